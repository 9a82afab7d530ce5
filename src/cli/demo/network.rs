//! The towers, and whom each of them truly serves.

use std::collections::BTreeMap;
use std::fmt::Write;

use anyhow::Result;
use cellstat_radio::{Environment, Link, MAX_KM};
use geo::Coord;

use super::Size;
use super::country::{Country, Settlement};
use super::folder::Folder;
use super::plane::{self, Mesh, km};
use super::random::{Random, Urn};

/// What hills and buildings add to or take from a signal, which no mapping scheme can know.
const SHADOWING_DB: f64 = 5.0;

pub struct Network {
    pub towers: Vec<Tower>,
    /// People by area and serving tower.
    coverage: BTreeMap<(usize, usize), f64>,
}

pub struct Tower {
    place: Coord,
    mast: Mast,
    pub in_hub: bool,
    pub neighbours: Vec<usize>,
    /// Of the people it serves.
    pub population: f64,
    pub literacy: f64,
}

struct Mast {
    dbm: f64,
    metres: f64,
    mhz: f64,
    environment: &'static str,
    link: Link,
}

/// The operator's number for the tower at that position.
pub fn tower_id(tower: usize) -> i32 {
    1001 + tower as i32
}

impl Mast {
    fn for_site(site: &Settlement, random: &mut Random) -> Result<Self> {
        let (environment, mhz, metres) = match site.urbanity {
            0.5.. => ("urban", 2100.0, random.between(20.0, 35.0)),
            0.2.. => ("suburban", 900.0, random.between(25.0, 40.0)),
            _ => ("rural", 900.0, random.between(25.0, 60.0)),
        };
        let link = Link::new(mhz, metres.round(), 1.0, environment.parse::<Environment>()?)?;
        Ok(Self { dbm: random.between(41.0, 47.0).round(), metres: metres.round(), mhz, environment, link })
    }
}

impl Network {
    pub fn build(country: &Country, size: &Size) -> Result<Self> {
        let random = &mut Random::new(size.seed, "network");
        let sites = Urn::new(country.settlements.iter().map(|settlement| settlement.population.sqrt()));
        let (mut mesh, mut towers) = (Mesh::default(), Vec::new());
        while towers.len() < size.towers as usize {
            // Operators build where people live, and of two such places take the one further from a mast.
            let [first, second] = [(); 2].map(|()| {
                let site = &country.settlements[sites.draw(random)];
                let shift = Coord { x: random.between(-0.3, 0.3), y: random.between(-0.3, 0.3) } * country.grid.step;
                let place = plane::rounded(site.place + shift);
                (mesh.nearest(place).map_or(f64::MAX, |(_, km)| km), place, site)
            });
            let (free, place, site) = if first.0 > second.0 { first } else { second };
            if free > 0.0 && country.areas[site.area].contains(place) {
                mesh.add(place)?;
                let (mast, in_hub) = (Mast::for_site(site, random)?, country.areas[site.area].region == 0);
                towers.push(Tower {
                    place,
                    mast,
                    in_hub,
                    neighbours: Vec::new(),
                    population: 0.0,
                    literacy: site.literacy,
                });
            }
        }
        for (index, tower) in towers.iter_mut().enumerate() {
            tower.neighbours = mesh.neighbours(index);
        }
        let mut network = Self { towers, coverage: BTreeMap::new() };
        for settlement in &country.settlements {
            network.serve(settlement, mesh.nearest(settlement.place).map_or(0, |(tower, _)| tower), random);
        }
        Ok(network)
    }

    /// Each quarter of a settlement goes to the tower it hears best, of the nearest and those around that.
    fn serve(&mut self, settlement: &Settlement, nearest: usize, random: &mut Random) {
        let median = |&index: &usize| {
            let Tower { place, mast, .. } = &self.towers[index];
            (index, mast.dbm - mast.link.loss_db(km(*place, settlement.place).min(MAX_KM)).unwrap_or(f64::MAX))
        };
        let mut signals: Vec<_> = self.towers[nearest].neighbours.iter().chain([&nearest]).map(median).collect();
        let strongest = signals.iter().fold(f64::MIN, |best, signal| best.max(signal.1));
        signals.retain(|signal| signal.1 > strongest - 4.0 * SHADOWING_DB);
        for _ in 0..4 {
            let heard = signals.iter().map(|(index, dbm)| (*index, dbm + random.normal(SHADOWING_DB)));
            let server = heard.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(nearest, |(index, _)| index);
            let (tower, people) = (&mut self.towers[server], settlement.population / 4.0);
            tower.population += people;
            tower.literacy += (settlement.literacy - tower.literacy) * people / tower.population;
            *self.coverage.entry((settlement.area, server)).or_default() += people;
        }
    }

    pub fn write(&self, country: &Country, folder: &Folder) -> Result<()> {
        let mut towers = String::from("tower,lon,lat,power,height,frequency,environment\n");
        let mut truth = String::from("tower,population,literacy\n");
        for (index, Tower { place, mast, population, literacy, .. }) in self.towers.iter().enumerate() {
            let (id, Mast { dbm, metres, mhz, environment, .. }) = (tower_id(index), mast);
            writeln!(towers, "{id},{},{},{dbm},{metres},{mhz},{environment}", place.x, place.y)?;
            writeln!(truth, "{id},{population},{literacy:.6}")?;
        }
        let mut weights = String::from("area,tower,weight\n");
        for (&(area, tower), people) in &self.coverage {
            let area = &country.areas[area];
            writeln!(weights, "{},{},{:.9}", area.id, tower_id(tower), people / area.population)?;
        }
        folder.write("towers.csv", towers)?;
        folder.write("truth/towers.csv", truth)?;
        folder.write("truth/weights.csv", weights)
    }
}
