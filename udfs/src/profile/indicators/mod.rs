//! The behavioural indicators of bandicoot 0.6, for one subscriber's month (`groupby=None`).

mod contacts;
mod positions;

use self::contacts::{Channel, Conversations, pareto_durations};
use self::positions::Positions;
use super::Settings;
use super::event::{Event, Kind};
use super::mobility::gathered;
use super::places::Gazetteer;
use crate::Span;
use crate::clock::{DAY, MINUTE, day};

/// One output column.
pub struct Indicator {
    pub name: String,
    /// The optional event columns that it cannot do without.
    pub needs: &'static [&'static str],
    /// The index of the unsplit indicator, if this one covers a part of the week or day.
    pub part_of: Option<usize>,
}

type Column<T> = (&'static str, &'static [&'static str], fn(&T) -> Option<f64>);

const DIRECTION: &[&str] = &["direction"];
const CONTACT: &[&str] = &["counterpart"];
const DIALOGUE: &[&str] = &["counterpart", "direction"];
const DURATION: &[&str] = &["duration"];
const TOWER: &[&str] = &["tower"];

const OVERALL: &[Column<Part>] = &[
    ("active_days", &[], |it| it.active_days),
    ("call_duration_mean", DURATION, |it| Some(it.call_duration?.mean)),
    ("call_duration_std", DURATION, |it| Some(it.call_duration?.std)),
    ("percent_initiated_interactions", DIRECTION, |it| it.calls.as_ref().map(|calls| calls.outgoing / calls.count)),
    ("percent_pareto_durations", &["counterpart", "duration"], |it| it.pareto_durations),
    ("percent_initiated_conversations", DIALOGUE, |it| Some(it.conversations?.initiated)),
    ("response_rate_text", DIALOGUE, |it| it.conversations?.response_rate),
    ("response_delay_text_mean", DIALOGUE, |it| Some(it.conversations?.response_delay?.mean)),
    ("response_delay_text_std", DIALOGUE, |it| Some(it.conversations?.response_delay?.std)),
    ("number_of_antennas", TOWER, |it| Some(it.positions?.antennas)),
    ("entropy_of_antennas", TOWER, |it| Some(it.positions?.entropy)),
    ("frequent_antennas", TOWER, |it| Some(it.positions?.frequent)),
    ("percent_at_home", TOWER, |it| it.positions?.at_home),
    ("radius_of_gyration", TOWER, |it| it.positions?.radius),
];

/// `K` stands for `call` and for `text`.
const BY_CHANNEL: &[Column<Channel>] = &[
    ("number_of_interactions_K", &[], |it| Some(it.count)),
    ("number_of_interaction_in_K", DIRECTION, |it| Some(it.incoming)),
    ("number_of_interaction_out_K", DIRECTION, |it| Some(it.outgoing)),
    ("percent_nocturnal_K", &[], |it| Some(it.nocturnal / it.count)),
    ("interevent_time_K_mean", &[], |it| Some(it.gaps?.mean)),
    ("interevent_time_K_std", &[], |it| Some(it.gaps?.std)),
    ("number_of_contacts_K", CONTACT, |it| Some(it.contacts?.count)),
    ("entropy_of_contacts_K", CONTACT, |it| Some(it.contacts?.entropy)),
    ("interactions_per_contact_K_mean", CONTACT, |it| Some(it.contacts?.interactions.mean)),
    ("interactions_per_contact_K_std", CONTACT, |it| Some(it.contacts?.interactions.std)),
    ("percent_pareto_interactions_K", CONTACT, |it| Some(it.contacts?.pareto)),
    ("balance_of_contacts_K_mean", DIALOGUE, |it| Some(it.contacts?.balance.mean)),
    ("balance_of_contacts_K_std", DIALOGUE, |it| Some(it.contacts?.balance.std)),
];

/// Which events count: on the weekend or not, and at night or not. `None` takes both.
type Split = (Option<bool>, Option<bool>);

/// The whole month first.
fn splits(week: bool, day: bool) -> impl Iterator<Item = Split> {
    let choices = |split| [None, Some(false), Some(true)].into_iter().take(if split { 3 } else { 1 });
    choices(week).flat_map(move |weekend| choices(day).map(move |night| (weekend, night)))
}

/// The columns, in the order of their values.
pub fn indicators(split_week: bool, split_day: bool) -> Vec<Indicator> {
    let channel = |name| BY_CHANNEL.iter().map(move |column| (column.0.replace('K', name), column.1));
    let overall = OVERALL.iter().map(|column| (column.0.to_owned(), column.1));
    let whole: Vec<_> = overall.chain(channel("call")).chain(channel("text")).collect();
    let mut all = Vec::new();
    for (weekend, night) in splits(split_week, split_day) {
        let week = weekend.map_or("", |weekend| if weekend { "_weekend" } else { "_weekday" });
        let day = night.map_or("", |night| if night { "_night" } else { "_day" });
        all.extend(whole.iter().enumerate().map(|(index, (name, needs))| Indicator {
            name: format!("{name}{week}{day}"),
            needs,
            part_of: weekend.or(night).map(|_| index),
        }));
    }
    let churn = ["churn_rate_mean", "churn_rate_std"];
    all.extend(churn.map(|name| Indicator { name: name.into(), needs: TOWER, part_of: None }));
    all
}

/// The value of each of [`indicators`], from sorted events.
pub(super) fn measure(events: &[Event], settings: &Settings, places: &Gazetteer) -> Vec<Option<f64>> {
    let night = settings.calendar.night();
    let home = positions::home(events.iter().filter(|event| is_nocturnal(night, event)));
    let mut values = Vec::new();
    for (weekend, at_night) in splits(settings.split_week, settings.split_day) {
        let belongs = |event: &&Event| {
            weekend.is_none_or(|wanted| wanted == settings.calendar.is_weekend_day(day(event.time())))
                && at_night.is_none_or(|wanted| wanted == is_nocturnal(night, event))
        };
        let part = Part::of(&gathered(events.iter().filter(belongs).copied()), night, home, places);
        values.extend(OVERALL.iter().map(|column| column.2(&part)));
        for channel in [&part.calls, &part.texts] {
            values.extend(BY_CHANNEL.iter().map(|column| channel.as_ref().and_then(column.2)));
        }
    }
    let churn = positions::churn(events);
    values.extend([churn.map(|it| it.mean), churn.map(|it| it.std)]);
    values
}

/// What is measured on the events of one [`Split`].
struct Part {
    active_days: Option<f64>,
    call_duration: Option<Spread>,
    pareto_durations: Option<f64>,
    calls: Option<Channel>,
    texts: Option<Channel>,
    conversations: Option<Conversations>,
    positions: Option<Positions>,
}

impl Part {
    fn of(events: &[Event], night: Span, home: Option<u32>, places: &Gazetteer) -> Self {
        let exchanges = gathered(events.iter().filter(|event| !event.is(Kind::Data)).copied());
        let mut by_contact = gathered(exchanges.iter().filter(|event| event.contact().is_some()).copied());
        by_contact.sort_by_key(Event::contact);
        let contacts = gathered(by_contact.chunk_by(|a, b| a.contact() == b.contact()));
        let days = exchanges.chunk_by(|a, b| day(a.time()) == day(b.time())).count();
        Self {
            active_days: (days > 0).then_some(days as f64),
            call_duration: Spread::of(events.iter().filter(|event| event.is(Kind::Call)).filter_map(Event::duration)),
            pareto_durations: pareto_durations(&contacts),
            calls: Channel::of(Kind::Call, &exchanges, &contacts, night),
            texts: Channel::of(Kind::Text, &exchanges, &contacts, night),
            conversations: Conversations::of(&contacts),
            positions: Positions::of(events, home, places),
        }
    }
}

/// bandicoot's night holds both its ends if it passes midnight, and otherwise neither.
fn is_nocturnal(night: Span, event: &Event) -> bool {
    let clock = event.time().rem_euclid(DAY);
    let (start, end) = (i64::from(night.start_minute()) * MINUTE, i64::from(night.end_minute()) * MINUTE % DAY);
    if start < end { start < clock && clock < end } else { !(end < clock && clock < start) }
}

/// The mean and the population standard deviation.
#[derive(Clone, Copy)]
struct Spread {
    mean: f64,
    std: f64,
}

impl Spread {
    fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let values = gathered(values);
        let count = Some(values.len() as f64).filter(|&count| count > 0.0)?;
        let mean = values.iter().sum::<f64>() / count;
        Some(Self { mean, std: (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt() })
    }
}

/// How many of the largest amounts make up 80% of their sum.
fn pareto_count(amounts: impl Iterator<Item = f64>) -> f64 {
    let mut amounts = gathered(amounts);
    amounts.sort_unstable_by(|a, b| b.total_cmp(a));
    let mut missing = (amounts.iter().sum::<f64>() * 0.8).ceil();
    let needed = amounts.iter().take_while(|&amount| {
        let was_short = missing > 0.0;
        missing -= amount;
        was_short
    });
    needed.count() as f64
}
