//! The tables of `[series]`, for the reader to plot by area and to list by day or month.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use itertools::{Itertools, izip};
use serde_json::{Value, json};

use super::Section;
use super::columns::{numbers, texts};
use super::frame::Frame;
use super::numbers::short_column;
use crate::config::Workspace;
use crate::tables::output::read_table;

/// Up to this many daily counts are embedded; beyond, the areas with the fewest subscribers are left out.
const MOST_COUNTS: usize = 400_000;
const LARGEST_FLOWS: usize = 20;
const WEEK: usize = 7;

/// A table with a row for each date and area, in that order.
struct Grid {
    table: RecordBatch,
    dates: Vec<String>,
    places: Vec<usize>,
}

impl Grid {
    fn new(table: RecordBatch, date: &str, frame: &mut Frame<'_>) -> Result<Self> {
        let dates = texts(&table, date)?.into_iter().dedup().collect_vec();
        let places = frame.place(&table.slice(0, table.num_rows() / dates.len().max(1)))?;
        Ok(Self { table, dates, places })
    }

    /// By area and then by date; all missing if the table lacks the column.
    fn column(&self, name: &str) -> Result<Vec<Vec<Option<f64>>>> {
        let values = if self.table.column_by_name(name).is_some() { numbers(&self.table, name)? } else { Vec::new() };
        let of_area = |area: usize| values.iter().skip(area).step_by(self.places.len()).copied().collect();
        Ok((0..self.places.len()).map(of_area).collect())
    }
}

pub async fn read(workspace: &Workspace, frame: &mut Frame<'_>) -> Result<Vec<Section>> {
    let Some(days) = read_table(workspace, "daily_presence").await? else { return Ok(Vec::new()) };
    let Some(months) = read_table(workspace, "monthly_residents").await? else { return Ok(Vec::new()) };
    let (days, months) = (Grid::new(days, "day", frame)?, Grid::new(months, "month", frame)?);
    let (present, usual, scores) = (days.column("subscribers")?, days.column("baseline")?, days.column("z")?);
    let (residents, usual_residents) = (months.column("residents")?, months.column("baseline")?);
    let sum = |values: &[Option<f64>]| values.iter().flatten().sum::<f64>();
    let busiest = (0..present.len()).filter(|&at| present[at].iter().any(Option::is_some));
    let mut kept = busiest.sorted_by_cached_key(|&at| std::cmp::Reverse(sum(&present[at]) as u64)).collect_vec();
    let counted = kept.len();
    kept.truncate(MOST_COUNTS / days.dates.len().max(1));
    // It opens on the area that was furthest below its baseline for a week.
    let worst = |at: usize| scores[at].chunks(WEEK).map(sum).fold(0.0, f64::min);
    let Some(opening) = kept.iter().copied().min_by(|&a, &b| worst(a).total_cmp(&worst(b))) else {
        return Ok(Vec::new());
    };
    kept.sort_by_key(|&at| frame.name(days.places[at]));

    let areas = kept.iter().map(|&at| {
        let own = months.places.iter().position(|&place| place == days.places[at]);
        json!({
            "place": days.places[at], "present": short_column(&present[at]), "usual": short_column(&usual[at]),
            "residents": own.map_or(json!([]), |own| short_column(&residents[own])),
            "usual_residents": own.and_then(|own| *usual_residents[own].first()?),
        })
    });
    let areas = areas.collect_vec();
    let data = json!({
        "days": days.dates, "months": months.dates, "areas": areas, "opening": kept.iter().position(|&at| at == opening),
        "incomplete": days_with_missing_hours(workspace).await?,
        "flows": largest(workspace, "daily_flows", "day", frame).await?,
        "moves": largest(workspace, "relocations", "month", frame).await?,
    });
    let text = json!({
        "first_day": days.dates.first(), "last_day": days.dates.last(), "areas": counted, "drawn": kept.len(),
        "has_baseline": days.table.column_by_name("baseline").is_some(),
    });
    Ok(vec![Section { verdict: None, text, data }])
}

/// In any source of events.
async fn days_with_missing_hours(workspace: &Workspace) -> Result<BTreeSet<String>> {
    let Some(table) = read_table(workspace, "daily_quality").await? else { return Ok(BTreeSet::new()) };
    let rows = izip!(texts(&table, "source")?, texts(&table, "day")?, numbers(&table, "missing_hours")?);
    Ok(rows.filter(|(source, _, hours)| source.starts_with("events ") && *hours > Some(0.0)).map(|it| it.1).collect())
}

/// By date: origin, destination, subscribers, and people if they are known.
async fn largest(
    workspace: &Workspace,
    name: &str,
    date: &str,
    frame: &mut Frame<'_>,
) -> Result<BTreeMap<String, Value>> {
    let Some(table) = read_table(workspace, name).await? else { return Ok(BTreeMap::new()) };
    let [origins, destinations] =
        [texts(&table, "origin")?, texts(&table, "destination")?].map(|ids| frame.place_ids(ids));
    let (dates, subscribers) = (texts(&table, date)?, numbers(&table, "subscribers")?);
    let people = if table.column_by_name("people").is_some() { numbers(&table, "people")? } else { Vec::new() };
    let by_date = (0..dates.len()).chunk_by(|&row| &dates[row]);
    let of_date = by_date.into_iter().map(|(date, rows)| {
        let rows =
            rows.sorted_by_key(|&row| std::cmp::Reverse(subscribers[row].map(|it| it as u64))).take(LARGEST_FLOWS);
        let whole = |number: Option<f64>| number.map(|it| it.round() as u64);
        let row = |row: usize| {
            json!([origins[row], destinations[row], whole(subscribers[row]), whole(people.get(row).copied().flatten())])
        };
        (date.clone(), rows.map(row).collect())
    });
    Ok(of_date.collect())
}
