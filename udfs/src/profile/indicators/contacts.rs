//! Calls and texts, and the counterparts with whom they are exchanged.

use bumpalo::Bump;

use super::{Spread, kept, pareto_count};
use crate::clock::{HOUR, SECOND};
use crate::measures::entropy;
use crate::profile::event::Kind;
use crate::profile::person::{NONE, Step};

fn seconds(micros: i64) -> f64 {
    micros as f64 / SECOND as f64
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

#[derive(Clone, Copy)]
pub(super) struct Contacts {
    pub count: f64,
    pub entropy: f64,
    pub interactions: Spread,
    pub balance: Spread,
    pub pareto: f64,
}

/// A conversation is a run of texts with one contact, ended by a call or an hour's silence.
#[derive(Clone, Copy)]
pub(super) struct Conversations {
    pub initiated: f64,
    pub response_rate: Option<f64>,
    pub response_delay: Option<Spread>,
}

/// Events of one kind.
#[derive(Clone, Copy, Default)]
struct Counts {
    all: u32,
    incoming: u32,
    outgoing: u32,
    nocturnal: u32,
}

#[derive(Clone, Copy)]
struct Contact {
    /// By kind: all events, and the outgoing ones.
    events: [[u32; 2]; 2],
    call_seconds: f64,
    /// Before this time, a text continues the conversation.
    open_until: i64,
    last_was_in: bool,
    /// The other began the conversation, and has had no text in it yet.
    awaits_answer: bool,
}

/// What one pass over the events in order of time finds.
pub(super) struct Exchanges<'a> {
    arena: &'a Bump,
    by_kind: [Counts; 3],
    contacts: &'a mut [Contact],
    /// By their first text.
    conversations: Counts,
    answered: u32,
    delays: Vec<f64>,
}

impl<'a> Exchanges<'a> {
    pub fn of(steps: &[Step], contacts: usize, arena: &'a Bump) -> Self {
        let unseen = Contact {
            events: [[0; 2]; 2],
            call_seconds: 0.0,
            open_until: i64::MIN,
            last_was_in: false,
            awaits_answer: false,
        };
        let mut found = Self {
            arena,
            by_kind: Default::default(),
            contacts: arena.alloc_slice_fill_copy(contacts, unseen),
            conversations: Counts::default(),
            answered: 0,
            delays: Vec::new(),
        };
        for step in steps {
            let counts = &mut found.by_kind[step.kind as usize];
            counts.all += 1;
            counts.incoming += u32::from(step.is_in);
            counts.outgoing += u32::from(step.is_out);
            counts.nocturnal += u32::from(step.is_nocturnal);
            if step.contact != NONE && step.kind != Kind::Data {
                found.add(step);
            }
        }
        found
    }

    #[inline]
    fn add(&mut self, step: &Step) {
        let (contact, is_text) = (&mut self.contacts[step.contact as usize], step.kind == Kind::Text);
        let events = &mut contact.events[step.kind as usize];
        *events = [events[0] + 1, events[1] + u32::from(step.is_out)];
        contact.call_seconds +=
            std::hint::select_unpredictable(!is_text & step.duration.is_finite(), step.duration.into(), 0.0);
        if is_text & (step.time < contact.open_until) {
            let delay = step.time - (contact.open_until - HOUR);
            if contact.last_was_in && step.is_out && delay > 0 {
                self.delays.push(seconds(delay));
            }
            self.answered += u32::from(contact.awaits_answer && step.is_out);
            contact.awaits_answer &= !step.is_out;
        } else {
            self.conversations.all += u32::from(is_text);
            self.conversations.incoming += u32::from(is_text & step.is_in);
            self.conversations.outgoing += u32::from(is_text & step.is_out);
            contact.awaits_answer = step.is_in;
        }
        contact.open_until = std::hint::select_unpredictable(is_text, step.time + HOUR, i64::MIN);
        contact.last_was_in = step.is_in;
    }

    pub fn channel(&self, kind: Kind, steps: &[Step]) -> Option<Channel> {
        let counts = Some(self.by_kind[kind as usize]).filter(|counts| counts.all > 0)?;
        let times = kept(steps.iter().map(|step| (step.time, step.kind)), |(_, other)| *other == kind, self.arena);
        Some(Channel {
            count: counts.all.into(),
            incoming: counts.incoming.into(),
            outgoing: counts.outgoing.into(),
            nocturnal: counts.nocturnal.into(),
            gaps: Spread::of(times.windows(2).map(|pair| seconds(pair[1].0 - pair[0].0))),
            contacts: self.contacts(kind),
        })
    }

    fn contacts(&self, kind: Kind) -> Option<Contacts> {
        let counts =
            kept(self.contacts.iter().map(|contact| contact.events[kind as usize]), |events| events[0] > 0, self.arena);
        let all = || counts.iter().map(|events| f64::from(events[0]));
        let total = all().sum();
        Some(Contacts {
            interactions: Spread::of(all())?,
            count: counts.len() as f64,
            entropy: entropy(all(), total, f64::ln),
            balance: Spread::of(counts.iter().map(|events| f64::from(events[1]) / total))?,
            pareto: pareto_count(all(), self.arena) / total,
        })
    }

    pub fn pareto_durations(&self) -> Option<f64> {
        let calls: u32 = self.contacts.iter().map(|contact| contact.events[Kind::Call as usize][0]).sum();
        let seconds = self.contacts.iter().map(|contact| contact.call_seconds);
        (calls > 0).then(|| pareto_count(seconds, self.arena) / f64::from(calls))
    }

    pub fn conversations(&self) -> Option<Conversations> {
        let Counts { all, incoming, outgoing, .. } = self.conversations;
        self.contacts.iter().any(|contact| contact.events != [[0; 2]; 2]).then(|| Conversations {
            initiated: f64::from(outgoing) / f64::from(all.max(1)),
            response_rate: (incoming > 0).then(|| f64::from(self.answered) / f64::from(incoming)),
            response_delay: Spread::of(self.delays.iter().copied()),
        })
    }
}
