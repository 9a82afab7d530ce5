//! Brings together the events of each subscriber in a bucket.

use datafusion::arrow::buffer::Buffer;
use foldhash::HashMap;

use super::buckets::Record;
use super::event::{Event, subscriber_of};
use crate::prefetch::prefetch;

const EVENTS_AHEAD: usize = 4;

/// Kept from bucket to bucket for its allocations.
#[derive(Default)]
pub(super) struct Gatherer {
    numbers: HashMap<u64, u32>,
    /// The number of each record's subscriber.
    owners: Vec<u32>,
    /// By subscriber: first the count of events, then the place of the next.
    next: Vec<usize>,
    events: Vec<Event>,
}

impl Gatherer {
    /// `start` is what the records' times are counted from.
    pub fn for_each_subscriber(&mut self, bucket: &[Buffer], start: i64, mut visit: impl FnMut(&mut [Event])) {
        let Self { numbers, owners, next, events } = self;
        let pieces = || bucket.iter().map(|piece| -> &[Record] { piece.as_chunks().0 });
        numbers.clear();
        owners.clear();
        next.clear();
        for piece in pieces() {
            owners.extend(piece.iter().map(|record| {
                let owner = *numbers.entry(subscriber_of(record)).or_insert_with(|| {
                    next.push(0);
                    next.len() as u32 - 1
                });
                next[owner as usize] += 1;
                owner
            }));
        }
        let mut total = 0;
        next.iter_mut().for_each(|count| total += std::mem::replace(count, total));
        events.resize(events.len().max(total), Event::default());
        let mut owners = owners.iter();
        for piece in pieces() {
            for (record, &owner) in piece.iter().zip(&mut owners) {
                let at = &mut next[owner as usize];
                prefetch(events.as_ptr().wrapping_add(*at + EVENTS_AHEAD));
                events[*at] = Event::of_record(record, start);
                *at += 1;
            }
        }
        let mut first = 0;
        next.iter().for_each(|&end| visit(&mut events[std::mem::replace(&mut first, end)..end]));
    }
}
