//! What each tower sends: as its rows state, or else by default.

use anyhow::{Context, Result, ensure};
use cellstat_radio::{Environment, Link};
use cellstat_spatial::{Antenna, Transmitter, surface_km2};
use itertools::Itertools;

use super::Site;
use crate::config::geography::Mapping;
use crate::geography::Areas;
use crate::tables::Table;

pub const COLUMNS: [&str; 6] = ["power", "height", "frequency", "environment", "azimuth", "beam_width"];

const URBAN_TOWERS_PER_KM2: f64 = 1.0;
const URBAN_MHZ: f64 = 2100.0;
const OTHER_MHZ: f64 = 900.0;

/// One row's antenna, with `[mapping]` standing in for blanks.
#[derive(Clone, Copy)]
pub struct Stated {
    power: f64,
    height: f64,
    handset_height: f64,
    frequency: Option<f64>,
    environment: Option<Environment>,
    azimuth: Option<f64>,
    beam_width: f64,
}

impl Stated {
    fn by_default(mapping: &Mapping) -> Result<Self> {
        let &Mapping { power, height, handset_height, frequency, beam_width, .. } = mapping;
        let environment = mapping.environment.as_deref().map(str::parse).transpose()?;
        Ok(Self { power, height, handset_height, frequency, environment, azimuth: None, beam_width })
    }

    fn antenna(&self, surroundings: Environment) -> Result<Antenna> {
        let Self { power, beam_width, .. } = *self;
        ensure!((0.0..=100.0).contains(&power), "power {power} is outside 0 to 100 dBm; watts need converting");
        let environment = self.environment.unwrap_or(surroundings);
        let mhz = self.frequency.unwrap_or(if environment == Environment::Urban { URBAN_MHZ } else { OTHER_MHZ });
        let antenna = Antenna::new(power, Link::new(mhz, self.height, self.handset_height, environment)?);
        let Some(azimuth) = self.azimuth else { return Ok(antenna) };
        ensure!(azimuth.abs() <= 360.0, "azimuth {azimuth} is outside -360 to 360 degrees");
        ensure!((1.0..=360.0).contains(&beam_width), "beam width {beam_width} is outside 1 to 360 degrees");
        Ok(antenna.facing(azimuth, beam_width))
    }
}

pub fn check_defaults(mapping: &Mapping) -> Result<()> {
    Stated { azimuth: Some(0.0), ..Stated::by_default(mapping)? }.antenna(Environment::Rural).map(drop)
}

pub fn read(table: &Table, mapping: &Mapping) -> Result<Vec<Stated>> {
    let numbers = |column| if table.has(column) { table.numbers(column) } else { Ok(vec![None; table.len()]) };
    let (power, height, frequency) = (numbers("power")?, numbers("height")?, numbers("frequency")?);
    let (azimuth, beam_width) = (numbers("azimuth")?, numbers("beam_width")?);
    let environment = if table.has("environment") { table.texts("environment")? } else { vec![None; table.len()] };
    let default = Stated::by_default(mapping)?;
    let stated = |row: usize| -> Result<Stated> {
        let stated = Stated {
            power: power[row].unwrap_or(default.power),
            height: height[row].unwrap_or(default.height),
            frequency: frequency[row].or(default.frequency),
            environment: environment[row].as_deref().map(str::parse).transpose()?.or(default.environment),
            azimuth: azimuth[row],
            beam_width: beam_width[row].unwrap_or(default.beam_width),
            ..default
        };
        stated.antenna(Environment::Rural).map(|_| stated)
    };
    (0..table.len()).map(|row| stated(row).with_context(|| table.place(row))).collect()
}

/// The sites must have positions.
pub fn transmitters(sites: &[&Site], areas: &Areas) -> Result<Vec<Transmitter>> {
    let environments = environments(sites, areas);
    let transmitter = |site: &&Site| {
        let surroundings = site.ground.map_or(Environment::Rural, |place| environments[place]);
        let antennas = site.antennas.iter().map(|stated| stated.antenna(surroundings)).collect::<Result<_>>()?;
        Ok(Transmitter { position: site.position.unwrap_or_default().into(), antennas })
    };
    sites.iter().map(transmitter).collect()
}

/// By masts per km²; cells at one position are one mast.
fn environments(sites: &[&Site], areas: &Areas) -> Vec<Environment> {
    let masts = sites.iter().unique_by(|site| site.position.map(|(lon, lat)| (lon.to_bits(), lat.to_bits())));
    let masts = masts.filter_map(|site| site.ground).counts();
    let density = |(index, shape)| masts.get(&index).map_or(0.0, |&n| n as f64 / surface_km2(shape));
    let densities = areas.list.iter().map(|area| &area.shape).chain(&areas.rest).enumerate().map(density).collect_vec();
    let median = densities.iter().copied().sorted_by(f64::total_cmp).nth(densities.len().saturating_sub(1) / 2);
    let environment = |&density: &f64| match density {
        _ if density > URBAN_TOWERS_PER_KM2 => Environment::Urban,
        _ if Some(density) <= median => Environment::Rural,
        _ => Environment::Suburban,
    };
    densities.iter().map(environment).collect()
}
