//! What the last `refresh` found in the lake, from `run.json`.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Section;
use super::numbers::{counted, percent};
use super::verdict::{Grade, Verdict};
use crate::config::Workspace;

/// More warnings than this are left to the section on data quality.
const QUOTED_WARNINGS: usize = 3;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Run {
    finished: Option<String>,
    warnings: Vec<String>,
    quality: Quality,
    /// By table: the months that count, and those left out.
    months: serde_json::Map<String, serde_json::Value>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Quality {
    findings: Vec<Finding>,
    sources: Vec<Source>,
}

#[derive(Deserialize)]
struct Finding {
    message: String,
}

/// Its counts cover the whole lake, not only the files that the last run had to read.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct Source {
    name: String,
    files: usize,
    rows: usize,
    rows_used: usize,
    rows_set_aside: BTreeMap<String, usize>,
    missing_hours: usize,
    rounded: bool,
    #[serde(skip_serializing)]
    days: Vec<Day>,
}

#[derive(Deserialize)]
struct Day {
    day: String,
    events: Option<f64>,
}

pub async fn read(workspace: &Workspace) -> Result<Vec<Section>> {
    let file = workspace.output()?.join("run.json");
    let Some(bytes) = file.read().await? else { return Ok(Vec::new()) };
    let run: Run =
        serde_json::from_slice(&bytes).with_context(|| format!("{file} is damaged; run `cellstat refresh` again"))?;
    let Quality { findings, sources } = &run.quality;
    let warnings: Vec<_> = findings.iter().map(|finding| &finding.message).chain(&run.warnings).unique().collect();
    let days = sources.iter().flat_map(|source| &source.days).map(|day| &day.day);
    let text = json!({
        "refreshed": run.finished.as_ref().and_then(|time| time.get(..10)), "warnings": warnings, "sources": sources,
        "first_day": days.clone().min(), "last_day": days.max(), "months": run.months,
    });
    let volumes = sources.iter().filter(|source| !source.days.is_empty()).map(|source| {
        let days: Vec<_> = source.days.iter().map(|day| (&day.day, day.events.unwrap_or_default())).collect();
        json!({ "name": source.name, "days": days })
    });
    let data = json!({ "sources": volumes.collect_vec() });
    Ok(vec![Section { verdict: Some(judge(sources, &warnings)), text, data }])
}

fn judge(sources: &[Source], warnings: &[&String]) -> Verdict {
    let mut verdict = Verdict::default();
    let (rows, used) = sources.iter().fold((0, 0), |sum, source| (sum.0 + source.rows, sum.1 + source.rows_used));
    let about = if sources.iter().any(|source| source.rounded) { "about " } else { "" };
    let text = match rows.saturating_sub(used) {
        _ if sources.is_empty() => "The covariates come from ready-made tables; no phone records were checked.".into(),
        0 => format!("The lake has {about}{}, and all were used.", counted(rows, "row")),
        aside => format!(
            "Of {about}{}, {} ({}) were set aside.",
            counted(rows, "row"),
            crate::base::words::grouped(aside as u64),
            percent(aside as f64 / rows as f64)
        ),
    };
    verdict.say(Grade::Sound, text);
    match warnings.len() {
        0 => verdict.say(Grade::Sound, "The checks of the data gave no warning.".into()),
        1..=QUOTED_WARNINGS => warnings.iter().for_each(|&warning| verdict.say(Grade::Caution, warning.clone())),
        count => verdict.say(Grade::Caution, format!("Read the {} under Data quality.", counted(count, "warning"))),
    }
    verdict
}
