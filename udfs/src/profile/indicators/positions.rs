//! Where a subscriber is: one tower for each half hour with events.

use super::{Spread, pareto_count};
use crate::clock::{MINUTE, day};
use crate::measures::{entropy, gyration};
use crate::profile::event::Event;
use crate::profile::mobility::tally;
use crate::profile::places::Gazetteer;

/// bandicoot's, which is 9 metres short of the mean radius.
const EARTH_KM: f64 = 6371.0;

/// Of equally frequent towers, the one that comes first.
fn commonest(towers: &[u32]) -> Option<u32> {
    if towers.len() <= 2 || towers.iter().all(|&tower| tower == towers[0]) {
        return towers.first().copied();
    }
    let counts = tally(towers.iter().copied());
    let most = counts.iter().map(|count| count.1).max()?;
    towers.iter().copied().find(|&tower| counts.binary_search(&(tower, most)).is_ok())
}

fn binned<'a>(events: impl IntoIterator<Item = &'a Event>) -> Vec<u32> {
    let events = events.into_iter();
    let (mut bins, mut current, mut towers) = (Vec::with_capacity(events.size_hint().1.unwrap_or(0)), None, Vec::new());
    for event in events.filter(|event| event.has_tower()) {
        let bin = Some(event.time().div_euclid(30 * MINUTE));
        if std::mem::replace(&mut current, bin) != bin {
            bins.extend(commonest(&towers));
            towers.clear();
        }
        towers.push(event.tower);
    }
    bins.extend(commonest(&towers));
    bins
}

/// bandicoot's own home, which serves `percent_at_home` only.
pub(super) fn home<'a>(night_events: impl Iterator<Item = &'a Event>) -> Option<u32> {
    commonest(&binned(night_events))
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
    pub fn of(events: &[Event], home: Option<u32>, places: &Gazetteer) -> Option<Self> {
        let towers = tally(binned(events).into_iter());
        let counts = || towers.iter().map(|tower| tower.1 as f64);
        let total = counts().sum();
        let located = |&(tower, count): &(u32, usize)| Some((places.position(tower)?, count as f64));
        let bins_at = |home| towers.iter().find(|tower| tower.0 == home).map_or(0.0, |tower| tower.1 as f64);
        (!towers.is_empty()).then(|| Self {
            antennas: towers.len() as f64,
            entropy: entropy(counts(), total, f64::ln),
            frequent: pareto_count(counts()),
            at_home: home.map(|home| bins_at(home) / total),
            radius: gyration(&mut towers.iter().filter_map(located).collect::<Vec<_>>()).map(|arc| arc * EARTH_KM),
        })
    }
}

/// The cosine distance between the towers of each week with events and those of the next.
pub(super) fn churn(events: &[Event]) -> Option<Spread> {
    let week = |event: &Event| (day(event.time()) + 3).div_euclid(7);
    let weeks = events.chunk_by(|a, b| week(a) == week(b)).map(|events| tally(binned(events).into_iter()));
    let weeks: Vec<_> = weeks.filter(|towers| !towers.is_empty()).collect();
    let dot = |a: &[(u32, usize)], b: &[(u32, usize)]| {
        let shared = a.iter().filter_map(|it| Some(it.1 * b[b.binary_search_by_key(&it.0, |it| it.0).ok()?].1));
        shared.sum::<usize>() as f64
    };
    let distance = |a, b| 1.0 - dot(a, b) / (dot(a, a) * dot(b, b)).sqrt();
    Spread::of(weeks.windows(2).map(|pair| distance(&pair[0], &pair[1])))
}
