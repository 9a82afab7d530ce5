//! Reads survey records with their design, and finds the area of each.

use anyhow::{Result, bail};
use cellstat_sae::survey::{Design, LonelyStratum};
use datafusion::arrow::array::BooleanArray;
use itertools::Itertools;

use super::crosswalk::Crosswalk;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::Workspace;
use crate::config::source::TableSource;
use crate::geography::Areas;
use crate::tables::{self, Table};

const COLUMNS: [&str; 7] = ["area", "lon", "lat", "weight", "stratum", "cluster", "region"];

pub struct Survey {
    pub table: Table,
    pub design: Design,
    /// Records that were dropped, because they have neither an answer nor a weight.
    pub outside_subsample: usize,
    pub crosswalk: Option<Crosswalk>,
}

impl Survey {
    /// `further` names the columns that the caller needs besides those of the design. `answers` are those among
    /// them that are empty in a record that was not asked. A survey that `has_replicates` needs no clusters.
    pub async fn read(
        workspace: &Workspace,
        source: &TableSource,
        further: &[&str],
        answers: &[&str],
        has_replicates: bool,
        notes: &mut Notes,
    ) -> Result<Self> {
        let crosswalk = Crosswalk::of(workspace, source).await?;
        let mut table =
            tables::read_table(workspace, &source.without_crosswalk(), &[&COLUMNS, further].concat()).await?;
        let outside_subsample = keep_subsample(&mut table, answers)?;
        let (path, records) = (&source.path, table.len());
        if records == 0 {
            bail!("{path} has no records");
        }
        let mut lacks = |column: &str, consequence: &str| {
            if !table.has(column) {
                notes.warn(format!("{path} has no `{column}` column, so {consequence}; name it in `columns`"));
            }
            !table.has(column)
        };
        let weights = if lacks("weight", "all records count the same") { vec![1.0; records] } else { weights(&table)? };
        let clusters =
            if (has_replicates && !table.has("cluster")) || lacks("cluster", "records are taken as drawn one by one") {
                (0..records).map(|record| record.to_string()).collect()
            } else {
                table.ids("cluster")?
            };
        let strata = if table.has("stratum") { table.ids("stratum")? } else { vec![String::new(); records] };
        if let Some(finding) = split_clusters(&strata, &clusters) {
            notes
                .warn(format!("{path}: {finding}; each part counts as a cluster. Correct `stratum` if it is misspelt"));
        }
        Ok(Self { design: Design::new(weights, &strata, &clusters)?, table, outside_subsample, crosswalk })
    }

    /// Names the strata with one cluster, in a warning or an error as `rule` has it.
    pub fn check_strata(&self, rule: LonelyStratum, notes: &mut Notes) -> Result<()> {
        let lonely = self.design.lonely_strata();
        if lonely.is_empty() || rule == LonelyStratum::Certainty || !self.table.has("stratum") {
            return Ok(());
        }
        let strata = self.table.ids("stratum")?;
        let names = some_of(lonely.iter().map(|&record| &strata[record]));
        let finding = format!("{}: only one cluster in stratum {names}", self.table.name());
        if rule == LonelyStratum::Fail {
            bail!("{finding}. Merge it with a similar stratum, or set `lonely_stratum` to \"centre\" or \"certainty\"");
        }
        notes.warn(format!("{finding}; it is centred on the grand mean, which overstates its variance a little"));
        Ok(())
    }

    /// The area of each record: from its own `area` or coordinates, or from those of its cluster in `clusters`.
    pub async fn areas(
        &self,
        workspace: &Workspace,
        clusters: Option<&TableSource>,
        boundaries: Option<&Areas>,
        known: &[String],
        notes: &mut Notes,
    ) -> Result<Vec<Option<String>>> {
        let Some(crosswalk) = &self.crosswalk else {
            return self.own_areas(workspace, clusters, boundaries, known, notes).await;
        };
        crosswalk.whole(&self.table, &self.own_areas(workspace, clusters, boundaries, &crosswalk.from, notes).await?)
    }

    async fn own_areas(
        &self,
        workspace: &Workspace,
        clusters: Option<&TableSource>,
        boundaries: Option<&Areas>,
        known: &[String],
        notes: &mut Notes,
    ) -> Result<Vec<Option<String>>> {
        let Some(source) = clusters else { return locate(&self.table, boundaries, known, notes) };
        let places = tables::read_table(workspace, source, &["cluster", "area", "lon", "lat"]).await?;
        let areas = locate(&places, boundaries, known, notes)?;
        let index = super::columns::unique_index(&places, &places.ids("cluster")?, "cluster")?;
        let clusters = self.table.ids("cluster")?;
        let rows = index.find_all(&clusters);
        let unknown = clusters.iter().zip(&rows).filter(|(_, row)| row.is_none()).map(|pair| pair.0).unique();
        if let Some(names) = Some(some_of(unknown)).filter(|names| !names.is_empty()) {
            notes.warn(format!("{} lacks cluster {names}; those records count for no area", source.path));
        }
        Ok(rows.into_iter().map(|row| areas[row?].clone()).collect())
    }
}

/// A question that is put to a subsample has its own weight. The other records are no part of that design.
fn keep_subsample(table: &mut Table, answers: &[&str]) -> Result<usize> {
    if answers.is_empty() || !answers.iter().chain(&["weight"]).all(|column| table.has(column)) {
        return Ok(0);
    }
    let mut keep = table.numbers("weight")?.iter().map(Option::is_some).collect_vec();
    if keep.iter().all_equal() {
        return Ok(0);
    }
    for column in answers {
        let given = match table.numbers(column) {
            Ok(numbers) => numbers.iter().map(Option::is_some).collect_vec(),
            Err(_) => table.texts(column)?.iter().map(Option::is_some).collect(),
        };
        keep.iter_mut().zip(given).for_each(|(keep, given)| *keep |= given);
    }
    let dropped = keep.iter().filter(|keep| !**keep).count();
    tables::keep_rows(table, &BooleanArray::from(keep))?;
    Ok(dropped)
}

/// Numbering that restarts in each stratum shares most labels. A few shared ones point to a slip in `stratum`.
fn split_clusters(strata: &[String], clusters: &[String]) -> Option<String> {
    let strata_of = clusters.iter().zip(strata).unique().into_group_map();
    let split = clusters.iter().unique().filter(|cluster| strata_of[cluster].len() > 1).collect_vec();
    let first = split.first().filter(|_| split.len() * 4 < strata_of.len())?;
    let names = some_of(strata_of[first].iter().map(|stratum| format!("`{stratum}`")));
    Some(format!("cluster {} is in several strata, such as {names}", some_of(&split)))
}

fn weights(table: &Table) -> Result<Vec<f64>> {
    let check = |(row, weight): (usize, Option<f64>)| match weight {
        Some(weight) if weight >= 0.0 => Ok(weight),
        _ => {
            bail!("{}: the weight is missing or negative. Correct it, or drop the row with `filter`", table.place(row))
        }
    };
    table.numbers("weight")?.into_iter().enumerate().map(check).collect()
}

fn locate(
    table: &Table,
    boundaries: Option<&Areas>,
    known: &[String],
    notes: &mut Notes,
) -> Result<Vec<Option<String>>> {
    let path = table.name();
    if table.has("area") {
        let areas = table.texts_among("area", known)?;
        if let Some(first) = areas.iter().position(Option::is_none) {
            let count = areas.iter().filter(|area| area.is_none()).count();
            notes.warn(format!("rows without an area count for none: {count}, the first at {}", table.place(first)));
        }
        return Ok(areas);
    }
    if !(table.has("lon") && table.has("lat")) {
        bail!("{path} has neither `area` nor `lon` and `lat`. Name them in `columns`, or give a `clusters` table");
    }
    let Some(boundaries) = boundaries else {
        bail!("{path} gives coordinates, but there are no boundaries to place them in; add [areas]");
    };
    let (mut missing, mut outside) = (Vec::new(), Vec::new());
    let place = |(row, position)| {
        // DHS writes missing coordinates as 0, 0.
        let ((Some(lon), Some(lat)), false) = (position, position == (Some(0.0), Some(0.0))) else {
            missing.push(row);
            return None;
        };
        let area = boundaries.locate(lon, lat);
        outside.extend(area.is_none().then_some(row));
        Some(boundaries.list[area?].id.clone())
    };
    let positions = table.numbers("lon")?.into_iter().zip(table.numbers("lat")?);
    let areas: Vec<Option<String>> = positions.enumerate().map(place).collect();
    if areas.iter().all(Option::is_none) {
        bail!("{path}: no position lies in any area. Are `lon` and `lat` in degrees, and not swapped?");
    }
    let clusters = if table.has("cluster") { Some(table.ids("cluster")?) } else { None };
    let label =
        |&row: &usize| clusters.as_ref().map_or_else(|| table.place(row), |ids| format!("cluster {}", ids[row]));
    for (rows, finding) in [(missing, "no coordinates (or 0, 0)"), (outside, "coordinates outside all areas")] {
        if !rows.is_empty() {
            let names = some_of(rows.iter().map(label).unique());
            notes.warn(format!("{path}: {finding} for {names}; those records count for no area"));
        }
    }
    Ok(areas)
}
