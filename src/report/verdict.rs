//! Whether figures can be trusted, in plain sentences. docs/report.md lists the rules.

use cellstat_sae::survey::Correlation;
use serde::Serialize;

use super::numbers::{counted, p_value, plain};
use crate::base::words::grouped;
use crate::config::estimate::{Model, Mse};
use crate::statistics::estimate::summary::{SIGNIFICANT, Summary};

/// Statistical offices commonly publish an estimate whose CV is below this.
const PRECISE_CV: f64 = 0.2;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Grade {
    #[default]
    Sound,
    Caution,
    Poor,
}

/// As good as its worst point.
#[derive(Default, Serialize)]
pub struct Verdict {
    grade: Grade,
    points: Vec<Point>,
}

#[derive(Serialize)]
struct Point {
    grade: Grade,
    text: String,
}

/// Counts of areas.
#[derive(Serialize)]
pub struct Precision {
    pub areas: usize,
    pub estimated: usize,
    pub model: usize,
    pub direct: usize,
}

impl Verdict {
    pub fn say(&mut self, grade: Grade, text: String) {
        self.grade = self.grade.max(grade);
        self.points.push(Point { grade, text });
    }
}

impl Grade {
    pub fn caution_if(doubt: bool) -> Self {
        if doubt { Self::Caution } else { Self::Sound }
    }

    pub fn of_precision(precise: usize, all: usize) -> Self {
        if 2 * precise < all { Self::Poor } else { Self::caution_if(5 * precise < 4 * all) }
    }
}

pub fn precise(cvs: &[Option<f64>]) -> usize {
    cvs.iter().flatten().filter(|cv| cv.abs() < PRECISE_CV).count()
}

pub fn of_estimate(summary: &Summary, precision: &Precision) -> Verdict {
    let mut verdict = Verdict::default();
    let [model, direct] = [precision.model, precision.direct].map(|count| grouped(count as u64));
    let areas = counted(precision.areas, "area");
    verdict.say(
        Grade::of_precision(precision.model, precision.areas),
        format!("The estimate is precise (CV under 20%) in {model} of {areas}. The survey alone manages {direct}."),
    );
    judge_periods(summary, &mut verdict);
    judge_truth(summary, &mut verdict);
    judge_covariates(summary, &mut verdict);
    judge_reach(summary, precision, &mut verdict);
    judge_intervals(summary, &mut verdict);
    judge_assumptions(summary, &mut verdict);
    if !summary.warnings.is_empty() {
        let warnings = counted(summary.warnings.len(), "warning");
        verdict.say(Grade::Sound, format!("Read the {warnings} listed with the estimates."));
    }
    verdict
}

fn judge_periods(summary: &Summary, verdict: &mut Verdict) {
    let mut latest_first = summary.regions.iter().rev().filter(|it| it.region.is_none());
    let period = latest_first.clone().next().and_then(|it| it.period);
    let Some((latest, surveyed)) = period.zip(latest_first.find(|it| it.sampled_areas > 0).and_then(|it| it.period))
    else {
        return;
    };
    if latest > surveyed {
        let text = format!(
            "The figures for {latest} are carried forward from the survey of {surveyed}. They assume that the \
             covariates still mean what they did then."
        );
        verdict.say(Grade::Caution, text);
    }
    if summary.round_test.is_some_and(|test| test.p_value < SIGNIFICANT) {
        let text = "All areas moved together between rounds in a way that the covariates miss, so change over time is \
                    understated.";
        verdict.say(Grade::Caution, text.into());
    }
}

fn judge_truth(summary: &Summary, verdict: &mut Verdict) {
    let mut rows = summary.validation.iter().flat_map(|validation| &validation.rows);
    let Some(all) = rows.find(|row| row.estimator == "model" && row.kind == "all").map(|row| row.agreement) else {
        return;
    };
    let (coverage, level) = (all.coverage.unwrap_or_default(), summary.settings.level);
    let by_chance = 3.0 * (level * (1.0 - level) / all.areas as f64).sqrt();
    let text = format!(
        "The intervals hold {:.0}% of the {} from the outside truth.",
        100.0 * coverage,
        counted(all.areas, "value")
    );
    verdict.say(Grade::caution_if(coverage < level - by_chance.max(0.05)), text);
}

fn judge_covariates(summary: &Summary, verdict: &mut Verdict) {
    let units = if summary.settings.model.is_unit_level() { "records" } else { "areas" };
    let gain = summary.diagnostics.leave_one_out.map(|validation| validation.gain);
    let (grade, text) = match gain {
        _ if summary.settings.covariates.is_empty() => {
            (Grade::Caution, "The model has no covariates, so it only pulls areas towards the average.".into())
        }
        Some(gain) if gain >= 0.05 => (
            Grade::Sound,
            format!(
                "The covariates help: they remove {:.0}% of the squared error in {units} left out as a test.",
                100.0 * gain
            ),
        ),
        Some(_) => (
            Grade::Caution,
            format!(
                "The covariates do not help: for {units} left out as a test, the plain average does about as well."
            ),
        ),
        None => (Grade::Caution, "Whether the covariates help could not be tested.".into()),
    };
    verdict.say(grade, text);
}

fn judge_reach(summary: &Summary, precision: &Precision, verdict: &mut Verdict) {
    let unsampled = precision.estimated.saturating_sub(summary.sampled_areas);
    let outside = summary.diagnostics.extrapolated_areas;
    if unsampled > 0 {
        let when = if summary.regions.iter().any(|it| it.period.is_some()) { " in any period" } else { "" };
        let areas = counted(unsampled, "area");
        let mut text = format!("In {areas} without a sample{when}, the estimate rests on the model alone");
        if outside > 0 {
            text += &format!("; in {} of them a covariate lies outside the sampled range", grouped(outside as u64));
        }
        verdict.say(Grade::caution_if(10 * outside > precision.areas), text + ".");
    }
    if precision.estimated < precision.areas {
        let areas = counted(precision.areas - precision.estimated, "area");
        verdict.say(Grade::Caution, format!("There is no estimate for {areas}, for lack of a covariate."));
    }
    if summary.sampled_areas < 20 {
        let areas = counted(summary.sampled_areas, "sampled area");
        verdict.say(Grade::Caution, format!("With only {areas}, the model and these checks are themselves uncertain."));
    }
}

fn judge_intervals(summary: &Summary, verdict: &mut Verdict) {
    let settings = &summary.settings;
    let is_averaged = settings.mse == Mse::Posterior && matches!(settings.model, Model::FayHerriot | Model::Binomial);
    if settings.model.is_unit_level() {
        let text = "The model ignores the survey's weights and clusters, so its intervals are too narrow if the people \
                    of a cluster are alike.";
        verdict.say(Grade::Sound, text.into());
    } else if summary.survey.as_ref().is_some_and(|survey| survey.correlation == Some(Correlation::Unknown)) {
        let consequence = if is_averaged { "allow for the worst case and are wide" } else { "may be too narrow" };
        let finding = "Nearly every sampled area has one cluster, so the survey cannot tell a cluster from its area";
        verdict.say(Grade::Caution, format!("{finding}. The intervals {consequence}."));
    }
    if settings.selected && !settings.covariates.is_empty() && !is_averaged {
        let text = "The covariates were chosen to fit this sample, and the intervals are too narrow for that.";
        verdict.say(Grade::Caution, text.into());
    }
    if summary.region_test.is_some_and(|test| test.p_value < SIGNIFICANT) {
        let consequence = if is_averaged { "allow for that" } else { "are too narrow" };
        let finding = "Regions differ in ways that the covariates miss, so the region may help as a covariate";
        verdict.say(Grade::caution_if(!is_averaged), format!("{finding}. The regions' intervals {consequence}."));
    }
    if summary.lacks_effects() {
        let text = "The model finds no differences between areas beyond the covariates, so it ignores each area's \
                    own sample and its intervals may be too narrow.";
        verdict.say(Grade::Caution, text.into());
    }
}

fn judge_assumptions(summary: &Summary, verdict: &mut Verdict) {
    let checks = &summary.diagnostics;
    // The logits of rare shares are far from normal, and the binomial model does not need them to be. Nor do the others.
    let is_free = matches!(summary.settings.model, Model::Binomial | Model::Robust | Model::MQuantile | Model::Spline);
    let normality = checks.regression_residuals.shapiro_wilk.filter(|_| !is_free);
    let moran = checks.moran.filter(|_| !summary.settings.model.is_spatial());
    let tests = [
        (checks.brown, Grade::Poor, "The estimates stray further from the survey than chance allows"),
        (
            normality,
            Grade::Caution,
            "The residuals are not normal, so intervals are rough and unusual areas may be pulled in too far",
        ),
        (moran, Grade::Caution, "Neighbouring areas share what the model misses, so a spatial model may do better"),
    ];
    for (test, grade, finding) in tests {
        if let Some(test) = test.filter(|test| test.p_value < SIGNIFICANT) {
            let equals = if test.p_value < 0.001 { "" } else { "= " };
            verdict.say(grade, format!("{finding} (p {equals}{}).", p_value(test.p_value)));
        }
    }
    if let Some(convergence) = summary.convergence.as_ref().filter(|convergence| convergence.r_hat > 1.05) {
        verdict.say(
            Grade::Poor,
            format!("The chains have not converged (R-hat {}); run them longer.", plain(convergence.r_hat)),
        );
    }
}
