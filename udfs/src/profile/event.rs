//! A subscriber's event in 24 bytes.

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::common::Result;

use super::places::{Gazetteer, NOWHERE};
use crate::Calendar;
use crate::accumulate::{Item, Rows, stored_fields};
use crate::arguments::Parameter::{self, Key, Number, Text, Time};
use crate::arguments::{keys, numbers, texts};
use crate::clock::local_times;

/// time, kind, direction, counterpart, duration, tower
pub(super) const PARAMETERS: &[Parameter] = &[Time, Text, Text, Key, Number, Key];

/// In the order in which simultaneous events are taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Text,
    Call,
    Data,
}

const OUT: i64 = 0b10;
const IN: i64 = 0b01;
const KIND_SHIFT: u32 = 2;
const FLAG_BITS: u32 = 4;
const NO_CONTACT: u64 = u64::MAX;

#[derive(Clone, Copy)]
pub(super) struct Event {
    /// Time, kind and direction, so that one comparison orders by all three.
    stamp: i64,
    contact: u64,
    pub tower: u32,
    /// NaN without one. Whole seconds are exact for 194 days.
    duration: f32,
}

impl Item for Event {
    stored_fields!(stamp: i64, contact: u64, tower: u32, duration: f32);
}

impl Event {
    pub fn time(&self) -> i64 {
        self.stamp >> FLAG_BITS
    }

    pub fn is(&self, kind: Kind) -> bool {
        (self.stamp >> KIND_SHIFT) & 0b11 == kind as i64
    }

    pub fn is_out(&self) -> bool {
        self.stamp & OUT != 0
    }

    pub fn is_in(&self) -> bool {
        self.stamp & IN != 0
    }

    pub fn contact(&self) -> Option<u64> {
        (self.contact != NO_CONTACT).then_some(self.contact)
    }

    pub fn duration(&self) -> Option<f64> {
        self.duration.is_finite().then_some(self.duration.into())
    }

    pub fn has_tower(&self) -> bool {
        self.tower != NOWHERE
    }
}

/// By time. Every field breaks ties, so the order of the rows leaves no trace.
pub(super) fn sort(events: &mut [Event], places: &Gazetteer) {
    let rest = |event: &Event| (event.contact, event.duration.to_bits());
    events.sort_unstable_by(|a, b| {
        a.stamp.cmp(&b.stamp).then_with(|| places.order(a.tower, b.tower).then(rest(a).cmp(&rest(b))))
    });
}

pub(super) fn read(
    arguments: &[ArrayRef],
    rows: &Rows,
    calendar: &Calendar,
    places: &mut Gazetteer,
    mut add: impl FnMut(usize, Event),
) -> Result<()> {
    let (times, contacts) = (local_times(&arguments[0], calendar.zone())?, keys(&arguments[3]));
    let (kinds, directions) = (arguments[1].as_string_view(), arguments[2].as_string_view());
    let (durations, towers) = (numbers(&arguments[4]), texts(&arguments[5])?);
    let nulls: Vec<_> = arguments.iter().map(Array::logical_nulls).collect();
    let has = |column: usize, row: usize| nulls[column].as_ref().is_none_or(|nulls| nulls.is_valid(row));
    rows.for_each(|row| {
        let kind = match has(1, row).then(|| kinds.value(row)) {
            Some("call") => Kind::Call,
            Some("sms") => Kind::Text,
            _ => Kind::Data,
        };
        let direction = match has(2, row).then(|| directions.value(row)) {
            Some("out") => OUT,
            Some("in") => IN,
            _ => 0,
        };
        if has(0, row) {
            let event = Event {
                stamp: times[row] << FLAG_BITS | (kind as i64) << KIND_SHIFT | direction,
                contact: if has(3, row) { contacts[row] } else { NO_CONTACT },
                tower: if has(5, row) { places.code(towers.value(row), times[row]) } else { NOWHERE },
                duration: if has(4, row) { durations[row] as f32 } else { f32::NAN },
            };
            add(row, event);
        }
    });
    Ok(())
}
