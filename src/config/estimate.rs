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
            covariate_table: None,
            covariates: Covariates::Auto(Auto::Auto),
            candidates: None,
            selection: Selection::default(),
            covariate_errors: BTreeMap::new(),
            survey_covariates: Vec::new(),
            model: None,
            neighbours: None,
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
