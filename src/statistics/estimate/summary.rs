//! `estimates/NAME.json`, which describes the table `estimates/NAME`.
//!
//! A job gives the result `NAME`. With `by`, it also gives `NAME_VALUE` for each subgroup, such as
//! `literacy_female`; a direct table with `by` gives only those.
//!
//! The table's columns are `area`, `in_sample`, `direct`, `direct_variance`, `estimate`, `mse`, `cv`, `lower`,
//! `upper`, `gamma`, `n`, `effective_n`, `direct_cv` and `extrapolated`, then `benchmarked` and `benchmarked_mse`
//! when there is a benchmark. CVs are fractions. `direct_cv` uses the variance that the model was given, so it is
//! not 0 in an area with one cluster. An area that lacks a covariate has no `estimate`.

use anyhow::{Context, Result, ensure};
use cellstat_sae::benchmark::Adjustment;
use cellstat_sae::diagnostics::Diagnostics;
use cellstat_sae::{BackTransform, Coefficient, Convergence, Dropped, Interval, Method, Transform};
use serde::{Deserialize, Serialize};

use crate::config::Workspace;
use crate::config::estimate::{Estimate, Model, Mse};
use crate::tables::output::FORMAT_VERSION;

pub const FOLDER: &str = "estimates";

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Summary {
    pub format_version: u32,
    /// The stem of this result's files.
    pub name: String,
    /// The `name` of the `[[estimate]]`.
    pub job: String,
    pub subgroup: Option<Subgroup>,
    pub areas: usize,
    pub sampled_areas: usize,
    /// Variance of the area effects, on the model's scale.
    pub sigma2_u: f64,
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
    pub settings: Settings,
    pub seed: u64,
    pub warnings: Vec<String>,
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
    pub method: Option<Method>,
    pub transform: Transform,
    pub back_transform: BackTransform,
    pub mse: Mse,
    pub interval: Option<Interval>,
    /// Of `lower` and `upper`, such as 0.95.
    pub level: f64,
    pub replicates: Option<usize>,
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
    /// `None` for a group with neither a sample nor a given target, which is left as it is.
    pub target: Option<f64>,
    /// The population-weighted mean of the estimates before benchmarking.
    pub before: f64,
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
