//! The kinds of source, and the columns of each.

use anyhow::Result;
use cellstat_udfs::profile::Money;

use crate::base::error::{bail_usage, nearest};
use crate::config::LakeConfig;
use crate::config::lake::LakeSource;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    Traffic,
    Events,
    Trips,
    Activity,
    Topups,
    Payments,
}

/// The names for a source with one row for both parties, and the ones that they stand for.
pub(super) const CALLER_NAMES: [(&str, &str); 4] = [
    ("caller", "subscriber"),
    ("callee", "counterpart"),
    ("caller_tower", "tower"),
    ("callee_tower", "counterpart_tower"),
];

/// A column of events that their table in SQL has only if a source has it.
pub(super) const BYTES: &str = "bytes";

impl Table {
    pub const ALL: [Self; 6] = [Self::Traffic, Self::Events, Self::Trips, Self::Activity, Self::Topups, Self::Payments];

    pub fn name(self) -> &'static str {
        match self {
            Self::Traffic => "traffic",
            Self::Events => "events",
            Self::Trips => "trips",
            Self::Activity => "activity",
            Self::Topups => "topups",
            Self::Payments => "payments",
        }
    }

    pub fn sources(self, config: &LakeConfig) -> &[LakeSource] {
        match self {
            Self::Traffic => &config.traffic,
            Self::Events => &config.events,
            Self::Trips => &config.trips,
            Self::Activity => &config.activity,
            Self::Topups => &config.topups,
            Self::Payments => &config.payments,
        }
    }

    /// Whether a row is something that one person did, rather than a count.
    pub fn has_single_events(self) -> bool {
        !matches!(self, Self::Traffic | Self::Activity)
    }

    pub fn money(self) -> Option<Money> {
        match self {
            Self::Topups => Some(Money::Topups),
            Self::Payments => Some(Money::Payments),
            _ => None,
        }
    }

    /// Whether its rows go into the subscribers' indicators.
    pub fn is_of_subscribers(self) -> bool {
        self == Self::Events || self.money().is_some()
    }

    pub fn columns(self) -> &'static [&'static str] {
        match self {
            Self::Traffic => &["time", "kind", "from", "to", "events", "duration"],
            Self::Events => {
                &["subscriber", "counterpart", "time", "kind", "direction", "duration", "tower", "counterpart_tower"]
            }
            Self::Trips => &[
                "unit",
                "time",
                "origin",
                "destination",
                "origin_lon",
                "origin_lat",
                "destination_lon",
                "destination_lat",
            ],
            Self::Activity => &["place", "time", "count"],
            Self::Topups => &["time", "subscriber", "amount"],
            Self::Payments => &["time", "sender", "recipient", "amount"],
        }
    }

    pub(super) fn check(self, settings: &LakeSource, subgroups: &[String]) -> Result<()> {
        let callers = CALLER_NAMES.iter().map(|names| names.0).chain([BYTES]).filter(|_| self == Self::Events);
        let known: Vec<_> =
            self.columns().iter().copied().chain(callers).chain(subgroups.iter().map(|s| &s[..])).collect();
        let place = format!("[[{}]] {}", self.name(), settings.path);
        if let Some(unknown) = settings.columns.keys().find(|ours| !known.contains(&ours.as_str())) {
            let guess = nearest(unknown, known.iter().copied()).unwrap_or_default();
            let known = known.join(", ");
            bail_usage!("{place}: unknown key `{unknown}` in `columns`; did you mean `{guess}`? Expected {known}");
        }
        for key in settings.constant_columns() {
            if !known.contains(&key) {
                bail_usage!("{place}: this table has no `{key}`; remove the key");
            }
            if settings.columns.contains_key(key) {
                bail_usage!("{place}: `{key}` is set both for the whole source and in `columns`; keep one");
            }
        }
        Ok(())
    }
}
