//! Who lives where, and how many of them can read: the truth that everything else is drawn from.

use std::fmt::Write;

use anyhow::Result;
use geo::coordinate_position::{CoordPos, coord_pos_relative_to_ring};
use geo::{Coord, LineString};
use itertools::Itertools;
use serde_json::json;

use super::Size;
use super::borders::Borders;
use super::folder::Folder;
use super::plane::{Grid, NORTH_WEST, km};
use super::random::{Field, Random, logistic};

/// The year of the lake, the census and the literacy survey.
pub const YEAR: i32 = 2013;
const PEOPLE_PER_AREA: f64 = 20_000.0;

pub struct Country {
    pub grid: Grid,
    /// The first is the hub.
    pub regions: Vec<String>,
    pub areas: Vec<Area>,
    /// In the order of their areas. Every area has some.
    pub settlements: Vec<Settlement>,
}

pub struct Area {
    pub id: String,
    pub name: String,
    pub region: usize,
    ring: LineString,
    pub population: f64,
    pub literacy: f64,
    pub urbanity: f64,
}

/// A pixel where people live.
pub struct Settlement {
    pixel: usize,
    pub place: Coord,
    pub area: usize,
    pub population: f64,
    pub literacy: f64,
    /// 1 in the middle of a town, 0 far from any.
    pub urbanity: f64,
}

impl Area {
    pub fn contains(&self, place: Coord) -> bool {
        coord_pos_relative_to_ring(place, &self.ring) == CoordPos::Inside
    }
}

impl Settlement {
    pub fn is_urban(&self) -> bool {
        self.urbanity > 0.25
    }
}

/// Women's and men's literacy, whose mean is `literacy`.
pub fn by_sex(literacy: f64) -> [f64; 2] {
    let gap = 0.35 * literacy * (1.0 - literacy);
    [literacy - gap, literacy + gap]
}

impl Country {
    pub fn invent(size: &Size) -> Result<Self> {
        let random = &mut Random::new(size.seed, "country");
        let borders = Borders::draw(size.areas as usize, random)?;
        let grid = Grid::with_at_least((400 * size.areas).max(30 * size.towers).max(50_000) as usize);
        let mut settlements = settle(&borders, grid, random);
        let scale = PEOPLE_PER_AREA * f64::from(size.areas) / settlements.iter().map(|it| it.population).sum::<f64>();
        for settlement in &mut settlements {
            settlement.population = (settlement.population * scale).ceil();
        }
        let regions = (0..borders.towns.len()).map(|town| if town == 0 { "Capital".into() } else { name(town) });
        let inhabited = settlements.chunk_by(|a, b| a.area == b.area);
        let areas = borders.areas.into_iter().zip(inhabited).enumerate().map(|(area, ((ring, region), within))| {
            let population = within.iter().map(|it| it.population).sum::<f64>();
            let mean =
                |of: fn(&Settlement) -> f64| within.iter().map(|it| it.population * of(it)).sum::<f64>() / population;
            let (literacy, urbanity) = (mean(|it| it.literacy), mean(|it| it.urbanity));
            let ring = LineString(ring);
            Area { id: format!("A{:03}", area + 1), name: name(area), region, ring, population, literacy, urbanity }
        });
        Ok(Self { grid, regions: regions.collect(), areas: areas.collect(), settlements })
    }

    pub fn write(&self, folder: &Folder) -> Result<()> {
        let features = self.areas.iter().map(|area| {
            let properties = json!({ "area": area.id, "name": area.name, "region": self.regions[area.region] });
            let ring = area.ring.coords().format_with(",", |it, write| write(&format_args!("[{},{}]", it.x, it.y)));
            format!(r#"{{"type":"Feature","properties":{properties},"geometry":{{"type":"Polygon","coordinates":[[{ring}]]}}}}"#)
        });
        let collection = format!("{{\"type\":\"FeatureCollection\",\"features\":[\n{}\n]}}\n", features.format(",\n"));
        folder.write("areas.geojson", collection)?;

        let Grid { columns, rows, step } = self.grid;
        let mut people = vec![0.0; columns * rows];
        for settlement in &self.settlements {
            people[settlement.pixel] += settlement.population as f32;
        }
        folder.write(
            "population.tif",
            cellstat_spatial::encode_geotiff(NORTH_WEST.x, NORTH_WEST.y, step, columns, &people)?,
        )?;

        let mut truth = String::from("area,population,literacy,literacy_f,literacy_m\n");
        for Area { id, population, literacy, .. } in &self.areas {
            let [women, men] = by_sex(*literacy);
            writeln!(truth, "{id},{population},{literacy:.6},{women:.6},{men:.6}")?;
        }
        folder.write("truth/areas.csv", truth)
    }
}

/// Towns, and villages that crowd where the land is good. Literacy is higher in towns and in some parts of the
/// country, and differs by area beyond that.
fn settle(borders: &Borders, grid: Grid, random: &mut Random) -> Vec<Settlement> {
    let (soil, schooling) = (Field::new(random, 0.5), Field::new(random, 2.5));
    let radii: Vec<_> =
        (0..borders.towns.len()).map(|town| if town == 0 { 9.0 } else { random.between(3.0, 6.0) }).collect();
    let mut settlements = Vec::new();
    for (area, (ring, region)) in borders.areas.iter().enumerate() {
        let mut pixels = grid.inside(ring);
        if pixels.is_empty() {
            pixels.push(grid.pixel_at(ring[0]));
        }
        let (surely_settled, local) = (random.one_of(&pixels), random.normal(0.2));
        for pixel in pixels {
            let place = grid.centre(pixel);
            let urbanity = (-km(place, borders.towns[*region]) / radii[*region]).exp();
            let luck = random.between(0.0, 1.0) - 2.0 * urbanity;
            if pixel != surely_settled && (luck > 0.16 || luck > 0.16 * logistic(2.0 * soil.at(place) - 0.5)) {
                continue;
            }
            let remoteness = km(place, borders.towns[0]) / 200.0;
            let literacy =
                logistic(2.0 * urbanity.sqrt() + 0.3 - 0.8 * remoteness + 0.45 * schooling.at(place) + local);
            let population = random.factor(0.7) + 14.0 * urbanity * urbanity * random.factor(0.3);
            settlements.push(Settlement { pixel, place, area, population, literacy, urbanity });
        }
    }
    settlements
}

/// A made-up place name; no two numbers give the same.
fn name(number: usize) -> String {
    const FIRST: [&str; 23] = [
        "Al", "Bel", "Cor", "Dar", "El", "Fen", "Gal", "Hal", "Is", "Jor", "Kel", "Lum", "Mar", "Nor", "Ol", "Pel",
        "Quin", "Ros", "Sal", "Tor", "Ul", "Ver", "Zan",
    ];
    const LAST: [&str; 19] = [
        "ava", "eni", "ora", "umi", "esh", "ano", "ika", "oth", "ara", "ine", "ado", "ulo", "ith", "ema", "osa", "ari",
        "une", "ea", "ix",
    ];
    let stem = format!("{}{}", FIRST[number * 7 % FIRST.len()], LAST[number % LAST.len()]);
    match number / (FIRST.len() * LAST.len()) {
        0 => stem,
        round => format!("{stem} {}", round + 1),
    }
}
