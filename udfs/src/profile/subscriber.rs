//! `cellstat_subscriber_facts` and `cellstat_subscriber_indicators`. Both take a subscriber's month of
//! `(time, kind, direction, counterpart, duration, tower)` and the settings.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, Float64Builder, ListBuilder};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::logical_expr::GroupsAccumulator;

use super::event::{self, Event, Kind};
use super::facts::{Fact, Facts, SetAside, Sides};
use super::mobility::{self, gathered, tally};
use super::places::Gazetteer;
use super::{Bounds, Settings, indicators};
use crate::accumulate::{Aggregate, Call, Groups, Measure, Rows, accumulator};
use crate::arguments::Usage;
use crate::clock::{day, day_begun, is_within};
use crate::most_used::{Use, most_used};

fn usage(name: &'static str) -> Usage {
    Usage { name, parameters: event::PARAMETERS, optional: 0, documentation: None }
}

pub(super) fn facts() -> Aggregate {
    Aggregate::new(usage("cellstat_subscriber_facts"), |call| Subscribers::start(call, Subscribers::facts))
        .returning(Facts::data_type)
}

/// The values of [`super::indicators()`], as a list.
pub(super) fn indicator_list() -> Aggregate {
    Aggregate::new(usage("cellstat_subscriber_indicators"), |call| Subscribers::start(call, Subscribers::indicators))
        .returning(|_| DataType::new_list(DataType::Float64, true))
}

type Report = fn(&Subscribers, Groups<'_, Event>) -> Result<ArrayRef>;

struct Subscribers {
    settings: Settings,
    places: Gazetteer,
    indicator_count: usize,
    report: Report,
}

impl Measure for Subscribers {
    type Item = Event;

    const SKIPS_NULLS: bool = false;

    fn read(&mut self, arguments: &[ArrayRef], rows: &Rows, add: impl FnMut(usize, Event)) -> Result<()> {
        event::read(arguments, rows, &self.settings.calendar, &mut self.places, add)
    }

    fn results(&mut self, groups: Groups<'_, Event>) -> Result<ArrayRef> {
        (self.report)(self, groups)
    }

    fn results_size(&self, groups: usize, items: usize) -> usize {
        Facts::size(groups, items, self.indicator_count)
    }
}

impl Subscribers {
    fn start(call: &Call, report: Report) -> Result<Box<dyn GroupsAccumulator>> {
        let mut settings = Settings::of(call)?;
        let places = Gazetteer::new(std::mem::take(&mut settings.places));
        let indicator_count = indicators::indicators(settings.split_week, settings.split_day).len();
        accumulator(Self { settings, places, indicator_count, report })
    }

    fn indicators(&self, groups: Groups<'_, Event>) -> Result<ArrayRef> {
        let mut lists = ListBuilder::new(Float64Builder::new());
        groups.for_each(|events| {
            event::sort(events, &self.places);
            lists.append_value(indicators::measure(events, &self.settings, &self.places));
        });
        let mut lists = lists.finish();
        lists.shrink_to_fit();
        Ok(Arc::new(lists))
    }

    fn facts(&self, groups: Groups<'_, Event>) -> Result<ArrayRef> {
        let mut facts = Facts::default();
        groups.for_each(|events| {
            event::sort(events, &self.places);
            self.describe(events, &mut facts);
            facts.end_person();
        });
        facts.finish()
    }

    fn describe(&self, events: &[Event], facts: &mut Facts) {
        let towers = self.add_uses(events, facts);
        if let Some(reason) = outside(&self.settings.bounds, events) {
            return facts.set_aside(reason, 1);
        }
        let home = self.home(events).filter(|&home| self.places.get(home).is_some());
        let counts_at = if self.settings.by_interactions { towers } else { Vec::from_iter(home.map(|home| (home, 1))) };
        if !counts_at.is_empty() {
            let measures = facts.measures(indicators::measure(events, &self.settings, &self.places));
            counts_at.into_iter().for_each(|(tower, weight)| facts.measured(Fact::Behaviour, tower, weight, measures));
        }
        self.add_mobility(events, home, facts);
    }

    /// Returns the number of events at each listed tower.
    fn add_uses(&self, events: &[Event], facts: &mut Facts) -> Vec<(u32, usize)> {
        let listed = events.iter().filter(|event| self.places.get(event.tower).is_some());
        let uses = tally(listed.map(|event| (event.tower, side(event))));
        let add = |uses: &[((u32, u32), usize)]| {
            let tower = uses[0].0.0;
            facts.counted(Fact::User, tower, uses.iter().fold(0, |sides, used| sides | used.0.1), 1);
            (tower, uses.iter().map(|used| used.1).sum())
        };
        uses.chunk_by(|a, b| a.0.0 == b.0.0).map(add).collect()
    }

    fn add_mobility(&self, events: &[Event], home: Option<u32>, facts: &mut Facts) {
        let mut stops = gathered(events.iter().filter(|event| event.has_tower()).map(|event| event.tower));
        stops.dedup();
        let trips = || stops.windows(2).map(|pair| (pair[0], pair[1]));
        mobility::add_flows(facts, trips().filter_map(|(from, to)| self.places.area(from).zip(self.places.area(to))));
        let Some(home) = home else { return facts.set_aside(SetAside::NoHome, 1) };
        let located = |(tower, count): (u32, usize)| Some((self.places.position(tower)?, count as f64));
        let mut visited: Vec<_> = tally(stops.iter().copied()).into_iter().filter_map(located).collect();
        let measures = mobility::measures(facts, trips(), &mut visited);
        facts.measured(Fact::Resident, home, 1, measures);
        if let Some(area) = self.workplace(events).and_then(|tower| self.places.area(tower)) {
            facts.counted(Fact::Commute, home, area, 1);
        }
    }

    fn home(&self, events: &[Event]) -> Option<u32> {
        let night = self.settings.calendar.night();
        self.most_used(events, |time| is_within(night, time).then(|| day_begun(night, time)))
    }

    fn workplace(&self, events: &[Event]) -> Option<u32> {
        let (calendar, work) = (&self.settings.calendar, self.settings.calendar.work());
        let workday = |time| Some(day_begun(work, time)).filter(|&day| !calendar.is_weekend_day(day));
        self.most_used(events, |time| workday(time).filter(|_| is_within(work, time)))
    }

    /// `day_of` gives the day of each time that counts.
    fn most_used(&self, events: &[Event], day_of: impl Fn(i64) -> Option<i64>) -> Option<u32> {
        let counted = |event: &Event| Some(Use::new(event.tower, event.time(), Some(day_of(event.time())?)));
        let mut uses = gathered(events.iter().filter(|event| event.has_tower()).filter_map(counted));
        most_used(&mut uses, self.settings.home_by_nights, |a, b| self.places.order(a, b))
    }
}

fn side(event: &Event) -> u32 {
    match (event.is(Kind::Call), event.is(Kind::Text), event.is_in()) {
        (true, _, false) => Sides::CALLED,
        (true, _, true) => Sides::WAS_CALLED,
        (_, true, false) => Sides::TEXTED,
        (_, true, true) => Sides::WAS_TEXTED,
        _ => 0,
    }
}

fn outside(bounds: &Bounds, events: &[Event]) -> Option<SetAside> {
    let days = events.chunk_by(|a, b| day(a.time()) == day(b.time())).count() as u32;
    let rate = events.len() as f64 / f64::from(days);
    let checks = [
        (bounds.max_events_per_day.is_some_and(|most| rate > most), SetAside::TooManyEvents),
        (bounds.min_events_per_day.is_some_and(|least| rate < least), SetAside::TooFewEvents),
        (bounds.max_active_days.is_some_and(|most| days > most), SetAside::TooManyDays),
        (bounds.min_active_days.is_some_and(|least| days < least), SetAside::TooFewDays),
    ];
    checks.into_iter().find(|check| check.0).map(|check| check.1)
}
