//! Columns of the input tables, checked and matched to one another.

use std::collections::HashMap;
use std::ops::Deref;

use anyhow::{Result, bail, ensure};
use itertools::Itertools;

use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::Workspace;
use crate::config::source::TableSource;
use crate::tables::{self, NameIndex, Table};

/// The distinct identifiers of a column, in order of first appearance.
pub struct Labels {
    names: Vec<String>,
    index: NameIndex,
}

impl Deref for Labels {
    type Target = [String];

    fn deref(&self) -> &[String] {
        &self.names
    }
}

impl Labels {
    pub fn new(names: Vec<String>) -> Self {
        Self { index: NameIndex::new(&names), names }
    }

    /// Also gives each identifier's position among the labels.
    pub fn of(ids: &[String]) -> (Self, Vec<usize>) {
        let names = ids.iter().unique().cloned().collect_vec();
        let positions: HashMap<&String, usize> = names.iter().zip(0..).collect();
        let positions = ids.iter().map(|id| positions[id]).collect();
        (Self::new(names), positions)
    }

    pub fn find(&self, id: &str) -> Option<usize> {
        self.index.find(id)
    }

    pub fn find_merging<S: AsRef<str>>(&self, ids: &[S]) -> Vec<Option<usize>> {
        self.index.find_merging(ids)
    }

    /// The label of each row. Rows with one that the census lacks are counted in a warning.
    pub fn match_rows(&self, table: &Table, column: &str, notes: &mut Notes) -> Result<Vec<Option<usize>>> {
        Ok(self.match_ids(table, column, &table.ids_among(column, self)?, notes))
    }

    pub fn match_ids(
        &self,
        table: &Table,
        what: &str,
        ids: &[Option<String>],
        notes: &mut Notes,
    ) -> Vec<Option<usize>> {
        let mut matches = self.index.find_merging(&ids.iter().flatten().collect_vec()).into_iter();
        let found = ids.iter().map(|id| id.as_ref().and_then(|_| matches.next()?)).collect_vec();
        let unknown = (0..ids.len()).filter(|&row| ids[row].is_some() && found[row].is_none()).collect_vec();
        if let Some(&first) = unknown.first() {
            let names = some_of(unknown.iter().flat_map(|&row| &ids[row]).unique());
            let rows = rows_from(table, first, unknown.len());
            notes.warn(format!("the census has no {what} {names}; set aside: {rows}"));
        }
        found
    }
}

/// An index of `ids`, which are the rows of `table`; fails if one repeats.
pub fn unique_index(table: &Table, ids: &[String], what: &str) -> Result<NameIndex> {
    if ids.is_empty() {
        bail!("{} has no rows", table.name());
    }
    if let Some((row, id)) = ids.iter().enumerate().duplicates_by(|pair| pair.1).next() {
        bail!("{}: {what} {id} is listed a second time; keep one row for each, with `filter`", table.place(row));
    }
    Ok(NameIndex::new(ids))
}

/// Such as `3 rows, from census.csv, line 7`.
pub fn rows_from(table: &Table, first: usize, count: usize) -> String {
    if count == 1 { table.place(first) } else { format!("{count} rows, from {}", table.place(first)) }
}

pub async fn read(workspace: &Workspace, source: &TableSource, known: &[&str]) -> Result<Table> {
    let table = tables::read_table(workspace, source, known).await?;
    ensure!(table.len() > 0, "{} has no rows", source.path);
    Ok(table)
}

/// Counts, populations or shares.
pub fn amounts(table: &Table, column: &str) -> Result<Vec<f64>> {
    let check = |(row, value): (usize, Option<f64>)| match value {
        Some(value) if (0.0..=1e15).contains(&value) => Ok(value),
        Some(value) => bail!("{}: `{column}` is {value}, but must be from 0 to 10^15", table.place(row)),
        None => bail!("{}: `{column}` is missing. Fill it in, or drop the row with `filter`", table.place(row)),
    };
    table.numbers(column)?.into_iter().enumerate().map(check).collect()
}

pub fn years(table: &Table) -> Result<Vec<i32>> {
    let check = |(row, year): (usize, Option<f64>)| match year {
        Some(year) if year.fract() == 0.0 && (0.0..=9999.0).contains(&year) => Ok(year as i32),
        _ => bail!("{}: `year` must be a whole number such as 2020", table.place(row)),
    };
    table.numbers("year")?.into_iter().enumerate().map(check).collect()
}

/// A yes-or-no column; `yes` and `no` list further words for each.
pub fn flags(table: &Table, column: &str, yes: &[&str], no: &[&str]) -> Result<Vec<Option<bool>>> {
    let read = |row: usize, text: String| {
        let word = text.trim().to_lowercase();
        let is = |number: f64, words: &[&str], further: &[&str]| {
            word.parse() == Ok(number) || words.contains(&word.as_str()) || further.contains(&word.as_str())
        };
        match (is(1.0, &["true", "yes"], yes), is(0.0, &["false", "no"], no)) {
            (false, false) => bail!(
                "{}: `{column}` is `{text}`, not 1 or 0. Recode it in `columns` with {{ sql = \"a condition\" }}",
                table.place(row)
            ),
            (flag, _) => Ok(flag),
        }
    };
    let texts = table.texts(column)?.into_iter().enumerate();
    texts.map(|(row, text)| text.map(|text| read(row, text)).transpose()).collect()
}
