//! Where a subscriber is: one tower for each half hour with events.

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
fn commonest(towers: impl ExactSizeIterator<Item = u32>) -> Option<u32> {
    let mut counted = Numbering::new(towers.len());
    towers.for_each(|tower| _ = counted.add(tower.into(), 1));
    let most = counted.counts.iter().max()?;
    Some(counted.keys[counted.counts.iter().position(|count| count == most)?] as u32)
}

pub(super) fn binned(steps: &[Step]) -> Vec<Bin> {
    bins_where(steps, |_| true)
}

#[inline]
fn bins_where(steps: &[Step], counts: impl Fn(&Step) -> bool) -> Vec<Bin> {
    let each = |step: &Step| {
        (step.time.div_euclid(30 * MINUTE), Bin { tower: if counts(step) { step.tower } else { NONE }, day: step.day })
    };
    let events = kept(steps.iter().map(each), |(_, bin)| bin.tower != NONE);
    let mut bins = Vec::with_capacity(events.len());
    bins.extend(events.chunk_by(|a, b| a.0 == b.0).map(|events| {
        let (first, towers) = (events[0].1, events.iter().map(|(_, bin)| bin.tower));
        if events.len() <= 2 { first } else { Bin { tower: commonest(towers).unwrap_or(first.tower), ..first } }
    }));
    bins
}

/// bandicoot's own home, which serves `percent_at_home` only.
pub(super) fn home(person: &Person) -> Option<u32> {
    commonest(bins_where(&person.steps, |step| step.is_nocturnal).iter().map(|bin| bin.tower))
}

fn by_tower(bins: &[Bin], towers: usize) -> Vec<u32> {
    let mut counts = vec![0; towers];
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
        let (counts, total) = (by_tower(bins, person.towers.len()), bins.len() as f64);
        let used = kept(counts.iter().copied().map(f64::from), |&count| count > 0.0);
        (!bins.is_empty()).then(|| Self {
            antennas: used.len() as f64,
            entropy: entropy(used.iter().copied(), total, f64::ln),
            frequent: pareto_count(used.iter().copied()),
            at_home: home.map(|home| f64::from(counts[home as usize]) / total),
            radius: person.gyration(&counts).map(|arc| arc * EARTH_KM),
        })
    }
}

/// The cosine distance between the towers of each week with events and those of the next.
pub(super) fn churn(bins: &[Bin], towers: usize) -> Option<Spread> {
    let week = |bin: &Bin| (bin.day + 3).div_euclid(7);
    let weeks: Vec<_> = bins.chunk_by(|a, b| week(a) == week(b)).map(|bins| by_tower(bins, towers)).collect();
    let dot = |a: &[u32], b: &[u32]| a.iter().zip(b).map(|(&a, &b)| u64::from(a) * u64::from(b)).sum::<u64>() as f64;
    let distance =
        |pair: &[Vec<u32>]| 1.0 - dot(&pair[0], &pair[1]) / (dot(&pair[0], &pair[0]) * dot(&pair[1], &pair[1])).sqrt();
    Spread::of(weeks.windows(2).map(distance).collect::<Vec<_>>().into_iter())
}
