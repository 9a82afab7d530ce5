//! One result, from the direct estimates to its table and summary.

use std::sync::Arc;

use anyhow::Result;
use cellstat_sae::Bootstrap;
use cellstat_sae::diagnostics::Diagnostics;
use datafusion::arrow::array::{ArrayRef, BooleanArray, Float64Array, RecordBatch, StringArray};
use itertools::{Itertools, izip};

use super::benchmark::{self, Populations};
use super::frame::Frame;
use super::model::{self, Fitted};
use super::observed::{Observed, Sampled};
use super::plan::Plan;
use super::summary::{BenchmarkGroup, FOLDER, Settings, Summary};
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::estimate::{Model, Mse};
use crate::storage::Location;
use crate::tables::output::FORMAT_VERSION;

#[derive(Default)]
struct Benchmarked {
    estimates: Vec<f64>,
    mse: Vec<f64>,
    groups: Vec<BenchmarkGroup>,
}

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
    warn_about_fit(plan, &fitted, &diagnostics, &mut notes);
    warn_about_bounds(frame, &fitted, &mut notes);
    let benchmarked = benchmark(plan, frame, observed, populations, &fitted, &mut notes)?;
    let table = table(frame, observed, &fitted, benchmarked.as_ref())?;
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
        benchmark: benchmarked.unwrap_or_default().groups,
        survey: observed.counts.clone(),
        settings: settings(plan, &fitted),
        dropped_covariates: fitted.search.map(|search| search.dropped).unwrap_or_default(),
        seed: job.seed,
        warnings: notes.warnings,
    };
    Ok((summary, table))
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

fn settings(plan: &Plan, fitted: &Fitted) -> Settings {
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
        covariates: fitted.fit.coefficients().into_iter().skip(1).map(|coefficient| coefficient.name).collect(),
        selected: fitted.search.is_some(),
        benchmark: job.benchmark.as_ref().map(|benchmark| benchmark.method),
        benchmark_replicates: plan.outer_replicates(),
    }
}

fn warn_about_fit(plan: &Plan, Fitted { fit, .. }: &Fitted, diagnostics: &Diagnostics, notes: &mut Notes) {
    if fit.sigma2_u() == 0.0 {
        let model = if plan.model == Model::FayHerriot { "" } else { " of the Fay-Herriot model" };
        notes.warn(format!(
            "the variance of the area effects is estimated as 0, so the estimates rest on the regression and their \
             MSE may be too small. The methods \"amrl\", \"ampl\", \"amrl_yl\" and \"ampl_yl\"{model} never give 0"
        ));
    }
    if fit.is_swamped() {
        notes.warn("the error of some covariates is as large as their spread, so they were given no effect".into());
    }
    if let Some(rho) = fit.rho().filter(|rho| rho.abs() > 0.998) {
        notes.warn(format!("the spatial correlation is at its bound, {rho}; a covariate may be missing"));
    }
    if let Some(chains) = fit.convergence().filter(|chains| chains.r_hat > 1.05 || chains.effective_draws < 200.0) {
        notes.warn(format!(
            "the chains have not converged (R̂ {:.2}, {:.0} effective draws); raise `warmup` and `thin` in `mcmc`",
            chains.r_hat, chains.effective_draws
        ));
    }
    if fit.coefficients().len() > 1 && diagnostics.leave_one_out.is_some_and(|validation| validation.gain <= 0.0) {
        notes.warn("the covariates predict areas that were left out no better than a plain mean does".into());
    }
}

fn warn_about_bounds(frame: &Frame, Fitted { kept, uncertainty, .. }: &Fitted, notes: &mut Notes) {
    let pinned = izip!(kept, &uncertainty.lower, &uncertainty.upper).filter(|(_, lower, upper)| lower == upper);
    let names = some_of(pinned.map(|(&area, ..)| &frame.ids[area]));
    if !names.is_empty() {
        notes.warn(format!(
            "the model predicts far beyond the indicator's range in area {names}. The interval there has no width, \
             which does not mean certainty; look for extreme covariates"
        ));
    }
}

fn benchmark(
    plan: &Plan,
    frame: &Frame,
    observed: &Observed,
    populations: &Populations,
    Fitted { kept, fit, uncertainty, .. }: &Fitted,
    notes: &mut Notes,
) -> Result<Option<Benchmarked>> {
    let Some(settings) = &plan.job.benchmark else { return Ok(None) };
    let (benchmark, names) = benchmark::prepare(settings, frame, observed, populations, kept, notes)?;
    let adjusted = benchmark.apply(fit, uncertainty).map_err(|error| frame.explain(kept, error))?;
    let outer = Bootstrap::new(plan.outer_replicates().unwrap_or_default(), plan.job.seed);
    let bar = notes.bar(outer.replicates);
    let mse = benchmark.mse(fit, uncertainty, &outer, &|| bar.inc(1)).map_err(|error| frame.explain(kept, error))?;
    let groups = izip!(names, adjusted.targets, adjusted.before);
    let groups = groups.map(|(group, target, before)| BenchmarkGroup { group, target, before }).collect_vec();
    let idle = some_of(groups.iter().filter(|group| group.target.is_none()).flat_map(|group| &group.group));
    if !idle.is_empty() {
        notes.warn(format!("benchmark groups with neither a sample nor a target are left as they are: {idle}"));
    }
    Ok(Some(Benchmarked { estimates: adjusted.estimates, mse, groups }))
}

fn table(
    frame: &Frame,
    observed: &Observed,
    fitted: &Fitted,
    benchmarked: Option<&Benchmarked>,
) -> Result<RecordBatch> {
    let Fitted { kept, fit, uncertainty, .. } = fitted;
    let positions = (0..frame.ids.len()).map(|area| kept.binary_search(&area).ok()).collect_vec();
    let modelled = |values: &[f64]| -> ArrayRef {
        Arc::new(positions.iter().map(|&at| values.get(at?).copied()).collect::<Float64Array>())
    };
    let surveyed = |value: fn(&Sampled) -> Option<f64>| -> ArrayRef {
        Arc::new(observed.areas.iter().map(|sampled| value(sampled.as_ref()?)).collect::<Float64Array>())
    };
    let cvs = fit.estimates().iter().zip(&uncertainty.mse).map(|(&estimate, &mse)| cv(estimate, mse)).collect_vec();
    let extrapolated = fit.extrapolated();
    let mut columns: Vec<(&str, ArrayRef)> = vec![
        ("area", Arc::new(StringArray::from_iter_values(&frame.ids))),
        ("in_sample", Arc::new(observed.areas.iter().map(|area| Some(area.is_some())).collect::<BooleanArray>())),
        ("direct", surveyed(|area| Some(area.direct.estimate))),
        ("direct_variance", surveyed(|area| area.raw_variance)),
        ("estimate", modelled(fit.estimates())),
        ("mse", modelled(&uncertainty.mse)),
        ("cv", modelled(&cvs)),
        ("lower", modelled(&uncertainty.lower)),
        ("upper", modelled(&uncertainty.upper)),
        ("gamma", modelled(&fit.gamma().unwrap_or_default())),
        ("n", surveyed(|area| area.direct.sample_size)),
        ("effective_n", surveyed(|area| area.direct.effective_n)),
        ("direct_cv", surveyed(|area| Some(cv(area.direct.estimate, area.direct.variance)))),
        ("extrapolated", Arc::new(positions.iter().map(|&at| Some(extrapolated[at?])).collect::<BooleanArray>())),
    ];
    if let Some(Benchmarked { estimates, mse, .. }) = benchmarked {
        columns.extend([("benchmarked", modelled(estimates)), ("benchmarked_mse", modelled(mse))]);
    }
    Ok(RecordBatch::try_from_iter(columns)?)
}

/// Not finite for an estimate of 0, which the output turns into null.
fn cv(estimate: f64, mse: f64) -> f64 {
    mse.sqrt() / estimate.abs()
}
