//! `[report]`: the words at the top of `report.html`.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub struct Report {
    pub title: Option<String>,
    /// Whose data and work the figures are.
    pub source: Option<String>,
}
