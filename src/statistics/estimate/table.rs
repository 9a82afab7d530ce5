//! The table `estimates/NAME`, with a row for each area. New columns go at its end.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{ArrayRef, BooleanArray, Int64Array, RecordBatch};
use itertools::Itertools;

use super::benchmark::Outcome;
use super::frame::Frame;
use super::joint::Standing;
use super::model::Fitted;
use super::observed::{Observed, Sampled};
use super::periods;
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

/// `people` gives the totals, and goes by the areas of the fit as `standings` do.
pub fn of_areas(
    frame: &Frame,
    observed: &Observed,
    fitted: &Fitted,
    benchmarked: Option<&Outcome>,
    standings: &[Standing],
    people: Option<&[f64]>,
) -> Result<RecordBatch> {
    let Fitted { kept, fit, uncertainty, .. } = fitted;
    let rows = Rows((0..frame.ids.len()).map(|area| kept.binary_search(&area).ok()).collect());
    let surveyed = |value: fn(&Sampled) -> Option<f64>| numbers(observed.areas.iter().map(|it| value(it.as_ref()?)));
    let labels = |all: &Option<Vec<Option<String>>>| texts((0..rows.0.len()).map(|area| all.as_ref()?[area].as_ref()));
    let cvs = fit.estimates().iter().zip(&uncertainty.mse).map(|(&estimate, &mse)| cv(estimate, mse)).collect_vec();
    let extrapolated = fit.extrapolated();
    let mut columns: Columns = vec![
        ("area", texts(frame.area_of.iter().map(|&area| frame.areas.get(area)))),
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
    if let Some(panel) = &frame.panel {
        columns.insert(1, ("period", periods::column(panel.of_row.iter().copied())));
    }
    if let Some(Outcome { areas, mse, .. }) = benchmarked {
        columns.extend([
            ("benchmarked", rows.numbers(&areas.estimates)),
            ("benchmarked_mse", rows.numbers(mse)),
            ("benchmarked_lower", rows.numbers(&areas.lower)),
            ("benchmarked_upper", rows.numbers(&areas.upper)),
        ]);
    }
    columns.extend([("name", labels(&frame.names)), ("region", labels(&frame.regions))]);
    columns.extend(from_draws(standings, &rows));
    columns.extend(fit.quantiles().map(|quantiles| ("q", rows.numbers(quantiles))));
    if let Some(people) = people {
        let (estimates, mse) =
            benchmarked.map_or((fit.estimates(), &uncertainty.mse), |it| (&it.areas.estimates[..], &it.mse));
        let times = |values: &[f64], power| {
            rows.numbers(&values.iter().zip(people).map(|(value, n)| value * n.powi(power)).collect_vec())
        };
        columns.extend([("total", times(estimates, 1)), ("total_mse", times(mse, 2))]);
        if observed.counts.is_some() {
            columns.push(("direct_total", surveyed(|area| Some(area.total?.0))));
            columns.push(("direct_total_variance", surveyed(|area| Some(area.total?.1))));
        }
    }
    Ok(RecordBatch::try_from_iter(columns)?)
}

fn from_draws(standings: &[Standing], rows: &Rows) -> Columns {
    let chance = |of: fn(&Standing) -> f64| rows.numbers(&standings.iter().map(of).collect_vec());
    vec![
        ("p_above", chance(|it| it.p_above)),
        ("rank", rows.integers(|at| standings[at].rank)),
        ("rank_lower", rows.integers(|at| standings[at].rank_interval.0)),
        ("rank_upper", rows.integers(|at| standings[at].rank_interval.1)),
        ("fifth", rows.integers(|at| standings[at].fifth)),
        ("p_lowest_fifth", chance(|it| it.p_lowest_fifth)),
        ("p_highest_fifth", chance(|it| it.p_highest_fifth)),
    ]
}

/// Not finite for an estimate of 0, which the output turns into null.
fn cv(estimate: f64, mse: f64) -> f64 {
    mse.sqrt() / estimate.abs()
}
