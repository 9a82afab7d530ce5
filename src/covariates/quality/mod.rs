//! What is wrong with the data, judged from the manifest and the rollups alone.

mod coverage;
mod daily;
mod files;
mod months;
mod records;
mod rounding;
mod stops;
mod text;
mod towers;

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use cellstat_udfs::Calendar;
use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;

use super::rollups::{RolledSource, RowAccount, Window};
use super::state::Manifest;
use crate::config::lake::{self, Share};
use crate::config::subscribers::Subscribers;
use crate::geography::Towers;

#[derive(Serialize)]
pub struct Quality {
    pub findings: Vec<Finding>,
    sources: Vec<SourceQuality>,
}

/// One thing that is wrong with the data.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// Whether it stops a refresh.
    pub severity: Severity,
    /// The kind of fault, such as `missing_hours`.
    pub code: &'static str,
    /// The source that it concerns, unless it concerns all.
    pub source: Option<String>,
    /// The fault and its remedy, in words.
    pub message: String,
}

/// How bad a [`Finding`] is.
#[non_exhaustive]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// It passes a threshold of `[quality]`, and a refresh fails.
    Error,
    /// A refresh goes on.
    Warning,
}

#[derive(Serialize)]
struct SourceQuality {
    name: String,
    table: &'static str,
    #[serde(flatten)]
    account: RowAccount,
    /// Whether its counts of rows used and of events are rounded.
    rounded: bool,
    /// Known only to `check`.
    repeated_rows: Option<u64>,
    #[serde(flatten)]
    coverage: coverage::Coverage,
    #[serde(flatten)]
    ends: towers::Ends,
}

/// Collects findings about one source, or about all.
struct Findings<'a> {
    list: &'a mut Vec<Finding>,
    source: Option<&'a str>,
}

impl Findings<'_> {
    fn add(&mut self, severity: Severity, code: &'static str, message: String) {
        let message = self.source.map_or(String::new(), |source| format!("{source}: ")) + &message;
        self.list.push(Finding { severity, code, source: self.source.map(str::to_owned), message });
    }

    fn warn(&mut self, code: &'static str, message: String) {
        self.add(Severity::Warning, code, message);
    }

    /// A warning, or an error when `share` is above the limit, which is the key `max_…` of `[quality]`.
    fn judge(&mut self, code: &'static str, share: f64, (key, Share(limit)): (&str, Share), message: String) {
        if share > limit {
            let message = format!("{message}. That is above `{key} = {limit}` in [quality]");
            self.add(Severity::Error, code, message);
        } else if share > 0.0 {
            self.warn(code, message);
        }
    }
}

/// `repeats` holds each source's repeated rows, where they were counted.
pub fn assess(
    limits: &lake::Quality,
    calendar: &Calendar,
    towers: &Towers,
    manifest: &Manifest,
    all: &[RolledSource],
    window: Window,
    repeats: &BTreeMap<String, u64>,
) -> Quality {
    let of_source = |rolled: &RolledSource| {
        let (key, mut list, mut activity) = (&rolled.source.key, Vec::new(), towers::Activity::new(towers.sites.len()));
        let (record, mut findings) = (&manifest.sources[key], Findings { list: &mut list, source: Some(key) });
        let mut account = RowAccount::default();
        record.files.keys().for_each(|name| account.add_file(record, rolled, name, window));
        let repeated_rows = repeats.get(key).copied();
        files::judge_files(record, rolled, &mut findings);
        files::judge_repeats(limits, record, rolled, &account, repeated_rows, &mut findings);
        files::judge_rows(limits, record, rolled, &account, &mut findings);
        records::judge_columns(record, rolled, &mut findings);
        records::judge_volumes(record, rolled, &mut findings);
        records::judge_samples(record, rolled, &mut findings);
        let quality = SourceQuality {
            name: key.clone(),
            table: rolled.source.table.name(),
            account,
            rounded: false,
            repeated_rows,
            coverage: coverage::judge(limits, calendar, rolled, &mut findings),
            ends: towers::judge_ends(limits, rolled, towers, &mut activity, &mut findings),
        };
        (quality, (list, activity))
    };
    let (sources, (lists, activities)): (Vec<_>, (Vec<_>, Vec<_>)) = all.par_iter().map(of_source).unzip();
    let mut list = lists.concat();
    let activity = activities.into_iter().fold(towers::Activity::new(towers.sites.len()), towers::Activity::with);
    stops::judge(all, &mut list);
    activity.judge(limits, towers, &mut Findings { list: &mut list, source: None });
    list.sort_by_key(|finding| finding.severity);
    Quality { findings: list, sources }
}

impl Quality {
    pub fn count(&self, severity: Severity) -> usize {
        self.findings.iter().filter(|finding| finding.severity == severity).count()
    }

    /// Drops the findings that the bounds on subscribers have dealt with.
    pub fn given(mut self, subscribers: &Subscribers) -> Self {
        self.findings.retain(|finding| finding.code != records::MACHINES || subscribers.max_events_per_day.is_none());
        self
    }

    /// Adds a warning that was found after the rollups were judged.
    pub fn warn(&mut self, code: &'static str, message: String) {
        if self.findings.iter().all(|finding| finding.message != message) {
            Findings { list: &mut self.findings, source: None }.warn(code, message);
        }
    }

    /// Logs the findings from this position on. Not through `warning!`, which would put each into run.json twice.
    pub fn log_from(&self, first: usize) {
        self.findings[first..].iter().for_each(|finding| tracing::event!(tracing::Level::WARN, "{}", finding.message));
    }

    /// Adds what was logged about the configuration and the small tables.
    pub fn add_warnings(&mut self, warnings: Vec<String>) {
        let mut findings = Findings { list: &mut self.findings, source: None };
        warnings.into_iter().for_each(|message| findings.warn("tables", message));
    }

    /// Fails with the errors; without any, logs the warnings.
    pub fn log_or_fail(&self) -> Result<()> {
        let mut errors = self.findings.iter().filter(|finding| finding.severity == Severity::Error).peekable();
        if errors.peek().is_some() {
            bail!("{}", errors.map(|finding| &finding.message).join("\n"));
        }
        self.log_from(0);
        Ok(())
    }
}
