//! The design-based evaluation of a job: many surveys of a population whose area means are known.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use cellstat_sae::simulate::{Accuracy, Population, Tally};
use datafusion::arrow::array::{ArrayRef, Float64Array, RecordBatch, StringArray, UInt64Array};
use itertools::Itertools;
use rayon::prelude::*;

use super::benchmark;
use super::frame::Frame;
use super::microdata::{self, Records};
use super::model::{self, Inputs};
use super::plan::Plan;
use super::population::Populations;
use crate::base::error::{bail_usage, describe};
use crate::base::notes::Notes;
use crate::config::GeographyConfig;
use crate::config::estimate::{Estimate, Simulate};
use crate::geography::Areas;
use crate::tables::{self, Table};

/// Runs are tallied in order after each batch, which bounds the memory.
const BATCH: usize = 32;

const ESTIMATORS: [&str; 3] = ["direct", "model", "benchmarked"];
const KINDS: [&str; 3] = ["sampled", "unsampled", "interpolated"];

/// One covariate table, and what is known about its areas.
struct Scenario<'a> {
    plan: &'a Plan<'a>,
    design: &'a Simulate,
    population: &'a Population,
    frame: Frame,
    records: Records,
    /// For each area: its people, and their mean if there are any.
    sizes: Vec<f64>,
    truth: Vec<Option<f64>>,
    interpolated: Vec<bool>,
}

/// What one estimator said about one area in one run.
struct Guess {
    /// Positions in [`ESTIMATORS`] and [`KINDS`].
    cell: (usize, usize),
    area: usize,
    estimate: f64,
    uncertainty: Option<[f64; 3]>,
}

/// A row for each scheme, estimator and kind of area.
pub async fn run(geography: &GeographyConfig, job: &Estimate, runs: usize) -> Result<RecordBatch> {
    let workspace = &geography.workspace;
    let plan = Plan::new(job)?;
    let Some(design) = &job.simulate else {
        bail_usage!("estimate `{}` has no [estimate.simulate]; `cellstat simulate --help` shows one", job.name);
    };
    if plan.model.has_periods() || plan.model.is_unit_level() || plan.names_column("denominator") {
        bail_usage!("a simulation takes only area-level models of one round, and no `denominator`");
    }
    if design.clusters_per_stratum == 0 || design.units_per_cluster == 0 {
        bail_usage!("`clusters_per_stratum` and `units_per_cluster` must be at least 1");
    }
    let known = [&["area", "stratum", "cluster", "region"], &microdata::further_columns(job)[..]].concat();
    let people = tables::read_table(workspace, &design.population, &known).await?;
    let strata = if people.has("stratum") { people.ids("stratum")? } else { vec![String::new(); people.len()] };
    let population = Population::new(&strata, &people.ids("cluster")?)?;
    let boundaries = Areas::load(geography).await?;
    let mut schemes = design.schemes.iter().map(|(name, source)| (name.as_str(), Some(source))).collect_vec();
    if schemes.is_empty() {
        schemes.push(("default", job.covariate_table.as_ref()));
    }
    let mut rows = Vec::new();
    for (scheme, source) in schemes {
        let mut notes = Notes::about(&format!("{}, {scheme} covariates", job.name));
        let frame = Frame::read(workspace, &plan, source, boundaries.as_ref(), &mut notes).await?;
        let scenario = Scenario::new(&plan, design, &population, &people, frame, &mut notes)?;
        for ((estimator, kind), tally) in scenario.tally(runs, &mut notes)? {
            rows.extend(tally.accuracy().map(|accuracy| ([scheme, ESTIMATORS[estimator], KINDS[kind]], accuracy)));
        }
    }
    table(&rows)
}

impl<'a> Scenario<'a> {
    fn new(
        plan: &'a Plan<'a>,
        design: &'a Simulate,
        population: &'a Population,
        people: &Table,
        frame: Frame,
        notes: &mut Notes,
    ) -> Result<Self> {
        let records = Records::read(plan, people, &people.texts("area")?, &frame, notes)?;
        let (mut sizes, mut sums) = (vec![0.0; frame.ids.len()], vec![0.0; frame.ids.len()]);
        for (area, value) in records.domains.area.iter().zip(&records.values).filter_map(|(a, v)| a.zip(*v)) {
            sizes[area] += 1.0;
            sums[area] += value;
        }
        let truth = sums.iter().zip(&sizes).map(|(sum, &size)| (size > 0.0).then(|| sum / size)).collect();
        let interpolated = frame.interpolated()?;
        Ok(Self { plan, design, population, frame, records, sizes, truth, interpolated })
    }

    /// A sample that cannot be estimated is counted and left out.
    fn tally(&self, runs: usize, notes: &mut Notes) -> Result<BTreeMap<(usize, usize), Tally>> {
        let bar = crate::base::progress::bar(&self.plan.job.name, runs as u64, "samples");
        let (mut tallies, mut failures) = (BTreeMap::<_, Tally>::new(), Vec::new());
        for first in (0..runs).step_by(BATCH) {
            let batch = (first..runs.min(first + BATCH)).into_par_iter().map(|run| self.guesses(run));
            for outcome in batch.inspect(|_| bar.inc(1)).collect::<Vec<_>>() {
                for Guess { cell, area, estimate, uncertainty } in
                    outcome.map_err(|e| failures.push(e)).unwrap_or_default()
                {
                    if let Some(truth) = self.truth[area] {
                        tallies.entry(cell).or_default().add(area, estimate, truth, uncertainty);
                    }
                }
            }
            if tallies.is_empty() {
                let Some(failure) = failures.pop() else { bail!("no area of the population gets an estimate") };
                return Err(failure).context("no simulated sample can be estimated");
            }
        }
        if let Some(first) = failures.first() {
            notes.warn(format!(
                "{} of {runs} samples are left out; the first failed as {}",
                failures.len(),
                describe(first)
            ));
        }
        Ok(tallies)
    }

    fn guesses(&self, run: usize) -> Result<Vec<Guess>> {
        let (job, quiet) = (self.plan.job, &mut Notes::default());
        let (units, design) =
            self.population.sample(self.design.clusters_per_stratum, self.design.units_per_cluster, job.seed, run)?;
        let mut observed = self.records.take(&units).observe(self.plan, &design, None)?;
        observed.population = Some(self.sizes.iter().copied().map(Some).collect());
        let (populations, seed) = (&Populations::default(), job.seed.wrapping_add(1 + run as u64));
        let inputs = Inputs { plan: self.plan, frame: &self.frame, observed: &observed, populations, seed };
        let fitted = model::fit(inputs, quiet)?;
        let (kept, spread) = (&fitted.kept, &fitted.uncertainty);

        let mut guesses = Vec::new();
        let mut guess = |estimator: usize, area: usize, estimate: f64, uncertainty: Option<[f64; 3]>| {
            let kinds = [Some(usize::from(observed.areas[area].is_none())), self.interpolated[area].then_some(2)];
            let cells = kinds.into_iter().flatten().map(|kind| (estimator, kind));
            guesses.extend(cells.map(|cell| Guess { cell, area, estimate, uncertainty }));
        };
        for (at, &area) in kept.iter().enumerate() {
            if let Some(sampled) = observed.areas[area] {
                guess(0, area, sampled.direct.estimate, None);
            }
            guess(1, area, fitted.fit.estimates()[at], Some([spread.mse[at], spread.lower[at], spread.upper[at]]));
        }
        if let Some(settings) = &job.benchmark {
            let (benchmark, _) =
                benchmark::prepare(settings, &self.frame, &observed, &Populations::default(), kept, quiet)?;
            let adjusted = benchmark.apply(&fitted.fit, spread).map_err(|error| self.frame.explain(kept, error))?;
            for (at, &area) in kept.iter().enumerate() {
                // The squared adjustment stands in for the outer bootstrap, which would take too long here.
                let mse = spread.mse[at] + (adjusted.estimates[at] - fitted.fit.estimates()[at]).powi(2);
                guess(2, area, adjusted.estimates[at], Some([mse, adjusted.lower[at], adjusted.upper[at]]));
            }
        }
        Ok(guesses)
    }
}

fn table(rows: &[([&str; 3], Accuracy)]) -> Result<RecordBatch> {
    let label = |at: usize| Arc::new(StringArray::from_iter_values(rows.iter().map(|row| row.0[at]))) as ArrayRef;
    let figure = |value: fn(&Accuracy) -> Option<f64>| -> ArrayRef {
        Arc::new(rows.iter().map(|row| value(&row.1)).collect::<Float64Array>())
    };
    Ok(RecordBatch::try_from_iter([
        ("scheme", label(0)),
        ("estimator", label(1)),
        ("kind", label(2)),
        ("areas", Arc::new(UInt64Array::from_iter_values(rows.iter().map(|row| row.1.areas as u64)))),
        ("bias", figure(|accuracy| Some(accuracy.bias))),
        ("absolute_bias", figure(|accuracy| Some(accuracy.absolute_bias))),
        ("rmse", figure(|accuracy| Some(accuracy.rmse))),
        ("mse_bias", figure(|accuracy| accuracy.mse_bias)),
        ("coverage", figure(|accuracy| accuracy.coverage)),
    ])?)
}
