//! Findings about files and rows that were skipped, repeated or set aside.

use itertools::Itertools;

use super::{Findings, Severity};
use crate::base::words::{counted, percent, some_of};
use crate::config::lake::Quality;
use crate::covariates::rollups::{RolledSource, RowAccount};
use crate::covariates::state::SourceRecord;

pub(super) fn judge_files(record: &SourceRecord, rolled: &RolledSource, findings: &mut Findings) {
    let corrupt = record.files.iter().filter_map(|(name, file)| Some(format!("{name} ({})", file.corrupt.as_ref()?)));
    let corrupt: Vec<_> = corrupt.collect();
    if !corrupt.is_empty() {
        let (count, names) = (counted(corrupt.len() as u64, "corrupt file"), some_of(corrupt));
        if rolled.source.settings.skip_corrupt {
            findings.warn("corrupt_files", format!("skipped {count}: {names}"));
        } else {
            let message = format!("{count}: {names}. Replace or remove them, or set `skip_corrupt = true`");
            findings.add(Severity::Error, "corrupt_files", message);
        }
    }
    let empty: Vec<_> =
        rolled.source.files.values().filter(|file| file.meta.size == 0).map(|file| &file.name).collect();
    if !empty.is_empty() {
        findings.warn(
            "empty_files",
            format!("skipped {} of no bytes: {}", counted(empty.len() as u64, "file"), some_of(empty)),
        );
    }
    if !rolled.frozen.is_empty() {
        let months = some_of(rolled.frozen.iter().map(|month| month.format("%Y-%m")));
        let cause = "files changed after retention had removed others, so the earlier rows still count";
        findings.warn("frozen_months", format!("{months} cannot be rebuilt: {cause}. Restore the removed files"));
    }
}

pub(super) fn judge_repeats(
    limits: &Quality,
    record: &SourceRecord,
    rolled: &RolledSource,
    account: &RowAccount,
    repeated_rows: Option<u64>,
    findings: &mut Findings,
) {
    let limit = ("max_repeated_row_share", limits.max_repeated_row_share);
    let share = |rows: u64| rows as f64 / account.rows.max(1) as f64;
    let remedy = "Remove the repeats, or set `drop_repeats = true`";
    if !rolled.copies.is_empty() {
        let names = some_of(rolled.copies.iter().map(|(copy, original)| format!("{copy} repeats {original}")));
        let count = counted(rolled.copies.len() as u64, "duplicate file");
        if rolled.source.settings.drop_repeats {
            findings.warn("duplicate_files", format!("dropped {count}: {names}"));
        } else {
            let rows = rolled.copies.keys().map(|name| record.files[name].rows.total()).sum();
            findings.judge("duplicate_files", share(rows), limit, format!("{count} counted twice: {names}. {remedy}"));
        }
    }
    if let Some(rows) = repeated_rows {
        let message = format!("{} ({}) counted twice. {remedy}", counted(rows, "duplicate row"), percent(share(rows)));
        findings.judge("duplicate_rows", share(rows), limit, message);
    }
    if let Some(&rows) = account.rows_set_aside.get("repeated_row") {
        findings.warn("duplicate_rows", format!("dropped {}", counted(rows, "duplicate row")));
    }
}

pub(super) fn judge_rows(
    limits: &Quality,
    record: &SourceRecord,
    rolled: &RolledSource,
    account: &RowAccount,
    findings: &mut Findings,
) {
    let faulty: u64 = account.faults().map(|(_, rows)| rows).sum();
    if faulty > 0 {
        let share = faulty as f64 / (faulty + account.rows_used) as f64;
        let reasons = account.faults().map(|(reason, rows)| {
            let example = example_file(record, rolled, reason).map_or(String::new(), |name| format!(", as in {name}"));
            format!("{} {}{example}{}", crate::base::words::grouped(rows), wording(reason).0, wording(reason).1)
        });
        let message = format!("{} set aside ({}): {}", counted(faulty, "row"), percent(share), { reasons }.join("; "));
        findings.judge("faulty_rows", share, ("max_faulty_row_share", limits.max_faulty_row_share), message);
    }
    if account.rows_used == 0 && (faulty == 0 || limits.max_faulty_row_share.0 >= 1.0) {
        let days = record.files.values().filter_map(|file| file.rows.span()).flat_map(|span| [span.0, span.1]);
        let message = match days.minmax().into_option() {
            Some((first, last)) => {
                format!("no row is used. Its rows run from {first} to {last}; check [window] and `filter`")
            }
            None => "its files hold no rows; check `path`".into(),
        };
        findings.add(Severity::Error, "no_rows", message);
    }
}

fn example_file<'a>(record: &'a SourceRecord, rolled: &RolledSource, reason: &str) -> Option<&'a String> {
    if reason == "no_time" {
        return record.files.iter().find(|(_, file)| file.rows.untimed > 0).map(|(name, _)| name);
    }
    // The state also keeps months outside the window.
    let mut folded = rolled.months.keys().filter_map(|month| record.months.get(month)).flat_map(|month| &month.files);
    folded.find(|(_, file)| file.rows.contains_key(reason)).map(|(name, _)| name)
}

/// What the rows are like, and the setting to look at.
fn wording(reason: &str) -> (&str, &'static str) {
    match reason {
        "no_time" => ("whose `time` is null or unreadable", " (see `columns` and `time_format`)"),
        "implausible_time" => ("whose `time` is in the future or too early", " (see `time_format` and `earliest_day`)"),
        "unknown_kind" => ("whose `kind` is null or an unknown code", " (list the codes in `kinds`)"),
        "unknown_direction" => ("whose `direction` is null or an unknown code", " (list the codes in `directions`)"),
        "no_identifier" => ("without a subscriber, unit or place", ""),
        "unreadable_number" => {
            ("with text where `events`, `duration` or a coordinate needs a number", " (see `columns`)")
        }
        "no_tower" => ("with no tower at either end", ""),
        "no_count" => ("whose `events` is null", ""),
        "no_amount" => ("whose `amount` is null, unreadable or not above 0", " (see `columns`)"),
        "negative_count" => ("with a negative count", ""),
        "corrupt_file" => ("in corrupt files", ""),
        _ => ("in a month that retention has frozen", ""),
    }
}
