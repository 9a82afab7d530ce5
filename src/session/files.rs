//! A file, folder, glob, or Delta or Iceberg table as a table: `SELECT * FROM 'lake/voice'`.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::datasource::file_format::FileFormat;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::prelude::{DataFrame, cast, ident};
use futures::StreamExt;
use itertools::Itertools;

use crate::config::Workspace;
use crate::config::source::TableSource;
use crate::engine::{Engine, ScanFile};
use crate::formats::{self, DataFile, Listing, View, folder_columns};
use crate::storage::{self, Listed, Location};
use crate::tables::bytes::{is_orc, is_parquet};

/// `None` if nothing is there. As elsewhere on a command line, a path starts from the working folder.
pub async fn open(engine: &Engine, workspace: &Workspace, path: &str) -> Result<Option<DataFrame>> {
    let root = Location::resolve(Path::new("."), path)?;
    let Listing { files, snapshot } = formats::list(&root).await?;
    ensure!(snapshot.is_none() || !files.is_empty(), "the table {root} holds no rows");
    let Some(first) = files.iter().find(|file| file.meta.size > 0).or(files.first()) else { return Ok(None) };
    // A lake that has moved from one format to the other has each at one end.
    let last = files.iter().rfind(|file| file.meta.size > 0).unwrap_or(first);
    if snapshot.is_some() || is_orc(first).await? || is_orc(last).await? {
        return Ok(Some(scan_files(engine, &files).await?.0));
    }
    if is_parquet(first).await? {
        let files = files.into_iter().map(|file| file.listed).collect();
        return scan_parquet(engine, &root, files).await.with_context(|| format!("cannot read {root}")).map(Some);
    }
    let here = Workspace { folder: ".".into(), ..workspace.clone() };
    let table = crate::tables::read_table(&here, &TableSource { path: path.into(), ..Default::default() }, &[]).await?;
    Ok(Some(engine.lake().read_batch(table.to_typed_batch()?)?))
}

/// `CREATE EXTERNAL TABLE` would take a table's files as they lie. Other faults of the path are its own to report.
pub async fn check_is_plain(path: &str) -> Result<()> {
    let Ok(root) = Location::resolve(Path::new("."), path) else { return Ok(()) };
    match formats::explore(&root).await.ok().and_then(|contents| contents.tables.into_iter().next()) {
        Some(table) => bail!("only its log says which files of the table {table} count; write FROM '{table}/' instead"),
        None => Ok(()),
    }
}

/// With the columns of `key=value` folders after those of the files.
pub async fn scan_parquet(engine: &Engine, root: &Location, mut files: Vec<Listed>) -> Result<DataFrame> {
    files.retain(|file| file.meta.size > 0);
    let objects = files.iter().map(|file| file.meta.clone()).collect_vec();
    let schema = ParquetFormat::default().infer_schema(&engine.lake().state(), &root.store(), &objects).await?;
    let folders = files.iter().map(|file| folder_columns(&file.name, &schema)).collect_vec();
    let keys =
        folders.iter().flat_map(|columns| columns.iter().rev()).map(|column| column.0.clone()).unique().collect_vec();
    let scanned = (0..).zip(objects).zip(&folders).map(|((number, meta), columns)| {
        let value = |key: &String| columns.iter().find(|column| column.0 == *key)?.1.clone();
        ScanFile { number, meta, constants: keys.iter().map(value).collect(), deleted: None }
    });
    let visible = schema.fields().iter().map(|field| field.name()).chain(&keys).map(ident).collect_vec();
    Ok(engine.scan(root, schema, &keys, scanned.collect())?.select(visible)?)
}

/// Files of any kind. Also returns the columns whose times are in UTC without saying so.
pub async fn scan_files(engine: &Engine, files: &[DataFile]) -> Result<(DataFrame, Vec<String>)> {
    let files = files.iter().filter(|file| file.meta.size > 0).collect_vec();
    let reads = files.iter().map(|&file| formats::read_footer(file.clone())).collect_vec();
    let mut footers = futures::stream::iter(reads).map(tokio::spawn).buffered(32);
    let mut groups: Vec<(View, Vec<ScanFile>)> = Vec::new();
    for (number, file) in (0..).zip(files) {
        let footer = footers.next().await.context("a footer went unread")??.map_err(|error| storage::explain(&error));
        let viewed =
            footer.flatten().map_err(|cause| anyhow!(cause)).and_then(|it| Ok((View::of(file, &it)?, it.rows)));
        let ((view, constants), rows) = viewed.with_context(|| format!("cannot read {}", file.location))?;
        let scanned = ScanFile::new(number, file, rows - file.deleted().map_or(0, |rows| rows.len()), constants);
        match groups.iter_mut().find(|group| group.0 == view) {
            Some(group) => group.1.push(scanned),
            None => groups.push((view, vec![scanned])),
        }
    }
    let utc_columns = groups.iter().flat_map(|(view, _)| view.utc_columns.iter().cloned()).unique().collect_vec();
    let fields = groups.iter().flat_map(|(view, _)| view.schema.fields().iter().cloned()).collect_vec();
    let mut all: Option<DataFrame> = None;
    for (view, files) in groups {
        let columns = view.schema.fields().iter().map(|field| {
            // Writers differ in their units, and in whether they say that a time is in UTC.
            let types = fields.iter().filter(|other| other.name() == field.name()).map(|other| other.data_type());
            let has_zone = types.clone().any(|other| matches!(other, DataType::Timestamp(_, Some(_))));
            match field.data_type() {
                DataType::Timestamp(_, zone) if !types.clone().all_equal() => {
                    let is_utc = zone.is_some() || (has_zone && view.utc_columns.contains(field.name()));
                    let common = DataType::Timestamp(TimeUnit::Microsecond, is_utc.then(|| "UTC".into()));
                    cast(ident(field.name()), common).alias(field.name())
                }
                _ => ident(field.name()),
            }
        });
        let frame = engine.scan_view(&view, files)?.select(columns.collect_vec())?;
        all = Some(match all {
            Some(earlier) => earlier.union_by_name(frame)?,
            None => frame,
        });
    }
    Ok((all.context("there are no files to read")?, utc_columns))
}
