//! The running sums of a rollup, laid out for adding into.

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

impl Counts {
    /// The sums by tower of a day, and of a slot in that day's stretch.
    #[inline(always)]
    pub fn sums(&mut self, kind: u8, [day, stretch]: [u8; 2], slot: usize) -> [&mut [[f64; 4]]; 2] {
        let (towers, bytes) = (self.towers.names.len(), &mut self.bytes);
        let by_day = &mut grown(&mut self.days[cell(kind, day)], towers, bytes)[..towers];
        let slots = grown(&mut self.slots[cell(kind, stretch)], MINUTES, bytes);
        [by_day, &mut grown(&mut slots[slot], towers, bytes)[..towers]]
    }

    pub fn size(&self) -> usize {
        self.bytes + self.towers.bytes() + self.pairs.iter().map(Pairs::bytes).sum::<usize>()
    }

    pub fn into_rollup(self) -> Rollup {
        fn cells<T>(lists: Vec<T>) -> impl Iterator<Item = (u8, u8, T)> {
            (0u8..).zip(lists).map(|(cell, list)| (cell / 32, cell % 32, list))
        }
        fn pack<const N: usize>(lists: impl Iterator<Item = (u8, u8, u32, Vec<[f64; N]>)>) -> Vec<Series<N>> {
            let lists: Vec<_> = lists.filter(|(.., sums)| !sums.is_empty()).collect();
            let pack =
                |packer: &mut Packer, (kind, day, key, sums): (_, _, _, Vec<_>)| packer.pack_all(&sums, kind, day, key);
            lists.into_par_iter().map_init(Packer::default, pack).flatten().collect()
        }
        let slots = cells(self.slots)
            .flat_map(|(kind, day, slots)| (0..).zip(slots).map(move |(minute, sums)| (kind, day, minute, sums)));
        let mut pairs = Vec::new();
        for (kind, day, of_cell) in cells(self.pairs) {
            pairs.extend(of_cell.into_series(kind, day, self.towers.names.len()));
        }
        Rollup {
            towers: self.towers.names,
            days: pack(cells(self.days).map(|(kind, day, sums)| (kind, day, 0, sums))),
            slots: pack(slots),
            pairs,
            minutes: pack(cells(self.minutes).map(|(kind, day, sums)| (kind, day, 0, sums))),
            files: pack(std::iter::once((0, 0, 0, self.files))),
        }
    }
}
