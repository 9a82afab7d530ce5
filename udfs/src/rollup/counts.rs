//! The running sums of a rollup, laid out for adding into.

use std::sync::Arc;

use rayon::prelude::*;

use super::packed::{Packer, Rollup, Series};
use super::pairs::Pairs;
use crate::tower_numbers::TowerNumbers;

/// Calls, texts and other rows, on days 0 to 31.
const CELLS: usize = 3 * 32;
pub(super) const MINUTES: usize = 24 * 60;

pub(super) fn cell(kind: u8, day: u8) -> usize {
    usize::from(kind) * 32 + usize::from(day)
}

/// Lists are indexed by [`cell`], and their contents grow on first use.
pub(super) struct Counts {
    pub towers: TowerNumbers,
    pub days: Vec<Vec<[f64; 4]>>,
    /// Then by the minute at which the slot starts.
    pub slots: Vec<Vec<Vec<[f64; 4]>>>,
    pub pairs: Vec<Pairs>,
    pub minutes: Vec<Vec<[f64; 2]>>,
    pub files: Vec<[f64; 9]>,
    pub bytes: usize,
}

impl Default for Counts {
    fn default() -> Self {
        fn cells<T: Default>() -> Vec<T> {
            std::iter::repeat_with(T::default).take(CELLS).collect()
        }
        let towers = TowerNumbers::default();
        Self { towers, days: cells(), slots: cells(), pairs: cells(), minutes: cells(), files: Vec::new(), bytes: 0 }
    }
}

/// The list with at least `length` items; `bytes` follows its growth.
#[inline]
pub(super) fn grown<'a, T: Default>(list: &'a mut Vec<T>, length: usize, bytes: &mut usize) -> &'a mut [T] {
    if list.len() < length {
        *bytes += (length - list.len()) * size_of::<T>();
        list.resize_with(length, T::default);
    }
    list
}

/// The sum of rollups of one month.
pub fn merge(rollups: impl IntoIterator<Item = Rollup>) -> Option<Rollup> {
    let mut counts = Counts::default();
    for rollup in rollups {
        counts.absorb(rollup)?;
    }
    Some(counts.into_rollup())
}

impl Counts {
    /// `None` if the rollup points outside itself.
    pub fn absorb(&mut self, rollup: Rollup) -> Option<()> {
        let numbers: Arc<[u32]> = rollup.towers.iter().map(|name| self.towers.of_name(name)).collect();
        let tower = |theirs: u32| numbers.get(theirs as usize).copied();
        let (count, bytes) = (self.towers.names.len(), &mut self.bytes);
        for series in &rollup.days {
            add(grown(&mut self.days[cell(series.kind, series.day)], count, bytes), series, tower)?;
        }
        for series in &rollup.slots {
            let slots = grown(&mut self.slots[cell(series.kind, series.day)], MINUTES, bytes);
            add(grown(slots.get_mut(series.key as usize)?, count, bytes), series, tower)?;
        }
        rollup.pairs.par_iter().try_for_each(|series| tower(series.entries().last()?.0).map(drop))?;
        for series in rollup.pairs {
            self.pairs[cell(series.kind, series.day)].add_series(tower(series.key)?, series, Some(numbers.clone()));
        }
        for series in &rollup.minutes {
            add(grown(&mut self.minutes[cell(series.kind, series.day)], MINUTES, bytes), series, Some)?;
        }
        for series in &rollup.files {
            let (last, _) = series.entries().last()?;
            add(grown(&mut self.files, last as usize + 1, bytes), series, Some)?;
        }
        Some(())
    }

    pub fn size(&self) -> usize {
        self.bytes + self.towers.bytes() + self.pairs.iter().map(Pairs::bytes).sum::<usize>()
    }

    pub fn into_rollup(self) -> Rollup {
        fn cells<T>(lists: Vec<T>) -> impl Iterator<Item = (u8, u8, T)> {
            (0u8..).zip(lists).map(|(cell, list)| (cell / 32, cell % 32, list))
        }
        fn pack<const N: usize>(kind: u8, day: u8, key: u32, sums: Vec<[f64; N]>) -> Option<Series<N>> {
            let mut packer = Packer::default();
            (0..).zip(sums).for_each(|(index, amounts)| packer.push(index, amounts));
            packer.finish(kind, day, key)
        }
        let slots = cells(self.slots).flat_map(|(kind, day, slots)| {
            (0..).zip(slots).filter_map(move |(minute, sums)| pack(kind, day, minute, sums))
        });
        let mut pairs = Vec::new();
        for (kind, day, of_cell) in cells(self.pairs) {
            pairs.extend(of_cell.into_series(kind, day, self.towers.names.len()));
        }
        Rollup {
            towers: self.towers.names,
            days: cells(self.days).filter_map(|(kind, day, sums)| pack(kind, day, 0, sums)).collect(),
            slots: slots.collect(),
            pairs,
            minutes: cells(self.minutes).filter_map(|(kind, day, sums)| pack(kind, day, 0, sums)).collect(),
            files: pack(0, 0, 0, self.files).into_iter().collect(),
        }
    }
}

fn add<const N: usize>(sums: &mut [[f64; N]], series: &Series<N>, index: impl Fn(u32) -> Option<u32>) -> Option<()> {
    for (theirs, amounts) in series.entries() {
        let sums = sums.get_mut(index(theirs)? as usize)?;
        sums.iter_mut().zip(amounts).for_each(|(sum, amount)| *sum += amount);
    }
    Some(())
}
