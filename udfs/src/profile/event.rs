//! A subscriber's event: 24 bytes in memory, and 26 with its subscriber on its way to another task.

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::common::Result;

use super::Money;
use super::places::Gazetteer;
use crate::Calendar;
use crate::accumulate::{Item, Rows, stored_fields};
use crate::arguments::Parameter::{self, Key, Number, Text, Time, Tower};
use crate::arguments::{keys, numbers};
use crate::clock::{DAY, local_times};

/// subscriber, time, kind, direction, counterpart, duration, tower, amount
pub(super) const PARAMETERS: &[Parameter] = &[Key, Time, Text, Text, Key, Number, Tower, Number];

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
const FLAGS: i64 = (1 << FLAG_BITS) - 1;
/// The flags of a record that is no event, but an amount. A payment has its direction beside them.
const AMOUNT: i64 = 0b11 << KIND_SHIFT;
const VOLUME: i64 = AMOUNT | IN | OUT;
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

    /// In days since 1970.
    pub fn day(&self) -> i64 {
        self.time().div_euclid(DAY)
    }

    /// What it is an amount of; `None` for a call, a text or a data session.
    pub fn money(&self) -> Option<Money> {
        match self.stamp & FLAGS {
            ..AMOUNT => None,
            AMOUNT => Some(Money::Topups),
            VOLUME => Some(Money::Bytes),
            _ => Some(Money::Payments),
        }
    }

    /// It takes the place of the tower and the duration.
    pub fn amount(&self) -> f64 {
        f64::from_bits(u64::from(self.tower) << 32 | u64::from(self.duration.to_bits()))
    }

    fn with_amount(self, flags: i64, amount: f64) -> Self {
        let (tower, duration) = ((amount.to_bits() >> 32) as u32, f32::from_bits(amount.to_bits() as u32));
        Self { stamp: self.stamp & !FLAGS | flags, contact: self.contact, tower, duration }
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
    #[inline(always)]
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

/// Parts the events from the amounts, and puts each in order of time. Every field breaks ties, so the order of the
/// rows leaves no trace.
pub(super) fn in_order<'a>(records: &'a mut [Event], has_money: bool, places: &Gazetteer) -> [&'a [Event]; 2] {
    let mut count = records.len();
    if has_money {
        records.sort_by_key(|record| record.money().is_some());
        count = records.partition_point(|record| record.money().is_none());
    }
    let (events, amounts) = records.split_at_mut(count);
    amounts.sort_unstable_by_key(|it| (it.stamp, it.amount().to_bits(), it.contact));
    // The stable sort merges the runs that files in order of time leave.
    events.sort_by_key(|event| event.stamp);
    let rest = |event: &Event| (event.contact, event.duration.to_bits());
    for tied in events.chunk_by_mut(|a, b| a.stamp == b.stamp).filter(|tied| tied.len() > 1) {
        tied.sort_unstable_by(|a, b| places.order(a.tower, b.tower).then(rest(a).cmp(&rest(b))));
    }
    [events, amounts]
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
    let amounts = Some(&arguments[6]).filter(|it| it.null_count() < it.len());
    rows.for_each(
        #[inline(always)]
        |row| {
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
                let amount = amounts.filter(|it| it.is_valid(row)).map(|it| numbers(it)[row]);
                match amount.filter(|&amount| amount > 0.0 && amount < f64::INFINITY) {
                    None => add(row, event),
                    Some(amount) if kinds[row] == const { view("topup") } => {
                        add(row, event.with_amount(AMOUNT, amount))
                    }
                    Some(amount) if kinds[row] == const { view("payment") } => {
                        add(row, event.with_amount(AMOUNT | direction, amount));
                    }
                    Some(amount) if kind == Kind::Data as i64 => {
                        add(row, event);
                        add(row, event.with_amount(VOLUME, amount));
                    }
                    Some(_) => add(row, event),
                }
            }
        },
    );
    Ok(())
}
