//! `[[tower_table]]`: tower covariates that were made elsewhere.

use anyhow::{Result, ensure};
use chrono::NaiveDate;
use itertools::Itertools;

use super::{Mapper, RESERVED};
use crate::base::error::{bail_usage, nearest};
use crate::base::words::some_of;
use crate::covariates::catalogue;
use crate::covariates::covariate::{Covariate, Kind};
use crate::geography::{Towers, warn_of};
use crate::tables::names::loose;
use crate::tables::{self, IdIndex, Table};

impl Mapper<'_> {
    /// Appends the tables' numeric columns.
    pub(super) async fn add_tower_tables(&self, towers: &Towers, covariates: &mut Vec<Covariate>) -> Result<()> {
        let totals = &self.mapping.totals;
        let mut names = Vec::<String>::new();
        for source in self.tower_tables {
            let table = tables::read_table(self.workspace, source, &[]).await?;
            let sites = sites_of_rows(&table, towers)?;
            let mut renamed = Vec::new();
            for name in numeric_columns(&table)? {
                let kind = if catalogue::tower_totals().chain(totals.clone()).any(|it| loose(&it) == loose(&name)) {
                    Kind::Total
                } else {
                    Kind::Level
                };
                let values = by_site(&sites, table.numbers(&name)?, kind, towers.sites.len());
                let is_taken = RESERVED.contains(&name.as_str()) || covariates.iter().any(|other| other.name == name);
                renamed.extend(is_taken.then(|| name.clone()));
                covariates.push(Covariate::new(
                    if is_taken { format!("{name}_table") } else { name.clone() },
                    kind,
                    values,
                ));
                names.push(name);
            }
            warn_of(&renamed, format_args!("{}: columns whose names are taken get the ending `_table`", table.name()));
        }
        if let Some(unknown) = totals.iter().find(|total| !names.iter().any(|name| loose(name) == loose(total))) {
            let hint = nearest(unknown, names.iter().map(String::as_str));
            let hint = hint.map_or_else(String::new, |likely| format!("; did you mean `{likely}`?"));
            bail_usage!("[mapping] totals: no [[tower_table]] has a numeric column `{unknown}`{hint}");
        }
        Ok(())
    }
}

/// A row may name a row of `tower_covariates`, or a cell, which then stands for its latest site.
fn sites_of_rows(table: &Table, towers: &Towers) -> Result<Vec<Option<usize>>> {
    let (file, ids) = (table.name(), table.ids("tower")?);
    let repeated = ids.iter().duplicates().collect_vec();
    ensure!(repeated.is_empty(), "{file}: towers are listed twice: {}. Keep one row for each", some_of(&repeated));
    let by_name = IdIndex::new(&towers.sites.iter().map(|site| &site.id).collect_vec()).find_all(&ids);
    let is_cell = |site: usize| towers.find(&towers.sites[site].id, NaiveDate::MAX) == Some(site);
    let as_cell = |id: &str| towers.find(id, NaiveDate::MAX).filter(|&site| !is_cell(site));
    let sites = by_name.into_iter().zip(&ids).map(|(site, id)| site.or_else(|| as_cell(id))).collect_vec();
    let unknown = ids.iter().zip(&sites).filter(|(_, site)| site.is_none()).map(|(id, _)| id).collect_vec();
    ensure!(
        unknown.len() < ids.len(),
        "{file}: none of its towers is in [towers] ({}); name the right column in `columns`",
        some_of(&unknown)
    );
    warn_of(
        &unknown,
        format_args!("{file}: left out {} of {} rows, whose towers are unknown", unknown.len(), ids.len()),
    );
    Ok(sites)
}

/// A column of mostly numbers is one of numbers, so that a stray word in it is an error and not the column's end.
fn numeric_columns(table: &Table) -> Result<Vec<String>> {
    let (mut numeric, mut wordy) = (Vec::new(), Vec::new());
    for name in table.column_names().into_iter().filter(|name| !name.trim().eq_ignore_ascii_case("tower")) {
        let mostly_numbers = || -> Result<bool> {
            let texts = table.texts(&name)?.into_iter().flatten().collect_vec();
            Ok(2 * texts.iter().filter(|text| text.replace(',', ".").parse::<f64>().is_ok()).count() > texts.len())
        };
        if table.numbers(&name).is_ok() || mostly_numbers()? { numeric.push(name) } else { wordy.push(name) }
    }
    ensure!(!numeric.is_empty(), "{} has no column of numbers besides `tower`", table.name());
    warn_of(&wordy, format_args!("{}: left out columns of text", table.name()));
    Ok(numeric)
}

/// The cells of one site add up, or are averaged.
fn by_site(sites: &[Option<usize>], values: Vec<Option<f64>>, kind: Kind, count: usize) -> Vec<Option<f64>> {
    let mut sums = vec![(0.0, 0.0); count];
    for (site, value) in sites.iter().zip(values).filter_map(|(site, value)| site.zip(value)) {
        sums[site] = (sums[site].0 + value, sums[site].1 + 1.0);
    }
    sums.into_iter()
        .map(|(sum, cells)| (cells > 0.0).then(|| if kind == Kind::Total { sum } else { sum / cells }))
        .collect()
}
