//! `[[release]]`: survey microdata made safer to hand over.

use serde::{Deserialize, Serialize};

use super::source::TableSource;

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Release {
    pub name: String,
    pub method: Method,
    pub survey: TableSource,
    /// The columns to release. No other column of the survey is.
    #[serde(default)]
    pub attributes: Vec<String>,
    /// Attributes whose numbers are codes without an order.
    #[serde(default)]
    pub categorical: Vec<String>,
    /// Attributes that an outsider could know of a respondent; by default all.
    pub keys: Option<Vec<String>>,
    pub population: Option<TableSource>,
    /// The folder for what must not travel with `output`.
    #[serde(default = "default_private")]
    pub private: String,
    /// Never serialised: settings are copied into `output`, and the seed undoes the protection.
    #[serde(skip_serializing)]
    pub seed: Option<u64>,

    pub within: Option<Within>,
    pub urban_km: Option<f64>,
    pub rural_km: Option<f64>,
    pub far_km: Option<f64>,
    pub far_share: Option<f64>,

    /// SQL conditions on the attributes.
    #[serde(default)]
    pub constraints: Vec<String>,
    /// Gives synthetic records their cluster's true position, and not only its area.
    #[serde(default)]
    pub coordinates: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    Geomask,
    Synthetic,
}

/// What a masked point may not leave.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Within {
    Region,
    Area,
}

fn default_private() -> String {
    "private".into()
}
