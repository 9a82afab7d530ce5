//! One result, from the direct estimates to its table and summary.

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use itertools::Itertools;

use super::frame::Frame;
use super::model::{self, Fitted, Inputs};
use super::observed::Observed;
use super::plan::Plan;
use super::population::Populations;
use super::summary::{FOLDER, Settings, Sources, Summary};
use super::truth::Truth;
use super::{benchmark, doubts, joint, regions, table};
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::estimate::{Indicator, Mse};
use crate::storage::Location;
use crate::tables::output::FORMAT_VERSION;

pub fn produce(
    plan: &Plan,
    frame: &Frame,
    observed: &Observed,
    populations: &Populations,
    truth: Option<&Truth>,
    mut notes: Notes,
) -> Result<(Summary, RecordBatch)> {
    let job = plan.job;
    let fitted = model::fit(Inputs { plan, frame, observed, populations, seed: job.seed }, &mut notes)?;
    let mut diagnostics = fitted.fit.diagnostics(&fitted.uncertainty, fitted.neighbours.as_ref());
    if let Some(search) = &fitted.search {
        diagnostics.leave_one_out = search.estimator.validate_selection(&search.candidates, &job.selection);
    }
    if let Some(panel) = &frame.panel {
        // The report judges the latest period.
        let latest = panel.periods.last().copied();
        let outside = fitted.kept.iter().zip(fitted.fit.extrapolated());
        diagnostics.extrapolated_areas =
            outside.filter(|&(&row, outside)| outside && frame.period(row) == latest).count();
    }
    doubts::about_fit(plan, &fitted, &diagnostics, &mut notes);
    doubts::about_sample(plan, observed, &mut notes);
    doubts::about_bounds(frame, &fitted, &mut notes);
    doubts::about_model(plan, frame, observed, &fitted, &mut notes);
    let round_test = doubts::about_periods(frame, observed, &fitted, &mut notes);
    let benchmarked = benchmark::run(plan, frame, observed, populations, &fitted, &mut notes)?;

    // The mean of the areas' Gini coefficients is not that of their region.
    let adds_up = job.indicator != Some(Indicator::Gini);
    let people = adds_up.then(|| regions::people(frame, observed, populations, &fitted.kept, &mut notes)).flatten();
    let adjusted = benchmarked.as_ref().map(|outcome| &outcome.areas.estimates[..]);
    let joint = joint::derive(plan, frame, observed, &fitted, people.as_deref(), adjusted)?;
    let region_test = fitted.fit.group_test(&fitted.regions).filter(|_| !plan.model.is_spatial());
    if people.is_some() && !plan.is_averaged() {
        doubts::about_regions(region_test, &mut notes);
    }
    let validation =
        truth.map(|truth| truth.validate(plan, frame, observed, &fitted, benchmarked.as_ref(), &mut notes));
    let validation = validation.transpose()?.flatten();

    let counted = people.as_deref().filter(|_| !plan.names_column("denominator"));
    let table = table::of_areas(frame, observed, &fitted, benchmarked.as_ref(), &joint.standings, counted)?;
    let summary = Summary {
        format_version: FORMAT_VERSION,
        name: observed.result_name(job),
        job: job.name.clone(),
        subgroup: observed.subgroup.clone(),
        areas: frame.areas.len(),
        sampled_areas: observed.areas.iter().positions(Option::is_some).map(|row| frame.area_of[row]).unique().count(),
        sigma2_u: Some(fitted.fit.sigma2_u()).filter(|variance| !variance.is_nan()),
        parameters: fitted.fit.parameters(),
        rho: fitted.fit.rho(),
        coefficients: fitted.fit.coefficients(),
        diagnostics,
        convergence: fitted.fit.convergence(),
        benchmark: benchmarked.map(|outcome| outcome.groups).unwrap_or_default(),
        survey: observed.counts.clone(),
        regions: joint.regions,
        region_test,
        round_test,
        validation,
        threshold: joint.threshold,
        sources: sources(plan, frame),
        settings: settings(plan, &fitted, joint.draws),
        dropped_covariates: fitted.search.map(|search| search.dropped).unwrap_or_default(),
        seed: job.seed,
        warnings: notes.warnings,
    };
    Ok((summary, table))
}

/// The report may be published, so it gets file names without their folders.
fn sources(plan: &Plan, frame: &Frame) -> Option<Sources> {
    let file = |path: &str| path.trim_end_matches(['/', '\\']).rsplit(['/', '\\']).next().map(str::to_owned);
    let survey = plan.job.survey.as_ref().or(plan.job.direct.as_ref())?;
    let census = plan.job.census.as_ref().and_then(|census| file(&census.path));
    Some(Sources {
        survey: file(&survey.path)?,
        covariates: file(frame.table.name())?,
        census,
        mapping: frame.mapping.clone(),
    })
}

pub fn headline(summary: &Summary, output: &Location) -> String {
    let Summary { name, areas, sampled_areas, diagnostics, settings, .. } = summary;
    let covariates = if settings.covariates.is_empty() { "no covariate".into() } else { some_of(&settings.covariates) };
    let periods = summary.regions.iter().filter_map(|region| region.period).dedup().count();
    let periods = if periods > 1 { format!(" in {periods} periods") } else { String::new() };
    format!(
        "{name}: {areas} areas{periods}, {sampled_areas} sampled, from {covariates}. CV under 20% in {:.0}% of areas (direct: \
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
        spline: job.spline.clone(),
        indicator: plan.model.is_unit_level().then(|| job.indicator.unwrap_or_default()),
        poverty_line: job.poverty_line,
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
