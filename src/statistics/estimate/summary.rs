//! `estimates/NAME.json`, which describes the table `estimates/NAME`.
//!
//! A job gives the result `NAME`. With `by`, it also gives `NAME_VALUE` for each subgroup, such as
//! `literacy_female`; a direct table with `by` gives only those.
//!
//! Files of earlier releases lack some fields, which therefore have defaults.

use anyhow::{Context, Result, ensure};
use cellstat_sae::benchmark::Adjustment;
use cellstat_sae::diagnostics::{Diagnostics, Test};
use cellstat_sae::survey::Correlation;
use cellstat_sae::{
    Aggregate, BackTransform, Coefficient, Convergence, Dropped, Interval, Method, Parameters, Transform,
};
use serde::{Deserialize, Serialize};

use super::periods::Period;
use crate::config::Workspace;
use crate::config::estimate::{Estimate, Indicator, Model, Mse};
use crate::statistics::validation::Validation;
use crate::tables::output::FORMAT_VERSION;

pub const FOLDER: &str = "estimates";
/// Several tests run on every result, so only a clear signal counts.
pub const SIGNIFICANT: f64 = 0.01;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Summary {
    pub format_version: u32,
    /// The stem of this result's files.
    pub name: String,
    /// The `name` of the `[[estimate]]`.
    pub job: String,
    pub subgroup: Option<Subgroup>,
    pub areas: usize,
    /// In any period.
    pub sampled_areas: usize,
    /// Variance of the area effects, on the model's scale. The M-quantile model has none.
    pub sigma2_u: Option<f64>,
    #[serde(flatten)]
    pub parameters: Parameters,
    /// Of the spatial model.
    pub rho: Option<f64>,
    /// `intercept` first, in the covariates' own units.
    pub coefficients: Vec<Coefficient>,
    pub diagnostics: Diagnostics,
    /// Of the normal-logistic models.
    pub convergence: Option<Convergence>,
    /// Candidates that `"auto"` could not use.
    pub dropped_covariates: Vec<Dropped>,
    /// One entry for the nation, or one per group; empty without a benchmark.
    pub benchmark: Vec<BenchmarkGroup>,
    pub survey: Option<SurveyCounts>,
    /// The nation, then each region; period after period, if there are any.
    #[serde(default)]
    pub regions: Vec<Region>,
    /// Whether the areas of a region share what the model misses.
    pub region_test: Option<Test>,
    /// Whether the areas of a round share what the model misses.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub round_test: Option<Test>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub validation: Option<Validation>,
    /// Of the column `p_above`, in the latest period.
    pub threshold: Option<Threshold>,
    pub sources: Option<Sources>,
    pub settings: Settings,
    pub seed: u64,
    pub warnings: Vec<String>,
}

impl Summary {
    /// Whether the model found nothing that sets an area apart from its regression.
    pub fn lacks_effects(&self) -> bool {
        self.sigma2_u == Some(0.0) && self.parameters.sigma2_time.is_none_or(|variance| variance == 0.0)
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Subgroup {
    pub column: String,
    pub value: String,
}

/// As applied, with defaults filled in. `None` does not apply to this model.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Settings {
    pub model: Model,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spline: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub indicator: Option<Indicator>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub poverty_line: Option<f64>,
    pub method: Option<Method>,
    pub transform: Transform,
    pub back_transform: BackTransform,
    pub mse: Mse,
    pub interval: Option<Interval>,
    /// Of `lower` and `upper`, such as 0.95.
    pub level: f64,
    pub replicates: Option<usize>,
    /// The joint draws behind regional intervals, ranks and probabilities.
    pub draws: Option<usize>,
    pub covariates: Vec<String>,
    /// Whether the covariates were chosen by `"auto"`.
    pub selected: bool,
    pub benchmark: Option<Adjustment>,
    pub benchmark_replicates: Option<usize>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct BenchmarkGroup {
    /// `None` for the nation.
    pub group: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub period: Option<Period>,
    /// `None` for a group with neither a sample nor a given target, which is left as it is.
    pub target: Option<f64>,
    /// The population-weighted mean of the estimates before benchmarking.
    pub before: f64,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Region {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub period: Option<Period>,
    /// `None` for the nation.
    pub region: Option<String>,
    pub areas: usize,
    pub sampled_areas: usize,
    /// Of the areas that have an estimate.
    pub population: Option<f64>,
    pub direct: Option<WiderDirect>,
    pub model: Option<Aggregate>,
    pub benchmarked: Option<f64>,
}

/// The survey's own estimate for a region or the nation.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub struct WiderDirect {
    pub estimate: f64,
    /// `None` from one cluster.
    pub variance: Option<f64>,
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub struct Threshold {
    pub value: f64,
    pub kind: ThresholdKind,
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ThresholdKind {
    Given,
    Nation,
    MeanOfAreas,
}

/// What the estimates rest on.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Sources {
    /// The file of records, or of direct estimates.
    pub survey: String,
    pub covariates: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub census: Option<String>,
    /// The scheme of the refresh that made the covariates.
    pub mapping: Option<String>,
}

/// `records` is the sum of the four counts after it.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct SurveyCounts {
    pub records: usize,
    pub used: usize,
    pub outside_subgroup: usize,
    /// No value, or a weight of 0.
    pub without_value: usize,
    pub without_area: usize,
    pub one_cluster_areas: usize,
    #[serde(rename = "cluster_correlation")]
    pub correlation: Option<Correlation>,
}

/// Every result in `output`: those of the configured jobs first and in their order, each before its subgroups.
pub async fn read_all(workspace: &Workspace, jobs: &[Estimate]) -> Result<Vec<Summary>> {
    let mut summaries = Vec::new();
    for file in workspace.output()?.join(FOLDER).list().await? {
        if file.name.ends_with(".json")
            && let Some(bytes) = file.location.read().await?
        {
            let advice = || format!("cannot read {}; delete it and run `cellstat estimate` again", file.location);
            summaries.push(parse(&bytes).with_context(advice)?);
        }
    }
    let position = |job: &str| jobs.iter().position(|other| other.name == job).unwrap_or(usize::MAX);
    summaries.sort_by_key(|summary| (position(&summary.job), summary.name.clone()));
    Ok(summaries)
}

fn parse(bytes: &[u8]) -> Result<Summary> {
    let summary: Summary = serde_json::from_slice(bytes)?;
    ensure!(summary.format_version == FORMAT_VERSION, "it has format version {}", summary.format_version);
    Ok(summary)
}
