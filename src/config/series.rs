//! `[series]`: tables by day and by month.

use anyhow::Result;
use chrono::NaiveDate;
use serde::{Deserialize, Deserializer, Serialize};

use super::Config;
use super::source::TableSource;
use crate::base::error::bail_usage;

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub struct Series {
    pub baseline: Option<Baseline>,
    /// area, population
    pub population: Option<TableSource>,
    pub min_home_days: u32,
    pub hourly: bool,
}

impl Default for Series {
    fn default() -> Self {
        Self { baseline: None, population: None, min_home_days: 5, hourly: false }
    }
}

/// Ordinary times. Both days are included.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Baseline {
    #[serde(deserialize_with = "day")]
    pub from: NaiveDate,
    #[serde(deserialize_with = "day")]
    pub to: NaiveDate,
}

fn day<'de, D: Deserializer<'de>>(from: D) -> Result<NaiveDate, D::Error> {
    Ok(super::time::optional_day(from)?.unwrap_or_default())
}

impl Config {
    pub(super) fn check_series(&self) -> Result<()> {
        match &self.series {
            Some(Series { baseline: Some(Baseline { from, to }), .. }) if from > to => {
                bail_usage!("in [series]: `baseline` ends on {to}, before it starts on {from}; swap `from` and `to`")
            }
            Some(Series { baseline: None, population: Some(_), .. }) => bail_usage!(
                "in [series]: `population` needs the days on which it held; add baseline = {{ from = …, to = … }}"
            ),
            Some(Series { min_home_days: 0 | 32.., .. }) => {
                bail_usage!("in [series]: `min_home_days` is a number of days in a month, from 1 to 31")
            }
            _ => Ok(()),
        }
    }
}
