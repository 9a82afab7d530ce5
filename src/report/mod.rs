//! `report.html`, made from what is in `output`.
//!
//! Words and tables are written here, so they read without JavaScript. The page's scripts draw maps and charts
//! from the data embedded beside them.

pub mod columns;
mod covariates;
mod estimates;
mod frame;
mod numbers;
mod outlines;
mod quality;
mod render;
mod series;
mod updates;
mod verdict;

use anyhow::Result;
use serde_json::{Value, json};

use self::frame::Frame;
use self::verdict::Verdict;
use crate::base::warnings::warning;
use crate::config::GeographyConfig;
use crate::config::estimate::Estimate;
use crate::config::report::Report;
use crate::geography::Areas;
use crate::tables::output::Outputs;

pub const FILE: &str = "report.html";

/// One part of the report.
struct Section {
    verdict: Option<Verdict>,
    /// For the template.
    text: Value,
    /// For the scripts.
    data: Value,
}

pub async fn write(geography: &GeographyConfig, jobs: &[Estimate], heading: &Report) -> Result<()> {
    let workspace = &geography.workspace;
    let mut gaps = Gaps::default();
    let boundaries = gaps.or_note("the maps", Areas::load(geography).await);
    let mut frame = Frame::new(boundaries.as_ref());
    let estimates = gaps.or_note("the estimates", estimates::read(workspace, jobs, &mut frame).await);
    let updates = gaps.or_note("the updates", updates::read(workspace, &mut frame).await);
    let covariates = gaps.or_note("the covariates", covariates::read(workspace, &mut frame, &estimates).await);
    let series = gaps.or_note("the series", series::read(workspace, &mut frame).await);
    let quality = gaps.or_note("the data quality", quality::read(workspace).await);

    let mut text =
        json!({ "version": env!("CARGO_PKG_VERSION"), "areas": frame.len(), "gaps": gaps.0, "heading": heading });
    let mut data = json!({ "areas": frame.to_json(), "outlines": boundaries.as_ref().and_then(outlines::encode) });
    let kinds = [
        ("estimates", estimates),
        ("updates", updates),
        ("covariates", covariates),
        ("series", series),
        ("quality", quality),
    ];
    for (kind, sections) in kinds {
        let (texts, drawn): (Vec<_>, Vec<_>) = sections.into_iter().map(Section::split).unzip();
        (text[kind], data[kind]) = (texts.into(), drawn.into());
    }
    let mut outputs = Outputs::new(workspace.output()?);
    outputs.file(FILE, render::page(&text, &data)?);
    outputs.commit().await
}

impl Section {
    fn split(mut self) -> (Value, Value) {
        self.text["verdict"] = json!(self.verdict);
        (self.text, self.data)
    }
}

/// What could not be read. The command's own results are written by now, so a damaged file of another command
/// leaves a gap that the page names, and does not fail the job.
#[derive(Default)]
struct Gaps(Vec<String>);

impl Gaps {
    fn or_note<T: Default>(&mut self, part: &str, read: Result<T>) -> T {
        read.unwrap_or_else(|failure| {
            warning!("the report leaves out {part}: {}", crate::base::error::describe(&failure));
            self.0.push(part.to_owned());
            T::default()
        })
    }
}
