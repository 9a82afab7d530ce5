//! `[[update]]`: a census table carried forward to later years.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::geography::Raster;
use super::source::TableSource;

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Update {
    pub name: String,
    pub census: TableSource,
    pub census_year: Option<i32>,
    pub totals: TableSource,
    pub margins: Option<TableSource>,
    pub survey: Option<TableSource>,
    /// By default, every year of the margins or the survey.
    pub years: Option<Vec<i32>>,
    /// By default dynamic when there is auxiliary population, and otherwise fixed.
    pub shares: Option<Shares>,
    pub auxiliary: Option<TableSource>,
    #[serde(default)]
    pub rasters: Vec<YearRaster>,
    #[serde(default)]
    pub residents: Vec<Residents>,
    pub forest: Option<Forest>,
    /// Takes only the growth since the census year from the auxiliary population.
    #[serde(default)]
    pub anchor: bool,
    pub poverty: Option<Poverty>,
    /// A later census, to validate against.
    pub truth: Option<TableSource>,
    #[serde(default = "default_count")]
    pub replicates: usize,
    #[serde(default = "default_seed")]
    pub seed: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Shares {
    Fixed,
    Dynamic,
    Hybrid,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct YearRaster {
    pub year: i32,
    pub raster: Raster,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Residents {
    pub year: i32,
    /// The `output` folder of that year's `refresh`; by default this project's.
    pub output: Option<String>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Forest {
    pub covariate_table: TableSource,
    pub covariates: Vec<String>,
    #[serde(default = "default_count")]
    pub trees: usize,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Poverty {
    /// Each dimension's deprivation columns.
    pub dimensions: BTreeMap<String, Vec<String>>,
    /// By column. By default dimensions weigh the same, and so do the columns of a dimension.
    pub weights: Option<BTreeMap<String, f64>>,
    pub cutoff: Option<f64>,
    pub impute: Option<Impute>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged, expecting = "true, false, or a list of columns that help to predict the deprivations")]
pub enum Impute {
    Wanted(bool),
    Using(Vec<String>),
}

fn default_count() -> usize {
    200
}

fn default_seed() -> u64 {
    1
}
