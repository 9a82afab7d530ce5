//! `run.json`, and the summary at the end of a refresh.

use std::time::Instant;

use anyhow::Result;
use chrono::{SecondsFormat, Utc};
use serde_json::{Map, Value, json};

use super::{Job, Synced, Tally, Window};
use crate::config::Config;
use crate::output::{FORMAT_VERSION, Outputs};
use crate::quality::Quality;
use crate::state::Manifest;
use crate::words::{counted, grouped};

pub(super) struct Record {
    start: Instant,
    lap_start: Instant,
    timings: Map<String, Value>,
}

impl Record {
    pub fn start() -> Self {
        Self { start: Instant::now(), lap_start: Instant::now(), timings: Map::new() }
    }

    /// Books the seconds since the last lap to this step.
    pub fn lap(&mut self, step: &str) {
        self.timings.insert(step.to_owned(), self.lap_start.elapsed().as_secs_f64().into());
        self.lap_start = Instant::now();
    }

    /// Stages `run.json`, and returns the summary.
    pub fn stage(
        mut self,
        job: &Job<'_>,
        manifest: &Manifest,
        all: &[Synced],
        window: Window,
        quality: &Quality,
        outputs: &mut Outputs,
    ) -> Result<String> {
        let mut read = Tally::default();
        for synced in all {
            let record = &manifest.sources[&synced.source.key];
            for name in &synced.read {
                // Of a file wholly outside the window, only the footer was needed.
                let rows = &record.files[name].rows;
                if rows.total() == 0 || rows.rows_in(window.days) > 0 || rows.rows_in(window.plausible) < rows.total() {
                    read.add_file(record, synced, name, window);
                }
            }
        }
        let seconds = self.start.elapsed().as_secs_f64();
        self.timings.insert("total".into(), seconds.into());
        let run = json!({
            "format_version": FORMAT_VERSION,
            "version": env!("CARGO_PKG_VERSION"),
            "finished": Utc::now().to_rfc3339_opts(SecondsFormat::Secs, true),
            "files_read": read.files,
            "rows_read": read.rows,
            "rows_used": read.rows_used,
            "rows_set_aside": read.rows_set_aside,
            "timings": self.timings,
            "settings": settings(job.config),
            "warnings": crate::log::take_warnings(),
            "quality": quality,
        });
        outputs.json("run.json", &run)?;
        let areas =
            job.geography.areas.as_ref().map(|areas| format!(" and {} areas", grouped(areas.list.len() as u64)));
        Ok(format!(
            "Read {} with {} ({} set aside) in {seconds:.1} s. Covariates for {} towers{} are in {}",
            counted(read.files, "file"),
            counted(read.rows, "row"),
            grouped(read.rows - read.rows_used),
            grouped(job.geography.towers.sites.len() as u64),
            areas.unwrap_or_default(),
            job.config.locate(&job.config.output)?,
        ))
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
        entries.retain(|key, _| !["ingest", "estimate", "update", "release"].contains(&key.as_str()));
    }
    without_sql(&mut settings);
    settings
}
