//! The risk that a random forest finds the true records' areas, over all records and by stratum.

use anyhow::Result;
use cellstat_sae::release::{Placed, found_by_forest};
use datafusion::arrow::array::{RecordBatch, UInt64Array};
use itertools::Itertools;
use serde::Serialize;

use super::records::Records;
use crate::tables::output::columns::{numbers, texts};

/// The forest sees only what is released, so its random numbers need be no secret.
const SEED: u64 = 1;

/// Shares of the true records.
#[derive(Clone, Copy, Serialize)]
pub struct Attack {
    pub area_recovered_forest: f64,
    pub area_guessed_at_random: f64,
    population_unique_recovered: Option<f64>,
}

/// `places` is what a reader knows of each record's place, and `unique` its chance of being alone in the population.
pub fn attack(
    records: &Records,
    truth: Placed,
    shown: Placed,
    places: &[usize],
    unique: Option<&[f64]>,
) -> Result<(Attack, RecordBatch)> {
    let found = found_by_forest(truth, shown, places, SEED)?;
    let choices = places.iter().zip(truth.areas).unique().counts_by(|(&place, _)| place);
    let among = |rows: &[usize]| {
        let mean = |term: &dyn Fn(usize) -> f64| rows.iter().fold(0.0, |sum, &row| sum + term(row)) / rows.len() as f64;
        Attack {
            area_recovered_forest: mean(&|row| f64::from(found[row])),
            area_guessed_at_random: mean(&|row| 1.0 / choices[&places[row]] as f64),
            population_unique_recovered: unique.map(|unique| mean(&|row| f64::from(found[row]) * unique[row])),
        }
    };
    let table = &records.survey.table;
    let names = if table.has("stratum") { table.texts("stratum")? } else { vec![None; records.len()] };
    let strata = (0..records.len()).into_group_map_by(|&row| records.strata[row]).into_iter().sorted();
    let strata = strata.map(|(_, rows)| (among(&rows), rows)).collect_vec();
    let figure = |of: fn(&Attack) -> Option<f64>| numbers(strata.iter().map(|(attack, _)| of(attack)));
    let by_stratum = RecordBatch::try_from_iter([
        ("stratum", texts(strata.iter().map(|(_, rows)| names[rows[0]].as_ref()))),
        (
            "records",
            std::sync::Arc::new(UInt64Array::from_iter_values(strata.iter().map(|(_, rows)| rows.len() as u64))),
        ),
        ("area_recovered_forest", figure(|it| Some(it.area_recovered_forest))),
        ("area_guessed_at_random", figure(|it| Some(it.area_guessed_at_random))),
        ("population_unique_recovered", figure(|it| it.population_unique_recovered)),
    ])?;
    Ok((among(&(0..records.len()).collect_vec()), by_stratum))
}
