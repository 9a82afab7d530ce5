//! The table `estimates/NAME`, with a row for each area. New columns go at its end.

use std::sync::Arc;

use anyhow::Result;
use cellstat_sae::Draws;
use datafusion::arrow::array::{ArrayRef, BooleanArray, Int64Array, RecordBatch};
use itertools::Itertools;

use super::benchmark::Outcome;
use super::frame::Frame;
use super::model::Fitted;
use super::observed::{Observed, Sampled};
use crate::tables::output::columns::{numbers, texts};

type Columns = Vec<(&'static str, ArrayRef)>;

/// For each area of the frame, its position in the fit.
struct Rows(Vec<Option<usize>>);

impl Rows {
    fn numbers(&self, values: &[f64]) -> ArrayRef {
        numbers(self.0.iter().map(|&at| values.get(at?).copied()))
    }

    fn integers(&self, value: impl Fn(usize) -> f64) -> ArrayRef {
        Arc::new(self.0.iter().map(|&at| Some(value(at?) as i64)).collect::<Int64Array>())
    }
}

pub fn of_areas(
    frame: &Frame,
    observed: &Observed,
    fitted: &Fitted,
    benchmarked: Option<&Outcome>,
    draws: &Draws,
    threshold: f64,
    level: f64,
) -> Result<RecordBatch> {
    let Fitted { kept, fit, uncertainty, .. } = fitted;
    let rows = Rows((0..frame.ids.len()).map(|area| kept.binary_search(&area).ok()).collect());
    let surveyed = |value: fn(&Sampled) -> Option<f64>| numbers(observed.areas.iter().map(|it| value(it.as_ref()?)));
    let labels = |all: &Option<Vec<Option<String>>>| texts((0..rows.0.len()).map(|area| all.as_ref()?[area].as_ref()));
    let cvs = fit.estimates().iter().zip(&uncertainty.mse).map(|(&estimate, &mse)| cv(estimate, mse)).collect_vec();
    let extrapolated = fit.extrapolated();
    let mut columns: Columns = vec![
        ("area", texts(frame.ids.iter().map(Some))),
        ("in_sample", Arc::new(observed.areas.iter().map(|area| Some(area.is_some())).collect::<BooleanArray>())),
        ("direct", surveyed(|area| Some(area.direct.estimate))),
        ("direct_variance", surveyed(|area| area.raw_variance)),
        ("estimate", rows.numbers(fit.estimates())),
        ("mse", rows.numbers(&uncertainty.mse)),
        ("cv", rows.numbers(&cvs)),
        ("lower", rows.numbers(&uncertainty.lower)),
        ("upper", rows.numbers(&uncertainty.upper)),
        ("gamma", rows.numbers(&fit.gamma().unwrap_or_default())),
        ("n", surveyed(|area| area.direct.sample_size)),
        ("effective_n", surveyed(|area| area.direct.effective_n)),
        ("direct_cv", surveyed(|area| Some(cv(area.direct.estimate, area.direct.variance)))),
        ("extrapolated", Arc::new(rows.0.iter().map(|&at| Some(extrapolated[at?])).collect::<BooleanArray>())),
    ];
    if let Some(Outcome { areas, mse, .. }) = benchmarked {
        columns.extend([
            ("benchmarked", rows.numbers(&areas.estimates)),
            ("benchmarked_mse", rows.numbers(mse)),
            ("benchmarked_lower", rows.numbers(&areas.lower)),
            ("benchmarked_upper", rows.numbers(&areas.upper)),
        ]);
    }
    columns.extend([("name", labels(&frame.names)), ("region", labels(&frame.regions))]);
    columns.extend(from_draws(draws, &rows, threshold, level)?);
    Ok(RecordBatch::try_from_iter(columns)?)
}

/// What needs all areas' values together. Every model has the draws, so a column added here serves them all.
fn from_draws(draws: &Draws, rows: &Rows, threshold: f64, level: f64) -> Result<Columns> {
    let ranks = draws.ranks();
    let rank_intervals = ranks.intervals(level)?;
    Ok(vec![
        ("p_above", rows.numbers(&draws.probability(|value| value > threshold))),
        ("rank", rows.integers(|at| ranks.estimates()[at])),
        ("rank_lower", rows.integers(|at| rank_intervals[at].0.floor())),
        ("rank_upper", rows.integers(|at| rank_intervals[at].1.ceil())),
    ])
}

/// Not finite for an estimate of 0, which the output turns into null.
fn cv(estimate: f64, mse: f64) -> f64 {
    mse.sqrt() / estimate.abs()
}
