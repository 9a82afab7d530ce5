//! The facts that one subscriber's month states.

use super::event::Kind;
use super::facts::{Fact, Facts, SetAside, Sides};
use super::numbering::Numbering;
use super::person::{NONE, Person, Step};
use super::places::Gazetteer;
use super::{Settings, indicators, mobility};
use crate::Span;

pub(super) fn describe(person: &Person, settings: &Settings, places: &Gazetteer, facts: &mut Facts) {
    person.towers.iter().for_each(|tower| facts.expect_use(tower.code));
    add_habits(person, settings, places, facts);
    add_uses(person, facts);
}

fn add_habits(person: &Person, settings: &Settings, places: &Gazetteer, facts: &mut Facts) {
    let days = 1 + person.steps.windows(2).filter(|pair| pair[0].day != pair[1].day).count();
    if let Some(reason) = settings.bounds.excluding(person.steps.len(), days) {
        return facts.set_aside(reason, 1);
    }
    let calendar = &settings.calendar;
    let most_used = |span, counts: &dyn Fn(i64) -> bool| {
        let tower = &person.towers[most_used(person, span, settings.home_by_nights, counts, places)?];
        Some((tower.code, tower.spot?))
    };
    let home = most_used(calendar.night(), &|_| true).map(|(code, _)| code);
    let used = person.towers.iter().filter(|tower| tower.spot.is_some()).map(|tower| (tower.code, tower.events));
    let counts_at: Vec<_> = if settings.by_interactions { used.collect() } else { Vec::from_iter(home.zip(Some(1))) };
    if let Some(&(first, _)) = counts_at.first() {
        facts.expect_measures(Fact::Behaviour, first);
        let measures = indicators::measure(person, settings);
        counts_at
            .into_iter()
            .for_each(|(tower, weight)| facts.measured(Fact::Behaviour, tower, weight as usize, &measures));
    }

    let (stops, trips) = stops_and_trips(person);
    add_flows(person, &trips, facts);
    let Some(home) = home else { return facts.set_aside(SetAside::NoHome, 1) };
    let moves = || trips.pairs().map(|(_, _, count)| f64::from(count));
    facts.measured(Fact::Resident, home, 1, &mobility::measures(moves(), moves().sum(), person.gyration(stops)));
    if let Some(area) = most_used(calendar.work(), &|day| !calendar.is_weekend_day(day)).and_then(|(_, spot)| spot.area)
    {
        facts.counted(Fact::Commute, home, area, 1);
    }
}

fn located<'a>(person: &'a Person) -> impl Iterator<Item = &'a Step> {
    person.steps.iter().filter(|step| step.tower != NONE)
}

fn add_uses(person: &Person, facts: &mut Facts) {
    const SIDES: [[u32; 2]; 3] = [[Sides::TEXTED, Sides::WAS_TEXTED], [Sides::CALLED, Sides::WAS_CALLED], [0, 0]];
    const _: () = assert!(Kind::Text as usize == 0 && Kind::Call as usize == 1);
    let sides = person.by_tower(0);
    located(person).for_each(|step| sides[step.tower as usize] |= SIDES[step.kind as usize][usize::from(step.is_in)]);
    for (tower, sides) in person.towers.iter().zip(sides).filter(|(tower, _)| tower.spot.is_some()) {
        facts.used(tower.code, *sides);
    }
}

/// How often a run of events was at each tower, and how often each tower followed each other.
fn stops_and_trips<'a>(person: &Person<'a>) -> (&'a [u32], Numbering<'a>) {
    let (stops, mut trips, mut last) = (person.by_tower(0), Numbering::new(person.steps.len(), person.arena), NONE);
    for step in located(person) {
        if step.tower != last {
            stops[step.tower as usize] += 1;
            if last != NONE {
                trips.add_pair(last, step.tower, 1);
            }
            last = step.tower;
        }
    }
    (stops, trips)
}

fn add_flows(person: &Person, trips: &Numbering, facts: &mut Facts) {
    let area = |tower: u32| person.towers[tower as usize].spot?.area;
    let mut flows = Numbering::new(trips.counted().len(), person.arena);
    for (from, to, count) in trips.pairs() {
        if let Some((origin, destination)) = area(from).zip(area(to)) {
            flows.add_pair(origin, destination, count);
        }
    }
    flows
        .pairs()
        .for_each(|(origin, destination, count)| facts.counted(Fact::Flow, origin, destination, count as usize));
}

/// The rule of [`crate::most_used::most_used`], for events in order of time. `counts` says on which days the span may begin.
fn most_used(
    person: &Person,
    span: Span,
    by_days: bool,
    counts: &dyn Fn(i64) -> bool,
    places: &Gazetteer,
) -> Option<usize> {
    // The amount, the last time, and the day on which the span began then.
    let uses = person.by_tower((0u32, 0, i32::MIN));
    for step in located(person).filter(|step| span.contains(step.minute.into())) {
        let day = step.day - i32::from(u32::from(step.minute) < span.start_minute());
        if counts(day.into()) {
            let (amount, _, last_day) = uses[step.tower as usize];
            uses[step.tower as usize] = (amount + u32::from(!by_days || day != last_day), step.time, day);
        }
    }
    let order = |a: usize, b: usize| places.order(person.towers[a].code, person.towers[b].code);
    let used = (0..uses.len()).filter(|&tower| uses[tower].0 > 0);
    used.max_by(|&a, &b| uses[a].cmp(&uses[b]).then_with(|| order(b, a)))
}
