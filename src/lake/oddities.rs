//! Faults that show only when events are compared with each other.

use std::collections::BTreeMap;

use cellstat_udfs::rollup::OTHER_KIND;
use foldhash::HashMap;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::spellings::Spellings;
use crate::config::records::Kind;
use crate::tables::numbers::restored_id;

const SECOND: i64 = 1_000_000;
/// The clocks of two switches differ by up to this much, and their durations by the other.
const SAME_MOMENT: i64 = 5 * SECOND;
const SAME_DURATION: f64 = 2.0;
/// The share of second records at which they are no accident. Long texts come in parts, so texts need more.
const DOUBLED: [(Kind, f64); 2] = [(Kind::Call, 0.05), (Kind::Sms, 0.3)];
/// Fewer rows say nothing.
const LEAST_ROWS: usize = 10;
/// Machines matter when they make this share of the events.
const MACHINE_SHARE: f64 = 0.01;
/// No population has a median call of 50 minutes.
const LONGEST_MEDIAN: f64 = 3000.0;
/// The largest numbers of narrow fields, which a real call could also last.
const FULL_FIELDS: [u32; 2] = [9999, 32_767];

#[derive(Clone, Copy)]
pub(super) struct Event<'a> {
    pub time: i64,
    pub subscriber: Option<&'a str>,
    pub counterpart: Option<&'a str>,
    pub direction: Option<&'a str>,
    pub duration: Option<f64>,
    pub kind: u8,
    /// Whether it has a caller and a callee.
    pub is_for_both: bool,
}

/// What a sample showed. It holds no identifier.
#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Oddities {
    /// The kinds of event that have two records.
    pub doubled: Vec<Kind>,
    /// By our name for the column.
    pub spellings: BTreeMap<String, Spellings>,
    /// Some subscribers are written like `2.21771E+11`.
    pub has_rounded_numbers: bool,
    pub has_machines: bool,
    pub has_long_calls: bool,
    /// A duration that stands for an unknown one.
    pub placeholder_seconds: Option<u32>,
}

impl Oddities {
    /// From this many calls and texts in a day, a SIM card is taken for a machine.
    pub const MACHINE_EVENTS: usize = 200;

    pub(super) fn among(mut events: Vec<Event<'_>>, drops_equal_rows: bool) -> Self {
        let spellings = spellings(&events);
        let has_rounded_numbers = events.iter().filter_map(|it| it.subscriber).any(|id| restored_id(id).is_none());
        events.retain(|event| event.kind != OTHER_KIND);
        events.sort_unstable_by_key(|event| (event.kind, event.time));
        let doubled = DOUBLED.into_iter().filter(|&(kind, share)| {
            let own =
                events.chunk_by(|a, b| a.kind == b.kind).find(|own| own[0].kind == kind as u8).unwrap_or_default();
            let seconds = second_records(own, drops_equal_rows);
            seconds >= LEAST_ROWS && seconds as f64 >= share * own.len() as f64
        });
        let calls = events.iter().filter(|event| event.kind == Kind::Call as u8);
        let durations = calls.filter_map(|call| call.duration).filter(|&seconds| seconds > 0.0).collect_vec();
        let count = |holds: &dyn Fn(f64) -> bool| durations.iter().filter(|&&seconds| holds(seconds)).count();
        let is_common = |&full: &u32| count(&|it| it == f64::from(full)) >= LEAST_ROWS.max(durations.len() / 1000);
        Self {
            doubled: doubled.map(|(kind, _)| kind).collect(),
            spellings,
            has_rounded_numbers,
            has_machines: has_machines(&events),
            has_long_calls: count(&|seconds| seconds > LONGEST_MEDIAN) >= LEAST_ROWS.max(durations.len() / 2),
            placeholder_seconds: FULL_FIELDS.into_iter().find(is_common),
        }
    }
}

/// Callers and callees are both subscribers, so they must agree with each other too.
fn spellings(events: &[Event<'_>]) -> BTreeMap<String, Spellings> {
    let subscribers = events.iter().filter_map(|event| event.subscriber);
    let counterparts = events.iter().filter_map(|event| event.counterpart);
    let found = if events.iter().any(|event| event.is_for_both) {
        let shared = Spellings::among(subscribers.chain(counterparts));
        [("caller", shared.clone()), ("callee", shared)]
    } else {
        [("subscriber", Spellings::among(subscribers)), ("counterpart", Spellings::among(counterparts))]
    };
    found.into_iter().filter_map(|(column, found)| Some((column.to_owned(), found?))).collect()
}

/// How many of the events, which are of one kind and in order of time, repeat one just before.
fn second_records(events: &[Event<'_>], drops_equal_rows: bool) -> usize {
    // Where times were cut to the minute, only a duration tells two events apart.
    let has_seconds = events.iter().any(|event| event.time % (60 * SECOND) != 0);
    let mut latest = HashMap::<_, &Event>::default();
    let mut count = 0;
    for event in events {
        let (Some(one), Some(other)) = (event.subscriber, event.counterpart) else { continue };
        let own = latest.insert((one, other), event);
        // A row for each party is right, as long as only one of them says that it made the call.
        let mirrored = latest.get(&(other, one)).filter(|it| it.direction.is_some() && it.direction == event.direction);
        let is_second = own.into_iter().chain(mirrored.copied().filter(|_| one != other)).any(|before| {
            let is_equal = (before.time, before.subscriber, before.direction, before.duration)
                == (event.time, event.subscriber, event.direction, event.duration);
            let lasts_alike = match before.duration.zip(event.duration).filter(|(a, b)| a + b > 0.0) {
                Some((a, b)) => (a - b).abs() <= SAME_DURATION,
                None => has_seconds,
            };
            event.time - before.time <= SAME_MOMENT && lasts_alike && !(is_equal && drops_equal_rows)
        });
        count += usize::from(is_second);
    }
    count
}

fn has_machines(events: &[Event<'_>]) -> bool {
    let mut days = HashMap::<(&str, i64), usize>::default();
    for event in events {
        for party in [event.subscriber, event.counterpart.filter(|_| event.is_for_both)].into_iter().flatten() {
            *days.entry((party, event.time.div_euclid(86_400 * SECOND))).or_default() += 1;
        }
    }
    let by_machines: usize = days.values().filter(|&&count| count >= Oddities::MACHINE_EVENTS).sum();
    by_machines as f64 > MACHINE_SHARE * days.values().sum::<usize>() as f64
}
