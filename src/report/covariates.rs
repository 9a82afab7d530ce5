//! Every area covariate, for the reader to map.

use anyhow::Result;
use itertools::Itertools;
use serde_json::{Value, json};

use super::Section;
use super::frame::Frame;
use super::numbers::{short, short_column};
use crate::config::Workspace;
use crate::tables::output;

/// Up to this many values are embedded as numbers.
const EXACT_VALUES: usize = 300_000;
/// Up to this many are embedded as one character each; further covariates are left out.
const CODED_VALUES: usize = 2_500_000;
/// Codes run from `?` to `~`; a space is a missing value.
const LEVELS: usize = 64;

/// Those that the `estimates` use come first.
pub async fn read(workspace: &Workspace, frame: &mut Frame<'_>, estimates: &[Section]) -> Result<Vec<Section>> {
    let Some(table) = output::read_table(workspace, "area_covariates").await? else { return Ok(Vec::new()) };
    let places = frame.place(&table)?;
    let used = estimates.iter().filter_map(|section| section.text["summary"]["settings"]["covariates"].as_array());
    let used: Vec<_> = used.flatten().filter_map(Value::as_str).collect();
    let numeric = table.schema_ref().fields().iter().filter(|field| field.data_type().is_numeric());
    let mut names: Vec<_> = numeric.map(|field| field.name().as_str()).collect();
    names.sort_by_key(|name| used.iter().position(|used| used == name).unwrap_or(usize::MAX));

    let count = names.len();
    let exact = count * frame.len() <= EXACT_VALUES;
    names.truncate((CODED_VALUES / frame.len().max(1)).max(1));
    let run = workspace.output()?.join("run.json").read().await?;
    // The section on quality says so if the file is damaged.
    let run: Value = run.and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
    let mut columns = Vec::new();
    for name in &names {
        let values = frame.column(&table, name, &places)?;
        let mut column =
            if exact { json!({ "name": name, "values": short_column(&values) }) } else { coded(name, &values) };
        column["about"] = run["covariates"][name].clone();
        columns.push(column);
    }
    let interpolated = frame.column(&table, "interpolated", &places)?;
    let interpolated: Vec<_> = interpolated.iter().positions(|&flag| flag == Some(1.0)).collect();
    let text = json!({
        "count": count, "names": names, "exact": exact, "areas": places.len(), "mapped": frame.mapped(&places),
        "interpolated": interpolated.len(),
    });
    Ok(vec![Section { verdict: None, text, data: json!({ "columns": columns, "interpolated": interpolated }) }])
}

/// Each value as the nearest of some quantiles, which include the least and the greatest.
fn coded(name: &str, values: &[Option<f64>]) -> Value {
    let mut sorted: Vec<f64> = values.iter().flatten().copied().collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let quantile = |level: usize| sorted.get(level * sorted.len().saturating_sub(1) / (LEVELS - 1)).copied();
    let levels: Vec<f64> = (0..LEVELS).filter_map(quantile).dedup().collect();
    let cuts: Vec<f64> = levels.iter().tuple_windows().map(|(low, high)| low.midpoint(*high)).collect();
    let code = |value: f64| char::from(b'?' + cuts.partition_point(|&cut| cut < value) as u8);
    let codes: String = values.iter().map(|value| value.map_or(' ', code)).collect();
    json!({ "name": name, "levels": levels.into_iter().map(short).collect::<Value>(), "codes": codes })
}
