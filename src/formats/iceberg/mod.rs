//! Apache Iceberg, from its files alone: no catalogue is asked.

mod deletes;
mod manifests;
mod metadata;

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use futures::{StreamExt, TryStreamExt};
use itertools::Itertools;
use roaring::RoaringTreemap;

use self::manifests::{File, Manifest, ManifestEntry};
pub use self::metadata::metadata_number;
use self::metadata::{Metadata, Snapshot, text};
use super::table::{Change, DataFile, Entry, Operation, State, TableColumn, absolute, host_and_path};
use crate::storage::Location;

const CONCURRENT_READS: usize = 16;
const NO_SNAPSHOT: i64 = -1;
const ENCRYPTED: &str = "encrypted tables are not supported; copy the rows to one without encryption";

pub struct Table {
    metadata: Metadata,
    /// Where the table is now. It may have been copied or mounted away from the `location` in its metadata.
    root: Location,
}

impl Table {
    /// `path` is the table's folder or one of its metadata files.
    pub async fn open(path: &Location) -> Result<Self> {
        if !path.file_name().is_some_and(|name| name.contains(".metadata.json")) {
            return Ok(Self { metadata: Metadata::newest(&path.join("metadata")).await?, root: path.clone() });
        }
        let metadata = Metadata::read(path).await?;
        let mut lists = metadata.snapshots.iter().filter_map(|snapshot| snapshot.manifest_list.as_deref());
        let is_inside = lists.any(|list| below(&metadata.location, list).is_some_and(|it| it.starts_with("metadata/")));
        let folder = path.parent().filter(|folder| is_inside && folder.file_name().as_deref() == Some("metadata"));
        let root = folder.and_then(|it| it.parent()).map_or_else(|| absolute(path, &metadata.location), Ok)?;
        Ok(Self { metadata, root })
    }

    fn name_of(&self, address: &str) -> String {
        below(&self.metadata.location, address).unwrap_or(address).to_owned()
    }

    fn locate(&self, address: &str) -> Result<Location> {
        below(&self.metadata.location, address)
            .map_or_else(|| absolute(&self.root, address), |it| Ok(self.root.join(it)))
    }

    pub async fn state(&self, version: Option<&str>) -> Result<State> {
        let id = version.map(str::parse).transpose()?.or(self.metadata.current_snapshot_id).unwrap_or(NO_SNAPSHOT);
        let mut entries = Vec::new();
        if id != NO_SNAPSHOT {
            let snapshot = self.metadata.snapshot(id).with_context(|| format!("its metadata lacks snapshot {id}"))?;
            entries = self.entries(snapshot, |_| true).await?;
            entries.retain(|entry| entry.status != ManifestEntry::DELETED);
        }
        ensure!(entries.iter().all(|entry| entry.file.key_metadata.is_none()), ENCRYPTED);
        let (data, deletes): (Vec<_>, Vec<_>) = entries.iter().partition(|entry| entry.file.content == File::DATA);
        refuse_equality_deletes(&data, &deletes)?;
        let mut deleted = self.deleted_rows(&deletes).await?;
        let columns: Arc<[TableColumn]> = self.metadata.columns()?.into();
        let mut files = Vec::new();
        for entry in data {
            let File { file_path, file_format, file_size_in_bytes, .. } = &entry.file;
            let name = self.name_of(file_path);
            if !["parquet", "orc"].contains(&&*file_format.to_lowercase()) {
                bail!("data files in {file_format} format, such as {name}, are not supported; rewrite them as Parquet");
            }
            let applying = deleted.remove(&name).into_iter().flatten().filter(|it| it.0 >= entry.sequence_number);
            let deleted = applying.fold(RoaringTreemap::new(), |all, (_, rows)| all | rows);
            let said = Entry { columns: columns.clone(), partition: self.partition(entry, &columns), deleted };
            files.push(DataFile::in_table(name, self.locate(file_path)?, *file_size_in_bytes, said)?);
        }
        let table_id = self.metadata.table_uuid.clone().unwrap_or_default();
        Ok(State { table_id, version: id.to_string(), columns, files })
    }

    /// The values that are those of a column, and not made from them.
    fn partition(&self, entry: &ManifestEntry, columns: &[TableColumn]) -> Vec<(usize, Option<String>)> {
        let values = self.metadata.partition_fields(entry.spec).iter().zip(entry.file.partition.values());
        let values = values.filter(|(field, _)| field.transform == "identity");
        values
            .filter_map(|(field, it)| Some((columns.iter().position(|c| c.id == field.source_id)?, text(it))))
            .collect()
    }

    async fn entries(&self, snapshot: &Snapshot, wanted: impl Fn(&Manifest) -> bool) -> Result<Vec<ManifestEntry>> {
        let list = snapshot.manifest_list.as_ref();
        let list = list.context("a snapshot without a manifest list is not supported; commit to the table once")?;
        let mut manifests: Vec<Manifest> = manifests::read(&self.locate(list)?, None).await?;
        manifests.retain(wanted);
        let reads = manifests.iter().map(|manifest| self.entries_in(manifest)).collect_vec();
        futures::stream::iter(reads).buffered(CONCURRENT_READS).try_concat().await
    }

    async fn entries_in(&self, manifest: &Manifest) -> Result<Vec<ManifestEntry>> {
        ensure!(manifest.key_metadata.is_none(), ENCRYPTED);
        let file = self.locate(&manifest.manifest_path)?;
        let mut entries: Vec<ManifestEntry> = manifests::read(&file, Some(manifest.manifest_length)).await?;
        for entry in &mut entries {
            entry.spec = manifest.partition_spec_id;
            entry.snapshot_id = entry.snapshot_id.or(manifest.added_snapshot_id);
            entry.sequence_number = entry.sequence_number.or(manifest.sequence_number).or(Some(0));
        }
        Ok(entries)
    }

    /// By the name of the data file, and with the sequence number of each deletion.
    async fn deleted_rows(&self, entries: &[&ManifestEntry]) -> Result<HashMap<String, Vec<Deletion>>> {
        let by_position = entries.iter().filter(|entry| entry.file.content == File::POSITION_DELETES);
        let reads = by_position.map(|entry| self.deletions_in(entry)).collect_vec();
        let all = futures::stream::iter(reads).buffered(CONCURRENT_READS).try_concat().await?;
        Ok(all.into_iter().into_group_map())
    }

    async fn deletions_in(&self, entry: &ManifestEntry) -> Result<Vec<(String, Deletion)>> {
        let (file, format) = (self.locate(&entry.file.file_path)?, &entry.file.file_format);
        if format.eq_ignore_ascii_case("avro") {
            bail!("delete files in {format} format, such as {file}, are not supported; compact the table");
        }
        let positions = deletes::positions(&file, &entry.file).await;
        let positions = positions.with_context(|| format!("cannot read the delete file {file}"))?;
        Ok(positions.into_iter().map(|(path, rows)| (self.name_of(&path), (entry.sequence_number, rows))).collect())
    }

    /// The snapshots after `seen` that removed files or rows. `None` if one has expired, or `seen` was rolled back.
    pub async fn changes(&self, seen: &str, now: &str) -> Result<Option<Vec<Change>>> {
        let (seen, mut id, mut line) = (seen.parse::<i64>()?, now.parse::<i64>()?, Vec::new());
        while id != seen {
            let snapshot = self.metadata.snapshot(id).filter(|_| line.len() < self.metadata.snapshots.len());
            let Some(snapshot) = snapshot else { return Ok(None) };
            line.push(snapshot);
            id = snapshot.parent_snapshot_id.unwrap_or(NO_SNAPSHOT);
        }
        let mut changes = Vec::new();
        for snapshot in line.into_iter().rev().filter(|snapshot| snapshot.summary["operation"] != "append") {
            // Cleaning up may have taken files that only an earlier snapshot needed.
            let Ok(change) = self.change(snapshot).await else { return Ok(None) };
            changes.push(change);
        }
        Ok(Some(changes))
    }

    async fn change(&self, snapshot: &Snapshot) -> Result<Change> {
        let id = Some(snapshot.snapshot_id);
        let mut entries = self.entries(snapshot, |manifest| manifest.added_snapshot_id == id).await?;
        entries.retain(|entry| entry.snapshot_id == id);
        let with = |status: u8| entries.iter().filter(move |entry| entry.status == status);
        let names = |status| {
            let data = with(status).filter(|entry| entry.file.content == File::DATA);
            data.map(|entry| self.name_of(&entry.file.file_path)).collect_vec()
        };
        let (mut removed, mut added) = (names(ManifestEntry::DELETED), names(ManifestEntry::ADDED));
        let operation = match snapshot.summary["operation"].as_str() {
            Some("replace") => Operation::Compaction,
            _ if added.is_empty() => Operation::Deletion,
            _ => Operation::Overwrite,
        };
        let thinned = self.deleted_rows(&with(ManifestEntry::ADDED).collect_vec()).await?;
        removed.extend(thinned.keys().cloned());
        added.extend(thinned.into_keys());
        Ok(Change { operation, removed, added, parent: snapshot.parent_snapshot_id.unwrap_or(NO_SNAPSHOT).to_string() })
    }
}

type Deletion = (Option<i64>, RoaringTreemap);

/// The rest of an address inside `folder`. Writers differ on `file:/` and `file:///`, and on `s3` and `s3a`.
fn below<'a>(folder: &str, address: &'a str) -> Option<&'a str> {
    let ((its_host, folder), (host, path)) = (host_and_path(folder), host_and_path(address));
    let rest = path.strip_prefix(folder.trim_end_matches('/'))?.strip_prefix('/')?;
    (host == its_host || host.is_empty() || its_host.is_empty()).then(|| rest.trim_start_matches('/'))
}

/// They apply to older files of their partition. Those that a compaction has left without any do no harm.
fn refuse_equality_deletes(data: &[&ManifestEntry], deletes: &[&ManifestEntry]) -> Result<()> {
    for delete in deletes.iter().filter(|entry| entry.file.content != File::POSITION_DELETES) {
        let is_global = delete.file.partition.values().all(|value| value.is_null());
        let is_reached = |file: &&ManifestEntry| {
            file.sequence_number < delete.sequence_number
                && (is_global || (file.spec == delete.spec && file.file.partition == delete.file.partition))
        };
        if data.iter().any(is_reached) {
            bail!(
                "equality deletes, as in {}, are not supported. Compact the table, as with Spark's rewrite_data_files",
                delete.file.file_path
            );
        }
    }
    Ok(())
}
