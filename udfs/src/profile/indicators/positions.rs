//! Where a subscriber is: one tower for each half hour with events.

use bumpalo::Bump;

use super::{Spread, kept, pareto_count};
use crate::clock::MINUTE;
use crate::measures::entropy;
use crate::profile::numbering::Numbering;
use crate::profile::person::{NONE, Person, Step};

/// bandicoot's, which is 9 metres short of the mean radius.
const EARTH_KM: f64 = 6371.0;

/// A half hour with events.
#[derive(Clone, Copy)]
pub(super) struct Bin {
    tower: u32,
    day: i32,
}

/// Of equally frequent towers, the one that comes first.
fn commonest(towers: impl ExactSizeIterator<Item = u32>, arena: &Bump) -> Option<u32> {
    let mut numbering = Numbering::new(towers.len(), arena);
    towers.for_each(|tower| _ = numbering.add(tower.into(), 1));
    Some(numbering.counted().iter().rev().max_by_key(|(_, count)| count)?.0 as u32)
}

pub(super) fn binned<'a>(steps: &[Step], arena: &'a Bump) -> &'a [Bin] {
    bins_where(steps, |_| true, arena)
}

#[inline]
fn bins_where<'a>(steps: &[Step], counts: impl Fn(&Step) -> bool, arena: &'a Bump) -> &'a [Bin] {
    let each = |step: &Step| {
        let tower = std::hint::select_unpredictable(counts(step), step.tower, NONE);
        (step.time.div_euclid(30 * MINUTE), Bin { tower, day: step.day })
    };
    let events = kept(steps.iter().map(each), |(_, bin)| bin.tower != NONE, arena);
    let (bins, mut count) = (arena.alloc_slice_fill_copy(events.len(), Bin { tower: NONE, day: 0 }), 0);
    for events in events.chunk_by(|a, b| a.0 == b.0) {
        bins[count] = events[0].1;
        if events.len() > 2 {
            bins[count].tower = commonest(events.iter().map(|(_, bin)| bin.tower), arena).unwrap_or(NONE);
        }
        count += 1;
    }
    &bins[..count]
}

/// bandicoot's own home, which serves `percent_at_home` only.
pub(super) fn home(person: &Person) -> Option<u32> {
    let nights = bins_where(person.steps, |step| step.is_nocturnal, person.arena);
    commonest(nights.iter().map(|bin| bin.tower), person.arena)
}

fn by_tower<'a>(person: &Person<'a>, bins: &[Bin]) -> &'a [u32] {
    let counts = person.by_tower(0);
    bins.iter().for_each(|bin| counts[bin.tower as usize] += 1);
    counts
}

#[derive(Clone, Copy)]
pub(super) struct Positions {
    pub antennas: f64,
    pub entropy: f64,
    pub frequent: f64,
    pub at_home: Option<f64>,
    pub radius: Option<f64>,
}

impl Positions {
    pub fn of(person: &Person, bins: &[Bin], home: Option<u32>) -> Option<Self> {
        let (counts, total) = (by_tower(person, bins), bins.len() as f64);
        let used = kept(counts.iter().copied().map(f64::from), |&count| count > 0.0, person.arena);
        (!bins.is_empty()).then(|| Self {
            antennas: used.len() as f64,
            entropy: entropy(used.iter().copied(), total, f64::ln),
            frequent: pareto_count(used.iter().copied(), person.arena),
            at_home: home.map(|home| f64::from(counts[home as usize]) / total),
            radius: person.gyration(counts).map(|arc| arc * EARTH_KM),
        })
    }
}

/// The cosine distance between the towers of each week with events and those of the next.
pub(super) fn churn(person: &Person, bins: &[Bin]) -> Option<Spread> {
    let week = |bin: &Bin| (bin.day + 3).div_euclid(7);
    let weeks: Vec<_> = bins.chunk_by(|a, b| week(a) == week(b)).map(|bins| by_tower(person, bins)).collect();
    let dot = |a: &[u32], b: &[u32]| a.iter().zip(b).map(|(&a, &b)| u64::from(a) * u64::from(b)).sum::<u64>() as f64;
    let distance =
        |pair: &[&[u32]]| 1.0 - dot(pair[0], pair[1]) / (dot(pair[0], pair[0]) * dot(pair[1], pair[1])).sqrt();
    Spread::of(person.arena.alloc_slice_fill_iter(weeks.windows(2).map(distance)).iter().copied())
}
