//! Warnings about a fit: where its estimates or intervals may mislead, and what to do about it.

use cellstat_sae::Transform;
use cellstat_sae::diagnostics::{Diagnostics, Test};
use cellstat_sae::survey::Correlation;
use itertools::{Itertools, izip};

use super::frame::Frame;
use super::model::Fitted;
use super::observed::Observed;
use super::plan::Plan;
use super::summary::SIGNIFICANT;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::estimate::Model;

/// The share of the samples at 0 or 1 from which the arcsine does badly: in an averaged fit, and in a plain one.
const TOO_RARE: (f64, f64) = (0.25, 0.1);
/// In standard deviations.
const WILD: f64 = 3.0;

pub fn about_fit(plan: &Plan, fitted: &Fitted, diagnostics: &Diagnostics, notes: &mut Notes) {
    let fit = &fitted.fit;
    let default = match plan.model {
        Model::FayHerriot | Model::Binomial => "Without `method`, `mse` and `interval`, the job allows for this",
        model if model.has_periods() || model.is_unit_level() => "Read them as a lower bound",
        _ => "The default model allows for this",
    };
    if fit.sigma2_u() == 0.0 && fit.parameters().sigma2_time.is_none_or(|variance| variance == 0.0) {
        notes.warn(format!(
            "the variance of the area effects is estimated as 0, so the estimates rest on the regression and their \
             intervals are too narrow. {default}"
        ));
    }
    if fitted.search.is_some() && !plan.is_averaged() && fit.coefficients().len() > 1 {
        notes
            .warn(format!("the covariates were chosen to fit this sample, so the intervals are too narrow. {default}"));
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

pub fn about_sample(plan: &Plan, observed: &Observed, notes: &mut Notes) {
    let correlation =
        observed.counts.as_ref().and_then(|counts| counts.correlation).filter(|_| !plan.model.is_unit_level());
    if plan.job.replicate_weights.is_some() && correlation == Some(Correlation::Unclustered) {
        notes.warn(
            "the design effect comes from the replicate weights, which understate it where areas have few clusters. \
             If the survey has its `cluster`, name that too"
                .into(),
        );
    }
    if correlation == Some(Correlation::Unknown) {
        let consequence = match plan.is_averaged() {
            true => "The intervals allow for the worst case, so they are wide",
            false => "They are taken as not alike, so the intervals of sampled areas may be too narrow",
        };
        notes.warn(format!(
            "all or nearly all sampled areas have one cluster, so the survey cannot show how alike the people of a \
             cluster are. {consequence}. If another survey shows it, set `cluster_correlation`, such as 0.05"
        ));
    }
    let shares = || observed.areas.iter().flatten().map(|area| area.direct.estimate);
    let (extreme, all) = (shares().filter(|&share| share == 0.0 || share == 1.0).count(), shares().count());
    let limit = if plan.is_averaged() { TOO_RARE.0 } else { TOO_RARE.1 };
    if plan.job.transform == Transform::Arcsin && extreme as f64 > limit * all as f64 {
        notes.warn(format!(
            "the direct estimate is 0 or 1 in {extreme} of {all} sampled areas. The arcsine does not suit shares so \
             near the bounds; write `model = \"binomial\"` in place of `transform`"
        ));
    }
}

pub fn about_model(
    plan: &Plan,
    frame: &Frame,
    observed: &Observed,
    Fitted { kept, fit, .. }: &Fitted,
    notes: &mut Notes,
) {
    if plan.model.is_unit_level() {
        notes.warn(
            "a unit-level model fits the records without their weights and clusters. The covariates should include \
             whatever drove the design, and the intervals are too narrow if the people of a cluster are alike"
                .into(),
        );
    }
    if plan.model == Model::MQuantile && kept.iter().any(|&area| observed.areas[area].is_none()) {
        notes.warn(
            "for skewed values, the M-quantile model's intervals can be too narrow in areas without a sample".into(),
        );
    }
    let wild = if plan.model == Model::Robust { fit.outliers(WILD) } else { Vec::new() };
    if !wild.is_empty() {
        notes.warn(format!(
            "area {} lies over {WILD} standard deviations from the regression. The fit limits its pull, but an \
             unsampled area that is as unusual would lie outside its interval",
            some_of(wild.iter().map(|&at| &frame.ids[kept[at]]))
        ));
    }
}

/// Gives the test of whether the areas of a round share what the model misses.
pub fn about_periods(
    frame: &Frame,
    observed: &Observed,
    Fitted { kept, fit, .. }: &Fitted,
    notes: &mut Notes,
) -> Option<Test> {
    let panel = frame.panel.as_ref()?;
    let is_idle = |rows: &[usize]| rows.iter().all(|&row| observed.areas[row].is_none());
    let carried =
        some_of(frame.by_period().into_iter().filter(|(_, rows)| is_idle(rows)).filter_map(|(period, _)| period));
    if !carried.is_empty() {
        notes.warn(format!(
            "there is no survey in period {carried}. The MSE assumes that the coefficients still hold, and allows for no \
             change that all areas share unless the covariates show it"
        ));
    }
    if fit.sigma2_u() > 0.0 && fit.parameters().sigma2_time == Some(0.0) {
        notes.warn(
            "the rounds show no change in the areas' effects, so the intervals allow for none and may be too narrow"
                .into(),
        );
    }
    let rounds = kept.iter().map(|&row| panel.periods.binary_search(&panel.of_row[row]).ok()).collect_vec();
    let test = fit.group_test(&rounds)?;
    if test.p_value < SIGNIFICANT {
        notes.warn(
            "all areas moved together between rounds in a way that the covariates miss, so each period's estimates \
             are pulled towards the others'. Add a covariate for the trend, or a `benchmark`"
                .into(),
        );
    }
    Some(test)
}

pub fn about_regions(test: Option<Test>, notes: &mut Notes) {
    if test.is_some_and(|test| test.p_value < SIGNIFICANT) {
        notes.warn(
            "the areas of a region share what the model misses, so the intervals of the regions are too narrow. Add \
             \"region\" to `covariates`"
                .into(),
        );
    }
}

pub fn about_bounds(frame: &Frame, Fitted { kept, uncertainty, .. }: &Fitted, notes: &mut Notes) {
    let pinned = izip!(kept, &uncertainty.lower, &uncertainty.upper).filter(|(_, lower, upper)| lower == upper);
    let names = some_of(pinned.map(|(&area, ..)| &frame.ids[area]));
    if !names.is_empty() {
        notes.warn(format!(
            "the model predicts far beyond the indicator's range in area {names}. The interval there has no width, \
             which does not mean certainty; look for extreme covariates"
        ));
    }
}
