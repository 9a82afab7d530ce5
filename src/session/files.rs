//! A file, folder or glob as a table: `SELECT * FROM 'lake/voice'`.

use std::path::Path;

use anyhow::{Context, Result};
use datafusion::datasource::file_format::FileFormat;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::prelude::{DataFrame, ident};
use itertools::Itertools;

use crate::config::Workspace;
use crate::config::source::TableSource;
use crate::engine::{Engine, ScanFile};
use crate::lake::folder_columns;
use crate::storage::{Listed, Location};
use crate::tables::bytes::is_parquet;

/// `None` if nothing is there. As elsewhere on a command line, a path starts from the working folder.
pub async fn open(engine: &Engine, workspace: &Workspace, path: &str) -> Result<Option<DataFrame>> {
    let root = Location::resolve(Path::new("."), path)?;
    let files = root.list().await?;
    let Some(first) = files.iter().find(|file| file.meta.size > 0).or(files.first()) else { return Ok(None) };
    if is_parquet(first).await? {
        return scan_parquet(engine, &root, files).await.with_context(|| format!("cannot read {root}")).map(Some);
    }
    let here = Workspace { folder: ".".into(), ..workspace.clone() };
    let table = crate::tables::read_table(&here, &TableSource { path: path.into(), ..Default::default() }, &[]).await?;
    Ok(Some(engine.lake().read_batch(table.to_typed_batch()?)?))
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
        ScanFile { number, meta, folder_values: keys.iter().map(value).collect() }
    });
    let visible = schema.fields().iter().map(|field| field.name()).chain(&keys).map(ident).collect_vec();
    Ok(engine.scan(root, schema, &keys, scanned.collect())?.select(visible)?)
}
