//! The time zone, the window and the calendar.

use chrono::{Datelike, Days, Months, NaiveDate};
use serde::{Deserialize, Deserializer, Serialize};

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct Zone(pub chrono_tz::Tz);

impl Default for Zone {
    fn default() -> Self {
        Self(chrono_tz::UTC)
    }
}

impl TryFrom<String> for Zone {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse().map(Self).map_err(|_| {
            let names = chrono_tz::TZ_VARIANTS.iter().map(|zone| zone.name());
            let guess = crate::base::error::nearest(&name, names).unwrap_or("UTC");
            format!("`{name}` is no IANA time zone; did you mean `{guess}`?")
        })
    }
}

impl From<Zone> for String {
    fn from(zone: Zone) -> Self {
        zone.0.name().into()
    }
}

/// The days that count. Both ends are included.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub struct Window {
    #[serde(deserialize_with = "optional_day")]
    pub from: Option<NaiveDate>,
    #[serde(deserialize_with = "optional_day")]
    pub to: Option<NaiveDate>,
    pub last: Option<Rolling>,
}

/// A window that ends on the lake's newest day.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub enum Rolling {
    Days(u16),
    /// Calendar months, the newest of which may be incomplete.
    Months(u16),
}

impl Rolling {
    pub fn first_day(self, newest: NaiveDate) -> NaiveDate {
        match self {
            Self::Days(days) => newest - Days::new(u64::from(days) - 1),
            Self::Months(months) => newest - Days::new(newest.day0().into()) - Months::new(u32::from(months) - 1),
        }
    }
}

impl TryFrom<String> for Rolling {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let (count, unit) = text.trim().split_once(' ').unwrap_or_default();
        match (count.parse(), unit.trim().trim_end_matches('s')) {
            (Ok(days @ 1..), "day") => Ok(Self::Days(days)),
            (Ok(months @ 1..), "month") => Ok(Self::Months(months)),
            _ => Err(format!("`{text}` is no length of time; write \"90 days\" or \"12 months\"")),
        }
    }
}

impl From<Rolling> for String {
    fn from(rolling: Rolling) -> Self {
        match rolling {
            Rolling::Days(days) => format!("{days} days"),
            Rolling::Months(months) => format!("{months} months"),
        }
    }
}

/// A day, quoted or as a TOML date.
pub fn optional_day<'de, D: Deserializer<'de>>(from: D) -> Result<Option<NaiveDate>, D::Error> {
    let text = match toml::Value::deserialize(from)? {
        toml::Value::String(text) => text,
        toml::Value::Datetime(day) => day.to_string(),
        other => other.to_string(),
    };
    let hint = |_| serde::de::Error::custom(format!("`{text}` is no day; write it as \"2013-01-31\""));
    text.trim().parse().map(Some).map_err(hint)
}

/// The calendar as written; `cellstat_udfs::Calendar` is its checked form.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub struct Calendar {
    pub work: String,
    pub early_peak: String,
    pub late_peak: String,
    pub night: String,
    pub weekend: Vec<String>,
}

impl Default for Calendar {
    fn default() -> Self {
        Self {
            work: "09:00-17:00".into(),
            early_peak: "03:00-05:00".into(),
            late_peak: "10:00-12:00".into(),
            night: "19:00-07:00".into(),
            weekend: vec!["sat".into(), "sun".into()],
        }
    }
}

impl Calendar {
    pub fn checked(&self) -> anyhow::Result<cellstat_udfs::Calendar> {
        match cellstat_udfs::Calendar::new(&self.work, &self.early_peak, &self.late_peak, &self.night, &self.weekend) {
            Ok(calendar) => Ok(calendar),
            Err(error) => crate::base::error::bail_usage!("in [calendar]: {error}"),
        }
    }
}

impl Window {
    pub fn check(&self) -> anyhow::Result<()> {
        match (self.from, self.to, self.last) {
            (Some(_), _, Some(_)) => crate::base::error::bail_usage!("[window] has both `from` and `last`; keep one"),
            (Some(from), Some(to), _) if from > to => {
                crate::base::error::bail_usage!(
                    "[window] ends on {to}, before it starts on {from}; swap `from` and `to`"
                )
            }
            _ => Ok(()),
        }
    }
}
