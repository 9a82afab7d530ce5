//! The results of `estimate`.

use anyhow::{Context, Result};
use cellstat_sae::Transform;
use datafusion::arrow::array::RecordBatch;
use itertools::Itertools;
use serde_json::{Value, json};

use super::Section;
use super::columns::{numbers, texts};
use super::frame::Frame;
use super::numbers::{short, short_column};
use super::verdict::{self, Precision};
use crate::config::Workspace;
use crate::config::estimate::Estimate;
use crate::config::estimate::{Indicator, Model};
use crate::statistics::estimate::periods;
use crate::statistics::estimate::summary::{self, Region, Summary};
use crate::tables::output;

/// How many areas the tables of lowest and highest values list.
const EXTREMES: usize = 10;
const COLUMNS: [&str; 17] = [
    "estimate",
    "lower",
    "upper",
    "cv",
    "direct",
    "direct_cv",
    "n",
    "benchmarked",
    "benchmarked_lower",
    "benchmarked_upper",
    "p_above",
    "fifth",
    "p_lowest_fifth",
    "p_highest_fifth",
    "rank",
    "rank_lower",
    "rank_upper",
];

pub async fn read(workspace: &Workspace, jobs: &[Estimate], frame: &mut Frame<'_>) -> Result<Vec<Section>> {
    let (mut sections, mut last_job) = (Vec::new(), None);
    for summary in summary::read_all(workspace, jobs).await? {
        let name = format!("{}/{}", summary::FOLDER, summary.name);
        let table = output::read_table(workspace, &name).await?;
        let table = table.with_context(|| format!("{name}.parquet is missing; run `cellstat estimate` again"))?;
        let mut section = section(&summary, &periods::latest(&table)?, frame)?;
        let trend = Value::from(trend(&summary, &table)?);
        (section.text["trend"], section.data["trend"]) = (trend.clone(), trend);
        // A job's other results are its subgroups, which the page folds away.
        section.text["opens"] = (last_job.replace(summary.job.clone()) != Some(summary.job)).into();
        sections.push(section);
    }
    Ok(sections)
}

/// The rows of the opening table: the nation and the regions for which there is anything to show.
fn regions(summary: &Summary) -> Value {
    let row = |it: &Region| {
        json!({
            "name": it.region, "areas": it.areas, "sampled_areas": it.sampled_areas, "model": it.model,
            "benchmarked": it.benchmarked, "direct": it.direct.map(|direct| direct.estimate),
            "direct_error": it.direct.and_then(|direct| direct.variance).map(f64::sqrt),
        })
    };
    let latest =
        || summary.regions.iter().filter(|it| it.period == summary.regions.last().and_then(|last| last.period));
    let has_figures = latest().any(|it| it.model.is_some() || it.direct.is_some());
    latest().filter(|_| has_figures).map(row).collect()
}

/// The nation in each period. Without populations, the line is the plain mean of the areas.
fn trend(summary: &Summary, table: &RecordBatch) -> Result<Vec<Value>> {
    let nations =
        summary.regions.iter().filter(|it| it.region.is_none()).filter_map(|it| Some((it.period?, it))).collect_vec();
    if nations.is_empty() {
        return Ok(Vec::new());
    }
    let rows = texts(table, "period")?.into_iter().zip(numbers(table, "estimate")?);
    let estimates =
        rows.filter_map(|(period, estimate)| periods::Period::parse(&period).zip(estimate)).into_group_map();
    let point = |(period, it): (periods::Period, &Region)| {
        let mean = estimates.get(&period).map(|all| all.iter().sum::<f64>() / all.len() as f64);
        json!({
            "period": period.to_string(), "at": period.count(), "sampled_areas": it.sampled_areas,
            "estimate": it.model.map(|model| model.estimate).or(mean), "lower": it.model.map(|model| model.lower),
            "upper": it.model.map(|model| model.upper), "direct": it.direct.map(|direct| direct.estimate),
        })
    };
    Ok(nations.into_iter().map(point).collect())
}

fn section(summary: &Summary, table: &RecordBatch, frame: &mut Frame) -> Result<Section> {
    let places = frame.place(table)?;
    let columns: Vec<_> = COLUMNS.iter().map(|name| frame.column(table, name, &places)).try_collect()?;
    let [estimate, lower, upper, cv, direct, direct_cv, .., rank_lower, rank_upper] = &columns[..] else {
        unreachable!()
    };
    let is_share = summary.settings.transform == Transform::Arcsin
        || matches!(summary.settings.model, Model::Binomial | Model::Nl | Model::Nlrs)
        || matches!(summary.settings.indicator, Some(Indicator::Headcount | Indicator::Gap));

    let mut ranked: Vec<_> = places.iter().filter_map(|&place| Some((estimate[place]?, place))).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let listed = EXTREMES.min(ranked.len().div_ceil(2));
    let row = |&(estimate, place): &(f64, usize)| {
        json!({
            "name": frame.name(place), "region": frame.region(place), "estimate": estimate, "lower": lower[place],
            "upper": upper[place], "cv": cv[place], "sampled": direct[place].is_some(),
            "rank_lower": rank_lower[place], "rank_upper": rank_upper[place],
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
        "precision": precision, "mapped": frame.mapped(&places), "regions": regions(summary),
        "lowest": ranked.iter().take(listed).map(row).collect::<Value>(),
        "highest": ranked.iter().rev().take(listed).map(row).collect::<Value>(),
    });

    let points = |qq: &[[f64; 2]]| qq.iter().map(|point| Value::from(point.map(short))).collect::<Value>();
    let mut data = json!({
        "name": summary.name, "share": is_share, "level": summary.settings.level, "threshold": summary.threshold,
        "residuals": points(&summary.diagnostics.residuals.qq), "effects": points(&summary.diagnostics.random_effects.qq),
    });
    for (name, values) in COLUMNS.iter().zip(&columns) {
        data[name] = short_column(values);
    }
    Ok(Section { verdict: Some(verdict::of_estimate(summary, &precision)), text, data })
}
