//! Surveys of people: strata are the urban and the rural part of each region, and clusters are settlements drawn
//! in proportion to their population.

use std::collections::BTreeMap;
use std::fmt::Write;

use anyhow::Result;

use super::census::Year;
use super::country::{Country, Settlement, by_sex};
use super::folder::Folder;
use super::random::{Random, Urn};

const PEOPLE_PER_CLUSTER: usize = 12;
const PERSON_COLUMNS: &str = "sex,age,literate,employed,income,category,nutrition,child_mortality,schooling,attendance,\
                              cooking_fuel,sanitation,water,electricity,housing,assets";
/// The deprivations' weights in eighteenths, of which six make a person poor.
const DEPRIVATION_WEIGHTS: [u8; 10] = [3, 3, 3, 3, 1, 1, 1, 1, 1, 1];

struct Cluster<'a> {
    stratum: String,
    settlement: &'a Settlement,
    weight: f64,
}

pub fn write(country: &Country, years: &[Year], seed: u64, folder: &Folder) -> Result<()> {
    let random = &mut Random::new(seed, "survey");
    let region = |settlement: &Settlement| &country.regions[country.areas[settlement.area].region];
    // Like a real survey, the first knows where its clusters are but not their areas, and misses many areas.
    let mut first = format!("region,stratum,cluster,lon,lat,urban,weight,{PERSON_COLUMNS}\n");
    let mut later = format!("year,region,stratum,cluster,area,weight,{PERSON_COLUMNS}\n");
    let mut number = 0;
    for (index, year) in years.iter().enumerate() {
        let clusters = if index == 0 { 2 * country.areas.len() } else { 16 * country.regions.len() };
        for Cluster { stratum, settlement, weight } in draw(country, year, clusters, random) {
            number += 1;
            let Settlement { place, area, .. } = settlement;
            let design = format!("{},{stratum},{number}", region(settlement));
            let (table, start, youngest) = if index == 0 {
                (&mut first, format!("{design},{:.6},{:.6},{}", place.x, place.y, u8::from(settlement.is_urban())), 15)
            } else {
                (&mut later, format!("{},{design},{}", year.year, country.areas[*area].id), 0)
            };
            for _ in 0..PEOPLE_PER_CLUSTER {
                write!(table, "{start},{weight:.2},")?;
                person(settlement, year.poverty[*area], youngest, random, table)?;
            }
        }
    }
    folder.write("survey.csv", first)?;
    folder.write("survey_later.csv", later)
}

/// A miniature of the country for `simulate` to draw samples from, with about one person in 200.
pub fn write_population(country: &Country, seed: u64, folder: &Folder) -> Result<()> {
    let random = &mut Random::new(seed, "population");
    let mut table = String::from("region,stratum,cluster,area,literate\n");
    for (area, settlements) in country.areas.iter().zip(country.settlements.chunk_by(|a, b| a.area == b.area)) {
        let (urn, region) = (Urn::new(settlements.iter().map(|it| it.population)), &country.regions[area.region]);
        for cluster in 1..=(area.population / 6000.0).round().max(2.0) as usize {
            let settlement = &settlements[urn.draw(random)];
            let start = format!("{region},{},{1}-{cluster},{1},", stratum(region, settlement.is_urban()), area.id);
            for _ in 0..20 + random.below(20) {
                table += &start;
                table += if random.chance(settlement.literacy) { "1\n" } else { "0\n" };
            }
        }
    }
    folder.write("population.csv", table)
}

fn stratum(region: &str, urban: bool) -> String {
    format!("{region} {}", if urban { "urban" } else { "rural" })
}

/// About `count` clusters. Small strata get more than their share, and two at least, so weights differ.
fn draw<'a>(country: &'a Country, year: &Year, count: usize, random: &mut Random) -> Vec<Cluster<'a>> {
    let mut strata = BTreeMap::<_, Vec<_>>::new();
    for settlement in &country.settlements {
        strata.entry((country.areas[settlement.area].region, settlement.is_urban())).or_default().push(settlement);
    }
    let people = |it: &&Settlement| it.population * year.population[it.area] / country.areas[it.area].population;
    let urns: Vec<_> = strata.values().map(|settlements| Urn::new(settlements.iter().map(people))).collect();
    let claim = |urn: &Urn| urn.total().powf(0.75);
    let per_claim = count as f64 / urns.iter().map(claim).sum::<f64>();
    let mut clusters = Vec::new();
    for (((region, urban), settlements), urn) in strata.into_iter().zip(&urns) {
        let stratum = stratum(&country.regions[region], urban);
        let drawn = (claim(urn) * per_claim).round().max(2.0) as usize;
        let weight = urn.total() / (drawn * PEOPLE_PER_CLUSTER) as f64;
        clusters.extend((0..drawn).map(|_| Cluster {
            stratum: stratum.clone(),
            settlement: settlements[urn.draw(random)],
            weight,
        }));
    }
    clusters
}

/// Ends a row with the `PERSON_COLUMNS`.
fn person(home: &Settlement, poverty: f64, youngest: u32, random: &mut Random, row: &mut String) -> Result<()> {
    let sex = random.below(2);
    let age = youngest + random.exponential(22.0) as u32 % (91 - youngest);
    let literate = age >= 7 && random.chance(by_sex(home.literacy)[sex]);
    let poor = random.chance(poverty);
    let employed = age >= 15 && random.chance(if literate { 0.7 } else { 0.5 });
    let pay = if poor { 90.0 } else { 200.0 } * if literate { 1.4 } else { 1.0 } * (1.0 + home.urbanity);
    let income = if employed { pay } else { 25.0 } * random.factor(0.5);
    let (sex, category) = (["f", "m"][sex], if poor { "poor" } else { "not_poor" });
    write!(row, "{sex},{age},{},{},{income:.0},{category}", u8::from(literate), u8::from(employed))?;
    for deprived in deprivations(poor, random) {
        row.push_str(if deprived { ",1" } else { ",0" });
    }
    row.push('\n');
    Ok(())
}

/// Deprivations that make a person multidimensionally poor exactly if `poor`.
fn deprivations(poor: bool, random: &mut Random) -> [bool; 10] {
    let rate = if poor { 0.7 } else { 0.25 };
    loop {
        let deprived = DEPRIVATION_WEIGHTS.map(|weight| random.chance(rate / f64::from(weight).sqrt()));
        let score: u8 = DEPRIVATION_WEIGHTS.iter().zip(deprived).map(|(weight, is)| weight * u8::from(is)).sum();
        if (score >= 6) == poor {
            return deprived;
        }
    }
}
