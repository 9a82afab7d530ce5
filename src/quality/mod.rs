//! What is wrong with the data, judged from the manifest and the rollups alone.

mod coverage;
mod files;
mod text;
mod towers;

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use itertools::Itertools;
use serde::Serialize;

use crate::config::lake::Share;
use crate::pipeline::{Job, Synced, Tally, Window};
use crate::state::Manifest;

#[derive(Serialize)]
pub struct Quality {
    pub findings: Vec<Finding>,
    sources: Vec<SourceQuality>,
}

#[derive(Serialize)]
pub struct Finding {
    pub severity: Severity,
    pub code: &'static str,
    pub source: Option<String>,
    pub message: String,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Serialize)]
struct SourceQuality {
    name: String,
    table: &'static str,
    #[serde(flatten)]
    tally: Tally,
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
    job: &Job<'_>,
    manifest: &Manifest,
    all: &[Synced],
    window: Window,
    repeats: &BTreeMap<String, u64>,
) -> Quality {
    let mut list = Vec::new();
    let mut activity = towers::Activity::new(job.geography.towers.sites.len());
    let mut sources = Vec::new();
    for synced in all {
        let key = &synced.source.key;
        let (record, mut findings) = (&manifest.sources[key], Findings { list: &mut list, source: Some(key) });
        let mut tally = Tally::default();
        record.files.keys().for_each(|name| tally.add_file(record, synced, name, window));
        let repeated_rows = repeats.get(key).copied();
        files::judge_files(record, synced, &mut findings);
        files::judge_repeats(&job.config.quality, record, synced, &tally, repeated_rows, &mut findings);
        files::judge_rows(&job.config.quality, record, &tally, &mut findings);
        sources.push(SourceQuality {
            name: key.clone(),
            table: synced.source.table.name(),
            tally,
            repeated_rows,
            coverage: coverage::judge(job.config, synced, &mut findings),
            ends: towers::judge_ends(&job.config.quality, synced, &mut activity, &mut findings),
        });
    }
    activity.judge(job, &mut Findings { list: &mut list, source: None });
    list.sort_by_key(|finding| finding.severity);
    Quality { findings: list, sources }
}

impl Quality {
    pub fn count(&self, severity: Severity) -> usize {
        self.findings.iter().filter(|finding| finding.severity == severity).count()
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
        // Not through `warn!`, which would put each into run.json a second time.
        self.findings.iter().for_each(|finding| crate::progress::print_line(&format!("warning: {}", finding.message)));
        Ok(())
    }
}
