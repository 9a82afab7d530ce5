//! Calls and texts. `contacts` holds each counterpart's events in order of time.

use super::{Spread, is_nocturnal, pareto_count};
use crate::Span;
use crate::clock::{HOUR, SECOND};
use crate::measures::entropy;
use crate::profile::event::{Event, Kind};
use crate::profile::mobility::gathered;

fn seconds_between(earlier: &Event, later: &Event) -> f64 {
    (later.time() - earlier.time()) as f64 / SECOND as f64
}

/// All calls, or all texts.
pub(super) struct Channel {
    pub count: f64,
    pub incoming: f64,
    pub outgoing: f64,
    pub nocturnal: f64,
    pub gaps: Option<Spread>,
    pub contacts: Option<Contacts>,
}

impl Channel {
    pub fn of(kind: Kind, events: &[Event], contacts: &[&[Event]], night: Span) -> Option<Self> {
        let events = gathered(events.iter().filter(|event| event.is(kind)));
        (!events.is_empty()).then(|| Self {
            count: events.len() as f64,
            incoming: events.iter().filter(|event| event.is_in()).count() as f64,
            outgoing: events.iter().filter(|event| event.is_out()).count() as f64,
            nocturnal: events.iter().filter(|event| is_nocturnal(night, event)).count() as f64,
            gaps: Spread::of(events.windows(2).map(|pair| seconds_between(pair[0], pair[1]))),
            contacts: Contacts::of(kind, contacts),
        })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Contacts {
    pub count: f64,
    pub entropy: f64,
    pub interactions: Spread,
    pub balance: Spread,
    pub pareto: f64,
}

impl Contacts {
    fn of(kind: Kind, contacts: &[&[Event]]) -> Option<Self> {
        let count = |events: &&[Event]| {
            let events = || events.iter().filter(|event| event.is(kind));
            (events().count() as f64, events().filter(|event| event.is_out()).count() as f64)
        };
        let counts = gathered(contacts.iter().map(count).filter(|count| count.0 > 0.0));
        let all = || counts.iter().map(|count| count.0);
        let total = all().sum();
        Some(Self {
            interactions: Spread::of(all())?,
            count: counts.len() as f64,
            entropy: entropy(all(), total, f64::ln),
            balance: Spread::of(counts.iter().map(|count| count.1 / total))?,
            pareto: pareto_count(all()) / total,
        })
    }
}

pub(super) fn pareto_durations(contacts: &[&[Event]]) -> Option<f64> {
    let is_call = |event: &&Event| event.is(Kind::Call);
    let calls = contacts.iter().copied().flatten().filter(is_call).count();
    let called = contacts.iter().filter(|events| events.iter().any(|event| is_call(&event)));
    let seconds = called.map(|events| events.iter().filter(is_call).filter_map(Event::duration).sum());
    (calls > 0).then(|| pareto_count(seconds) / calls as f64)
}

/// A conversation is a run of texts with one contact, ended by a call or an hour's silence.
#[derive(Clone, Copy)]
pub(super) struct Conversations {
    pub initiated: f64,
    pub response_rate: Option<f64>,
    pub response_delay: Option<Spread>,
}

impl Conversations {
    pub fn of(contacts: &[&[Event]]) -> Option<Self> {
        let continues = |a: &Event, b: &Event| a.is(Kind::Text) && b.is(Kind::Text) && b.time() - a.time() < HOUR;
        let runs = contacts.iter().flat_map(|events| events.chunk_by(continues));
        let (mut all, mut initiated, mut received, mut answered, mut delays) = (0u32, 0, 0u32, 0, Vec::new());
        for texts in runs.filter(|run| run[0].is(Kind::Text)) {
            all += 1;
            initiated += u32::from(texts[0].is_out());
            received += u32::from(texts[0].is_in());
            answered += u32::from(texts[0].is_in() && texts.iter().any(Event::is_out));
            let replies = texts.windows(2).filter(|pair| pair[0].is_in() && pair[1].is_out());
            delays.extend(replies.map(|pair| seconds_between(&pair[0], &pair[1])).filter(|&delay| delay > 0.0));
        }
        (!contacts.is_empty()).then(|| Self {
            initiated: f64::from(initiated) / f64::from(all.max(1)),
            response_rate: (received > 0).then(|| f64::from(answered) / f64::from(received)),
            response_delay: Spread::of(delays.into_iter()),
        })
    }
}
