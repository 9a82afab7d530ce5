//! `cellstat_subscriber_facts`, over a bucket of subscribers, and `cellstat_subscriber_indicators`, over one.
//! Both take `(time, kind, direction, counterpart, duration, tower, amount)` and the settings; the first has the
//! subscriber's key before those. Only rows of the kinds `topup`, `payment` and `data` have an amount.

use std::ops::Range;
use std::sync::Arc;

use bumpalo::Bump;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Float64Builder, ListBuilder};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Result, not_impl_err, plan_err};
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};

use super::buckets::Buckets;
use super::event::{self, Event};
use super::facts::{Fact, Facts};
use super::gather::Gatherer;
use super::person::Person;
use super::places::Gazetteer;
use super::{Settings, describe, indicators};
use crate::accumulate::{Aggregate, Call, Groups, Measure, Rows, accumulator, on_first_row};
use crate::arguments::{Usage, keys};
use crate::clock::DAY;

/// The values of the result add up to the month's facts; which group carries them has no meaning.
pub(super) fn facts() -> Aggregate {
    let usage =
        Usage { name: "cellstat_subscriber_facts", parameters: event::PARAMETERS, optional: 0, documentation: None };
    Aggregate::new(usage, Month::start).returning(|_| DataType::LargeBinary)
}

/// The values of [`super::indicators()`], as a list.
pub(super) fn indicator_list() -> Aggregate {
    let parameters = &event::PARAMETERS[1..];
    let usage = Usage { name: "cellstat_subscriber_indicators", parameters, optional: 0, documentation: None };
    Aggregate::new(usage, |call| accumulator(Subscribers::new(call)?))
        .returning(|_| DataType::new_list(DataType::Float64, true))
}

struct Subscribers {
    settings: Settings,
    places: Gazetteer,
    indicator_count: usize,
}

impl Subscribers {
    fn new(call: &Call) -> Result<Self> {
        let mut settings = Settings::of(call)?;
        let places = Gazetteer::new(std::mem::take(&mut settings.places));
        let of_money: usize = settings.money.iter().map(|money| money.columns().len()).sum();
        let indicator_count = indicators::indicators(settings.split_week, settings.split_day).len() + of_money;
        Ok(Self { settings, places, indicator_count })
    }

    fn in_order<'a>(&self, records: &'a mut [Event]) -> [&'a [Event]; 2] {
        event::in_order(records, !self.settings.money.is_empty(), &self.places)
    }

    fn person<'a>(&self, events_and_amounts: [&'a [Event]; 2], arena: &'a mut Bump) -> Person<'a> {
        arena.reset();
        Person::new(events_and_amounts, self.settings.calendar.night(), &self.places, arena)
    }

    /// Adds what one subscriber's records say. Those before `start` are of the month before.
    fn describe(&self, records: &mut [Event], start: i64, facts: &mut Facts, arena: &mut Bump) {
        let (Self { settings, places, .. }, [events, amounts]) = (self, self.in_order(records));
        let (earlier, events) = events.split_at(events.partition_point(|event| event.time() < start));
        for &money in settings.money.iter().filter(|&&money| amounts.iter().any(|it| it.money() == Some(money))) {
            facts.counted(Fact::Amounts, u32::from(!events.is_empty()), money as u32, 1);
        }
        if events.is_empty() {
            return;
        }
        if let Some(series) = &settings.series {
            series.count([earlier, events], &settings.bounds, places, &mut facts.series);
        }
        if !settings.series.is_some_and(|series| series.is_alone) {
            describe::describe(&self.person([events, amounts], arena), settings, places, facts);
        }
    }
}

impl Measure for Subscribers {
    type Item = Event;

    const SKIPS_NULLS: bool = false;

    fn read(&mut self, arguments: &[ArrayRef], rows: &Rows, add: impl FnMut(usize, Event)) -> Result<()> {
        event::read(arguments, rows, &self.settings.calendar, &mut self.places, add)
    }

    fn results(&mut self, groups: Groups<'_, Event>) -> Result<ArrayRef> {
        let (mut lists, mut arena) = (ListBuilder::new(Float64Builder::new()), Bump::new());
        groups.for_each(|records| {
            lists.append_value(indicators::measure(&self.person(self.in_order(records), &mut arena), &self.settings))
        });
        let mut lists = lists.finish();
        lists.shrink_to_fit();
        Ok(Arc::new(lists))
    }

    fn results_size(&self, groups: usize, items: usize) -> usize {
        groups * (256 + 8 * self.indicator_count) + items * 48
    }
}

struct Month {
    subscribers: Subscribers,
    /// The times that count, in microseconds.
    span: Range<i64>,
    /// Of the month itself, which is later than that of the span if moves are counted.
    start: i64,
    buckets: Buckets,
    gatherer: Gatherer,
    /// Of the buckets that have been measured. They go out with the last.
    facts: Facts,
}

impl Month {
    fn start(call: &Call) -> Result<Box<dyn GroupsAccumulator>> {
        let subscribers = Subscribers::new(call)?;
        let Some((first, last)) = subscribers.settings.days.filter(|(first, last)| last.saturating_sub(*first) <= 31)
        else {
            return plan_err!("cellstat_subscriber_facts takes the days of one month");
        };
        let earlier = subscribers.settings.series.and_then(|series| series.earlier_month);
        let earliest = earlier.unwrap_or(first).clamp(first.saturating_sub(31), first);
        let (span, start) = (i64::from(earliest) * DAY..(i64::from(last) + 1) * DAY, i64::from(first) * DAY);
        let (buckets, gatherer, facts) = Default::default();
        Ok(Box::new(Self { subscribers, span, start, buckets, gatherer, facts }))
    }
}

impl GroupsAccumulator for Month {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        _: Option<&BooleanArray>,
        count: usize,
    ) -> Result<()> {
        self.buckets.resize(count);
        let (Subscribers { settings, places, .. }, keys) = (&mut self.subscribers, keys(&values[0]));
        let (span, buckets) = (self.span.clone(), &mut self.buckets);
        event::read(
            &values[1..],
            &Rows::with_value(&values[0]),
            &settings.calendar,
            places,
            #[inline(always)]
            |row, event| {
                if span.contains(&event.time()) {
                    buckets.push(groups[row], event.to_record(keys[row], span.start));
                }
            },
        )
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], count: usize) -> Result<()> {
        self.buckets.resize(count);
        self.buckets.add_state(states[0].as_binary(), groups);
        Ok(())
    }

    fn state(&mut self, which: EmitTo) -> Result<Vec<ArrayRef>> {
        Ok(vec![self.buckets.state(which)])
    }

    fn evaluate(&mut self, which: EmitTo) -> Result<ArrayRef> {
        let leaving = self.buckets.take(which);
        let (rows, mut arena) = (leaving.len(), Bump::new());
        for bucket in leaving {
            self.gatherer.for_each_subscriber(&bucket, self.span.start, |records| {
                self.subscribers.describe(records, self.start, &mut self.facts, &mut arena)
            });
        }
        let facts = if self.buckets.len() == 0 { std::mem::take(&mut self.facts).to_bytes() } else { Vec::new() };
        Ok(on_first_row(facts, rows))
    }

    fn convert_to_state(&self, _: &[ArrayRef], _: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        not_impl_err!("cellstat_subscriber_facts needs a partial aggregate")
    }

    fn size(&self) -> usize {
        self.buckets.size()
    }
}
