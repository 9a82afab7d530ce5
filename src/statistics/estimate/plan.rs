//! A job with its defaults filled in, checked before any file is read.

use anyhow::{Context, Result};
use cellstat_sae::survey::{Pooling, Spread};
use cellstat_sae::{BackTransform, Interval, Mcmc, Method, Transform, units};
use itertools::Itertools;

use crate::base::error::bail_usage;
use crate::config::estimate::{Covariates, Estimate, Indicator, Model, Mse, Target};

const REPLICATES: std::ops::RangeInclusive<usize> = 2..=100_000;
const MOST_REFITS: usize = 10_000_000;
/// Joint draws: fewer for so many areas that they would hold more than `DRAWN_VALUES`.
const DRAWS: std::ops::RangeInclusive<usize> = 200..=2000;
const DRAWN_VALUES: usize = 4_000_000;

pub struct Plan<'a> {
    pub job: &'a Estimate,
    pub model: Model,
    pub mse: Mse,
}

impl<'a> Plan<'a> {
    pub fn new(job: &'a Estimate) -> Result<Self> {
        let model = job.model.unwrap_or(match () {
            () if has_errors(job) => Model::MeasurementError,
            () if job.spline.is_some() => Model::Spline,
            () if job.census.is_some() => Model::NestedError,
            () => Model::FayHerriot,
        });
        let mse = job.mse.unwrap_or(match model {
            Model::Nl | Model::Nlrs => Mse::Posterior,
            Model::MeasurementError | Model::NestedError | Model::MQuantile => Mse::Bootstrap,
            _ if is_analytic_on_any_scale(model) && job.interval.is_none() => Mse::Analytic,
            Model::FayHerriot | Model::Binomial if job.method.is_none() && job.interval.is_none() => Mse::Posterior,
            _ if job.transform == Transform::None && job.interval.is_none() => Mse::Analytic,
            _ => Mse::Bootstrap,
        });
        let plan = Self { job, model, mse };
        let checked = plan
            .check_inputs()
            .and_then(|()| plan.check_further_models())
            .and_then(|()| plan.check_model())
            .and_then(|()| plan.check_numbers());
        checked.with_context(|| format!("estimate `{}`", job.name))?;
        Ok(plan)
    }

    pub fn is_logistic(&self) -> bool {
        matches!(self.model, Model::Nl | Model::Nlrs)
    }

    /// Whether the fit averages over its variances, as it does by default.
    pub fn is_averaged(&self) -> bool {
        self.mse == Mse::Posterior && !self.is_logistic()
    }

    /// Whether the model works from shares and their effective sample sizes.
    pub fn models_shares(&self) -> bool {
        self.is_logistic() || self.model == Model::Binomial || self.job.transform == Transform::Arcsin
    }

    pub fn method(&self) -> Option<Method> {
        let has_one = match self.model {
            Model::FayHerriot | Model::Spatial => !self.is_averaged(),
            Model::Temporal | Model::SpatioTemporal | Model::Spline | Model::Nonstationary | Model::NestedError => true,
            _ => false,
        };
        has_one.then(|| self.job.method.unwrap_or_default())
    }

    /// What is estimated of the survey's values. For an area-level model that is their mean.
    pub fn indicator(&self) -> units::Indicator {
        let line = self.job.poverty_line.unwrap_or(f64::NAN);
        match self.job.indicator.unwrap_or_default() {
            Indicator::Mean => units::Indicator::Mean,
            Indicator::Headcount => units::Indicator::Headcount(line),
            Indicator::Gap => units::Indicator::Gap(line),
            Indicator::Gini => units::Indicator::Gini,
        }
    }

    /// Whether the estimates lie between 0 and 1, whatever the survey's values.
    pub fn estimates_shares(&self) -> bool {
        self.models_shares() || self.indicator() != units::Indicator::Mean
    }

    /// Whether the survey's `columns` name one that is read only then.
    pub fn names_column(&self, column: &str) -> bool {
        self.job.survey.iter().chain(&self.job.direct).any(|source| source.columns.contains_key(column))
    }

    pub fn period_column(&self) -> Option<&'static str> {
        self.model.has_periods().then_some("period")
    }

    /// The covariates or the candidates, if the job lists either.
    pub fn listed_covariates(&self) -> Option<Vec<String>> {
        match &self.job.covariates {
            Covariates::Named(names) => Some(names.clone()),
            Covariates::Auto(_) => self.job.candidates.clone(),
        }
    }

    /// How the indicator's variances are pooled over the areas.
    pub fn pooling(&self) -> Pooling {
        let (job, mut pooling) = (self.job, Pooling::default());
        (pooling.effect, pooling.lonely) = (job.design_effect, job.lonely_stratum);
        pooling.correlation = job.cluster_correlation;
        pooling.spread = match job.transform {
            _ if self.models_shares() => Spread::Share,
            _ if job.indicator == Some(Indicator::Headcount) => Spread::Share,
            Transform::Log if self.indicator() == units::Indicator::Mean => Spread::Relative,
            _ => Spread::Constant,
        };
        pooling
    }

    /// How many joint draws to make, unless a bootstrap or a Markov chain has made them.
    pub fn draws(&self, areas: usize) -> usize {
        (DRAWN_VALUES / areas.max(1)).clamp(*DRAWS.start(), *DRAWS.end())
    }

    pub fn interval(&self) -> Option<Interval> {
        (self.mse == Mse::Bootstrap).then(|| self.job.interval.unwrap_or_default())
    }

    pub fn outer_replicates(&self) -> Option<usize> {
        let benchmark = self.job.benchmark.as_ref().filter(|_| self.mse != Mse::Posterior)?;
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
            (job.direct.is_some() && job.cluster_correlation.is_some(), "`cluster_correlation` needs a `survey`"),
            (job.survey.is_none() && job.replicate_weights.is_some(), "`replicate_weights` needs a `survey`"),
            (
                job.replicate_weights.is_some() && self.names_column("fpc"),
                "give `replicate_weights` or `fpc`, not both; a correction belongs in the replicates' `scale`",
            ),
            (
                self.names_column("denominator") && (self.model.is_unit_level() || !job.survey_covariates.is_empty()),
                "a `denominator` goes with neither a unit-level model nor `survey_covariates`",
            ),
            (named.is_some() && job.candidates.is_some(), "`candidates` goes with `covariates = \"auto\"`"),
            (
                target.is_some() && job.by.is_some(),
                "one benchmark `target` cannot serve all subgroups of `by`; leave it out, or write a job for each",
            ),
            (
                target.is_some_and(|target| match target {
                    Target::ByGroup(_) => self.group_column().is_none() && !self.model.has_periods(),
                    Target::National(_) => self.group_column().is_some(),
                }),
                "the benchmark `target` is one number without `by`, and a table like { north = 0.4 } with `by`",
            ),
        ])
    }

    /// The keys of the models beyond Fay-Herriot's and those of shares.
    fn check_further_models(&self) -> Result<()> {
        let (job, model, mse) = (self.job, self.model, self.mse);
        let (indicator, of_units) = (job.indicator.unwrap_or_default(), model.is_unit_level());
        let is_plain_mean = indicator == Indicator::Mean && job.transform == Transform::None;
        let sets_mcmc = serde_json::to_value(job.mcmc)? != serde_json::to_value(Mcmc::default())?;
        refuse(&[
            (
                !model.has_periods() && (job.persistence.is_some() || self.names_column("period")),
                "`persistence` and the column `period` go with `model = \"temporal\"` or \"spatio_temporal\"",
            ),
            (
                job.persistence.is_some_and(|phi| !(0.0..=0.999).contains(&phi)),
                "`persistence` must be from 0 to 0.999, such as 0.8 for years or 0.98 for months",
            ),
            (
                job.spline.is_some() != (model == Model::Spline),
                "`spline` names the covariate whose effect is curved; it goes with `model = \"spline\"`, and that with it",
            ),
            (
                !of_units && (job.census.is_some() || job.indicator.is_some() || job.poverty_line.is_some()),
                "`census`, `indicator` and `poverty_line` go with `model = \"nested_error\"` or \"m_quantile\"",
            ),
            (
                is_analytic_on_any_scale(model) && !matches!(mse, Mse::Analytic | Mse::Bootstrap),
                "this `model` has no posterior and no jackknife; set `mse` to \"analytic\" or \"bootstrap\"",
            ),
            (sets_mcmc && (of_units || is_analytic_on_any_scale(model)), "this `model` runs no chains; remove `mcmc`"),
            (of_units && job.direct.is_some(), "a unit-level model fits the records of a `survey`, not `direct`"),
            (
                of_units && (mse != Mse::Bootstrap || job.interval == Some(Interval::Pivotal)),
                "a unit-level model has only the bootstrap with the basic interval; remove `mse` and `interval`",
            ),
            (
                of_units && (job.transform == Transform::Arcsin || job.back_transform == BackTransform::Naive),
                "a unit-level model has no arcsine and no naive back-transform; remove `transform` or `back_transform`",
            ),
            (
                model == Model::MQuantile && (job.transform != Transform::None || indicator == Indicator::Gini),
                "the M-quantile model has no `transform` and no Gini; `model = \"nested_error\"` has both",
            ),
            (
                matches!(indicator, Indicator::Headcount | Indicator::Gap) != job.poverty_line.is_some(),
                "`poverty_line` goes with `indicator = \"headcount\"` or \"gap\", and those with it",
            ),
            (job.poverty_line.is_some_and(|line| !(line > 0.0 && line.is_finite())), "`poverty_line` must be above 0"),
            (
                of_units && job.census.is_none() && (!is_plain_mean || job.by.is_some()),
                "area means give only everyone's mean; for a `transform`, another `indicator` or `by`, add a `census`",
            ),
            (
                indicator == Indicator::Gini && job.benchmark.is_some(),
                "the Gini coefficients of areas do not add up to the nation's; remove `benchmark`",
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
            (
                job.method.is_some() && self.is_averaged(),
                "`mse = \"posterior\"` averages over σ² and does not estimate it; remove `method` or `mse`",
            ),
            (job.method.is_some() && self.method().is_none(), "this `model` estimates σ² its own way; remove `method`"),
            (
                model != Model::FayHerriot && self.method().is_some_and(|method| method != Method::Reml),
                "this model's `method` is \"reml\"",
            ),
            (
                (self.is_logistic() || model == Model::Binomial) && job.transform != Transform::None,
                "the models \"binomial\", \"nl\" and \"nlrs\" take shares as they are; remove `transform`",
            ),
            (
                self.is_logistic() && mse != Mse::Posterior,
                "the models \"nl\" and \"nlrs\" take their MSE from the posterior; remove `mse`",
            ),
            (
                matches!(model, Model::Spatial | Model::MeasurementError) && mse == Mse::Posterior,
                "this `model` has no posterior; remove `mse`",
            ),
            (
                model == Model::Binomial && (mse == Mse::Jackknife || job.back_transform == BackTransform::Naive),
                "the binomial model has no jackknife and no naive back-transform; remove `mse` or `back_transform`",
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
            (
                job.cluster_correlation.is_some_and(|rho| !(0.0..1.0).contains(&rho)),
                "`cluster_correlation` must be from 0 to below 1, such as 0.05",
            ),
            (job.threshold.is_some_and(|value| !value.is_finite()), "`threshold` must be a finite number"),
            (
                self.estimates_shares() && job.threshold.is_some_and(|value| !(0.0..=1.0).contains(&value)),
                "the `threshold` of a share must be from 0 to 1; write 40% as 0.4",
            ),
            (!job.range.is_none_or(is_range), "`range` must be [low, high], such as [0, 1] or [0, inf]"),
        ])
    }
}

fn is_analytic_on_any_scale(model: Model) -> bool {
    model.has_periods() || matches!(model, Model::Robust | Model::Spline | Model::Nonstationary)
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
