//! One subscriber's month in order of time, with its own small numbers for towers and contacts.

use bumpalo::Bump;
use cellstat_radio::earth::Direction;

use super::event::{Event, Kind};
use super::numbering::Numbering;
use super::places::{Gazetteer, NOWHERE, Spot};
use crate::Span;
use crate::clock::{DAY, MINUTE};
use crate::measures::gyration;

/// The tower or the contact of an event without one.
pub(super) const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub time: i64,
    pub day: i32,
    pub tower: u32,
    pub contact: u32,
    /// NaN without one.
    pub duration: f32,
    pub minute: u16,
    pub kind: Kind,
    pub is_in: bool,
    pub is_out: bool,
    /// By bandicoot's night, which holds both its ends if it passes midnight, and otherwise neither.
    pub is_nocturnal: bool,
}

pub(super) struct Tower {
    pub code: u32,
    pub events: u32,
    /// `None` unless it is listed.
    pub spot: Option<Spot>,
}

pub(super) struct Person<'a> {
    /// For the lists that measuring needs. Reused for each person, it stays in the cache, which the heap does not.
    pub arena: &'a Bump,
    pub steps: &'a [Step],
    pub towers: &'a [Tower],
    pub contacts: usize,
    pub amounts: &'a [Event],
}

impl<'a> Person<'a> {
    /// Both lists are in order of time.
    pub fn new([events, amounts]: [&'a [Event]; 2], night: Span, places: &Gazetteer, arena: &'a Bump) -> Self {
        let (mut towers, mut contacts) = (Numbering::new(events.len(), arena), Numbering::new(events.len(), arena));
        let (start, end) = (i64::from(night.start_minute()) * MINUTE, i64::from(night.end_minute()) * MINUTE % DAY);
        let step = |event: &Event| {
            let (day, clock) = (event.time().div_euclid(DAY), event.time().rem_euclid(DAY));
            Step {
                time: event.time(),
                day: day as i32,
                tower: if event.tower == NOWHERE { NONE } else { towers.add(event.tower.into(), 1) },
                contact: event.contact().map_or(NONE, |contact| contacts.add(contact, 1)),
                duration: event.duration,
                minute: (clock / MINUTE) as u16,
                kind: event.kind(),
                is_in: event.is_in(),
                is_out: event.is_out(),
                is_nocturnal: if start < end {
                    (start < clock) & (clock < end)
                } else {
                    !((end < clock) & (clock < start))
                },
            }
        };
        let steps = arena.alloc_slice_fill_iter(events.iter().map(step));
        let tower =
            |&(code, events): &(u64, u32)| Tower { code: code as u32, events, spot: places.spot(code as u32).copied() };
        Self {
            arena,
            steps,
            towers: arena.alloc_slice_fill_iter(towers.counted().iter().map(tower)),
            contacts: contacts.counted().len(),
            amounts,
        }
    }

    /// A list with this value for each tower.
    pub fn by_tower<T: Copy>(&self, value: T) -> &'a mut [T] {
        self.arena.alloc_slice_fill_copy(self.towers.len(), value)
    }

    /// The radius of gyration as an angle, given a weight for each tower.
    pub fn gyration(&self, weights: &[u32]) -> Option<f64> {
        let weighted = self.towers.iter().zip(weights).filter(|(_, weight)| **weight > 0);
        let points = weighted.filter_map(|(tower, &weight)| Some((tower.spot?.position?, f64::from(weight))));
        let (mut count, mut total, mut sums, mut west, mut east) = (0, 0.0, (0.0, 0.0), f64::MAX, f64::MIN);
        for (((lon, lat), _), weight) in points.clone() {
            (count, total, sums) = (count + 1, total + weight, (sums.0 + lon * weight, sums.1 + lat * weight));
            (west, east) = (west.min(lon), east.max(lon));
        }
        if count < 2 || east - west > 180.0 {
            // The general way knows about the 180° meridian.
            return gyration(&mut points.map(|((position, _), weight)| (position, weight)).collect::<Vec<_>>());
        }
        let centre = Direction::new((sums.0 / total, sums.1 / total));
        Some(
            (points.map(|((_, direction), weight)| centre.arc_to(direction).powi(2) * weight).sum::<f64>() / total)
                .sqrt(),
        )
    }
}
