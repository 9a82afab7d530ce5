//! Tells a table from plain files, and refuses a path that takes a table's files without its log.

use anyhow::{Result, bail};
use itertools::Itertools;

use super::iceberg::metadata_number;
use crate::storage::{Listed, Location, Survey};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Delta,
    Iceberg,
    Hudi,
    HiveAcid,
}

impl std::fmt::Display for Kind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Delta => "Delta table",
            Self::Iceberg => "Iceberg table",
            Self::Hudi => "Hudi table",
            Self::HiveAcid => "Hive ACID table",
        })
    }
}

/// The folders that mark a table. Where a table has several, the first decides.
const MARKS: [&str; 3] = ["_delta_log", "metadata", ".hoodie"];

pub enum Found {
    Files(Vec<Listed>),
    Table(Kind),
}

pub async fn look_at(path: &Location) -> Result<Found> {
    let (files, tables) = sort_out(path).await?;
    match &tables[..] {
        [] => Ok(Found::Files(files)),
        [(table, kind)] if table.is_same(path) => Ok(Found::Table(*kind)),
        [(table, kind @ (Kind::Hudi | Kind::HiveAcid)), ..] => bail!(
            "{path} takes files of the {kind} {table}. This format is not supported, and its files taken as they lie \
             would count rows twice. Export its current rows as Parquet, ORC, Delta or Iceberg"
        ),
        [(table, kind), ..] => bail!(
            "{path} takes files of the {kind} {table}, and only its log says which of them count. Name the table \
             itself as the path, and choose rows with a filter"
        ),
    }
}

/// The files outside all tables, and the tables that the others belong to.
pub async fn sort_out(path: &Location) -> Result<(Vec<Listed>, Vec<(Location, Kind)>)> {
    if path.file_name().is_some_and(|name| name.trim_end_matches(".gz").ends_with(".metadata.json")) {
        return Ok((Vec::new(), vec![(path.clone(), Kind::Iceberg)]));
    }
    // Asked first, since a large table's files take far longer to list than its log.
    if let Some(kind) = kind_of(path).await {
        return Ok((Vec::new(), vec![(path.clone(), kind)]));
    }
    let Survey { root, mut files, marked } = path.survey(&MARKS).await?;
    if files.is_empty() || files[0].location.is_same(path) {
        return Ok((files, Vec::new()));
    }
    let above = std::iter::successors(Some(root.clone()), Location::parent).filter(|folder| !folder.is_same(path));
    let above = above.collect_vec();
    let kinds = futures::future::join_all(above.iter().map(kind_of)).await;
    if let Some(table) = above.into_iter().zip(kinds).find_map(|(folder, kind)| Some((folder, kind?))) {
        return Ok((Vec::new(), vec![table]));
    }
    let mut tables = Vec::new();
    for prefix in marked {
        let folder = root.join(prefix.trim_end_matches('/'));
        if files.iter().any(|file| file.name.starts_with(&prefix))
            && let Some(kind) = kind_by_marks(&folder).await?
        {
            files.retain(|file| !file.name.starts_with(&prefix));
            tables.push((folder, kind));
        }
    }
    let mut acid = Vec::new();
    let may_be_acid = |file: &Listed| ["base_", "delta_"].iter().any(|part| file.meta.location.as_ref().contains(part));
    files.retain(|file| !may_be_acid(file) || acid_table(&file.location).map(|table| acid.push(table)).is_none());
    // Its partitions are folders with deltas of their own.
    tables.extend(acid.into_iter().unique_by(ToString::to_string).map(|table| (table, Kind::HiveAcid)));
    Ok((files, tables))
}

/// A folder that cannot be listed is passed over: a reader may have no rights above its lake, and a listing of the
/// lake itself finds the marks again.
async fn kind_of(folder: &Location) -> Option<Kind> {
    kind_by_marks(folder).await.ok()?
}

async fn kind_by_marks(folder: &Location) -> Result<Option<Kind>> {
    let [delta, iceberg, hudi] = MARKS.map(|mark| folder.join(mark));
    let (delta, iceberg, hudi) = tokio::try_join!(delta.holds_files(), iceberg.files_inside(), hudi.holds_files())?;
    let iceberg = iceberg.iter().any(|file| metadata_number(&file.name).is_some());
    let found = [(delta, Kind::Delta), (iceberg, Kind::Iceberg), (hudi, Kind::Hudi)];
    Ok(found.into_iter().find_map(|(is_marked, kind)| is_marked.then_some(kind)))
}

/// The folder above a file's `base_0000005` or `delta_0000006_0000006`, and above its partitions.
fn acid_table(file: &Location) -> Option<Location> {
    let folder = file.parent()?;
    let name = folder.file_name()?;
    let numbers = ["base_", "delta_", "delete_delta_"].iter().find_map(|start| name.strip_prefix(start))?;
    let first = numbers.split('_').next().filter(|first| first.bytes().all(|byte| byte.is_ascii_digit()))?;
    // `delta_20130101` may well be a day's new rows.
    let is_bucket = file.file_name().is_some_and(|name| name.starts_with("bucket_"));
    let is_partition = |folder: &Location| folder.file_name().is_some_and(|name| name.contains('='));
    let table = std::iter::successors(folder.parent(), Location::parent).find(|folder| !is_partition(folder));
    table.filter(|_| first.len() == 7 || (first.len() > 7 && is_bucket))
}
