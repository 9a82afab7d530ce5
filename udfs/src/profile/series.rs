//! Where subscribers are by day, and where they live by month.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::Bounds;
use super::event::Event;
use super::places::Gazetteer;
use crate::accumulate::{Item, stored_fields};
use crate::clock::{DAY, MINUTE};

/// What a pass counts for `[series]`. It always counts presence and flows by day.
#[derive(Clone, Copy, Default, Deserialize, Serialize)]
pub struct Series {
    /// Whether the pass makes nothing else.
    pub is_alone: bool,
    pub hourly: bool,
    /// Given if residents are counted.
    pub min_home_days: Option<u32>,
    /// Given if moves are counted: the first day of the month before, whose events are among the rows.
    pub earlier_month: Option<i32>,
}

/// The numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counted {
    /// In `area` on `day`, with `events` there.
    Present = 0,
    /// In `area` on `day`, in the hour `other`.
    PresentInHour = 1,
    /// From `area` to the area `other` on `day`.
    Flow = 2,
    /// Lives in `area`.
    Resident = 3,
    /// Lived in `area` the month before, and now in the area `other`.
    Move = 4,
}

/// The subscribers of whom something holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Count {
    /// Days since 1970; 0 for what holds of the month.
    pub day: i32,
    /// A [`Counted`].
    pub what: u8,
    pub area: u32,
    pub other: u32,
    pub subscribers: u64,
    pub events: u64,
}

impl Item for Count {
    stored_fields!(day: i32, what: u8, area: u32, other: u32, subscribers: u64, events: u64);
}

/// The counts of many subscribers, added up.
#[derive(Default)]
pub(super) struct Counts {
    /// A table for each day, since a subscriber's counts come day by day.
    days: HashMap<i32, HashMap<u64, [u64; 2]>>,
}

const AREA_BITS: u32 = 30;

fn add(counts: &mut HashMap<u64, [u64; 2]>, what: u8, area: u32, other: u32, amounts: [u64; 2]) {
    let key = (u64::from(what) << AREA_BITS | u64::from(area)) << AREA_BITS | u64::from(other);
    let count = counts.entry(key).or_default();
    *count = [count[0] + amounts[0], count[1] + amounts[1]];
}

impl Counts {
    fn of_month(&mut self, what: Counted, area: u32, other: u32) {
        add(self.days.entry(0).or_default(), what as u8, area, other, [1, 0]);
    }

    pub fn absorb(&mut self, Count { day, what, area, other, subscribers, events }: Count) {
        add(self.days.entry(day).or_default(), what, area, other, [subscribers, events]);
    }

    /// In no order.
    pub fn iter(&self) -> impl Iterator<Item = Count> {
        self.days.iter().flat_map(|(&day, counts)| {
            counts.iter().map(move |(key, &[subscribers, events])| {
                let part = |at: u32| ((key >> (at * AREA_BITS)) % (1 << AREA_BITS)) as u32;
                Count { day, what: part(2) as u8, area: part(1), other: part(0), subscribers, events }
            })
        })
    }
}

/// One subscriber's day in one area.
struct Visit {
    area: u32,
    events: u64,
    /// A bit for each hour.
    hours: u32,
}

/// On how many days of a month each area was the last of the day. The one that was so latest comes last.
struct DayEnds(Vec<(u32, u32)>);

fn by_day(events: &[Event]) -> impl Iterator<Item = &[Event]> {
    events.chunk_by(|a, b| a.day() == b.day())
}

fn area_of(event: &Event, places: &Gazetteer) -> Option<u32> {
    places.spot(event.tower)?.area
}

impl Series {
    /// Counts one subscriber, whose events of the month before and of this one are each in order of time.
    pub(super) fn count(&self, months: [&[Event]; 2], bounds: &Bounds, places: &Gazetteer, counts: &mut Counts) {
        self.count_days(months[1], places, counts);
        let Some(least) = self.min_home_days else { return };
        let [before, now] = months.map(|events| {
            let is_within = !events.is_empty() && bounds.excluding(events.len(), by_day(events).count()).is_none();
            DayEnds::of(if is_within { events } else { &[] }, places)
        });
        let Some(home) = now.residence(least) else { return };
        counts.of_month(Counted::Resident, home, 0);
        if let Some(origin) = before.residence(least).filter(|&origin| origin != home && !before.overlaps(&now)) {
            counts.of_month(Counted::Move, origin, home);
        }
    }

    fn count_days(&self, events: &[Event], places: &Gazetteer, counts: &mut Counts) {
        let (mut visits, mut flows) = (Vec::<Visit>::new(), Vec::new());
        for day in by_day(events) {
            let mut last = None;
            for (area, event) in day.iter().filter_map(|event| Some((area_of(event, places)?, event))) {
                flows.extend(last.replace(area).filter(|&origin| origin != area).map(|origin| (origin, area)));
                let hour = if self.hourly { 1 << (event.time().rem_euclid(DAY) / (60 * MINUTE)) } else { 0 };
                match visits.iter_mut().find(|visit| visit.area == area) {
                    Some(visit) => (visit.events, visit.hours) = (visit.events + 1, visit.hours | hour),
                    None => visits.push(Visit { area, events: 1, hours: hour }),
                }
            }
            let counts = counts.days.entry(day[0].day() as i32).or_default();
            for Visit { area, events, mut hours } in visits.drain(..) {
                add(counts, Counted::Present as u8, area, 0, [1, events]);
                while hours != 0 {
                    add(counts, Counted::PresentInHour as u8, area, hours.trailing_zeros(), [1, 0]);
                    hours &= hours - 1;
                }
            }
            flows.sort_unstable();
            flows.dedup();
            flows.drain(..).for_each(|(origin, area)| add(counts, Counted::Flow as u8, origin, area, [1, 0]));
        }
    }
}

impl DayEnds {
    fn of(events: &[Event], places: &Gazetteer) -> Self {
        let mut ends = Vec::<(u32, u32)>::new();
        for area in by_day(events).filter_map(|day| day.iter().rev().find_map(|event| area_of(event, places))) {
            let days = ends.iter().position(|end| end.0 == area).map_or(0, |at| ends.remove(at).1);
            ends.push((area, days + 1));
        }
        Self(ends)
    }

    fn residence(&self, least_days: u32) -> Option<u32> {
        self.0.iter().max_by_key(|end| end.1).filter(|end| end.1 >= least_days).map(|end| end.0)
    }

    /// Whether at least half of the two months' days have their like in the other month.
    fn overlaps(&self, other: &Self) -> bool {
        let shared = |&(area, days): &(u32, u32)| Some(other.0.iter().find(|end| end.0 == area)?.1.min(days));
        4 * self.0.iter().filter_map(shared).sum::<u32>() >= self.0.iter().chain(&other.0).map(|end| end.1).sum()
    }
}
