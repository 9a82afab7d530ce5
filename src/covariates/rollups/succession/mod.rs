//! Follows a Delta or Iceberg table from the snapshot of the last refresh to today's.
//!
//! A file leaves a table because its rows have moved, were replaced, or have grown old. Rows that moved keep their
//! place in the rollups, and `keep_removed` keeps only those that grew old.

mod inheritance;
mod lineage;
mod overlap;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use itertools::Itertools;

use self::inheritance::Heirs;
use super::{Pass, RolledSource, WindowRule, fold, inventory};
use crate::base::warnings::warning;
use crate::covariates::state::{FileRecord, Manifest, SeenSnapshot, State};
use crate::engine::Engine;
use crate::formats::{Change, Operation};
use crate::lake::Source;

/// Files by name.
type Files = BTreeMap<String, FileRecord>;

/// As [`inventory::take`], for a table.
pub(super) async fn follow(
    pass: &Pass<'_>,
    rule: &WindowRule,
    state: &mut State,
    rolled: &mut RolledSource,
) -> Result<()> {
    let key = rolled.source.key.clone();
    let changes = changes(&state.manifest, &rolled.source).await?;
    let mut rest = &changes[..];
    // A file that merges counted rows with new ones can be neither added nor passed over. Without `keep_removed` its
    // months are rebuilt; with it they may not be, so the new rows are taken from the files that they came in.
    while rolled.source.settings.keep_removed
        && let Some(record) = state.manifest.sources.get(&key)
        && let Some(at) = lineage::first_merge(rest, |name| record.files.contains_key(name))
        && let Some(mut earlier) = rolled.source.before(&rest[at]).await.map(RolledSource::new)
    {
        let is_new =
            |name: &&String| record.files.get(*name).is_none_or(|it| it.version != earlier.source.version(name));
        let new = earlier.source.files.keys().filter(is_new).cloned().collect_vec();
        if new.is_empty() || !earlier.source.read_footers(&new).await.is_ok_and(|corrupt| corrupt.is_empty()) {
            break;
        }
        earlier.read = std::mem::take(&mut rolled.read);
        step(pass.engine, &mut state.manifest, &mut earlier, &rest[..at]).await?;
        let window = rule.window(state.manifest.sources.values());
        fold::bring_up_to_date(pass, state, &mut earlier, window).await?;
        rest = &rest[at..];
        rolled.read = earlier.read;
    }
    step(pass.engine, &mut state.manifest, rolled, rest).await
}

fn seen(source: &Source) -> Option<SeenSnapshot> {
    let (snapshot, bindings) = (source.snapshot.as_ref()?, source.bindings.clone());
    Some(SeenSnapshot { table_id: snapshot.table_id.clone(), version: snapshot.version.clone(), bindings })
}

/// Since the last refresh; none if they are unknown.
async fn changes(manifest: &Manifest, source: &Source) -> Result<Vec<Change>> {
    let record = manifest.sources.get(&source.key).filter(|record| !record.files.is_empty());
    let (Some(record), Some(snapshot), Some(now)) = (record, &source.snapshot, seen(source)) else {
        return Ok(Vec::new());
    };
    let last =
        record.snapshot.as_ref().filter(|last| (&last.table_id, &last.bindings) == (&now.table_id, &now.bindings));
    let changes = match last {
        Some(last) => {
            snapshot.changes_since(&last.version).await.with_context(|| format!("cannot list {}", source.key))?
        }
        None => None,
    };
    let has_lost_files = record.files.iter().any(|(name, file)| !file.removed && !source.files.contains_key(name));
    if changes.is_none() && has_lost_files && source.settings.keep_removed {
        warning!(
            "{}: the table does not say why files have left it since the last refresh. Those whose days have come \
             back in other files count as replaced, and the others are kept. Keep its history for longer than the \
             time between two refreshes",
            source.key
        );
    }
    Ok(changes.unwrap_or_default())
}

/// Takes the inventory of one snapshot, which `changes` lead to.
async fn step(engine: &Engine, manifest: &mut Manifest, rolled: &mut RolledSource, changes: &[Change]) -> Result<()> {
    let (source, record) = (&rolled.source, manifest.sources.entry(rolled.source.key.clone()).or_default());
    let stays =
        |name: &String, file: &FileRecord| source.files.contains_key(name) && source.version(name) == file.version;
    let left = record.files.iter().filter(|(name, file)| !file.removed && !stays(name, file));
    let left: Files = left.map(|(name, file)| (name.clone(), file.clone())).collect();
    let is_new = |name: &&String| !record.files.get(*name).is_some_and(|file| stays(name, file));
    let came: BTreeSet<String> = source.files.keys().filter(is_new).cloned().collect();
    inventory::take(engine, manifest, rolled).await?;

    let (source, record) = (&rolled.source, manifest.sources.entry(rolled.source.key.clone()).or_default());
    record.snapshot = seen(source);
    let (mut replaced, mut successors) = (Files::new(), BTreeSet::new());
    for line in lineage::lines(changes, |name| left.contains_key(name)) {
        let of_line = |name: &&str| Some((name.to_string(), left.get(*name)?.clone()));
        let old: Files = line.names.iter().filter_map(of_line).collect();
        let new = line.names.iter().filter(|name| came.contains(**name));
        let new: Files = new.map(|name| (name.to_string(), record.files[*name].clone())).collect();
        let is_retention = source.settings.keep_removed
            && !line.has_unseen_rows
            && (line.operation == Operation::Deletion || overlap::cuts_oldest_days(record, &old, &new));
        let (days, is_compaction) = (inheritance::rows_by_day(new.values()), line.operation == Operation::Compaction);
        let has_moved = |(name, file): &(String, FileRecord)| {
            is_compaction || new.contains_key(name) || file.rows.days.keys().any(|day| days.contains_key(day))
        };
        let old: Files = old.into_iter().filter(has_moved).collect();
        // Their rows are elsewhere now, so `keep_removed` has nothing to keep.
        record.files.retain(|name, file| !(file.removed && old.contains_key(name)));
        let mut unsettled = (old, new);
        if is_compaction || is_retention {
            let heirs = Heirs::new(&unsettled.0, &unsettled.1, is_retention);
            let inherited = heirs.inherit(source, record, &mut manifest.series);
            unsettled.0.retain(|name, _| !inherited.contains(name));
            unsettled.1.retain(|name, _| !inherited.contains(name));
            // Rows that were read on the way here are reported under the file that now holds them.
            let was_read = line
                .names
                .iter()
                .any(|name| left.contains_key(*name) && rolled.read.contains(*name) && !came.contains(*name));
            rolled.read.retain(|name| was_read || !inherited.contains(name));
        }
        replaced.extend(unsettled.0);
        successors.extend(unsettled.1.into_keys());
    }
    if source.settings.keep_removed {
        overlap::settle(&source.key, record, replaced, successors);
    }
    rolled.read.retain(|name| record.files.contains_key(name));
    Ok(())
}
