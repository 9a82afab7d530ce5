//! What people add to a month's summary, and the sum of it.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, Float64Builder, Int64Array, ListBuilder, RecordBatch, UInt8Array, UInt32Array, UInt64Array,
};
use datafusion::common::Result;
use foldhash::HashMap;

use super::series::{Count, Counts};
use crate::accumulate::{Item, stored_fields, take};
use crate::prefetch::prefetch;

/// What `place`, `detail`, `weight` and `measures` mean. The numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fact {
    /// Used the tower `place`, on the [`Sides`] in `detail`.
    User = 0,
    /// Was left out for the [`SetAside`] reason in `detail`.
    SetAside = 1,
    /// Lives at `place`. The measures are mobility entropy, its square, the radius and its square.
    Resident = 2,
    /// Counts at the tower `place` with `weight`. The measures are the indicators.
    Behaviour = 3,
    /// Made `weight` trips from the area `place` to the area `detail`.
    Flow = 4,
    /// Lives at `place` and works in the area `detail`.
    Commute = 5,
    /// Has rows of the [`super::Money`] in `detail`. `place` is 1 with events too, and otherwise 0.
    Amounts = 6,
}

/// Bits that say how a subscriber used a tower.
pub struct Sides;

impl Sides {
    pub const CALLED: u32 = 1;
    pub const WAS_CALLED: u32 = 2;
    pub const TEXTED: u32 = 4;
    pub const WAS_TEXTED: u32 = 8;
}

/// The numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetAside {
    TooFewEvents = 0,
    TooManyEvents = 1,
    TooFewDays = 2,
    TooManyDays = 3,
    NoHome = 4,
    /// `weight` trips have an end in no area.
    TripsOutside = 5,
}

/// Sums are kept in fixed point, where the order of the terms cannot change them.
const SCALE: f64 = (1u64 << 60) as f64;
/// A key is a fact, a place and a detail, from the highest bit down.
const NUMBER_BITS: u32 = 30;

/// Over the people who state a fact, or who have a measure.
#[derive(Clone, Copy, Default)]
struct Sum {
    people: u64,
    weight: u64,
    total: i128,
}

impl Item for Sum {
    fn absorb(&mut self, other: Self) {
        self.people += other.people;
        self.weight += other.weight;
        self.total = self.total.saturating_add(other.total);
    }

    stored_fields!(people: u64, weight: u64, total: i128);
}

/// A fact's people and weight, ahead of the sums of its measures.
#[derive(Clone, Copy)]
struct Heading {
    key: u64,
    people: u64,
    weight: u64,
    measures: u32,
}

impl Item for Heading {
    stored_fields!(key: u64, people: u64, weight: u64, measures: u32);
}

/// The facts of many people, added up. A person states each fact at most once. It holds no identifier of a person.
#[derive(Default)]
pub struct Facts {
    counts: HashMap<u64, [u64; 2]>,
    sums: HashMap<u64, Vec<Sum>>,
    /// [`Fact::User`] by tower and sides, which is stated far more often than the rest. It is counted here
    /// until the facts become bytes.
    users: Vec<[u32; 16]>,
    pub(super) series: Counts,
}

fn key(fact: Fact, place: u32, detail: u32) -> u64 {
    ((fact as u64) << NUMBER_BITS | u64::from(place)) << NUMBER_BITS | u64::from(detail)
}

impl Facts {
    #[inline]
    pub(super) fn counted(&mut self, fact: Fact, place: u32, detail: u32, weight: usize) {
        self.count(key(fact, place, detail), 1, weight as u64);
    }

    /// Readies a later [`Self::used`].
    #[inline]
    pub(super) fn expect_use(&self, tower: u32) {
        prefetch(self.users.as_ptr().wrapping_add(tower as usize));
    }

    /// Readies a later [`Self::measured`].
    pub(super) fn expect_measures(&self, fact: Fact, place: u32) {
        let sums = self.sums.get(&key(fact, place, 0)).map_or(&[][..], Vec::as_slice);
        sums.iter().step_by(2).for_each(|sum| prefetch(sum));
    }

    #[inline]
    pub(super) fn used(&mut self, tower: u32, sides: u32) {
        if self.users.len() <= tower as usize {
            self.users.resize(tower as usize + 1, [0; 16]);
        }
        self.users[tower as usize][sides as usize] += 1;
    }

    pub(super) fn set_aside(&mut self, reason: SetAside, weight: usize) {
        self.counted(Fact::SetAside, 0, reason as u32, weight);
    }

    pub(super) fn measured(&mut self, fact: Fact, place: u32, weight: usize, measures: &[Option<f64>]) {
        self.counted(fact, place, 0, weight);
        for (sum, value) in self.sums_of(key(fact, place, 0), measures.len()).iter_mut().zip(measures) {
            if let Some(value) = value.filter(|value| value.is_finite()) {
                let total = ((value * SCALE) as i128).saturating_mul(weight as i128);
                sum.absorb(Sum { people: 1, weight: weight as u64, total });
            }
        }
    }

    #[inline]
    fn count(&mut self, key: u64, people: u64, weight: u64) {
        let count = self.counts.entry(key).or_default();
        *count = [count[0] + people, count[1] + weight];
    }

    fn sums_of(&mut self, key: u64, measures: usize) -> &mut [Sum] {
        self.sums.entry(key).or_insert_with(|| vec![Sum::default(); measures])
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::from((self.series.iter().count() as u64).to_le_bytes());
        self.series.iter().for_each(|count| count.write(&mut bytes));
        for (tower, by_sides) in (0..).zip(&self.users) {
            for (sides, people) in (0..).zip(by_sides.map(u64::from)).filter(|(_, people)| *people > 0) {
                Heading { key: key(Fact::User, tower, sides), people, weight: people, measures: 0 }.write(&mut bytes);
            }
        }
        for (&key, &[people, weight]) in &self.counts {
            let sums = self.sums.get(&key).map_or(&[][..], Vec::as_slice);
            Heading { key, people, weight, measures: sums.len() as u32 }.write(&mut bytes);
            sums.iter().for_each(|sum| sum.write(&mut bytes));
        }
        bytes
    }

    /// Adds a value of the pass's result. `None` if it is damaged.
    pub fn absorb(&mut self, mut bytes: &[u8]) -> Option<()> {
        for _ in 0..take(&mut bytes).map_or(0, u64::from_le_bytes) {
            self.series.absorb(Count::read(&mut bytes)?);
        }
        while !bytes.is_empty() {
            let Heading { key, people, weight, measures } = Heading::read(&mut bytes)?;
            self.count(key, people, weight);
            if measures > 0 {
                for sum in self.sums_of(key, (measures as usize).min(bytes.len())) {
                    sum.absorb(Sum::read(&mut bytes)?);
                }
            }
        }
        Some(())
    }

    /// What was counted for `[series]`, in order.
    pub fn series(&self) -> Vec<Count> {
        let mut counts: Vec<_> = self.series.iter().collect();
        counts.sort_unstable();
        counts
    }

    /// As the state keeps them. `sums` has, for each measure in turn, its people, their weight and their weighted sum.
    pub fn to_batch(&self) -> Result<RecordBatch> {
        let mut counts: Vec<_> = self.counts.iter().map(|(&key, &count)| (key, count)).collect();
        counts.sort_unstable();
        let mut lists = ListBuilder::new(Float64Builder::new());
        for (key, _) in &counts {
            for sum in self.sums.get(key).into_iter().flatten() {
                lists.values().append_slice(&[sum.people as f64, sum.weight as f64, sum.total as f64 / SCALE]);
            }
            lists.append(true);
        }
        let part = |shift: u32| counts.iter().map(move |(key, _)| ((key >> shift) % (1 << NUMBER_BITS)) as u32);
        Ok(RecordBatch::try_from_iter([
            ("fact", Arc::new(UInt8Array::from_iter_values(part(2 * NUMBER_BITS).map(|fact| fact as u8))) as ArrayRef),
            ("place", Arc::new(UInt32Array::from_iter_values(part(NUMBER_BITS)))),
            ("detail", Arc::new(UInt32Array::from_iter_values(part(0)))),
            ("people", Arc::new(Int64Array::from_iter_values(counts.iter().map(|(_, count)| count[0] as i64)))),
            ("weight", Arc::new(UInt64Array::from_iter_values(counts.iter().map(|(_, count)| count[1])))),
            ("sums", Arc::new(lists.finish())),
        ])?)
    }
}
