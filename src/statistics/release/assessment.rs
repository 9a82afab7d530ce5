//! The utility and risk of a release.

use std::collections::{HashMap, HashSet};

use anyhow::{Result, ensure};
use cellstat_sae::release::{Attribute, Placed, area_guessed, area_recovered, utility};
use datafusion::arrow::array::RecordBatch;
use itertools::{Itertools, iproduct};
use serde::Serialize;
use serde_json::{Map, Value};

use super::Released;
use super::attributes::distinct;
use super::forest::{self, Attack};
use super::records::Records;
use crate::base::words::percent;
use crate::config::Workspace;
use crate::config::release::{Method, Release};
use crate::config::source::TableSource;
use crate::statistics::columns::{self, Labels, amounts};
use crate::tables::output::columns::{numbers, texts};

pub struct Assessment {
    pub utility: Utility,
    pub risk: Risk,
    pub by_area: RecordBatch,
    pub by_stratum: RecordBatch,
}

/// Means over the areas that have true records.
#[derive(Serialize)]
pub struct Utility {
    mean: Option<f64>,
    by_attribute: Map<String, Value>,
}

/// Shares of the true records.
#[derive(Serialize)]
pub struct Risk {
    area_recovered: f64,
    area_guessed: f64,
    /// Alone in their area's population with their keys.
    population_unique: Option<f64>,
    /// Those of them whose keys and true area appear together in the release.
    population_unique_released: Option<f64>,
    #[serde(flatten)]
    forest: Attack,
}

/// An area and the levels of the keys.
type Cell = (usize, Vec<u32>);

pub async fn assess(
    workspace: &Workspace,
    job: &Release,
    records: &Records,
    released: &Released,
) -> Result<Assessment> {
    let (names, numbered) = distinct(&[&released.true_areas[..], &released.shown_areas].concat());
    let numbered = numbered.into_iter().map(|area| area as usize).collect_vec();
    let (true_areas, shown_areas) = numbered.split_at(records.len());
    // A cluster whose weights are all 0 must still have a distribution.
    let weights = &records.survey.design.weights().iter().map(|weight| weight.max(1e-100)).collect_vec();
    let truth = Placed { attributes: &records.attributes, areas: true_areas, weights };
    let shown = Placed { attributes: &released.attributes, areas: shown_areas, weights };

    let keys = job.attributes.iter().positions(|name| job.keys.as_ref().is_none_or(|keys| keys.contains(name)));
    let keys = keys.collect_vec();
    let true_cells = cells(truth, &keys);
    let chances = match &job.population {
        _ if keys.is_empty() => None,
        Some(source) => Some(unique_in_population(workspace, source, records, &names, &keys, &true_cells).await?),
        None => unique_by_weight(&true_cells, weights),
    };
    let shown_cells: HashSet<Cell> = cells(shown, &keys).into_iter().collect();
    let share_unique = |counts: &dyn Fn(&Cell) -> bool| {
        let counted = chances.as_ref()?.iter().zip(&true_cells).filter(|(_, cell)| counts(cell));
        Some(counted.fold(0.0, |sum, (chance, _)| sum + chance) / records.len() as f64)
    };
    let (forest, by_stratum) = forest::attack(records, truth, shown, &released.known_places, chances.as_deref())?;
    let risk = Risk {
        area_recovered: match job.method {
            // Each true record comes with a position, and the area around that is the best guess.
            Method::Geomask => {
                true_areas.iter().zip(shown_areas).filter(|(a, b)| a == b).count() as f64 / records.len() as f64
            }
            Method::Synthetic => area_recovered(truth, shown, &released.known_places)?,
        },
        area_guessed: area_guessed(&released.known_places, true_areas)?,
        population_unique: share_unique(&|_| true),
        population_unique_released: share_unique(&|cell| shown_cells.contains(cell)),
        forest,
    };
    let (utility, by_area) = summarise(&job.attributes, &names, &utility(truth, shown)?)?;
    Ok(Assessment { utility, risk, by_area, by_stratum })
}

fn summarise(attributes: &[String], areas: &[Option<String>], values: &[Vec<f64>]) -> Result<(Utility, RecordBatch)> {
    let rows = iproduct!(0..areas.len(), 0..attributes.len()).filter_map(|(area, attribute)| {
        let value = values[attribute].get(area).filter(|value| value.is_finite())?;
        Some((areas[area].as_ref()?, &attributes[attribute], *value))
    });
    let rows = rows.collect_vec();
    let mean = |values: &[f64]| (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64);
    let of_attribute = rows.iter().map(|&(_, attribute, value)| (attribute, value)).into_group_map();
    let entry = |name: &String| (name.clone(), of_attribute.get(name).and_then(|values| mean(values)).into());
    let all = rows.iter().map(|row| row.2).collect_vec();
    let utility = Utility { mean: mean(&all), by_attribute: attributes.iter().map(entry).collect() };
    let columns = [
        ("area", texts(rows.iter().map(|row| Some(row.0)))),
        ("attribute", texts(rows.iter().map(|row| Some(row.1)))),
        ("utility", numbers(all)),
    ];
    Ok((utility, RecordBatch::try_from_iter(columns)?))
}

fn cells(records: Placed, keys: &[usize]) -> Vec<Cell> {
    let keys: Vec<&Attribute> = keys.iter().map(|&key| &records.attributes[key]).collect();
    let cell = |(record, &area): (usize, &usize)| (area, keys.iter().map(|key| key.levels[record]).collect());
    records.areas.iter().enumerate().map(cell).collect()
}

/// A record that is alone in the sample is alone in the population with a chance of 1 / weight (Benedetti and
/// Franconi). Weights scaled to a mean of 1 say nothing of the population.
fn unique_by_weight(cells: &[Cell], weights: &[f64]) -> Option<Vec<f64>> {
    let counts = cells.iter().counts();
    let chance = |(cell, weight): (&Cell, &f64)| if counts[cell] == 1 { weight.recip().min(1.0) } else { 0.0 };
    (weights.iter().sum::<f64>() > 1.5 * weights.len() as f64).then(|| cells.iter().zip(weights).map(chance).collect())
}

async fn unique_in_population(
    workspace: &Workspace,
    source: &TableSource,
    records: &Records,
    areas: &[Option<String>],
    keys: &[usize],
    cells: &[Cell],
) -> Result<Vec<f64>> {
    let known = keys.iter().map(|&key| records.values[key].name.as_str()).chain(["area", "count"]).collect_vec();
    let table = columns::read(workspace, source, &known).await?;
    let counts = if table.has("count") { amounts(&table, "count")? } else { vec![1.0; table.len()] };
    let levels: Vec<_> = keys.iter().map(|&key| records.values[key].levels_in(&table)).try_collect()?;
    let labels = Labels::new(areas.iter().map(|area| area.clone().unwrap_or_default()).collect());
    let mut people: HashMap<Cell, f64> = HashMap::new();
    for (row, (area, count)) in table.ids("area")?.iter().zip(counts).enumerate() {
        if let Some(cell) = labels.find(area).zip(levels.iter().map(|key| key[row]).collect()) {
            *people.entry(cell).or_default() += count;
        }
    }
    let matches = cells.iter().any(|cell| people.contains_key(cell));
    ensure!(matches, "no row of {} has the area and keys of a survey record; are they coded alike?", source.path);
    // A respondent whom the population table lacks is at least that rare.
    let sampled = cells.iter().counts();
    Ok(cells.iter().map(|cell| f64::from(sampled[cell] == 1 && people.get(cell).is_none_or(|&n| n <= 1.0))).collect())
}

impl std::fmt::Display for Assessment {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Risk { area_recovered, area_guessed, population_unique, population_unique_released, forest } = self.risk;
        if let Some(mean) = self.utility.mean {
            writeln!(f, "  utility: {mean:.3} (1 is no loss)")?;
        }
        writeln!(f, "  true area recovered: {} (by guessing {})", percent(area_recovered), percent(area_guessed))?;
        let (found, by_chance) = (percent(forest.area_recovered_forest), percent(forest.area_guessed_at_random));
        writeln!(f, "  by a random forest: {found} (at random {by_chance})")?;
        if let Some((all, shown)) = population_unique.zip(population_unique_released) {
            writeln!(f, "  unique in their area: {} (shown there by the release {})", percent(all), percent(shown))?;
        }
        Ok(())
    }
}
