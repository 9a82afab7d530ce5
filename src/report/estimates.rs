//! The results of `estimate`.

use anyhow::{Context, Result};
use cellstat_sae::Transform;
use datafusion::arrow::array::RecordBatch;
use itertools::Itertools;
use serde_json::{Value, json};

use super::Section;
use super::frame::Frame;
use super::numbers::{short, short_column};
use super::verdict::{self, Precision};
use crate::config::Workspace;
use crate::config::estimate::Estimate;
use crate::config::estimate::Model;
use crate::statistics::estimate::summary::{self, Summary};
use crate::tables::output;

/// How many areas the tables of lowest and highest values list.
const EXTREMES: usize = 10;
const COLUMNS: [&str; 8] = ["estimate", "lower", "upper", "cv", "direct", "direct_cv", "n", "benchmarked"];

pub async fn read(workspace: &Workspace, jobs: &[Estimate], frame: &mut Frame<'_>) -> Result<Vec<Section>> {
    let mut sections = Vec::new();
    for summary in summary::read_all(workspace, jobs).await? {
        let name = format!("{}/{}", summary::FOLDER, summary.name);
        let table = output::read_table(workspace, &name).await?;
        let table = table.with_context(|| format!("{name}.parquet is missing; run `cellstat estimate` again"))?;
        sections.push(section(&summary, &table, frame)?);
    }
    Ok(sections)
}

fn section(summary: &Summary, table: &RecordBatch, frame: &mut Frame) -> Result<Section> {
    let places = frame.place(table)?;
    let columns: Vec<_> = COLUMNS.iter().map(|name| frame.column(table, name, &places)).try_collect()?;
    let [estimate, lower, upper, cv, direct, direct_cv, ..] = &columns[..] else { unreachable!() };
    let is_share =
        summary.settings.transform == Transform::Arcsin || matches!(summary.settings.model, Model::Nl | Model::Nlrs);

    let mut ranked: Vec<_> = places.iter().filter_map(|&place| Some((estimate[place]?, place))).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let listed = EXTREMES.min(ranked.len().div_ceil(2));
    let row = |&(estimate, place): &(f64, usize)| {
        json!({
            "name": frame.name(place), "region": frame.region(place), "estimate": estimate, "lower": lower[place],
            "upper": upper[place], "cv": cv[place], "sampled": direct[place].is_some(),
        })
    };
    let precision = Precision {
        areas: places.len(),
        estimated: ranked.len(),
        model: verdict::precise(cv),
        direct: verdict::precise(direct_cv),
    };
    let subgroup =
        summary.subgroup.as_ref().map(|subgroup| format!("{}, {} = {}", summary.job, subgroup.column, subgroup.value));
    let text = json!({
        "title": subgroup.unwrap_or_else(|| summary.name.clone()), "summary": summary, "share": is_share,
        "precision": precision, "mapped": frame.mapped(&places),
        "lowest": ranked.iter().take(listed).map(row).collect::<Value>(),
        "highest": ranked.iter().rev().take(listed).map(row).collect::<Value>(),
    });

    let points = |qq: &[[f64; 2]]| qq.iter().map(|point| Value::from(point.map(short))).collect::<Value>();
    let mut data = json!({
        "name": summary.name, "share": is_share, "level": summary.settings.level,
        "residuals": points(&summary.diagnostics.residuals.qq), "effects": points(&summary.diagnostics.random_effects.qq),
    });
    for (name, values) in COLUMNS.iter().zip(&columns) {
        data[name] = short_column(values);
    }
    Ok(Section { verdict: Some(verdict::of_estimate(summary, &precision)), text, data })
}
