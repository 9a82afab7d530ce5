//! Covariates from events, trips, activity counts and the user's SQL, and what may be published of them.

use anyhow::Result;
use cellstat_udfs::Span;
use chrono::NaiveDate;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::Config;
use super::records::Code;
use super::source::TableSource;
use crate::base::error::bail_usage;

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub struct Subscribers {
    pub attribute: Attribute,
    pub home: HomeCount,
    pub split_week: bool,
    pub split_day: bool,
    pub min_events_per_day: Option<f64>,
    pub max_events_per_day: Option<f64>,
    pub min_active_days: Option<u32>,
    pub max_active_days: Option<u32>,
}

/// At which towers a subscriber's indicators count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Attribute {
    #[default]
    Home,
    Interactions,
}

/// What is counted to find a home.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum HomeCount {
    #[default]
    Events,
    Nights,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub struct Mobility {
    pub places: Option<PlaceKind>,
    pub resolution: u8,
}

impl Default for Mobility {
    fn default() -> Self {
        Self { places: None, resolution: 9 }
    }
}

/// What a source's place identifiers name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum PlaceKind {
    Towers,
    Areas,
    H3,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub struct ActivityWeek {
    pub places: Option<PlaceKind>,
    pub holidays: Vec<Holiday>,
    pub subgroups: Vec<String>,
    /// place, share
    pub market_share: Option<TableSource>,
    pub covariate: Vec<ActivityCovariate>,
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(transparent)]
pub struct Holiday(#[serde(deserialize_with = "super::time::optional_day")] pub Option<NaiveDate>);

impl ActivityWeek {
    /// The columns that divide a place's count, whether listed or used by a covariate.
    pub fn subgroup_columns(&self) -> Vec<String> {
        let used = self.covariate.iter().filter_map(|covariate| Some(&covariate.subgroup.as_ref()?.column));
        self.subgroups.iter().chain(used).sorted().dedup().cloned().collect()
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct ActivityCovariate {
    pub name: String,
    pub shape: Shape,
    pub span: WrittenSpan,
    pub against: Option<WrittenSpan>,
    /// By default the whole week.
    pub days: Option<Vec<DayType>>,
    /// By default `days`.
    pub against_days: Option<Vec<DayType>>,
    pub subgroup: Option<Subgroup>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Shape {
    Ratio,
    Change,
    Share,
    Mean,
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct WrittenSpan(pub Span);

impl TryFrom<String> for WrittenSpan {
    type Error = cellstat_udfs::CalendarError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse().map(Self)
    }
}

impl From<WrittenSpan> for String {
    fn from(span: WrittenSpan) -> Self {
        span.0.to_string()
    }
}

/// A day of the statistical week, numbered as in `sql/activity_week.sql`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum DayType {
    Mon,
    TueThu,
    Fri,
    Sat,
    Sun,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Subgroup {
    pub column: String,
    pub values: Vec<Code>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct SqlCovariate {
    pub path: String,
    /// Columns that are split over areas, not averaged.
    #[serde(default)]
    pub totals: Vec<String>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub struct Privacy {
    pub min_subscribers: u32,
}

impl Default for Privacy {
    fn default() -> Self {
        Self { min_subscribers: 30 }
    }
}

impl Privacy {
    /// Whether a value that rests on so many people may be published. A threshold of 1 hides nothing.
    pub fn allows(&self, people: f64) -> bool {
        self.is_off() || people >= f64::from(self.min_subscribers)
    }

    pub fn is_off(&self) -> bool {
        self.min_subscribers <= 1
    }
}

/// Whether a covariate can be named so in SQL and in a model without quotes.
pub fn is_plain_name(name: &str) -> bool {
    name.starts_with(char::is_alphabetic) && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_')
}

impl Config {
    pub(super) fn check_subscribers(&self) -> Result<()> {
        let rules = &self.subscribers;
        let days = [rules.min_active_days, rules.max_active_days].map(|days| days.map(f64::from));
        let rates = [rules.min_events_per_day, rules.max_events_per_day];
        for (name, [least, most], ceiling) in [("active_days", days, 31.0), ("events_per_day", rates, f64::MAX)] {
            let (least, most) = (least.unwrap_or(0.0), most.unwrap_or(f64::INFINITY));
            if !(least >= 0.0 && most >= 1.0 && least <= most.min(ceiling)) {
                bail_usage!("in [subscribers]: no subscriber's month can meet `min_{name}` and `max_{name}`");
            }
        }
        if self.mobility.resolution > 15 {
            bail_usage!("in [mobility]: `resolution` is an H3 resolution, from 0 to 15");
        }
        if self.mobility.places == Some(PlaceKind::H3) {
            bail_usage!("in [mobility]: `places` is \"towers\" or \"areas\"; give other places by their coordinates");
        }
        self.activity_week.check()
    }
}

impl ActivityWeek {
    fn check(&self) -> Result<()> {
        if let Some(name) = self.covariate.iter().map(|covariate| &covariate.name).duplicates().next() {
            bail_usage!("two of [[activity_week.covariate]] are named `{name}`");
        }
        if let Some(name) = self.subgroup_columns().iter().find(|name| ["place", "time", "count"].contains(&&name[..]))
        {
            bail_usage!("in [activity_week]: `{name}` cannot be a subgroup column");
        }
        for covariate in &self.covariate {
            let compares = matches!(covariate.shape, Shape::Ratio | Shape::Change);
            let fault = match (&covariate.against, &covariate.subgroup) {
                _ if !is_plain_name(&covariate.name) => "a name has only letters, digits and `_`",
                (None, _) if compares => "a ratio or a change needs `against`, its second span",
                (against, _) if !compares && (against.is_some() || covariate.against_days.is_some()) => {
                    "only a ratio or a change has `against`"
                }
                (_, None) if covariate.shape == Shape::Share => {
                    "a share needs subgroup = { column = \"age\", values = [\"18-29\"] }"
                }
                _ => continue,
            };
            bail_usage!("in [[activity_week.covariate]] `{}`: {fault}", covariate.name);
        }
        Ok(())
    }
}
