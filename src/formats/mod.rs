//! What lies between a path and its rows: Delta and Iceberg tables, and Parquet and ORC files.
//!
//! A table format only decides which files and rows are current, and what their columns are called.

mod delta;
mod footer;
mod iceberg;
pub mod orc;
mod recognise;
mod table;
mod view;
mod whole;

use anyhow::{Context, Result};

pub use self::footer::{Footer, read_footer};
use self::recognise::{Found, Kind};
pub use self::table::{Change, DataFile, Operation};
use self::table::{State, TableColumn};
pub use self::view::{View, folder_columns, match_name};
pub use self::whole::read_whole;
use crate::base::panics::caught_async;
use crate::storage::{Listed, Location};

/// The files that a path stands for, sorted by name.
pub struct Listing {
    pub files: Vec<DataFile>,
    /// `None` for plain files.
    pub snapshot: Option<Snapshot>,
}

/// A table at one moment.
#[derive(Clone)]
pub struct Snapshot {
    /// Tells the table from one that was made anew in its place.
    pub table_id: String,
    /// Delta's version, or Iceberg's snapshot id.
    pub version: String,
    columns: std::sync::Arc<[TableColumn]>,
    log: Log,
}

#[derive(Clone)]
enum Log {
    Delta(Location),
    Iceberg(std::sync::Arc<iceberg::Table>),
}

/// The current files of a table, or else the file, folder or glob as it lies there.
pub async fn list(path: &Location) -> Result<Listing> {
    match recognise::look_at(path).await? {
        Found::Files(files) => Ok(Listing { files: files.into_iter().map(DataFile::plain).collect(), snapshot: None }),
        Found::Table(kind) => open(path, kind).await.with_context(|| format!("cannot read the {kind} {path}")),
    }
}

/// What lies under a path, for one who does not know yet.
pub struct Contents {
    /// Those outside all tables.
    pub files: Vec<Listed>,
    /// [`list`] reads each, or says why not.
    pub tables: Vec<Location>,
}

pub async fn explore(path: &Location) -> Result<Contents> {
    let (files, tables) = recognise::sort_out(path).await?;
    Ok(Contents { files, tables: tables.into_iter().map(|(table, _)| table).collect() })
}

async fn open(path: &Location, kind: Kind) -> Result<Listing> {
    let log = match kind {
        Kind::Delta => Log::Delta(path.clone()),
        Kind::Iceberg => Log::Iceberg(iceberg::Table::open(path).await?.into()),
        Kind::Hudi | Kind::HiveAcid => anyhow::bail!(
            "this format is not supported, and its files taken as they lie would count rows twice. Export its current \
             rows as Parquet, ORC, Delta or Iceberg"
        ),
    };
    log.list(None).await
}

impl Log {
    async fn list(&self, version: Option<&str>) -> Result<Listing> {
        let state = async {
            match self {
                Self::Delta(root) => delta::state(root, version).await,
                Self::Iceberg(table) => table.state(version).await,
            }
        };
        let State { table_id, version, columns, mut files } =
            caught_async(state).await.context("its metadata is damaged")??;
        files.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        if let Some(pair) = files.windows(2).find(|pair| pair[0].name == pair[1].name) {
            anyhow::bail!("it lists {} twice, which would count its rows twice; repair the table", pair[0].location);
        }
        Ok(Listing { files, snapshot: Some(Snapshot { table_id, version, columns, log: self.clone() }) })
    }
}

impl Snapshot {
    pub fn format(&self) -> &'static str {
        match self.log {
            Log::Delta(_) => "delta",
            Log::Iceberg(_) => "iceberg",
        }
    }

    /// The commits after `version` that touched files, oldest first. `None` if the table no longer records them all.
    pub async fn changes_since(&self, version: &str) -> Result<Option<Vec<Change>>> {
        match &self.log {
            Log::Delta(root) => delta::changes(root, version.parse()?, self.version.parse()?).await,
            Log::Iceberg(table) => table.changes(version, &self.version).await,
        }
    }

    /// The table as it was just before a change.
    pub async fn before(&self, change: &Change) -> Result<Listing> {
        self.log.list(Some(&change.parent)).await
    }

    /// Each column's name, and what the name stands for in the files.
    pub fn bindings(&self) -> impl Iterator<Item = (&str, String)> {
        self.columns.iter().map(|column| (column.name.as_str(), column.binding()))
    }
}
