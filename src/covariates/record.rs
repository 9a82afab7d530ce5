//! `run.json`, and the summary at the end of a refresh.

use std::time::Instant;

use anyhow::Result;
use chrono::{SecondsFormat, Utc};
use serde_json::{Map, Value, json};

use super::header::Description;
use super::month::Counted;
use super::quality::{Finding, Quality};
use super::rollups::{RolledSource, RowAccount, Window};
use super::state::Manifest;
use crate::base::warnings;
use crate::base::words::{counted, grouped};
use crate::config::Config;
use crate::geography::Geography;
use crate::lake::{Source, Table};
use crate::tables::output::{FORMAT_VERSION, Outputs};

/// What a refresh did. Displaying it gives the line that `cellstat refresh` prints.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// The lake files that were opened; 0 when nothing was new.
    pub files_read: u64,
    /// The rows of those files.
    pub rows_read: u64,
    /// Those of them that count. `run.json` says why the others were set aside.
    pub rows_used: u64,
    /// The rows of `tower_covariates`.
    pub towers: usize,
    /// The rows of `area_covariates`; `None` without `[areas]`.
    pub areas: Option<usize>,
    /// How long it took.
    pub seconds: f64,
    /// The folder or URL that holds the results.
    pub output: String,
    /// What is wrong with the lake's data. Read these before you publish.
    pub findings: Vec<Finding>,
    /// What is wrong with the configuration and the small tables.
    pub warnings: Vec<String>,
}

impl std::fmt::Display for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "Read {} with {} ({} set aside) in {:.1} s. Covariates for {} towers{} are in {}",
            counted(self.files_read, "file"),
            counted(self.rows_read, "row"),
            grouped(self.rows_read - self.rows_used),
            self.seconds,
            grouped(self.towers as u64),
            self.areas.map(|areas| format!(" and {} areas", grouped(areas as u64))).unwrap_or_default(),
            self.output,
        )
    }
}

/// The rows of the files that this run opened.
pub(super) fn rows_read(manifest: &Manifest, all: &[RolledSource], window: Window) -> RowAccount {
    let mut read = RowAccount::default();
    for rolled in all {
        let record = &manifest.sources[&rolled.source.key];
        for name in &rolled.read {
            // Of a file wholly outside the window, only the footer was needed.
            let rows = &record.files[name].rows;
            if rows.total() == 0 || rows.rows_in(window.days) > 0 || rows.rows_in(window.plausible) < rows.total() {
                read.add_file(record, rolled, name, window);
            }
        }
    }
    read
}

pub(super) struct Record {
    start: Instant,
    lap_start: Instant,
    timings: Map<String, Value>,
    described: Map<String, Value>,
    months: Map<String, Value>,
    snapshots: Map<String, Value>,
}

impl Record {
    pub fn start() -> Self {
        Self {
            start: Instant::now(),
            lap_start: Instant::now(),
            timings: Map::new(),
            described: Map::new(),
            months: Map::new(),
            snapshots: Map::new(),
        }
    }

    /// Books the seconds since the last lap to this step.
    pub fn lap(&mut self, step: &str) {
        self.timings.insert(step.to_owned(), self.lap_start.elapsed().as_secs_f64().into());
        self.lap_start = Instant::now();
    }

    pub fn months(&mut self, table: Table, counted: Counted) {
        self.months.insert(table.name().into(), json!(counted));
    }

    pub fn snapshots(&mut self, sources: &[Source]) {
        for (source, snapshot) in sources.iter().filter_map(|source| Some((source, source.snapshot.as_ref()?))) {
            self.snapshots
                .insert(source.key.clone(), json!({"format": snapshot.format(), "version": snapshot.version}));
        }
    }

    pub fn describe(&mut self, covariates: impl Iterator<Item = (String, Description)>) {
        self.described.extend(covariates.map(|(name, description)| (name, json!(description))));
    }

    /// Stages `run.json`.
    pub fn stage(
        mut self,
        config: &Config,
        geography: &Geography,
        read: &RowAccount,
        quality: &Quality,
        outputs: &mut Outputs,
    ) -> Result<Run> {
        let warnings = warnings::take();
        let seconds = self.start.elapsed().as_secs_f64();
        self.timings.insert("total".into(), seconds.into());
        let published = quality.published(read);
        let run = json!({
            "format_version": FORMAT_VERSION,
            "version": env!("CARGO_PKG_VERSION"),
            "finished": Utc::now().to_rfc3339_opts(SecondsFormat::Secs, true),
            "files_read": read.files,
            "rows_read": published.rows,
            "rows_used": published.rows_used,
            "rows_set_aside": read.rows_set_aside,
            "timings": self.timings,
            "settings": settings(config),
            "warnings": warnings,
            "quality": quality,
            "months": self.months,
            "snapshots": self.snapshots,
            "covariates": self.described,
        });
        outputs.json("run.json", &run)?;
        Ok(Run {
            files_read: read.files,
            rows_read: read.rows,
            rows_used: read.rows_used,
            towers: geography.towers.sites.len(),
            areas: geography.areas.as_ref().map(|areas| areas.list.len()),
            seconds,
            output: config.workspace().output()?.to_string(),
            findings: quality.findings.clone(),
            warnings,
        })
    }
}

/// The settings that bear on the covariates. SQL is left out, since it may name subscribers.
fn settings(config: &Config) -> Value {
    fn without_sql(value: &mut Value) {
        match value {
            Value::Array(items) => items.iter_mut().for_each(without_sql),
            Value::Object(entries) => entries.iter_mut().for_each(|(key, value)| match key.as_str() {
                "filter" | "sql" if value.is_string() => *value = "(SQL, not recorded)".into(),
                _ => without_sql(value),
            }),
            _ => {}
        }
    }
    let mut settings = json!(config);
    if let Some(entries) = settings.as_object_mut() {
        entries.retain(|key, _| !["ingest", "estimate", "update", "release", "report"].contains(&key.as_str()));
    }
    without_sql(&mut settings);
    settings
}
