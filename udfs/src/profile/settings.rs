//! All that the pass needs besides its rows.

use datafusion::common::{Result, ScalarValue, plan_datafusion_err};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Money, Places, Series, SetAside};
use crate::accumulate::Call;
use crate::{Calendar, carried};

#[derive(Default, Deserialize, Serialize)]
pub struct Settings {
    #[serde(serialize_with = "encode", deserialize_with = "decode")]
    pub calendar: Calendar,
    pub places: Places,
    pub home_by_nights: bool,
    /// Whether behaviour counts at every tower used, and not at home only.
    pub by_interactions: bool,
    pub split_week: bool,
    pub split_day: bool,
    pub bounds: Bounds,
    /// Coordinates in one H3 cell of this resolution are one place; without it, those in one area.
    pub resolution: Option<u8>,
    /// The first and the last day of the events that count, within one month, in days since 1970.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub days: Option<(i32, i32)>,
    /// What the rows tell of besides calls and texts, in the order of its indicators.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub money: Vec<Money>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub series: Option<Series>,
}

/// Subscribers outside these are set aside for the month.
#[derive(Clone, Copy, Default, Deserialize, Serialize)]
pub struct Bounds {
    pub min_events_per_day: Option<f64>,
    pub max_events_per_day: Option<f64>,
    pub min_active_days: Option<u32>,
    pub max_active_days: Option<u32>,
}

impl Bounds {
    /// Why a month of so many events on so many days is set aside, if it is.
    pub(super) fn excluding(&self, events: usize, days: usize) -> Option<SetAside> {
        let (rate, days) = (events as f64 / days as f64, days as u32);
        let checks = [
            (self.max_events_per_day.is_some_and(|most| rate > most), SetAside::TooManyEvents),
            (self.min_events_per_day.is_some_and(|least| rate < least), SetAside::TooFewEvents),
            (self.max_active_days.is_some_and(|most| days > most), SetAside::TooManyDays),
            (self.min_active_days.is_some_and(|least| days < least), SetAside::TooFewDays),
        ];
        checks.into_iter().find(|check| check.0).map(|check| check.1)
    }
}

fn encode<S: Serializer>(calendar: &Calendar, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(&calendar.encode())
}

fn decode<'de, D: Deserializer<'de>>(from: D) -> Result<Calendar, D::Error> {
    Calendar::decode(&String::deserialize(from)?).ok_or_else(|| serde::de::Error::custom("no calendar"))
}

impl Settings {
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("settings hold no map")
    }

    /// The last argument of the pass's functions.
    pub fn to_argument(&self) -> ScalarValue {
        carried::wrap(self.to_json())
    }

    pub(super) fn of(call: &Call) -> Result<Self> {
        call.carried(|text| serde_json::from_str(text).ok())
            .ok_or_else(|| plan_datafusion_err!("the query lacks its settings, or comes from another cellstat version"))
    }
}
