//! A job with its defaults filled in, checked before any file is read.

use anyhow::{Context, Result};
use cellstat_sae::{Interval, Method, Transform};
use itertools::Itertools;

use crate::base::error::bail_usage;
use crate::config::estimate::{Covariates, Estimate, Model, Mse, Target};

const REPLICATES: std::ops::RangeInclusive<usize> = 2..=100_000;
const MOST_REFITS: usize = 10_000_000;

pub struct Plan<'a> {
    pub job: &'a Estimate,
    pub model: Model,
    pub mse: Mse,
}

impl<'a> Plan<'a> {
    pub fn new(job: &'a Estimate) -> Result<Self> {
        let model = job.model.unwrap_or(if has_errors(job) { Model::MeasurementError } else { Model::FayHerriot });
        let mse = job.mse.unwrap_or(match model {
            Model::Nl | Model::Nlrs => Mse::Posterior,
            Model::MeasurementError => Mse::Bootstrap,
            _ if job.transform == Transform::None && job.interval.is_none() => Mse::Analytic,
            _ => Mse::Bootstrap,
        });
        let plan = Self { job, model, mse };
        let checked = plan.check_inputs().and_then(|()| plan.check_model()).and_then(|()| plan.check_numbers());
        checked.with_context(|| format!("estimate `{}`", job.name))?;
        Ok(plan)
    }

    pub fn is_logistic(&self) -> bool {
        matches!(self.model, Model::Nl | Model::Nlrs)
    }

    /// Whether the model works from shares and their effective sample sizes.
    pub fn models_shares(&self) -> bool {
        self.is_logistic() || self.job.transform == Transform::Arcsin
    }

    pub fn method(&self) -> Option<Method> {
        matches!(self.model, Model::FayHerriot | Model::Spatial).then(|| self.job.method.unwrap_or_default())
    }

    pub fn interval(&self) -> Option<Interval> {
        (self.mse == Mse::Bootstrap).then(|| self.job.interval.unwrap_or_default())
    }

    pub fn outer_replicates(&self) -> Option<usize> {
        let benchmark = self.job.benchmark.as_ref().filter(|_| !self.is_logistic())?;
        Some(benchmark.replicates.unwrap_or(self.job.replicates))
    }

    /// The column that groups areas for the benchmark.
    pub fn group_column(&self) -> Option<&'a str> {
        self.job.benchmark.as_ref()?.by.as_deref()
    }

    fn check_inputs(&self) -> Result<()> {
        let job = self.job;
        let target = job.benchmark.as_ref().and_then(|benchmark| benchmark.target.as_ref());
        let named = match &job.covariates {
            Covariates::Named(names) => Some(names),
            Covariates::Auto(_) => None,
        };
        let all_names = named.into_iter().chain(&job.candidates).flatten().chain(&job.survey_covariates);
        if let Some(name) = all_names.duplicates().next() {
            bail_usage!("covariate `{name}` is listed twice");
        }
        refuse(&[
            (job.direct.is_some() && job.survey.is_some(), "give `direct` or `survey`, not both"),
            (job.direct.is_some() && job.clusters.is_some(), "`clusters` goes with a `survey`, not with `direct`"),
            (job.direct.is_some() && !job.survey_covariates.is_empty(), "`survey_covariates` needs a `survey`"),
            (named.is_some() && job.candidates.is_some(), "`candidates` goes with `covariates = \"auto\"`"),
            (
                target.is_some() && job.by.is_some(),
                "one benchmark `target` cannot serve all subgroups of `by`; leave it out, or write a job for each",
            ),
            (
                target.is_some_and(|target| matches!(target, Target::ByGroup(_)) != self.group_column().is_some()),
                "the benchmark `target` is one number without `by`, and a table like { north = 0.4 } with `by`",
            ),
        ])
    }

    fn check_model(&self) -> Result<()> {
        let (job, model, mse) = (self.job, self.model, self.mse);
        refuse(&[
            (
                has_errors(job) != (model == Model::MeasurementError),
                "`covariate_errors` or `survey_covariates` go with `model = \"measurement_error\"`, and it with them",
            ),
            (job.method.is_some() && self.method().is_none(), "this `model` estimates σ² its own way; remove `method`"),
            (
                model == Model::Spatial && self.method() != Some(Method::Reml),
                "the spatial model's `method` is \"reml\"",
            ),
            (
                self.is_logistic() && job.transform != Transform::None,
                "the models \"nl\" and \"nlrs\" take shares as they are; remove `transform`",
            ),
            (
                self.is_logistic() != (mse == Mse::Posterior),
                "the models \"nl\" and \"nlrs\", and only they, take their MSE from the posterior; remove `mse`",
            ),
            (
                model == Model::MeasurementError && mse == Mse::Analytic,
                "the measurement-error model has no analytic MSE; set `mse` to \"bootstrap\" or \"jackknife\"",
            ),
            (
                model == Model::Spatial && mse == Mse::Jackknife,
                "the jackknife needs independent areas; for the spatial model set `mse` to \"analytic\" or \"bootstrap\"",
            ),
            (job.interval.is_some() && mse != Mse::Bootstrap, "`interval` goes with `mse = \"bootstrap\"`"),
        ])
    }

    fn check_numbers(&self) -> Result<()> {
        let (job, outer) = (self.job, self.outer_replicates());
        if let Some(count) = [job.replicates].into_iter().chain(outer).find(|count| !REPLICATES.contains(count)) {
            bail_usage!("`replicates` must be from {} to {}, not {count}", REPLICATES.start(), REPLICATES.end());
        }
        if self.mse == Mse::Bootstrap && job.replicates * outer.unwrap_or(1) > MOST_REFITS {
            bail_usage!("`replicates` times the benchmark's `replicates` may be at most {MOST_REFITS}");
        }
        let is_range = |[low, high]: [f64; 2]| low < high;
        refuse(&[
            (!(0.5..1.0).contains(&job.level), "`level` must be from 0.5 to below 1, such as 0.95"),
            (!job.range.is_none_or(is_range), "`range` must be [low, high], such as [0, 1] or [0, inf]"),
        ])
    }
}

fn has_errors(job: &Estimate) -> bool {
    !job.covariate_errors.is_empty() || !job.survey_covariates.is_empty()
}

fn refuse(faults: &[(bool, &str)]) -> Result<()> {
    match faults.iter().find(|fault| fault.0) {
        Some((_, message)) => bail_usage!("{message}"),
        None => Ok(()),
    }
}
