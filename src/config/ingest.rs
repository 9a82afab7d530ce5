//! `[[ingest]]`: an operator's text dumps, and the lake that they become.

use serde::{Deserialize, Serialize};

use super::records::source_of_records;
use super::source::{DecimalMark, Delimiter, Encoding};

source_of_records! {
    Ingest {
        /// The dumps.
        pub path: String,
        /// The folder for the Parquet files.
        pub lake: String,
        #[serde(default)]
        pub header: Header,
    } {
        /// Further columns to copy, as text.
        #[serde(default)]
        pub keep: Vec<String>,
        #[serde(default)]
        pub times_are_utc: bool,
        pub encoding: Option<Encoding>,
        pub delimiter: Option<Delimiter>,
        pub decimal: Option<DecimalMark>,
        /// The environment variable that holds the key for hashing subscribers.
        pub hash_key_env: Option<String>,
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged, expecting = "true, false, or a list of names for the columns")]
pub enum Header {
    /// Without one the columns are called `column_1`, `column_2` and so on.
    Present(bool),
    /// For dumps without one.
    Names(Vec<String>),
}

impl Default for Header {
    fn default() -> Self {
        Self::Present(true)
    }
}
