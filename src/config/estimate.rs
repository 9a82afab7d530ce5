//! `[[estimate]]`: one indicator, and how it is estimated.

use std::collections::BTreeMap;

use cellstat_sae::benchmark::Adjustment;
use cellstat_sae::survey::{DesignEffect, LonelyStratum};
use cellstat_sae::{BackTransform, Interval, Mcmc, Method, Selection, Transform};
use serde::{Deserialize, Serialize};

use super::source::TableSource;

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub struct Estimate {
    pub name: String,
    pub direct: Option<TableSource>,
    pub survey: Option<TableSource>,
    /// Where the survey's clusters are, when its records do not say.
    pub clusters: Option<TableSource>,
    /// The column whose values are subgroups.
    pub by: Option<String>,
    pub design_effect: DesignEffect,
    /// In place of the one that the survey shows.
    pub cluster_correlation: Option<f64>,
    pub lonely_stratum: LonelyStratum,
    pub replicate_weights: Option<ReplicateWeights>,
    pub covariate_table: Option<TableSource>,
    pub covariates: Covariates,
    /// What `"auto"` may choose from.
    pub candidates: Option<Vec<String>>,
    pub selection: Selection,
    /// A covariate to the column that holds its error variance.
    pub covariate_errors: BTreeMap<String, String>,
    pub survey_covariates: Vec<String>,
    pub model: Option<Model>,
    pub neighbours: Option<TableSource>,
    /// Of the models over periods, in place of its estimate.
    pub persistence: Option<f64>,
    /// The covariate whose effect is curved.
    pub spline: Option<String>,
    /// Of the unit-level models, as are the next two.
    pub census: Option<TableSource>,
    pub indicator: Option<Indicator>,
    pub poverty_line: Option<f64>,
    pub mcmc: Mcmc,
    pub method: Option<Method>,
    pub transform: Transform,
    pub back_transform: BackTransform,
    pub range: Option<[f64; 2]>,
    pub mse: Option<Mse>,
    pub interval: Option<Interval>,
    pub level: f64,
    /// Of the column `p_above`.
    pub threshold: Option<f64>,
    pub replicates: usize,
    pub benchmark: Option<Benchmark>,
    pub population: Option<TableSource>,
    pub truth: Option<TableSource>,
    pub seed: u64,
    pub simulate: Option<Simulate>,
}

impl Default for Estimate {
    fn default() -> Self {
        Self {
            name: String::new(),
            direct: None,
            survey: None,
            clusters: None,
            by: None,
            design_effect: DesignEffect::default(),
            cluster_correlation: None,
            lonely_stratum: LonelyStratum::default(),
            replicate_weights: None,
            covariate_table: None,
            covariates: Covariates::Auto(Auto::Auto),
            candidates: None,
            selection: Selection::default(),
            covariate_errors: BTreeMap::new(),
            survey_covariates: Vec::new(),
            model: None,
            neighbours: None,
            persistence: None,
            spline: None,
            census: None,
            indicator: None,
            poverty_line: None,
            mcmc: Mcmc::default(),
            method: None,
            transform: Transform::default(),
            back_transform: BackTransform::default(),
            range: None,
            mse: None,
            interval: None,
            level: 0.95,
            threshold: None,
            replicates: 200,
            benchmark: None,
            population: None,
            truth: None,
            seed: 1,
            simulate: None,
        }
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged, expecting = "a list of column names, or \"auto\"")]
pub enum Covariates {
    Auto(Auto),
    Named(Vec<String>),
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Auto {
    Auto,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Model {
    FayHerriot,
    MeasurementError,
    Spatial,
    Binomial,
    Nl,
    Nlrs,
    Temporal,
    SpatioTemporal,
    Robust,
    Spline,
    Nonstationary,
    NestedError,
    MQuantile,
}

impl Model {
    pub fn has_periods(self) -> bool {
        matches!(self, Self::Temporal | Self::SpatioTemporal)
    }

    /// Whether it fits the survey's records, and not its direct estimates.
    pub fn is_unit_level(self) -> bool {
        matches!(self, Self::NestedError | Self::MQuantile)
    }

    /// Whether it expects neighbours to share effects.
    pub fn is_spatial(self) -> bool {
        matches!(self, Self::Spatial | Self::SpatioTemporal | Self::Nonstationary)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Indicator {
    #[default]
    Mean,
    Headcount,
    Gap,
    Gini,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct ReplicateWeights {
    /// Of the columns, which go on with 1, 2, …
    pub prefix: String,
    pub scale: ReplicateScale,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged, expecting = "a number, or a list with one for each replicate")]
pub enum ReplicateScale {
    Common(f64),
    Each(Vec<f64>),
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Mse {
    Analytic,
    Bootstrap,
    Jackknife,
    /// That of an averaged fit, and of the normal-logistic models.
    Posterior,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Benchmark {
    #[serde(default)]
    pub method: Adjustment,
    /// Of the outer bootstrap; by default as many as the job's.
    pub replicates: Option<usize>,
    pub target: Option<Target>,
    /// The column that groups areas, each group with a target of its own.
    pub by: Option<String>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged, expecting = "a number, or a table with a number for each group")]
pub enum Target {
    National(f64),
    ByGroup(BTreeMap<String, f64>),
}

/// The design-based evaluation of this job.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Simulate {
    /// One row per person or household.
    pub population: TableSource,
    pub clusters_per_stratum: usize,
    pub units_per_cluster: usize,
    /// Covariate tables to compare, such as one per mapping scheme.
    #[serde(default)]
    pub schemes: BTreeMap<String, TableSource>,
}
