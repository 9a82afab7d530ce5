//! Findings about calls or texts that stop arriving while other records go on.

use std::collections::{BTreeMap, BTreeSet};

use chrono::NaiveDate;
use itertools::Itertools;

use super::{Finding, Findings};
use crate::base::words::{counted, some_of};
use crate::config::records::Kind;
use crate::covariates::rollups::RolledSource;
use crate::lake::Table;

/// One delivery may be a day behind another.
const LEAST_DAYS: usize = 2;
/// With fewer events on a usual day, a day may have none by chance.
const LEAST_DAILY_EVENTS: f64 = 20.0;

/// A source's events of one kind.
struct Stream<'a> {
    source: &'a RolledSource,
    kind: u8,
    days: BTreeMap<NaiveDate, f64>,
}

impl Stream<'_> {
    fn spans(&self, day: &NaiveDate) -> bool {
        self.days.range(..=day).next().is_some() && self.days.range(day..).next().is_some()
    }

    /// As when a new system takes over from an old one: they share few of their days.
    fn relieves(&self, other: &Self) -> bool {
        let shared = self.days.keys().filter(|day| other.days.contains_key(day)).count();
        (self.source.source.table, self.kind) == (other.source.source.table, other.kind)
            && 2 * shared <= self.days.len().min(other.days.len())
    }
}

pub(super) fn judge(all: &[RolledSource], list: &mut Vec<Finding>) {
    let sources = all.iter().filter(|rolled| matches!(rolled.source.table, Table::Traffic | Table::Events));
    let streams = sources.flat_map(streams).collect_vec();
    for stream in &streams {
        let Some(kind) = [(Kind::Call, "calls"), (Kind::Sms, "texts")].iter().find(|it| it.0 as u8 == stream.kind)
        else {
            continue;
        };
        let source = &stream.source.source;
        let siblings = streams.iter().filter(|other| other.source.source.key == source.key).collect_vec();
        // A day within the source that has no row at all is among its missing hours.
        let is_gap =
            |day| siblings.iter().any(|it| it.spans(day)) && !siblings.iter().any(|it| it.days.contains_key(day));
        let is_relieved = |day| streams.iter().any(|other| other.relieves(stream) && other.days.contains_key(day));
        // Traffic and events give different covariates, and may cover different periods.
        let peers = streams.iter().filter(|other| other.source.source.table == source.table);
        let days: BTreeSet<_> = peers.flat_map(|other| other.days.keys()).collect();
        let absent = days.into_iter().filter(|day| !stream.days.contains_key(day) && !is_gap(day) && !is_relieved(day));
        let absent = absent.copied().collect_vec();
        if absent.len() >= LEAST_DAYS
            && stream.days.values().sum::<f64>() >= LEAST_DAILY_EVENTS * stream.days.len() as f64
        {
            let runs = absent.chunk_by(|a, b| a.succ_opt() == Some(*b)).map(|run| match run {
                [first, .., last] => format!("{first} to {last}"),
                _ => run[0].to_string(),
            });
            let message = format!(
                "it has no {} on {} with other records ({}), so its totals are too low beside theirs. Restore the \
                 delivery, or leave those days out with [window]",
                kind.1,
                counted(absent.len() as u64, "day"),
                some_of(runs)
            );
            Findings { list, source: Some(&source.key) }.warn("source_stops", message);
        }
    }
}

fn streams(source: &RolledSource) -> impl Iterator<Item = Stream<'_>> {
    let mut kinds = BTreeMap::<u8, BTreeMap<NaiveDate, f64>>::new();
    for sited in &source.rollups {
        for series in &sited.rollup.minutes {
            let events: f64 = series.entries().map(|(_, [_, events])| events).sum();
            *kinds.entry(series.kind).or_default().entry(sited.date(series.day)).or_default() += events;
        }
    }
    kinds.into_iter().map(move |(kind, days)| Stream { source, kind, days })
}
