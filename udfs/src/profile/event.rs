//! A subscriber's event: 24 bytes in memory, and 26 with its subscriber on its way to another task.

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::common::Result;

use super::places::Gazetteer;
use crate::Calendar;
use crate::accumulate::{Item, Rows, stored_fields};
use crate::arguments::Parameter::{self, Key, Number, Text, Time, Tower};
use crate::arguments::{keys, numbers};
use crate::clock::local_times;

/// subscriber, time, kind, direction, counterpart, duration, tower
pub(super) const PARAMETERS: &[Parameter] = &[Key, Time, Text, Text, Key, Number, Tower];

pub const RECORD_BYTES: usize = 26;
/// Of a subscriber's key, a counterpart's and a stamp, a record keeps this many bits. The keys are hashes, and
/// need only differ within a bucket or within a subscriber's month.
const KEPT: u64 = (1 << 48) - 1;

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
const NO_CONTACT: u64 = KEPT;

#[derive(Clone, Copy, Default)]
pub(super) struct Event {
    /// Time, kind and direction, so that one comparison orders by all three.
    stamp: i64,
    contact: u64,
    pub tower: u32,
    /// NaN without one. Whole seconds are exact for 194 days.
    pub duration: f32,
}

impl Item for Event {
    stored_fields!(stamp: i64, contact: u64, tower: u32, duration: f32);
}

impl Event {
    pub fn time(&self) -> i64 {
        self.stamp >> FLAG_BITS
    }

    pub fn kind(&self) -> Kind {
        [Kind::Text, Kind::Call, Kind::Data, Kind::Data][(self.stamp >> KIND_SHIFT) as usize % 4]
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

    /// The time must be less than 200 days after `start`.
    #[inline]
    pub fn to_record(self, subscriber: u64, start: i64) -> [u8; RECORD_BYTES] {
        let stamp = (self.stamp - (start << FLAG_BITS)) as u64;
        let mut record = [0; RECORD_BYTES];
        record[..8].copy_from_slice(&(subscriber & KEPT | stamp << 48).to_le_bytes());
        record[8..16].copy_from_slice(&(stamp >> 16 | self.contact << 32).to_le_bytes());
        record[16..18].copy_from_slice(&((self.contact >> 32) as u16).to_le_bytes());
        record[18..22].copy_from_slice(&self.tower.to_le_bytes());
        record[22..].copy_from_slice(&self.duration.to_le_bytes());
        record
    }

    #[inline]
    pub fn of_record(record: &[u8; RECORD_BYTES], start: i64) -> Self {
        let rest = word(record, 18);
        Self {
            stamp: (word(record, 6) & KEPT) as i64 + (start << FLAG_BITS),
            contact: word(record, 12) & KEPT,
            tower: rest as u32,
            duration: f32::from_bits((rest >> 32) as u32),
        }
    }
}

#[inline]
pub(super) fn subscriber_of(record: &[u8; RECORD_BYTES]) -> u64 {
    word(record, 0) & KEPT
}

#[inline(always)]
fn word(record: &[u8; RECORD_BYTES], at: usize) -> u64 {
    u64::from_le_bytes(std::array::from_fn(|byte| record[at + byte]))
}

/// By time. Every field breaks ties, so the order of the rows leaves no trace.
pub(super) fn sort(events: &mut [Event], places: &Gazetteer) {
    // The stable sort merges the runs that files in order of time leave.
    events.sort_by_key(|event| event.stamp);
    let rest = |event: &Event| (event.contact, event.duration.to_bits());
    for tied in events.chunk_by_mut(|a, b| a.stamp == b.stamp).filter(|tied| tied.len() > 1) {
        tied.sort_unstable_by(|a, b| places.order(a.tower, b.tower).then(rest(a).cmp(&rest(b))));
    }
}

/// A text of up to twelve bytes as Arrow's views hold it.
const fn view(text: &str) -> u128 {
    let (mut view, mut at) = (text.len() as u128, 0);
    while at < text.len() {
        view |= (text.as_bytes()[at] as u128) << (32 + 8 * at);
        at += 1;
    }
    view
}

/// `arguments` are the [`PARAMETERS`] after the subscriber.
#[inline]
pub(super) fn read(
    arguments: &[ArrayRef],
    rows: &Rows,
    calendar: &Calendar,
    places: &mut Gazetteer,
    mut add: impl FnMut(usize, Event),
) -> Result<()> {
    let (times, contacts) = (local_times(&arguments[0], calendar.zone())?, keys(&arguments[3]));
    let (kinds, directions) = (arguments[1].as_string_view().views(), arguments[2].as_string_view().views());
    let (durations, towers) = (numbers(&arguments[4]), places.codes(&arguments[5], &times)?);
    let nulls: [_; 5] =
        std::array::from_fn(|column| arguments[column].logical_nulls().filter(|it| it.null_count() > 0));
    let has = |column: usize, row: usize| nulls[column].as_ref().is_none_or(|nulls| nulls.is_valid(row));
    rows.for_each(|row| {
        // Without branches, since calls and texts come in no order.
        let is = |column: usize, found: u128, word: u128| i64::from(has(column, row) & (found == word));
        let kind = Kind::Data as i64
            - is(1, kinds[row], const { view("call") })
            - 2 * is(1, kinds[row], const { view("sms") });
        let direction =
            OUT * is(2, directions[row], const { view("out") }) + IN * is(2, directions[row], const { view("in") });
        if has(0, row) {
            let event = Event {
                stamp: times[row] << FLAG_BITS | kind << KIND_SHIFT | direction,
                contact: if has(3, row) { contacts[row] & KEPT } else { NO_CONTACT },
                tower: towers[row],
                duration: std::hint::select_unpredictable(has(4, row), durations[row] as f32, f32::NAN),
            };
            add(row, event);
        }
    });
    Ok(())
}
