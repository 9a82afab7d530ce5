//! Sources in the lake, and how faulty their data may be.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use super::records::source_of_records;

source_of_records! {
    /// One of `[[traffic]]`, `[[events]]`, `[[trips]]`, `[[activity]]`, `[[topups]]` or `[[payments]]`.
    LakeSource {
        pub path: String,
        /// What the state and the reports call this source; by default its path.
        pub name: Option<String>,
    } {
        /// Whether times without a zone are in UTC. By default only Spark's and Hive's INT96 are.
        pub times_are_utc: Option<bool>,
        #[serde(default)]
        pub skip_corrupt: bool,
        #[serde(default)]
        pub drop_repeats: bool,
        #[serde(default)]
        pub keep_removed: bool,
    }
}

/// A finding above one of the `max_` shares fails `check` and `refresh`.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub struct Quality {
    /// Earlier times are taken for faults of a clock.
    #[serde(deserialize_with = "super::time::optional_day")]
    pub earliest_day: Option<NaiveDate>,
    pub max_unknown_tower_share: Share,
    pub max_faulty_row_share: Share,
    pub max_missing_hour_share: Share,
    pub max_repeated_row_share: Share,
    /// A day is odd at this many times more or fewer events than is usual for its weekday.
    pub odd_volume_factor: f64,
    pub silent_days: u16,
}

impl Default for Quality {
    fn default() -> Self {
        Self {
            earliest_day: NaiveDate::from_ymd_opt(1990, 1, 1),
            max_unknown_tower_share: Share(0.2),
            max_faulty_row_share: Share(0.5),
            max_missing_hour_share: Share(1.0),
            max_repeated_row_share: Share(1.0),
            odd_volume_factor: 2.0,
            silent_days: 7,
        }
    }
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(try_from = "f64")]
pub struct Share(pub f64);

impl TryFrom<f64> for Share {
    type Error = String;

    fn try_from(share: f64) -> Result<Self, String> {
        let fault = || format!("{share} is no share; write 5% as 0.05");
        (0.0..=1.0).contains(&share).then_some(Self(share)).ok_or_else(fault)
    }
}
