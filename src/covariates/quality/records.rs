//! Findings about how the operator writes its records, from the footers and the samples.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use itertools::Itertools;

use super::Findings;
use crate::base::words::{counted, some_of};
use crate::config::records::Kind;
use crate::config::source::Column;
use crate::covariates::rollups::RolledSource;
use crate::covariates::state::SourceRecord;
use crate::lake::{FileColumns, Oddities};

pub(super) const MACHINES: &str = "machine_sims";
const ROUNDED: &str = "rounded_identifiers";

/// A month without any volume has no data indicators, but one with some days' volumes would have too few.
pub(super) fn judge_volumes(record: &SourceRecord, rolled: &RolledSource, findings: &mut Findings) {
    for (month, files) in &rolled.months {
        let files = files.keys().filter_map(|name| Some((name, record.files[name].columns.as_ref()?)));
        let may_have_data = files.filter(|(_, columns)| columns.kind.is_none_or(|kind| kind == Kind::Data));
        let (with, without): (Vec<_>, Vec<_>) = may_have_data.partition(|(_, columns)| columns.has_bytes);
        if let Some((example, _)) = without.first().filter(|_| !with.is_empty()) {
            let message = format!(
                "`bytes` is missing or empty in {} of {}, such as {example}, while others have it. If those hold \
                 data sessions, that month's data indicators are too low; write them again with `bytes`",
                counted(without.len() as u64, "file"),
                month.format("%Y-%m")
            );
            return findings.warn("changing_columns", message);
        }
    }
}

pub(super) fn judge_columns(record: &SourceRecord, rolled: &RolledSource, findings: &mut Findings) {
    let in_window = rolled.months.values().flat_map(BTreeMap::keys).unique();
    let files = in_window.filter_map(|name| Some((name, record.files[name].columns.as_ref()?))).collect_vec();
    let named = |list: fn(&FileColumns) -> &Vec<String>| files.iter().flat_map(move |file| list(file.1)).unique();
    for column in named(|file| &file.lacks) {
        let users = files.iter().filter(|file| file.1.would_use(column));
        let (without, with): (Vec<_>, Vec<_>) = users.partition(|file| file.1.lacks.contains(column));
        let days = without.iter().filter_map(|(name, _)| record.files[*name].rows.span());
        if let Some((first, last)) = days.flat_map(|span| [span.0, span.1]).minmax().into_option()
            && !with.is_empty()
        {
            let message = format!(
                "`{column}` is missing or empty in {} from {first} to {last}, such as {}, while other files have it. \
                 Covariates that need it are wrong or left out. If it has another name there, write \
                 columns = {{ {column} = {{ sql = \"coalesce({}, other_name)\" }} }}; otherwise leave those days out \
                 with [window]",
                counted(without.len() as u64, "file"),
                without[0].0,
                their_name(rolled, column),
            );
            findings.warn("changing_columns", message);
        }
    }
    for column in named(|file| &file.rounded) {
        let names = files.iter().filter(|file| file.1.rounded.contains(column)).map(|file| file.0);
        let message = format!(
            "`{column}` is stored as a float, which has lost its last digits, so that different identifiers count as \
             one. Export it as text or as an integer in {}",
            some_of(names)
        );
        findings.warn(ROUNDED, message);
    }
}

pub(super) fn judge_samples(record: &SourceRecord, rolled: &RolledSource, findings: &mut Findings) {
    let samples = rolled.months.keys().filter_map(|month| Some((*month, &record.samples.get(month)?.found)));
    let samples: Vec<(NaiveDate, &Oddities)> = samples.collect();
    let mut report = |code, describe: &dyn Fn(&Oddities) -> Option<String>| {
        let found = samples.iter().filter_map(|(month, found)| Some((month, describe(found)?))).collect_vec();
        if let Some((_, latest)) = found.last() {
            findings.warn(code, format!("in {}, {latest}", some_of(found.iter().map(|it| it.0.format("%Y-%m")))));
        }
    };
    report("two_records_per_event", &|found| {
        let kinds = found.doubled.iter().map(|kind| if *kind == Kind::Call { "calls" } else { "texts" }).join(" and ");
        (!kinds.is_empty()).then(|| {
            format!(
                "many {kinds} have two records within seconds, as from the originating and the terminating switch, \
                 and count twice. Keep one with `filter`, or map the party that each record is for to `subscriber` \
                 and the type of record to `direction`. If the records are equal, set `drop_repeats = true`"
            )
        })
    });
    report("mixed_number_forms", &|found| {
        let entries = found.spellings.iter().map(|(column, spellings)| {
            let sql = spellings.sql(&format!("CAST({} AS VARCHAR)", their_name(rolled, column)));
            format!("{column} = {{ sql = {} }}", toml::Value::from(sql))
        });
        (!found.spellings.is_empty()).then(|| {
            format!(
                "numbers are written in several forms, such as with and without the country code, so that one person \
                 counts as several. Give them one form in `columns`: {}",
                { entries }.join(", ")
            )
        })
    });
    report(ROUNDED, &|found| {
        let message = "subscribers are written as floats such as 1.23457E+11, without their last digits, so that \
                       different people count as one. Export them as text or as integers";
        found.has_rounded_numbers.then(|| message.into())
    });
    report(MACHINES, &|found| {
        found.has_machines.then(|| {
            format!(
                "some SIM cards have {0} or more calls and texts in a day, as machines and call centres do, and weigh \
                 on the subscribers' means. Set `max_events_per_day = {0}` in [subscribers]",
                Oddities::MACHINE_EVENTS
            )
        })
    });
    report("odd_durations", &|found| {
        let duration = their_name(rolled, "duration");
        let (fault, sql) = match found.placeholder_seconds {
            Some(seconds) => (
                format!("many calls last exactly {seconds} seconds. If that stands for an unknown duration"),
                format!("nullif({duration}, {seconds})"),
            ),
            None if found.has_long_calls => (
                "most calls last over 50 minutes. If `duration` is in milliseconds".into(),
                format!("{duration} / 1000.0"),
            ),
            None => return None,
        };
        Some(format!("{fault}, write columns = {{ duration = {{ sql = {} }} }}", toml::Value::from(sql)))
    });
}

/// As SQL. The user's own is not repeated, since it may name subscribers.
fn their_name(rolled: &RolledSource, ours: &str) -> String {
    match rolled.source.settings.columns.get(ours) {
        Some(Column::Name(name)) if name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') => name.clone(),
        Some(Column::Name(name)) => format!("\"{name}\""),
        Some(Column::Expression { .. }) => "…".into(),
        None => ours.into(),
    }
}
