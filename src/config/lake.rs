//! Sources in the lake, and how faulty their data may be.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::source::Columns;

/// One of `[[traffic]]`, `[[events]]`, `[[trips]]` or `[[activity]]`.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct LakeSource {
    pub path: String,
    /// What the state and the reports call this source; by default its path.
    pub name: Option<String>,
    #[serde(default)]
    pub columns: Columns,
    pub filter: Option<String>,
    /// For all rows, in place of a `kind` column.
    pub kind: Option<Kind>,
    /// For all rows, in place of a `direction` column.
    pub direction: Option<Direction>,
    /// The operator's codes in the `kind` column.
    #[serde(default)]
    pub kinds: BTreeMap<Kind, Vec<Code>>,
    #[serde(default)]
    pub directions: BTreeMap<Direction, Vec<Code>>,
    pub time_format: Option<String>,
    /// Whether times without a zone are in UTC. By default only Spark's and Hive's INT96 are.
    pub times_are_utc: Option<bool>,
    #[serde(default)]
    pub skip_corrupt: bool,
    #[serde(default)]
    pub drop_repeats: bool,
    #[serde(default)]
    pub keep_removed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Call,
    Sms,
    Data,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    In,
    Out,
}

/// A value that an operator writes in one of several ways.
pub trait Coded: Copy + Ord + 'static {
    const ALL: &[Self];
    /// Our own name first, then the usual spellings.
    fn spellings(self) -> &'static [&'static str];

    fn name(self) -> &'static str {
        self.spellings()[0]
    }
}

impl Coded for Kind {
    const ALL: &[Self] = &[Self::Call, Self::Sms, Self::Data];

    fn spellings(self) -> &'static [&'static str] {
        match self {
            Self::Call => &["call", "voice"],
            Self::Sms => &["sms", "text"],
            Self::Data => &["data"],
        }
    }
}

impl Coded for Direction {
    const ALL: &[Self] = &[Self::In, Self::Out];

    fn spellings(self) -> &'static [&'static str] {
        match self {
            Self::In => &["in", "incoming"],
            Self::Out => &["out", "outgoing"],
        }
    }
}

/// The operator's codes and the usual spellings, as `cellstat_code` takes them: `call=1,call,voice;sms=…`.
pub fn code_list<T: Coded>(listed: &BTreeMap<T, Vec<Code>>) -> String {
    let taken = |word: &str| listed.values().flatten().any(|code| code.to_string().eq_ignore_ascii_case(word));
    let mut lists = T::ALL.iter().map(|meaning| {
        let theirs = listed.get(meaning).into_iter().flatten().map(ToString::to_string);
        let usual = meaning.spellings().iter().filter(|word| !taken(word)).map(ToString::to_string);
        format!("{}={}", meaning.name(), theirs.chain(usual).join(","))
    });
    lists.join(";")
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged, expecting = "a code, as text or a whole number")]
pub enum Code {
    Text(String),
    Number(i64),
}

impl std::fmt::Display for Code {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Text(text) => text.fmt(f),
            Self::Number(number) => number.fmt(f),
        }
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
