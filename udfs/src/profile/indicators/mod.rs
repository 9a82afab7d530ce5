//! The behavioural indicators of bandicoot 0.6, for one subscriber's month (`groupby=None`).

mod contacts;
mod positions;

use bumpalo::Bump;

use self::contacts::{Channel, Conversations, Exchanges};
use self::positions::Positions;
use super::Settings;
use super::event::Kind;
use super::person::{Person, Step};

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

/// The value of each of [`indicators`], and then of those of the money in the settings.
pub(super) fn measure(person: &Person, settings: &Settings) -> Vec<Option<f64>> {
    let home = positions::home(person);
    let whole_month = positions::binned(person.steps, person.arena);
    let mut values = Vec::with_capacity(OVERALL.len() + 2 * BY_CHANNEL.len() + 2);
    for split in splits(settings.split_week, settings.split_day) {
        let part = if split == (None, None) {
            Part::of(person, person.steps, whole_month, home)
        } else {
            let belongs = |step: &Step| {
                split.0.is_none_or(|wanted| wanted == settings.calendar.is_weekend_day(step.day.into()))
                    && split.1.is_none_or(|wanted| wanted == step.is_nocturnal)
            };
            let steps = kept(person.steps.iter().copied(), belongs, person.arena);
            Part::of(person, steps, positions::binned(steps, person.arena), home)
        };
        values.extend(OVERALL.iter().map(|column| column.2(&part)));
        for channel in [&part.calls, &part.texts] {
            values.extend(BY_CHANNEL.iter().map(|column| channel.as_ref().and_then(column.2)));
        }
    }
    let churn = positions::churn(person, whole_month);
    values.extend([churn.map(|it| it.mean), churn.map(|it| it.std)]);
    settings.money.iter().for_each(|money| money.measure(person.amounts, &mut values));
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
    fn of(person: &Person, steps: &[Step], bins: &[positions::Bin], home: Option<u32>) -> Self {
        let exchanges = Exchanges::of(steps, person.contacts, person.arena);
        let (mut days, mut last) = (0u32, i32::MIN);
        for step in steps.iter().filter(|step| step.kind != Kind::Data) {
            days += u32::from(std::mem::replace(&mut last, step.day) != step.day);
        }
        let lengths =
            steps.iter().map(|step| if step.kind == Kind::Call { f64::from(step.duration) } else { f64::NAN });
        Self {
            active_days: (days > 0).then_some(days.into()),
            call_duration: Spread::of(kept(lengths, |length| length.is_finite(), person.arena).iter().copied()),
            pareto_durations: exchanges.pareto_durations(),
            calls: exchanges.channel(Kind::Call, steps),
            texts: exchanges.channel(Kind::Text, steps),
            conversations: exchanges.conversations(),
            positions: Positions::of(person, bins, home),
        }
    }
}

/// A filter without a branch, which on events in no order would be guessed wrong half the time.
#[inline]
fn kept<T: Copy>(values: impl ExactSizeIterator<Item = T>, keeps: impl Fn(&T) -> bool, arena: &Bump) -> &[T] {
    let (values, mut count) = (arena.alloc_slice_fill_iter(values), 0);
    for at in 0..values.len() {
        let value = values[at];
        values[count] = value;
        count += usize::from(keeps(&value));
    }
    &values[..count]
}

/// The mean and the population standard deviation.
#[derive(Clone, Copy)]
pub(super) struct Spread {
    pub mean: f64,
    pub std: f64,
}

impl Spread {
    #[inline]
    pub fn of(values: impl ExactSizeIterator<Item = f64> + Clone) -> Option<Self> {
        let count = Some(values.len() as f64).filter(|&count| count > 0.0)?;
        let mean = values.clone().sum::<f64>() / count;
        Some(Self { mean, std: (values.map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt() })
    }
}

/// How many of the largest amounts make up 80% of their sum. None is negative.
fn pareto_count(amounts: impl ExactSizeIterator<Item = f64>, arena: &Bump) -> f64 {
    // The bits of such numbers are in the order of the numbers, and quicker to sort.
    let amounts = arena.alloc_slice_fill_iter(amounts.map(|amount| amount.abs().to_bits()));
    amounts.sort_unstable();
    let descending = || amounts.iter().rev().copied().map(f64::from_bits);
    let mut missing = (descending().sum::<f64>() * 0.8).ceil();
    let needed = descending().take_while(|amount| {
        let was_short = missing > 0.0;
        missing -= amount;
        was_short
    });
    needed.count() as f64
}
