//! What a rollup is told: its settings, and the codes that describe each row.

use chrono::NaiveDate;
use datafusion::common::ScalarValue;

/// Travels as one text argument, since a cluster looks functions up by name.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// Both in one month. Rows on other days are passed over.
    pub first_day: NaiveDate,
    pub last_day: NaiveDate,
    /// Days of the month on which a cell moves, so that sums must not run across them.
    pub cut_days: Vec<u16>,
    /// Minutes of the day, other than full hours, at which a calendar span starts or ends.
    pub cut_minutes: Vec<u16>,
    /// Whether a row without any tower is set aside.
    pub needs_tower: bool,
}

impl std::fmt::Display for Settings {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let list = |numbers: &[u16]| numbers.iter().map(u16::to_string).collect::<Vec<_>>().join(",");
        let Self { first_day, last_day, cut_days, cut_minutes, needs_tower } = self;
        write!(f, "{first_day};{last_day};{};{};{needs_tower}", list(cut_days), list(cut_minutes))
    }
}

impl Settings {
    pub fn to_argument(&self) -> ScalarValue {
        crate::carried::wrap(self.to_string())
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        let list = |text: &str| text.split_terminator(',').map(|number| number.parse().ok()).collect::<Option<_>>();
        let mut parts = text.split(';');
        Some(Self {
            first_day: parts.next()?.parse().ok()?,
            last_day: parts.next()?.parse().ok()?,
            cut_days: list(parts.next()?)?,
            cut_minutes: list(parts.next()?)?,
            needs_tower: parts.next()?.parse().ok()?,
        })
    }
}

/// Whose record a row is.
#[derive(Clone, Copy)]
pub enum Side {
    /// It counts as sent by the tower and as received by the other tower.
    Both = 0,
    /// The sender's: the receiver has a row of its own.
    Sender = 1,
    /// The receiver's: it counts as received by the tower, and for no pair.
    Receiver = 2,
}

/// Whether a row is used, or why not.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Used,
    Filtered,
    UnknownKind,
    UnknownDirection,
    NoIdentifier,
    UnreadableNumber,
    NoTower,
    NoCount,
    NegativeCount,
}

impl Verdict {
    /// In the order of their codes, with the names that reports use.
    pub const ALL: [(Self, &str); 9] = [
        (Self::Used, "used"),
        (Self::Filtered, "filtered"),
        (Self::UnknownKind, "unknown_kind"),
        (Self::UnknownDirection, "unknown_direction"),
        (Self::NoIdentifier, "no_identifier"),
        (Self::UnreadableNumber, "unreadable_number"),
        (Self::NoTower, "no_tower"),
        (Self::NoCount, "no_count"),
        (Self::NegativeCount, "negative_count"),
    ];
}
