//! Brings the manifest's list of files in step with the lake.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use chrono::NaiveDate;
use itertools::Itertools;

use super::RolledSource;
use crate::base::warnings::warning;
use crate::covariates::state::{FileRecord, Manifest, Period, SourceRecord};
use crate::engine::Engine;
use crate::lake::{Corrupt, Source, Table};

/// Files per query when dates have to be read from the rows.
const FILES_PER_QUERY: usize = 2000;

pub(super) fn drop_unconfigured(manifest: &mut Manifest, sources: &[Source]) {
    manifest.sources.retain(|key, record| {
        if sources.iter().any(|source| source.key == *key) {
            return true;
        }
        let irreplaceable = record.files.values().any(|file| file.removed);
        if irreplaceable {
            warning!(
                "the state keeps rollups of `{key}`, which is no longer configured and whose files are gone. \
                 If its path changed, give the source the old path as its `name`"
            );
        }
        irreplaceable
    });
    manifest.summaries.retain(|table, _| manifest.sources.keys().any(|key| key.starts_with(table)));
}

/// Learns the days of new and replaced files, and forgets deleted ones.
pub(super) async fn take(engine: &Engine, manifest: &mut Manifest, rolled: &mut RolledSource) -> Result<()> {
    let source = &mut rolled.source;
    let record = manifest.sources.entry(source.key.clone()).or_default();
    let counted_days = manifest.series.get(&Period::Day).filter(|_| source.table == Table::Events);
    forget_outdated(record, source, |day| counted_days.is_some_and(|days| days.contains_key(day)))?;
    let mut new: Vec<String> = source.files.keys().filter(|name| !record.files.contains_key(*name)).cloned().collect();
    for name in &new {
        record.files.insert(name.clone(), FileRecord { version: source.version(name), ..Default::default() });
    }
    // Hive leaves files of no bytes, and Spark passes over them.
    new.retain(|name| source.files[name].meta.size > 0);
    rolled.read.extend(new.iter().cloned());
    for corrupt in source.read_footers(&new).await? {
        new.retain(|name| *name != corrupt.name);
        skip_or_fail(manifest, source, corrupt.into())?;
    }
    let mut undated = Vec::new();
    for name in new {
        let file = file_record(manifest, source, &name);
        file.footer_digest = source.footer_digest(&name);
        match source.days_from_footer(&name) {
            Some(rows) => file.rows = rows,
            None => undated.push(name),
        }
    }
    for chunk in undated.chunks(FILES_PER_QUERY) {
        let mut names = chunk.to_vec();
        while !names.is_empty() {
            match source.days_from_rows(engine, &names).await {
                Ok(days) => {
                    names.drain(..).zip(days).for_each(|(name, rows)| file_record(manifest, source, &name).rows = rows)
                }
                Err(failure) => {
                    let skipped = skip_or_fail(manifest, source, failure)?;
                    names.retain(|name| *name != skipped);
                }
            }
        }
    }
    let record = manifest.sources.entry(source.key.clone()).or_default();
    note_columns(record, source).await?;
    digest_lookalikes(record, source).await
}

/// For the new files, whose footers are at hand, and once for those that an earlier version recorded.
async fn note_columns(record: &mut SourceRecord, source: &mut Source) -> Result<()> {
    let is_due = |file: &FileRecord| file.columns.is_none() && file.corrupt.is_none() && file.rows.total() > 0;
    let due = record.files.iter().filter(|(_, file)| !file.removed && is_due(file));
    let names = due.map(|(name, _)| name.clone()).collect_vec();
    source.read_footers(&names).await?;
    for name in names {
        let columns = source.file_columns(&name).unwrap_or_default();
        record.files.entry(name).or_default().columns = Some(columns);
    }
    Ok(())
}

fn file_record<'a>(manifest: &'a mut Manifest, source: &Source, name: &str) -> &'a mut FileRecord {
    manifest.sources.entry(source.key.clone()).or_default().files.entry(name.to_owned()).or_default()
}

/// `is_counted` holds for the days of `[series]`, which may lie outside the window.
fn forget_outdated(record: &mut SourceRecord, source: &Source, is_counted: impl Fn(&NaiveDate) -> bool) -> Result<()> {
    let SourceRecord { files, months, reading_settings, .. } = record;
    files.retain(|name, file| {
        if source.files.contains_key(name) {
            file.removed = false;
            // Version 0.1.0 also took a store's passing errors for damage.
            // A table's log does not change when one of its files is mended.
            let may_skip = source.settings.skip_corrupt && source.snapshot.is_none();
            let stays_skipped = |cause: &String| may_skip && !cause.contains("Error performing");
            return file.version == source.version(name) && file.corrupt.as_ref().is_none_or(stays_skipped);
        }
        file.removed = source.settings.keep_removed
            && (file.removed
                || months.values().any(|month| month.files.contains_key(name))
                || file.rows.days.keys().any(&is_counted));
        file.removed
    });
    if *reading_settings != source.reading_digest {
        if let Some((name, _)) = files.iter().find(|(_, file)| file.removed) {
            bail!(
                "the time zone or the settings of {} changed, but {name} is no longer there to be read again. \
                 Undo the change, restore the removed files, or set `keep_removed = false` to give up their months",
                source.key
            );
        }
        *record = SourceRecord { reading_settings: source.reading_digest.clone(), ..Default::default() };
    }
    Ok(())
}

/// Notes a corrupt file and returns its name, if the source skips those. Any other failure is passed on.
pub(super) fn skip_or_fail(manifest: &mut Manifest, source: &Source, failure: anyhow::Error) -> Result<String> {
    let corrupt = failure.downcast::<Corrupt>()?;
    if !source.settings.skip_corrupt {
        return Err(corrupt.into());
    }
    file_record(manifest, source, &corrupt.name).corrupt = Some(corrupt.cause);
    Ok(corrupt.name)
}

/// Groups of sound files with the same footer. Removed files come first, since they are counted already.
fn lookalikes(record: &SourceRecord) -> impl Iterator<Item = Vec<(&String, &FileRecord)>> {
    let sound = record.files.iter().filter(|(_, file)| file.corrupt.is_none() && file.rows.total() > 0);
    let mut groups: Vec<_> = sound.into_group_map_by(|(_, file)| &file.footer_digest).into_values().collect();
    groups.retain(|group| group.len() > 1);
    groups.iter_mut().for_each(|group| group.sort_by_key(|(_, file)| !file.removed));
    groups.into_iter()
}

async fn digest_lookalikes(record: &mut SourceRecord, source: &Source) -> Result<()> {
    let pending = lookalikes(record).flatten().filter(|(_, file)| !file.removed && file.content_digest.is_none());
    for name in pending.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
        let digest = source.content_digest(&name).await?;
        record.files.entry(name).or_default().content_digest = Some(digest);
    }
    Ok(())
}

/// Each file that repeats another byte for byte, and that other file. A removed file is judged by its footer.
pub(super) fn copies(record: &SourceRecord) -> BTreeMap<String, String> {
    let mut copies = BTreeMap::new();
    for group in lookalikes(record) {
        let mut originals = BTreeMap::new();
        for (name, file) in &group {
            let content = if group[0].1.content_digest.is_none() { &None } else { &file.content_digest };
            let original = *originals.entry(content).or_insert(*name);
            if original != *name {
                copies.insert((*name).clone(), original.clone());
            }
        }
    }
    copies
}
