//! Adds rollups together. Series with the same heading are summed within the cache and packed at once.

use rayon::prelude::*;

use super::counts::MINUTES;
use super::packed::{Packer, Rollup, Series};
use super::scatter::Scatter;
use crate::tower_numbers::TowerNumbers;

/// A series, with its heading and its indices as the sum has them.
struct Term<'a, const N: usize> {
    heading: (u8, u8, u32),
    series: &'a Series<N>,
    indices: &'a [u32],
}

impl<'a, const N: usize> Term<'a, N> {
    fn new(series: &'a Series<N>, key: u32, indices: &'a [u32]) -> Self {
        Self { heading: (series.kind, series.day, key), series, indices }
    }
}

/// The sum of rollups of one month. `None` if one points outside itself.
pub fn merge(mut rollups: Vec<Rollup>) -> Option<Rollup> {
    if rollups.len() == 1 {
        return rollups.pop();
    }
    let mut towers = TowerNumbers::default();
    let numbers: Vec<Vec<u32>> =
        rollups.iter().map(|rollup| rollup.towers.iter().map(|name| towers.of_name(name)).collect()).collect();
    let files = rollups.iter().flat_map(|rollup| &rollup.files).flat_map(Series::entries);
    let files = files.map(|(file, _)| file as usize + 1).max().unwrap_or(0);
    let unchanged = Vec::from_iter(0..files.max(MINUTES) as u32);

    let (mut days, mut slots, mut pairs, mut minutes, mut tallies) =
        <(Vec<_>, Vec<_>, Vec<_>, Vec<_>, Vec<_>)>::default();
    for (rollup, numbers) in rollups.iter().zip(&numbers) {
        days.extend(rollup.days.iter().map(|series| Term::new(series, series.key, numbers)));
        slots.extend(rollup.slots.iter().map(|series| Term::new(series, series.key, numbers)));
        for series in &rollup.pairs {
            pairs.push(Term::new(series, *numbers.get(series.key as usize)?, numbers));
        }
        minutes.extend(rollup.minutes.iter().map(|series| Term::new(series, series.key, &unchanged[..MINUTES])));
        tallies.extend(rollup.files.iter().map(|series| Term::new(series, series.key, &unchanged[..files])));
    }
    let width = towers.names.len();
    Some(Rollup {
        towers: towers.names,
        days: sums(days, width)?,
        slots: sums(slots, width)?,
        pairs: sums(pairs, width)?,
        minutes: sums(minutes, MINUTES)?,
        files: sums(tallies, files)?,
    })
}

/// In the order of their headings. All indices are below `width`.
fn sums<const N: usize>(mut terms: Vec<Term<'_, N>>, width: usize) -> Option<Vec<Series<N>>> {
    terms.par_sort_by_key(|term| term.heading);
    let start = || (Scatter::new(width), Packer::default());
    let alike = terms.par_chunk_by(|a, b| a.heading == b.heading);
    let sums: Option<Vec<_>> = alike.map_init(start, |(sums, packer), terms| sum(terms, sums, packer)).collect();
    Some(sums?.into_iter().flatten().collect())
}

fn sum<const N: usize>(terms: &[Term<'_, N>], sums: &mut Scatter<N>, packer: &mut Packer) -> Option<Option<Series<N>>> {
    for term in terms {
        for (index, amounts) in term.series.entries() {
            sums.add(*term.indices.get(index as usize)?, amounts);
        }
    }
    let (kind, day, key) = terms[0].heading;
    Some(packer.pack_sums(sums, kind, day, key))
}
