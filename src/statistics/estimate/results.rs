//! One result, from the direct estimates to its table and summary.

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;

use super::frame::Frame;
use super::model::{self, Fitted};
use super::observed::Observed;
use super::plan::Plan;
use super::population::Populations;
use super::summary::{FOLDER, Region, Settings, Sources, Summary, Threshold, ThresholdKind};
use super::{benchmark, doubts, regions, table};
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::estimate::{Model, Mse};
use crate::storage::Location;
use crate::tables::output::FORMAT_VERSION;

pub fn produce(
    plan: &Plan,
    frame: &Frame,
    observed: &Observed,
    populations: &Populations,
    mut notes: Notes,
) -> Result<(Summary, RecordBatch)> {
    let job = plan.job;
    let fitted = model::fit(plan, frame, observed, job.seed, &mut notes)?;
    let mut diagnostics = fitted.fit.diagnostics(&fitted.uncertainty, fitted.neighbours.as_ref());
    if let Some(search) = &fitted.search {
        diagnostics.leave_one_out = search.estimator.validate_selection(&search.candidates, &job.selection);
    }
    doubts::about_fit(plan, &fitted, &diagnostics, &mut notes);
    doubts::about_sample(plan, observed, &mut notes);
    doubts::about_bounds(frame, &fitted, &mut notes);
    let benchmarked = benchmark::run(plan, frame, observed, populations, &fitted, &mut notes)?;

    let draws = fitted.fit.draws(&fitted.uncertainty, plan.draws(fitted.kept.len()), job.seed)?;
    let people = regions::people(frame, observed, populations, &fitted.kept, &mut notes);
    let adjusted = benchmarked.as_ref().map(|outcome| &outcome.areas.estimates[..]);
    let regions = regions::summarise(frame, observed, &fitted.kept, &draws, people.as_deref(), adjusted, job.level)?;
    // The spatial model expects neighbours to share effects.
    let region_test = fitted.fit.group_test(&fitted.regions).filter(|_| plan.model != Model::Spatial);
    if people.is_some() && !plan.is_averaged() {
        doubts::about_regions(region_test, &mut notes);
    }

    let threshold = threshold(plan, &regions[0], &fitted);
    let table = table::of_areas(frame, observed, &fitted, benchmarked.as_ref(), &draws, threshold.value, job.level)?;
    let summary = Summary {
        format_version: FORMAT_VERSION,
        name: observed.result_name(job),
        job: job.name.clone(),
        subgroup: observed.subgroup.clone(),
        areas: frame.ids.len(),
        sampled_areas: observed.areas.iter().flatten().count(),
        sigma2_u: fitted.fit.sigma2_u(),
        rho: fitted.fit.rho(),
        coefficients: fitted.fit.coefficients(),
        diagnostics,
        convergence: fitted.fit.convergence(),
        benchmark: benchmarked.map(|outcome| outcome.groups).unwrap_or_default(),
        survey: observed.counts.clone(),
        regions,
        region_test,
        threshold: Some(threshold),
        sources: sources(plan, frame),
        settings: settings(plan, &fitted, draws.count()),
        dropped_covariates: fitted.search.map(|search| search.dropped).unwrap_or_default(),
        seed: job.seed,
        warnings: notes.warnings,
    };
    Ok((summary, table))
}

fn threshold(plan: &Plan, nation: &Region, fitted: &Fitted) -> Threshold {
    let estimates = fitted.fit.estimates();
    let (kind, value) = match (plan.job.threshold, nation.model) {
        (Some(given), _) => (ThresholdKind::Given, given),
        (None, Some(national)) => (ThresholdKind::Nation, national.estimate),
        (None, None) => (ThresholdKind::MeanOfAreas, estimates.iter().sum::<f64>() / estimates.len() as f64),
    };
    Threshold { value, kind }
}

/// The report may be published, so it gets file names without their folders.
fn sources(plan: &Plan, frame: &Frame) -> Option<Sources> {
    let file = |path: &str| path.trim_end_matches(['/', '\\']).rsplit(['/', '\\']).next().map(str::to_owned);
    let survey = plan.job.survey.as_ref().or(plan.job.direct.as_ref())?;
    Some(Sources { survey: file(&survey.path)?, covariates: file(frame.table.name())?, mapping: frame.mapping.clone() })
}

pub fn headline(summary: &Summary, output: &Location) -> String {
    let Summary { name, areas, sampled_areas, diagnostics, settings, .. } = summary;
    let covariates = if settings.covariates.is_empty() { "no covariate".into() } else { some_of(&settings.covariates) };
    format!(
        "{name}: {areas} areas, {sampled_areas} sampled, from {covariates}. CV under 20% in {:.0}% of areas (direct: \
         {:.0}%). See {}",
        100.0 * diagnostics.model_cv_under_20,
        100.0 * diagnostics.direct_cv_under_20,
        output.join(&format!("{FOLDER}/{name}.csv"))
    )
}

fn settings(plan: &Plan, fitted: &Fitted, draws: usize) -> Settings {
    let job = plan.job;
    Settings {
        model: plan.model,
        method: plan.method(),
        transform: job.transform,
        back_transform: job.back_transform,
        mse: plan.mse,
        interval: plan.interval(),
        level: job.level,
        replicates: (plan.mse == Mse::Bootstrap).then_some(job.replicates),
        draws: Some(draws),
        covariates: fitted.fit.coefficients().into_iter().skip(1).map(|coefficient| coefficient.name).collect(),
        selected: fitted.search.is_some(),
        benchmark: job.benchmark.as_ref().map(|benchmark| benchmark.method),
        benchmark_replicates: plan.outer_replicates(),
    }
}
