//! Where a small table is, and what its columns are called.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct TableSource {
    pub path: String,
    #[serde(default)]
    pub columns: Columns,
    pub filter: Option<String>,
}

/// Our column names to the user's. A name left out is the same in both.
pub type Columns = BTreeMap<String, Column>;

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(untagged, deny_unknown_fields, expecting = "a column name, or { sql = \"expression\" }")]
pub enum Column {
    Name(String),
    Expression { sql: String },
}
