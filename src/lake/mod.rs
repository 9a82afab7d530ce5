//! The lake: which files a source has, and their rows under our column names.

mod bindings;
mod columns;
mod days;
mod decoding;
mod fault;
mod file_columns;
mod footer;
pub mod ingest;
mod oddities;
mod pass_rows;
mod query;
mod rows;
mod sample;
mod shape;
mod spellings;
mod sql_tables;
mod table;

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail};
use chrono_tz::Tz;
use foldhash::HashMap;

use self::bindings::bindings;
pub use self::days::{DayRange, RowsByDay, hours_of, month_of};
pub use self::fault::Corrupt;
pub use self::file_columns::FileColumns;
pub use self::oddities::Oddities;
pub use self::pass_rows::{Reading, for_indicators, for_subscriber_pass};
pub use self::query::query;
pub use self::rows::{Rows, one_row_per_party};
pub use self::sample::Sample;
pub use self::spellings::Spellings;
pub use self::sql_tables::{KnownDays, is_table, register, widened};
pub use self::table::Table;
use crate::base::digest;
use crate::base::error::bail_usage;
use crate::config::LakeConfig;
use crate::config::lake::LakeSource;
use crate::config::source::Column;
use crate::formats::{self, Change, DataFile, Listing, Snapshot};
use crate::storage::Location;

/// One configured source, as listed at the start of the run.
pub struct Source {
    pub table: Table,
    /// Names the source in the state and in reports, such as `traffic lake/voice`.
    pub key: String,
    pub settings: LakeSource,
    /// Of everything that decides how a file's rows are understood.
    pub reading_digest: String,
    pub files: BTreeMap<String, DataFile>,
    /// For a Delta or Iceberg table.
    pub snapshot: Option<Snapshot>,
    /// A digest of what the names of the columns that we use stand for in a table's files.
    pub bindings: String,
    root: Location,
    zone: Tz,
    /// Further columns that `[activity_week]` asks for.
    subgroups: Vec<String>,
    footers: HashMap<String, footer::Footer>,
}

/// A table's sources, each with its [`Source::key`].
pub fn keyed(config: &LakeConfig, table: Table) -> Vec<(String, &LakeSource)> {
    let mut keyed: Vec<(String, &LakeSource)> = Vec::new();
    for settings in table.sources(config) {
        let plain = format!("{} {}", table.name(), settings.name.as_ref().unwrap_or(&settings.path));
        let mut key = plain.clone();
        for number in 2.. {
            if keyed.iter().all(|(other, _)| *other != key) {
                break;
            }
            key = format!("{plain} ({number})");
        }
        keyed.push((key, settings));
    }
    keyed
}

/// Lists every source of these tables.
pub async fn list(config: &LakeConfig, tables: &[Table]) -> Result<Vec<Source>> {
    let of_table = |&table| keyed(config, table).into_iter().map(move |(key, it)| Source::list(config, table, key, it));
    let mut sources: Vec<Source> = Vec::new();
    for source in futures::future::join_all(tables.iter().flat_map(of_table)).await {
        let source = source?;
        let same = |other: &&Source| other.root.is_same(&source.root) && other.bindings == source.bindings;
        if sources.iter().filter(same).any(|other| other.reading_digest == source.reading_digest) {
            let (table, root) = (source.table.name(), &source.root);
            bail_usage!("[[{table}]] lists {root} twice, which would count it twice; remove one");
        }
        sources.push(source);
    }
    Ok(sources)
}

impl Source {
    async fn list(config: &LakeConfig, table: Table, key: String, settings: &LakeSource) -> Result<Self> {
        let root = config.workspace.locate(&settings.path)?;
        let subgroups = if table == Table::Activity { config.subgroups.clone() } else { Vec::new() };
        table.check(settings, &subgroups)?;
        let Listing { files, snapshot } = formats::list(&root).await.with_context(|| format!("cannot list {key}"))?;
        if files.is_empty() {
            bail!(
                "{root} has no files. Check `path` in [[{}]], and that the lake is mounted. An empty lake is \
                 never taken for a deletion, so the state and the outputs are unchanged",
                table.name()
            );
        }
        Ok(Self {
            table,
            key,
            settings: settings.clone(),
            reading_digest: reading_digest(table, config.workspace.zone, settings, snapshot.is_some()),
            files: files.into_iter().map(|file| (file.name.clone(), file)).collect(),
            bindings: snapshot.as_ref().map(|it| bindings(it, table, settings, &subgroups)).unwrap_or_default(),
            snapshot,
            root,
            zone: config.workspace.zone,
            subgroups,
            footers: HashMap::default(),
        })
    }

    /// A table's files as they were just before a change. `None` if they cannot be listed, or had other columns.
    pub async fn before(&self, change: &Change) -> Option<Self> {
        let Listing { files, snapshot } = self.snapshot.as_ref()?.before(change).await.ok()?;
        (bindings(snapshot.as_ref()?, self.table, &self.settings, &self.subgroups) == self.bindings).then(|| Self {
            table: self.table,
            key: self.key.clone(),
            settings: self.settings.clone(),
            reading_digest: self.reading_digest.clone(),
            files: files.into_iter().map(|file| (file.name.clone(), file)).collect(),
            snapshot,
            bindings: self.bindings.clone(),
            root: self.root.clone(),
            zone: self.zone,
            subgroups: self.subgroups.clone(),
            footers: HashMap::default(),
        })
    }

    pub fn version(&self, name: &str) -> String {
        let version = version_of(&self.files[name].meta);
        if self.snapshot.is_some() { digest(version + &self.bindings) } else { version }
    }

    /// Whether equal rows count once, which takes a month's rows all at once.
    pub fn drops_repeated_rows(&self) -> bool {
        self.settings.drop_repeats && self.table.has_single_events()
    }
}

fn reading_digest(table: Table, zone: Tz, settings: &LakeSource, has_bindings: bool) -> String {
    let LakeSource { columns, filter, kind, direction, kinds, directions, time_format, times_are_utc, .. } = settings;
    let mut columns = columns.clone();
    columns.retain(|_, column| !(has_bindings && matches!(column, Column::Name(_))));
    let reading = (columns, filter, kind, direction, kinds, directions, time_format, times_are_utc);
    digest(serde_json::json!([table.name(), zone.name(), reading]).to_string())
}

/// Changes whenever the file is replaced.
pub fn version_of(file: &object_store::ObjectMeta) -> String {
    digest(format!("{} {}", file.size, file.e_tag.clone().unwrap_or_else(|| file.last_modified.to_rfc3339())))
}
