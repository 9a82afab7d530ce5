//! Applies `filter` and `columns`.

use anyhow::{Context, Result};
use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, UInt64Array};
use datafusion::arrow::compute::{filter, take};

use super::expression::Evaluator;
use super::labels::Labels;
use super::names;
use super::table::{Field, Table};
use crate::base::error::bail_usage;
use crate::config::source::{Column, TableSource};

pub async fn apply(mut table: Table, source: &TableSource, known: &[&str]) -> Result<Table> {
    let mut evaluator = Evaluator::new(table.zone);
    if let Some(condition) = &source.filter {
        // Rows go first, so that those left out cannot make an expression fail.
        let verdicts = evaluator.evaluate(&table, condition).await?;
        let Some(keep) = verdicts.as_boolean_opt() else {
            bail_usage!("the filter `{condition}` of {} is no condition; compare it with something", source.path);
        };
        let before = table.len();
        keep_rows(&mut table, keep)?;
        tracing::info!("{}: the filter keeps {} of {before} rows", source.path, table.len());
    }
    // Each of our columns, with the position of the user's that it stands for.
    let mut ours: Vec<(Option<usize>, Field)> = Vec::new();
    for (name, column) in &source.columns {
        ours.push(match column {
            Column::Name(theirs) => renamed(&table, table.position(theirs)?, name),
            Column::Expression { sql } => {
                let values = evaluator.evaluate(&table, sql).await.with_context(|| format!("column `{name}`"))?;
                table.warn_of_codes_in(sql, name, &values);
                (None, Field { name: name.clone(), heading: name.clone(), values, labels: Labels::default() })
            }
        });
    }
    for name in known.iter().filter(|name| !source.columns.contains_key(**name)) {
        if let [position] = names::positions(&table.columns, name)[..] {
            ours.push(renamed(&table, position, name));
        }
    }
    table.columns = merge(std::mem::take(&mut table.columns), ours);
    Ok(table)
}

fn renamed(table: &Table, position: usize, name: &str) -> (Option<usize>, Field) {
    let theirs = &table.columns[position];
    (Some(position), Field { name: name.to_owned(), heading: theirs.title().to_owned(), ..theirs.clone() })
}

/// In the file's order. A column without a heading, such as pandas' index, stays only if it is mapped.
fn merge(theirs: Vec<Field>, mut ours: Vec<(Option<usize>, Field)>) -> Vec<Field> {
    let taken: Vec<_> = ours.iter().map(|(position, field)| (*position, field.name.to_lowercase())).collect();
    for (position, field) in theirs.into_iter().enumerate() {
        let replaced = taken.iter().any(|(from, name)| *from == Some(position) || *name == field.name.to_lowercase());
        if !replaced && !field.heading.is_empty() {
            ours.push((Some(position), field));
        }
    }
    ours.sort_by_key(|(position, _)| position.unwrap_or(usize::MAX));
    ours.into_iter().map(|(_, field)| field).collect()
}

pub fn keep_rows(table: &mut Table, keep: &BooleanArray) -> Result<()> {
    for field in &mut table.columns {
        field.values = filter(&field.values, keep)?;
    }
    let mut verdicts = keep.iter();
    table.places.retain(|_| verdicts.next() == Some(Some(true)));
    Ok(())
}

/// Rows may repeat, and keep their places in the file.
pub fn take_rows(table: &mut Table, rows: &[usize]) -> Result<()> {
    let positions = UInt64Array::from_iter_values(rows.iter().map(|&row| row as u64));
    for field in &mut table.columns {
        field.values = take(&field.values, &positions, None)?;
    }
    table.places = rows.iter().map(|&row| table.places[row]).collect();
    Ok(())
}

/// Adds a column, or replaces the one of that name.
pub fn set_column(table: &mut Table, name: &str, values: ArrayRef) {
    let field =
        Field { name: name.to_owned(), heading: table.heading(name).to_owned(), values, labels: Labels::default() };
    match table.position(name) {
        Ok(position) => table.columns[position] = field,
        Err(_) => table.columns.push(field),
    }
}
