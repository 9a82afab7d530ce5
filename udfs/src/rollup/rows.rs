//! A batch in the types that the inner loops want, and those loops.

use std::ops::Range;

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type, Int32Type};
use datafusion::common::Result;

use super::pairs::PairRows;
use super::{Side, Verdict};

/// Kept between batches for its allocations.
#[derive(Default)]
pub(super) struct Rows {
    pub towers: Vec<u32>,
    pub others: Vec<u32>,
    events: Vec<f64>,
    seconds: Vec<f64>,
    classes: Vec<u8>,
    moved: Vec<(u32, u32, f64, f64)>,
}

/// Consecutive rows.
pub(super) struct Part<'a> {
    pub towers: &'a [u32],
    pub others: &'a [u32],
    pub events: &'a [f64],
    pub seconds: &'a [f64],
}

impl Rows {
    pub fn read_amounts(&mut self, events: &ArrayRef, seconds: &ArrayRef) -> Result<()> {
        amounts(events, &mut self.events, |events| events)?;
        amounts(seconds, &mut self.seconds, |s| if s > 0.0 && s < f64::INFINITY { s } else { 0.0 })
    }

    /// Puts these rows in the order of their classes, and returns how many each class has.
    pub fn regroup(&mut self, rows: Range<usize>, classes: impl Iterator<Item = u8>) -> [usize; 256] {
        self.classes.clear();
        self.classes.extend(classes);
        let mut counts = [0; 256];
        self.classes.iter().for_each(|&class| counts[usize::from(class)] += 1);
        let (mut next, mut total) = (counts, rows.start);
        next.iter_mut().for_each(|count| total += std::mem::replace(count, total));
        self.moved.clear();
        self.moved.extend(rows.map(|row| (self.towers[row], self.others[row], self.events[row], self.seconds[row])));
        for (&class, &row) in self.classes.iter().zip(&self.moved) {
            let at = &mut next[usize::from(class)];
            (self.towers[*at], self.others[*at], self.events[*at], self.seconds[*at]) = row;
            *at += 1;
        }
        counts
    }

    /// Tallies the rows that cannot be used and zeroes their amounts, so that later loops need no test.
    #[inline(always)]
    pub fn blank_faulty(&mut self, rows: Range<usize>, needs_tower: bool, tally: &mut [f64; 9]) -> usize {
        let is_count = |events: f64| (0.0..f64::INFINITY).contains(&events);
        let is_placed = |(tower, other): (&u32, &u32)| (tower | other != 0) | !needs_tower;
        let part = self.part(rows.clone());
        // Without an early exit, so that both vectorise.
        if part.events.iter().fold(true, |all, &events| all & is_count(events))
            && part.towers.iter().zip(part.others).fold(true, |all, ends| all & is_placed(ends))
        {
            return 0;
        }
        let mut faulty = 0;
        for row in rows {
            if !is_count(self.events[row]) || !is_placed((&self.towers[row], &self.others[row])) {
                tally[fault(self.events[row]) as usize] += 1.0;
                (self.events[row], self.seconds[row]) = (0.0, 0.0);
                faulty += 1;
            }
        }
        faulty
    }

    #[inline(always)]
    pub fn part(&self, rows: Range<usize>) -> Part<'_> {
        Part {
            towers: &self.towers[rows.clone()],
            others: &self.others[rows.clone()],
            events: &self.events[rows.clone()],
            seconds: &self.seconds[rows],
        }
    }
}

impl Part<'_> {
    /// Adds to each tower's events and seconds, sent and then received. Returns the events of all rows.
    #[inline(always)]
    pub fn credit(&self, side: u8, sums: &mut [[f64; 4]]) -> f64 {
        match side {
            _ if side == Side::Receiver as u8 => self.credit_as::<2, false>(sums),
            _ if side == Side::Both as u8 => self.credit_as::<0, true>(sums),
            _ => self.credit_as::<0, false>(sums),
        }
    }

    #[inline(always)]
    fn credit_as<const AT: usize, const OTHER_RECEIVES: bool>(&self, sums: &mut [[f64; 4]]) -> f64 {
        let add = |sums: &mut [f64], [events, seconds]: [f64; 2]| {
            (sums[0], sums[1]) = (sums[0] + events, sums[1] + seconds);
        };
        // Sorted rows repeat their tower, and adding in a register does not wait for the last store.
        let (mut current, mut pending, mut total) = (0, [0.0; 2], 0.0);
        let amounts = self.events.iter().zip(self.seconds);
        for ((&tower, &other), (&events, &seconds)) in self.towers.iter().zip(self.others).zip(amounts) {
            if tower != current {
                total += pending[0];
                add(&mut sums[current as usize][AT..], std::mem::take(&mut pending));
                current = tower;
            }
            add(&mut pending, [events, seconds]);
            if OTHER_RECEIVES {
                add(&mut sums[other as usize][2..], [events, seconds]);
            }
        }
        add(&mut sums[current as usize][AT..], pending);
        total + pending[0]
    }

    #[inline(always)]
    pub fn pairs(&self) -> PairRows<'_> {
        PairRows { senders: self.towers, receivers: self.others, events: self.events }
    }
}

#[cold]
fn fault(events: f64) -> Verdict {
    match events {
        ..0.0 => Verdict::NegativeCount,
        _ if events.is_finite() => Verdict::NoTower,
        _ => Verdict::NoCount,
    }
}

/// Nulls arrive at `clean` as NaN.
fn amounts(column: &ArrayRef, out: &mut Vec<f64>, clean: impl Fn(f64) -> f64) -> Result<()> {
    out.clear();
    if column.logical_null_count() == column.len() {
        out.resize(column.len(), clean(f64::NAN));
        return Ok(());
    }
    let column =
        if column.data_type() == &DataType::Int32 { column.clone() } else { cast(column, &DataType::Float64)? };
    match column.as_primitive_opt::<Int32Type>() {
        Some(whole) => out.extend(whole.values().iter().map(|&amount| clean(amount.into()))),
        None => out.extend(column.as_primitive::<Float64Type>().values().iter().map(|&amount| clean(amount))),
    }
    if let Some(nulls) = column.nulls().filter(|nulls| nulls.null_count() > 0) {
        (!nulls.inner()).set_indices().for_each(|row| out[row] = clean(f64::NAN));
    }
    Ok(())
}
