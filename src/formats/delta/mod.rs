//! Delta Lake. `delta_kernel` replays the log; the files are read like any others.

mod history;

use std::sync::{Arc, LazyLock};

use anyhow::{Context, Result, anyhow, bail, ensure};
use delta_kernel::scan::StatsOptions;
use delta_kernel::scan::state::ScanFile;
use delta_kernel::table_features::ColumnMappingMode;
use delta_kernel::{Engine, KernelError, Snapshot};
use delta_kernel_default_engine::DefaultEngineBuilder;
use delta_kernel_default_engine::executor::tokio::TokioBackgroundExecutor;
use itertools::Itertools;
use object_store::ObjectStore;
use object_store::prefix::PrefixStore;
use rayon::prelude::*;
use roaring::RoaringTreemap;
use serde_json::Value;
use url::Url;

pub use self::history::changes;
use super::table::{DataFile, Entry, State, TableColumn, absolute, common_type, time_type};
use crate::base::panics::caught;
use crate::storage::{self, Location};

/// The features for readers that we apply. The kernel knows more, but leaves part of their work to its caller.
const APPLIED: [&str; 9] = [
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "typeWidening-preview",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
    "variantType-preview",
];

/// It never ends, because a store's later requests reuse the connections that were opened on it.
static REQUESTS: LazyLock<Arc<TokioBackgroundExecutor>> = LazyLock::new(|| TokioBackgroundExecutor::new().into());

pub async fn state(root: &Location, version: Option<&str>) -> Result<State> {
    let (root, version) = (root.clone(), version.map(str::parse).transpose()?);
    tokio::task::spawn_blocking(move || caught(|| replay(&root, version))).await?.context("its log is damaged")?
}

fn replay(root: &Location, version: Option<u64>) -> Result<State> {
    // The kernel takes a percent sign in a listed name for an escape, so it must not see such a folder's name.
    let (store, url): (Arc<dyn ObjectStore>, _) = match root.key()? {
        key if key.as_ref().contains('%') => (Arc::new(PrefixStore::new(root.store(), key)), root.top().folder_url()?),
        _ => (root.store(), root.folder_url()?),
    };
    let engine = DefaultEngineBuilder::new(store).with_task_executor(REQUESTS.clone()).build();
    let mut snapshot = Snapshot::builder_for(url.as_str());
    if let Some(version) = version {
        snapshot = snapshot.at_version(version);
    }
    let snapshot = snapshot.build(&engine).map_err(worded)?;
    let settings = snapshot.table_configuration();
    let features = settings.protocol().reader_features().unwrap_or_default().iter().map(ToString::to_string);
    if let Some(feature) = features.into_iter().find(|feature| !APPLIED.contains(&feature.as_str())) {
        bail!("its feature `{feature}` is not supported; drop the feature, or copy the rows to a table without it");
    }
    let schema: Value = serde_json::from_str(settings.metadata().schema_string())?;
    let columns: Arc<[TableColumn]> = columns(&schema, settings.column_mapping_mode()).into();
    let position = |name: &String| columns.iter().position(|column| column.name.eq_ignore_ascii_case(name));
    let partitioned = settings.logical_partition_columns().iter().filter_map(position).collect_vec();

    let scan = snapshot.clone().scan_builder().with_stats(StatsOptions::none()).without_row_transforms();
    let mut logged = Vec::new();
    for batch in scan.build().map_err(worded)?.scan_metadata(&engine).map_err(worded)? {
        logged = batch.and_then(|batch| batch.visit_scan_files(logged, Vec::push)).map_err(worded)?;
    }
    let file = |file: ScanFile| {
        let name = name_of(&file.path);
        // The protocol writes a null as an empty text too.
        let value = |at: usize| file.partition_values.get(&columns[at].stored_names[0]).filter(|it| !it.is_empty());
        let partition = partitioned.iter().map(|&at| (at, value(at).cloned())).collect();
        let deleted = deleted_rows(&file, &engine, &url).with_context(|| format!("the deletion vector of {name}"))?;
        let is_absolute = file.path.starts_with('/') || file.path.contains(":/");
        let location = if is_absolute { absolute(root, &name)? } else { root.join(&name) };
        let entry = Entry { columns: columns.clone(), partition, deleted };
        DataFile::in_table(name, location, file.size.try_into()?, entry)
    };
    let files = logged.into_par_iter().map(file).collect::<Result<_>>()?;
    Ok(State { table_id: settings.metadata().id().into(), version: snapshot.version().to_string(), columns, files })
}

fn deleted_rows(file: &ScanFile, engine: &dyn Engine, table: &Url) -> Result<RoaringTreemap> {
    let rows = caught(|| file.dv_info.get_row_indexes(engine, table)).context("it is damaged")?.map_err(worded)?;
    let rows: RoaringTreemap = rows.into_iter().flatten().collect();
    let stated = file.dv_info.cardinality()?.unwrap_or(0);
    ensure!(rows.len() == stated, "it holds {} rows where the log says {stated}", rows.len());
    Ok(rows)
}

/// The log holds paths as URLs.
fn name_of(path: &str) -> String {
    percent_encoding::percent_decode_str(path).decode_utf8_lossy().into_owned()
}

fn columns(parent: &Value, mapping: ColumnMappingMode) -> Vec<TableColumn> {
    let column = |field: &Value| {
        let name = field["name"].as_str().unwrap_or_default();
        let physical = field["metadata"]["delta.columnMapping.physicalName"].as_str();
        let id = field["metadata"]["delta.columnMapping.id"].as_i64().filter(|_| mapping == ColumnMappingMode::Id);
        TableColumn {
            name: name.into(),
            id: id.map(|id| id as i32),
            stored_names: vec![physical.filter(|_| mapping != ColumnMappingMode::None).unwrap_or(name).into()],
            data_type: field["type"].as_str().and_then(|name| match name {
                "timestamp" | "timestamp_ntz" => Some(time_type(name == "timestamp")),
                other => common_type(other),
            }),
            children: columns(&field["type"], mapping),
            default: None,
        }
    };
    parent["fields"].as_array().into_iter().flatten().map(column).collect()
}

/// A store's answer may echo credentials, and a backtrace is no help to a user.
fn worded(error: KernelError) -> anyhow::Error {
    match error {
        KernelError::Backtraced { source, .. } => worded(*source),
        KernelError::ObjectStore(cause) => anyhow!(storage::explain(&cause)),
        other => anyhow!("{other}"),
    }
}
