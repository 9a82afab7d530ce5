//! Tables whose areas have other boundaries than the job's, and the `crosswalk` that leads from theirs to ours.

use std::collections::HashMap;

use anyhow::{Result, bail, ensure};
use itertools::Itertools;

use super::columns::{self, Labels, amounts};
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::Workspace;
use crate::config::source::TableSource;
use crate::tables::output::columns::{numbers, texts};
use crate::tables::{self, Table};

/// Columns that a table gains on its way: a row's earlier area, and its overlap as a share of the old or the new one.
pub const FROM: &str = "crosswalk_from";
pub const SHARE: &str = "crosswalk_share";

/// What a table's rows hold.
#[derive(Clone, Copy)]
pub enum Content<'a> {
    /// In that column. They are shared out by overlap.
    Counts(&'a str),
    /// Means or shares, which the caller averages with the weights in [`SHARE`].
    Values,
}

pub struct Crosswalk {
    path: String,
    pub from: Labels,
    to: Labels,
    /// For each of `from`: where its parts go, and their people.
    parts: Vec<Vec<(usize, f64)>>,
    has_population: bool,
}

/// Reads a table and moves it to the job's areas. A row of an area that was split comes once for each part.
pub async fn read_table(
    workspace: &Workspace,
    source: &TableSource,
    known: &[&str],
    content: Content<'_>,
    notes: &mut Notes,
) -> Result<Table> {
    let mut table = columns::read(workspace, &source.without_crosswalk(), known).await?;
    if let Some(crosswalk) = Crosswalk::of(workspace, source).await? {
        crosswalk.carry(&mut table, content, notes)?;
    }
    Ok(table)
}

impl Crosswalk {
    pub async fn of(workspace: &Workspace, source: &TableSource) -> Result<Option<Self>> {
        let Some(source) = &source.crosswalk else { return Ok(None) };
        let table = columns::read(workspace, source, &["from", "to", "population"]).await?;
        let ((from, old), (to, new)) = (Labels::of(&table.ids("from")?), Labels::of(&table.ids("to")?));
        let has_population = table.has("population");
        let people = if has_population { amounts(&table, "population")? } else { vec![1.0; table.len()] };
        let mut parts = vec![Vec::<(usize, f64)>::new(); from.len()];
        for (row, (&old, &new)) in old.iter().zip(&new).enumerate() {
            let is_new = parts[old].iter().all(|part| part.0 != new);
            ensure!(is_new, "{}: {} to {} is listed a second time; keep one row", table.place(row), from[old], to[new]);
            parts[old].push((new, people[row]));
        }
        // An overlay of two maps leaves slivers in which nobody lives.
        for own in parts.iter_mut().filter(|own| own.iter().any(|part| part.1 > 0.0)) {
            own.retain(|part| part.1 > 0.0);
        }
        Ok(Some(Self { path: source.path.clone(), from, to, parts, has_population }))
    }

    /// The new area of each of a survey's records, which are the rows of `table`.
    pub fn whole(&self, table: &Table, areas: &[Option<String>]) -> Result<Vec<Option<String>>> {
        let only = |(row, old): (usize, Option<usize>)| match old.map(|old| (old, &self.parts[old][..])) {
            None => Ok(None),
            Some((_, &[(new, _)])) => Ok(Some(new)),
            Some((old, _)) => bail!(
                "{}: {} splits area {}, and a survey record cannot be split. Give the records their new areas, or \
                 merge those areas",
                table.place(row),
                self.path,
                self.from[old]
            ),
        };
        let new: Vec<_> = self.find(table, areas)?.into_iter().enumerate().map(only).try_collect()?;
        self.check_regions(table, &new)?;
        Ok(new.into_iter().map(|new| Some(self.to[new?].clone())).collect())
    }

    fn find(&self, table: &Table, areas: &[Option<String>]) -> Result<Vec<Option<usize>>> {
        let distinct = areas.iter().flatten().unique().collect_vec();
        let found: HashMap<_, _> = distinct.iter().copied().zip(self.from.find_merging(&distinct)).collect();
        let lacking = some_of(distinct.iter().filter(|area| found[**area].is_none()));
        ensure!(
            lacking.is_empty(),
            "{} leaves out area {lacking} of {}. Add a row for each; one that has not changed goes to itself",
            self.path,
            table.name()
        );
        Ok(areas.iter().map(|area| found[area.as_ref()?]).collect())
    }

    fn carry(&self, table: &mut Table, content: Content, notes: &mut Notes) -> Result<()> {
        let old = self.find(table, &table.ids_among("area", &self.from)?)?.into_iter().flatten().collect_vec();
        let mut arriving = vec![(0, 0.0); self.to.len()];
        self.parts
            .iter()
            .flatten()
            .for_each(|&(new, people)| arriving[new] = (arriving[new].0 + 1, arriving[new].1 + people));
        let (mut rows, mut new, mut shares) = (Vec::new(), Vec::new(), Vec::new());
        for (row, parts) in old.iter().map(|&old| &self.parts[old]).enumerate() {
            for &(to, people) in parts {
                let (count, total) = match content {
                    Content::Counts(_) => (parts.len(), parts.iter().map(|part| part.1).sum()),
                    Content::Values => arriving[to],
                };
                ensure!(
                    count == 1 || (self.has_population && total > 0.0),
                    "{} needs the `population` of each overlap, to carry area {} of {} to {}",
                    self.path,
                    self.from[old[row]],
                    table.name(),
                    self.to[to]
                );
                rows.push(row);
                new.push(Some(to));
                shares.push(if count == 1 { 1.0 } else { people / total });
            }
        }
        let split = some_of(old.iter().unique().filter(|&&old| self.parts[old].len() > 1).map(|&old| &self.from[old]));
        if !split.is_empty() {
            notes.warn(format!(
                "{} splits area {split} of {}; its parts are taken to be alike",
                self.path,
                table.name()
            ));
        }
        tables::take_rows(table, &rows)?;
        self.check_regions(table, &new)?;
        if let Content::Counts(column) = content
            && table.has(column)
        {
            let counts = table.numbers(column)?.into_iter().zip(&shares).map(|(count, share)| Some(count? * share));
            tables::set_column(table, column, numbers(counts));
        }
        tables::set_column(table, "area", texts(new.iter().map(|&new| self.to.get(new?))));
        tables::set_column(table, FROM, texts(rows.iter().map(|&row| self.from.get(old[row]))));
        tables::set_column(table, SHARE, numbers(shares));
        Ok(())
    }

    fn check_regions(&self, table: &Table, new: &[Option<usize>]) -> Result<()> {
        let regions = if table.has("region") { table.texts("region")? } else { Vec::new() };
        let mut homes = vec![None; self.to.len()];
        for (row, pair) in new.iter().zip(&regions).enumerate() {
            let (&Some(new), Some(region)) = pair else { continue };
            let home = *homes[new].get_or_insert(region);
            ensure!(
                home == region,
                "{}: {} puts area {} in two regions, {home} and {region}. Correct it, or give `region` the new regions",
                table.place(row),
                self.path,
                self.to[new]
            );
        }
        Ok(())
    }
}
