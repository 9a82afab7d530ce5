//! One row for each call and text of a panel of subscribers.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int32Array, StringArray};

use super::flood::{Flood, SHARE_WHO_FLEE};
use super::habits::Phoning;
use crate::cli::demo::Size;
use crate::cli::demo::network::tower_id;
use crate::cli::demo::random::Random;

pub struct Panel(Vec<Subscriber>);

struct Subscriber {
    /// Looks like an operator's pseudonym.
    id: String,
    home: usize,
    work: usize,
    /// From which day on they live and work at which other tower.
    flight: Option<(u32, usize)>,
    contacts: Vec<u32>,
    daily_events: f64,
}

struct Event {
    second: u32,
    subscriber: u32,
    counterpart: u32,
    outgoing: bool,
    /// `None` for a text.
    duration: Option<i32>,
    tower: i32,
}

impl Panel {
    pub fn recruit(phoning: &Phoning, size: &Size, days: Range<u32>) -> Self {
        let flood = Flood::new(phoning, &days);
        let (count, random) = (size.subscribers as usize, &mut Random::new(size.seed, "panel"));
        let subscribers = (0..count).map(|index| {
            let home = phoning.by_population.draw(random);
            let literacy = phoning.towers[home].literacy;
            let commutes = random.chance(0.1 + 0.7 * literacy);
            let contacts = 0..1 + random.poisson(1.0 + 6.0 * literacy);
            let flood = flood.as_ref().filter(|flood| flood.towers.contains(&home) && random.chance(SHARE_WHO_FLEE));
            Subscriber {
                flight: flood.map(|flood| (flood.day, flood.refuge)),
                // Multiplying by an odd number scrambles the index and keeps it unique.
                id: format!("u{:08x}", (index as u32 + 1).wrapping_mul(0x9e37_79b1)),
                home,
                work: if commutes { random.one_of(&phoning.towers[home].neighbours) } else { home },
                contacts: contacts.map(|_| ((index + 1 + random.below(count - 1)) % count) as u32).collect(),
                daily_events: f64::from(size.subscriber_events) / days.len() as f64 * random.between(0.4, 1.6),
            }
        });
        Self(subscribers.collect())
    }

    pub fn daily_events(&self) -> f64 {
        self.0.iter().map(|subscriber| subscriber.daily_events).sum()
    }

    pub fn events(&self, phoning: &Phoning, days: Range<u32>, random: &mut Random) -> Vec<(&'static str, ArrayRef)> {
        let mut events = Vec::new();
        for (index, subscriber) in (0..).zip(&self.0) {
            for _ in 0..random.poisson(subscriber.daily_events * days.len() as f64) {
                let day = days.start + random.below(days.len()) as u32;
                subscriber.converse(index, day, phoning, random, &mut events);
            }
        }
        events.sort_by_key(|event| event.second);
        let texts =
            |of: &dyn Fn(&Event) -> &'static str| Arc::new(StringArray::from_iter_values(events.iter().map(of)));
        let ids = |of: fn(&Event) -> u32| {
            Arc::new(StringArray::from_iter_values(events.iter().map(|event| &self.0[of(event) as usize].id)))
        };
        vec![
            ("subscriber", ids(|event| event.subscriber)),
            ("counterpart", ids(|event| event.counterpart)),
            ("time", super::times(events.iter().map(|event| event.second))),
            ("kind", texts(&|event| if event.duration.is_some() { "call" } else { "sms" })),
            ("direction", texts(&|event| if event.outgoing { "out" } else { "in" })),
            ("duration", Arc::new(events.iter().map(|event| event.duration).collect::<Int32Array>())),
            ("tower", Arc::new(Int32Array::from_iter_values(events.iter().map(|event| event.tower)))),
        ]
    }
}

impl Subscriber {
    /// Adds a call, or a text and perhaps its answer.
    fn converse(&self, index: u32, day: u32, phoning: &Phoning, random: &mut Random, events: &mut Vec<Event>) {
        let habits = &phoning.habits[self.home];
        let hour = habits.hours.draw(random) as u32;
        let usual = match self.flight {
            Some((since, refuge)) if day >= since => refuge,
            _ if (8..18).contains(&hour) => self.work,
            _ => self.home,
        };
        let tower = if random.chance(0.12) { phoning.receiver(usual, random) } else { usual };
        // The first contacts are the closest.
        let closeness = random.between(0.0, 1.0).powi(2);
        let event = Event {
            second: 3600 * (24 * day + hour) + random.below(3600) as u32,
            subscriber: index,
            counterpart: self.contacts[(closeness * self.contacts.len() as f64) as usize],
            outgoing: random.chance(0.5),
            duration: (!random.chance(habits.text_share)).then(|| habits.call_seconds(random)),
            tower: tower_id(tower),
        };
        let answered_at = event.second + 1 + random.exponential(240.0) as u32;
        if event.duration.is_none() && answered_at < 86_400 * (day + 1) && random.chance(0.4) {
            events.push(Event { second: answered_at, outgoing: !event.outgoing, ..event });
        }
        events.push(event);
    }
}
