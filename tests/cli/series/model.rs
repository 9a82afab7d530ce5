//! Random subscribers, and their series worked out from the definitions with sets.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{Datelike, NaiveDate};
use itertools::Itertools;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::date;

pub const AREAS: [&str; 3] = ["east", "middle", "west"];
/// The last is not in the table of towers.
const TOWERS: [u32; 6] = [1, 2, 9, 10, 11, 77];
/// In the order in which simultaneous events are taken.
const KINDS: [&str; 5] = ["sms,in", "sms,out", "call,in", "call,out", "data,"];

/// The order of the fields is that of a subscriber's events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Event {
    pub who: u32,
    pub day: u32,
    pub hour: u32,
    pub kind: usize,
    pub tower: u32,
}

impl Event {
    pub fn line(&self) -> String {
        format!(
            "person{},friend,{} {:02}:00:00,{},5,{}\n",
            self.who,
            date(self.day),
            self.hour,
            KINDS[self.kind],
            self.tower
        )
    }
}

pub fn area_of(tower: u32) -> Option<&'static str> {
    Some(AREAS[[11..=11, 9..=10, 1..=2].iter().position(|towers| towers.contains(&tower))?])
}

/// Many events are simultaneous, and many subscribers move on some day. One calls at 23:00 each day.
pub fn random_events(subscribers: u32, days: u32, seed: u64) -> Vec<Event> {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let mut events = (0..days).map(|day| Event { who: 0, day, hour: 23, kind: 3, tower: 1 }).collect_vec();
    for who in 1..subscribers {
        let homes = [(); 2].map(|()| *TOWERS[..5].choose(&mut random).unwrap());
        let (moving_day, activity) = (random.random_range(15..48), random.random_range(0.1..0.9));
        for day in 0..days {
            for _ in 0..if random.random_bool(activity) { random.random_range(1..6) } else { 0 } {
                let home = homes[usize::from(day >= moving_day)];
                let tower = if random.random_bool(0.3) { *TOWERS.choose(&mut random).unwrap() } else { home };
                let (hour, kind) = (*[0, 12, 23].choose(&mut random).unwrap(), random.random_range(0..KINDS.len()));
                events.push(Event { who, day, hour, kind, tower });
            }
        }
    }
    events
}

type Counts<K> = BTreeMap<K, usize>;

#[derive(Default)]
pub struct Model {
    pub days: Vec<NaiveDate>,
    pub months: Vec<NaiveDate>,
    pub present: Counts<(NaiveDate, &'static str)>,
    pub events: Counts<(NaiveDate, &'static str)>,
    pub hourly: Counts<(NaiveDate, u32, &'static str)>,
    pub flows: Counts<(NaiveDate, &'static str, &'static str)>,
    pub residents: Counts<(NaiveDate, &'static str)>,
    pub moves: Counts<(NaiveDate, &'static str, &'static str)>,
}

pub fn count<K: Ord>(counts: &Counts<K>, key: K) -> usize {
    counts.get(&key).copied().unwrap_or(0)
}

fn add<K: Ord>(counts: &mut Counts<K>, keys: impl IntoIterator<Item = K>) {
    BTreeSet::from_iter(keys).into_iter().for_each(|key| *counts.entry(key).or_default() += 1);
}

impl Model {
    /// The events must begin on 1 January, and end with a whole day.
    pub fn of(events: &[Event], area_of: impl Fn(u32) -> Option<&'static str>, min_home_days: usize) -> Self {
        let days = events.iter().map(|event| date(event.day)).sorted().dedup().collect_vec();
        let month_of = |day: NaiveDate| day.with_day(1).unwrap();
        let running = month_of(days.last().unwrap().succ_opt().unwrap());
        let months = days.iter().copied().map(month_of).dedup().filter(|&month| month < running).collect();
        let mut model = Self { days, months, ..Self::default() };
        let located = events.iter().sorted().filter_map(|event| Some((event, area_of(event.tower)?))).collect_vec();
        for own in located.chunk_by(|a, b| a.0.who == b.0.who) {
            let mut ends = BTreeMap::<NaiveDate, Vec<&str>>::new();
            for of_day in own.chunk_by(|a, b| a.0.day == b.0.day) {
                let (day, areas) = (date(of_day[0].0.day), of_day.iter().map(|it| it.1).collect_vec());
                areas.iter().for_each(|&area| add(&mut model.events, [(day, area)]));
                add(&mut model.present, areas.iter().map(|&area| (day, area)));
                add(&mut model.hourly, of_day.iter().map(|&(event, area)| (day, event.hour, area)));
                add(&mut model.flows, areas.iter().dedup().tuple_windows().map(|(&from, &to)| (day, from, to)));
                ends.entry(month_of(day)).or_default().extend(areas.last());
            }
            let ends_in = |month, area| ends.get(month).map_or(0, |ends| ends.iter().filter(|&&it| it == area).count());
            let home = |month| {
                let latest = |area| ends.get(month).and_then(|ends| ends.iter().rposition(|&it| it == area));
                let best = AREAS.into_iter().max_by_key(|&area| (ends_in(month, area), latest(area)));
                best.filter(|&area| ends_in(month, area) >= min_home_days)
            };
            add(&mut model.residents, model.months.iter().filter_map(|month| Some((*month, home(month)?))));
            for (before, month) in model.months.iter().tuple_windows() {
                let Some((from, to)) = home(before).zip(home(month)).filter(|(from, to)| from != to) else { continue };
                let shared: usize = AREAS.iter().map(|area| ends_in(before, area).min(ends_in(month, area))).sum();
                let overlap = 2.0 * shared as f64 / (ends[before].len() + ends[month].len()) as f64;
                add(&mut model.moves, (overlap < 0.5).then_some((*month, from, to)));
            }
        }
        model
    }

    /// The lines of [`super::TABLES`] without a threshold.
    pub fn tables(&self) -> [Vec<String>; 5] {
        let cells = |counts: &Counts<(NaiveDate, &str, &str)>| {
            counts.iter().map(|((date, from, to), count)| format!("{date},{from},{to},{count}")).collect()
        };
        let presence = self.days.iter().copied().cartesian_product(AREAS);
        let presence = presence
            .map(|key| format!("{},{},{},{}", key.0, key.1, count(&self.present, key), count(&self.events, key)));
        let hourly = itertools::iproduct!(self.days.iter().copied(), 0..24, AREAS);
        let hourly = hourly.map(|key| format!("{},{},{},{}", key.0, key.1, key.2, count(&self.hourly, key)));
        let residents = self.months.iter().copied().cartesian_product(AREAS).map(|(month, area)| {
            let arrived: usize = AREAS.iter().map(|&other| count(&self.moves, (month, other, area))).sum();
            let left: usize = AREAS.iter().map(|&other| count(&self.moves, (month, area, other))).sum();
            let net = arrived as i64 - left as i64;
            let moves = if month == self.months[0] { ",,".into() } else { format!("{arrived},{left},{net}") };
            format!("{month},{area},{},{moves}", count(&self.residents, (month, area)))
        });
        [presence.collect(), hourly.collect(), cells(&self.flows), residents.collect(), cells(&self.moves)]
    }
}

/// With the default settings and towers.
pub fn tables(events: &[Event]) -> [Vec<String>; 5] {
    Model::of(events, area_of, 5).tables()
}
