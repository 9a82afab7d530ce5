//! The rule that picks a home or a workplace.

use std::cmp::Ordering;

use crate::accumulate::{Item, stored_fields};

/// How much a place was used, and when last.
#[derive(Clone, Copy)]
pub(crate) struct Use {
    pub place: u32,
    /// 0 unless distinct days are counted.
    pub day: i32,
    pub amount: u64,
    pub last: i64,
}

impl Use {
    #[inline]
    pub fn new(place: u32, time: i64, day: Option<i64>) -> Self {
        Self { place, day: day.unwrap_or(0) as i32, amount: 1, last: time }
    }
}

impl Item for Use {
    const MERGES: bool = true;

    #[inline]
    fn key(&self) -> u128 {
        (u64::from(self.place) << 32 | u64::from(self.day as u32)).into()
    }

    #[inline]
    fn absorb(&mut self, other: Self) {
        self.amount += other.amount;
        self.last = self.last.max(other.last);
    }

    stored_fields!(place: u32, day: i32, amount: u64, last: i64);
}

/// The place with the greatest amount or the most days; then the one used last; then the first in `order`.
pub(crate) fn most_used(uses: &mut [Use], by_days: bool, order: impl Fn(u32, u32) -> Ordering) -> Option<u32> {
    uses.sort_unstable_by_key(Use::key);
    let score = |uses: &[Use]| {
        let days = || uses.chunk_by(|a, b| a.day == b.day).count() as u64;
        let amount = if by_days { days() } else { uses.iter().map(|it| it.amount).sum() };
        ((amount, uses.iter().map(|it| it.last).max()), uses[0].place)
    };
    let scores = uses.chunk_by(|a, b| a.place == b.place).map(score);
    scores.max_by(|a, b| a.0.cmp(&b.0).then_with(|| order(b.1, a.1))).map(|best| best.1)
}
