//! Auxiliary population predicted from area covariates.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use cellstat_sae::spree::{DensityForest, Population};
use itertools::{Itertools, izip};

use super::{Populations, shapes_of};
use crate::base::notes::Notes;
use crate::config::GeographyConfig;
use crate::config::update::Forest;
use crate::geography::Areas;
use crate::statistics::columns::{self, amounts, years};
use crate::statistics::update::census::Census;
use crate::tables::Table;

/// Under this share of variance explained, the census's own shares are likely to be better.
const WEAK_FIT: f64 = 0.5;

/// Trains on the census year and predicts every year of the table. Also returns the out-of-bag R².
pub async fn predict(
    geography: &GeographyConfig,
    settings: &Forest,
    census: &Census,
    census_year: i32,
    seed: u64,
    notes: &mut Notes,
) -> Result<(Populations, f64)> {
    let known = ["area", "year", "km2"].into_iter().chain(settings.covariates.iter().map(String::as_str));
    let table = columns::read(&geography.workspace, &settings.covariate_table, &known.collect_vec()).await?;
    let mut rows = BTreeMap::new();
    for (row, year, area) in izip!(0.., years(&table)?, census.areas.match_rows(&table, "area", notes)?) {
        let repeated = area.is_some_and(|area| rows.insert((year, area), row).is_some());
        ensure!(!repeated, "{}: a second row for this area and year", table.place(row));
    }
    let sizes = sizes(geography, &table, census, &rows).await?;
    let covariates = covariates(&table, &settings.covariates, &rows)?;

    let inhabited = izip!(rows.keys(), &covariates, &sizes)
        .filter(|&(&(year, area), ..)| year == census_year && census.population(area) > 0.0);
    let (x, densities): (Vec<_>, Vec<_>) =
        inhabited.map(|(&(_, area), x, km2)| (x.clone(), census.population(area) / km2)).unzip();
    let forest = DensityForest::train(&x, &densities, settings.trees, seed).with_context(|| {
        format!("training on the {} rows of {} for {census_year}", x.len(), settings.covariate_table.path)
    })?;
    if forest.r_squared() < WEAK_FIT {
        let percent = 100.0 * forest.r_squared().max(0.0);
        notes.warn(format!("the forest explains only {percent:.0}% of log density; fixed shares may be better"));
    }
    // The forest never predicts 0, but the census gives no categories for an area that was empty.
    let people = |area, people| Population::Total(if census.population(area) > 0.0 { people } else { 0.0 });
    let predicted = izip!(rows.into_keys(), forest.predict(&covariates)?, sizes);
    Ok((predicted.map(|(key, density, km2)| (key, people(key.1, density * km2))).collect(), forest.r_squared()))
}

fn covariates(table: &Table, names: &[String], rows: &BTreeMap<(i32, usize), usize>) -> Result<Vec<Vec<f64>>> {
    let columns: Vec<_> = names.iter().map(|name| table.numbers(name)).try_collect()?;
    let lacking =
        |name, row| format!("{}: `{name}` is missing. Fill it in, or leave that covariate out", table.place(row));
    let of_row = |&row: &usize| {
        columns.iter().zip(names).map(|(column, name)| column[row].with_context(|| lacking(name, row))).collect()
    };
    rows.values().map(of_row).collect()
}

async fn sizes(
    geography: &GeographyConfig,
    table: &Table,
    census: &Census,
    rows: &BTreeMap<(i32, usize), usize>,
) -> Result<Vec<f64>> {
    if table.has("km2") {
        let sizes = amounts(table, "km2")?;
        if let Some(&row) = rows.values().find(|&&row| sizes[row] == 0.0) {
            anyhow::bail!("{}: `km2` must be above 0", table.place(row));
        }
        return Ok(rows.values().map(|&row| sizes[row]).collect());
    }
    let boundaries =
        Areas::load(geography).await?.context("the forest needs areas' sizes; add [areas] or a `km2` column")?;
    let sizes = shapes_of(census, &boundaries)?.into_iter().map(|shape| boundaries.list[shape].km2()).collect_vec();
    Ok(rows.keys().map(|&(_, area)| sizes[area]).collect())
}
