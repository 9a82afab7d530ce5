//! The census, and the years after it: people move to the towns, and poverty falls at each region's own pace.

use std::fmt::Write;

use anyhow::Result;

use super::country::{Country, YEAR};
use super::folder::Folder;
use super::random::{Random, logistic};

const LATER_YEARS: [i32; 3] = [2016, 2018, 2020];

/// The truth of one year, by area.
pub struct Year {
    pub year: i32,
    pub population: Vec<f64>,
    pub poverty: Vec<f64>,
}

/// The census year, then the later ones.
pub fn years(country: &Country, seed: u64) -> Vec<Year> {
    let random = &mut Random::new(seed, "years");
    let progress: Vec<_> = country.regions.iter().map(|_| random.between(0.02, 0.14)).collect();
    let mut years: Vec<_> =
        [YEAR].into_iter().chain(LATER_YEARS).map(|year| Year { year, population: vec![], poverty: vec![] }).collect();
    for area in &country.areas {
        let growth = 0.01 + 0.06 * area.urbanity + random.normal(0.02);
        let odds = 1.4 - 3.6 * area.literacy + random.normal(0.25);
        let pace = progress[area.region] + random.normal(0.01);
        for year in &mut years {
            let elapsed = f64::from(year.year - YEAR);
            year.population.push((area.population * (growth * elapsed).exp()).round());
            year.poverty.push(logistic(odds - pace * elapsed));
        }
    }
    years
}

pub fn write(country: &Country, years: &[Year], seed: u64, folder: &Folder) -> Result<()> {
    let random = &mut Random::new(seed, "auxiliary");
    let mut census = String::from("area,region,category,count\n");
    let mut totals = String::from("region,year,population\n");
    let mut auxiliary = String::from("area,year,population\n");
    let mut truth = String::from("area,year,population,poverty\n");
    for Year { year, population, poverty } in years {
        let mut by_region = vec![0.0; country.regions.len()];
        for ((area, people), share) in country.areas.iter().zip(population).zip(poverty) {
            let (id, region) = (&area.id, &country.regions[area.region]);
            by_region[area.region] += people;
            writeln!(truth, "{id},{year},{people},{share:.6}")?;
            if *year == YEAR {
                let poor = (people * share).round();
                writeln!(census, "{id},{region},poor,{poor}\n{id},{region},not_poor,{}", people - poor)?;
            } else {
                writeln!(auxiliary, "{id},{year},{:.0}", people * random.factor(0.03))?;
            }
        }
        for (region, people) in country.regions.iter().zip(by_region).filter(|_| *year != YEAR) {
            writeln!(totals, "{region},{year},{people}")?;
        }
    }
    folder.write("census.csv", census)?;
    folder.write("totals.csv", totals)?;
    folder.write("auxiliary.csv", auxiliary)?;
    folder.write("truth/years.csv", truth)
}
