//! The results of `update`: each category's share by area and year.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use datafusion::arrow::array::RecordBatch;
use itertools::Itertools;
use serde_json::{Value, json};

use super::Section;
use super::columns::{numbers, texts};
use super::frame::Frame;
use super::numbers::{counted, short_column};
use super::verdict::{self, Grade, Verdict};
use crate::config::Workspace;
use crate::tables::output;

/// Categories beyond this many shares get no maps.
const SHARES: usize = 150_000;

pub async fn read(workspace: &Workspace, frame: &mut Frame<'_>) -> Result<Vec<Section>> {
    let mut sections = Vec::new();
    for file in workspace.output()?.join("updates").list().await? {
        let Some(name) = file.name.strip_suffix(".json").filter(|name| !name.ends_with(".mpi")) else { continue };
        let advice = || format!("cannot read updates/{name}; run `cellstat update` again");
        let summary: Value =
            serde_json::from_slice(&file.location.read().await?.unwrap_or_default()).with_context(advice)?;
        let table = output::read_table(workspace, &format!("updates/{name}")).await?.with_context(advice)?;
        sections.push(section(name, &summary, &table, frame).with_context(advice)?);
    }
    Ok(sections)
}

/// The rows of one category of one subgroup, by year.
struct Series {
    group: String,
    category: String,
    rows: BTreeMap<i32, Vec<usize>>,
}

fn split(table: &RecordBatch, years: &[i32]) -> Result<Vec<Series>> {
    let groups = texts(table, "group").unwrap_or_else(|_| vec![String::new(); table.num_rows()]);
    let (mut series, mut positions) = (Vec::new(), BTreeMap::new());
    for (row, (group, category)) in groups.into_iter().zip(texts(table, "category")?).enumerate() {
        let position = *positions.entry((group, category)).or_insert_with_key(|(group, category)| {
            series.push(Series { group: group.clone(), category: category.clone(), rows: BTreeMap::new() });
            series.len() - 1
        });
        series[position].rows.entry(years[row]).or_default().push(row);
    }
    Ok(series)
}

fn section(name: &str, summary: &Value, table: &RecordBatch, frame: &mut Frame) -> Result<Section> {
    let places = frame.place(table)?;
    let (counts, shares, cvs) = (numbers(table, "count")?, numbers(table, "share")?, numbers(table, "cv")?);
    let row_years: Vec<_> = numbers(table, "year")?.into_iter().map(|year| year.unwrap_or_default() as i32).collect();
    let years: Vec<_> = row_years.iter().copied().unique().sorted().collect();
    let series = split(table, &row_years)?;
    let rows = |series: &'_ Series, year: &i32| series.rows.get(year).cloned().unwrap_or_default();
    let total = |series: &Series, year: &i32| rows(series, year).into_iter().filter_map(|row| counts[row]).sum::<f64>();
    let mut everyone = BTreeMap::<_, f64>::new();
    for (series, year) in series.iter().cartesian_product(&years) {
        *everyone.entry((&series.group, year)).or_default() += total(series, year);
    }
    let by_year = |series: &Series, values: &[Option<f64>]| {
        let column = |year| {
            let mut column = vec![None; frame.len()];
            rows(series, year).into_iter().for_each(|row| column[places[row]] = values[row]);
            short_column(&column)
        };
        years.iter().map(column).collect::<Value>()
    };
    let drawn = (SHARES / (frame.len() * years.len()).max(1)).clamp(1, series.len().max(1));
    let (mut listed, mut data) = (Vec::new(), Vec::new());
    for series in &series {
        let label = if series.group.is_empty() {
            series.category.clone()
        } else {
            format!("{} ({})", series.category, series.group)
        };
        let national: Value = years.iter().map(|year| total(series, year) / everyone[&(&series.group, year)]).collect();
        if data.len() < drawn {
            data.push(json!({ "label": label, "national": national, "share": by_year(series, &shares), "cv": by_year(series, &cvs) }));
        }
        listed.push(json!({ "label": label, "national": national }));
    }
    // One category is what the others leave. Its shares are large, so their CVs are small and tell nothing new.
    let rank =
        |series: &&Series| (series.category == "not_poor", years.iter().map(|year| total(series, year)).sum::<f64>());
    let mut judged = Vec::new();
    for mut own in series.iter().into_group_map_by(|series| &series.group).into_values() {
        own.sort_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
        own.truncate(own.len().saturating_sub(1).max(1));
        judged.extend(own.iter().flat_map(|series| series.rows.values().flatten()).map(|&row| cvs[row]));
    }
    let areas: Vec<_> = places.iter().copied().unique().collect();
    let text = json!({
        "title": name, "summary": summary, "years": years, "series": listed, "drawn": data.len(), "areas": areas.len(),
        "mapped": frame.mapped(&areas),
    });
    Ok(Section {
        verdict: Some(judge(summary, &judged)),
        text,
        data: json!({ "name": name, "years": years, "series": data }),
    })
}

fn judge(summary: &Value, cvs: &[Option<f64>]) -> Verdict {
    let mut verdict = Verdict::default();
    match (verdict::precise(cvs), cvs.iter().flatten().count()) {
        (_, 0) => verdict.say(Grade::Caution, "The precision of these shares was not measured.".into()),
        (precise, all) => {
            let text = format!(
                "Of {}, {}% are precise (CV under 20%). This leaves out the category that only makes up the rest.",
                counted(all, "updated share"),
                100 * precise / all
            );
            verdict.say(Grade::of_precision(precise, all), text);
        }
    }
    let text =
        "They assume that the areas of a region still differ as they did at the census, which no check here can test.";
    verdict.say(Grade::Sound, text.into());
    if let Some(warnings) = summary["warnings"].as_array().filter(|warnings| !warnings.is_empty()) {
        verdict.say(Grade::Sound, format!("Read the {} listed with the update.", counted(warnings.len(), "warning")));
    }
    verdict
}
