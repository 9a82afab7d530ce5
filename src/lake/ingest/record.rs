//! A lake's record of the dumps in it, and the steps by which they enter it.
//!
//! A file's name holds a digest of its dump's text and settings, so a dump that is copied, renamed or compressed
//! again gives the same files. The record names the files that are about to change before they do; if the process
//! is killed, the next one removes them and ingests their dumps again.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};

use super::FORMAT_VERSION;
use super::convert::{Converted, Counts};
use super::feed::{self, Dump, Feed};
use crate::base::error::bail_usage;
use crate::base::warnings::warning;
use crate::base::words::grouped;
use crate::storage::Location;

/// It lies in the lake, so the two are moved and removed together. Readers skip names that start with `_`.
const FILE: &str = "_ingest.json";
const WRITES_AT_ONCE: usize = 8;

#[derive(Default, Deserialize, Serialize)]
struct Record {
    format_version: u32,
    key_check: Option<String>,
    /// Stems whose files may be incomplete, or are on their way out.
    unsettled: BTreeSet<String>,
    /// A dump stays here, and its rows in the lake, after its file is gone.
    dumps: BTreeMap<String, Entry>,
}

#[derive(Clone, Deserialize, Serialize)]
struct Entry {
    version: String,
    settings: String,
    content: String,
    /// Its files are called `ingest-STEM-PART.parquet`.
    stem: String,
    lines: Counts,
}

pub struct Lake {
    folder: Location,
    record: Record,
    /// The lake's files by stem, once they have been needed.
    files: Option<BTreeMap<String, Vec<Location>>>,
}

impl Lake {
    pub async fn open(feeds: &[&Arc<Feed>]) -> Result<Self> {
        let folder = feeds[0].lake.clone();
        let file = folder.join(FILE);
        let mut record = file.read().await?.map(|bytes| parse(&bytes, &file)).transpose()?.unwrap_or_default();
        let key_check = feed::shared_key_check(feeds)?;
        if !record.dumps.is_empty() && record.key_check != key_check {
            let before = if record.key_check.is_none() {
                "without a hash key"
            } else if key_check.is_none() {
                "with a hash key"
            } else {
                "with another hash key"
            };
            bail_usage!(
                "{folder} was filled {before}, so one subscriber would become two. Restore the earlier key and \
                 `hash_key_env`, or ingest into a new `lake`"
            );
        }
        (record.format_version, record.key_check) = (FORMAT_VERSION, key_check);
        let mut lake = Self { folder, record, files: None };
        if !lake.record.unsettled.is_empty() {
            tracing::info!("{}: taking up an ingest that was interrupted", lake.folder);
            lake.remove_unsettled().await?;
            lake.save().await?;
        }
        Ok(lake)
    }

    pub fn is_current(&self, dump: &Dump) -> bool {
        let entry = self.record.dumps.get(&dump.name);
        entry.is_some_and(|entry| entry.version == dump.version() && entry.settings == dump.feed.digest)
    }

    /// Returns the dumps that brought new rows. `present` names all dumps that are there now;
    /// `rewrite` writes files even if the lake should have them.
    pub async fn add(
        &mut self,
        dumps: Vec<Converted>,
        present: &BTreeSet<String>,
        rewrite: bool,
    ) -> Result<Vec<Converted>> {
        if dumps.is_empty() {
            return Ok(dumps);
        }
        let mut after = self.record.dumps.clone();
        for converted in &dumps {
            // The same text under a name that is gone is this dump, moved.
            after.retain(|name, entry| entry.content != converted.content || present.contains(name));
            let (name, content) = (&converted.dump.name, &converted.content);
            if let Some(old) = after.insert(name.clone(), Entry::of(converted)).filter(|old| old.content != *content) {
                warning!("{name} has changed, and replaces its {} earlier rows", grouped(old.lines.written));
            }
        }
        let (old, kept) = (stems(&self.record.dumps), stems(&after));
        let (mut fresh, mut new) = (BTreeSet::new(), Vec::new());
        for converted in dumps {
            let stem = stem_of(&converted);
            if (rewrite || !old.contains(&stem)) && fresh.insert(stem.clone()) {
                new.push(converted);
            } else if let Some((twin, _)) =
                after.iter().find(|(name, entry)| entry.stem == stem && **name != converted.dump.name)
                && converted.counts.written > 0
            {
                warning!("{} has the same lines as {twin}; they are in the lake once", converted.dump.name);
            }
        }
        self.record.unsettled = &fresh | &(&old - &kept);
        if !self.record.unsettled.is_empty() {
            self.record.dumps.retain(|_, entry| !self.record.unsettled.contains(&entry.stem));
            self.save().await?;
            // Old files go first: in between, rows are missing, which `check` shows, and never counted twice.
            self.remove_unsettled().await?;
            self.write(&new).await?;
        }
        self.record.dumps = after;
        self.save().await?;
        Ok(new)
    }

    async fn write(&mut self, dumps: &[Converted]) -> Result<()> {
        let mut jobs = Vec::new();
        for converted in dumps {
            let stem = stem_of(converted);
            for file in &converted.files {
                let location = self.folder.join(&format!("{}/ingest-{stem}-{}.parquet", file.folder, file.part));
                self.files.get_or_insert_default().entry(stem.clone()).or_default().push(location.clone());
                jobs.push(async move { location.write(converted.spool.get(&file.slot)?).await });
            }
        }
        futures::stream::iter(jobs).buffer_unordered(WRITES_AT_ONCE).try_collect().await
    }

    async fn remove_unsettled(&mut self) -> Result<()> {
        let mut files = match self.files.take() {
            Some(files) => files,
            None => list_by_stem(&self.folder).await?,
        };
        for stem in std::mem::take(&mut self.record.unsettled) {
            for file in files.remove(&stem).unwrap_or_default() {
                file.delete().await?;
            }
        }
        self.files = Some(files);
        Ok(())
    }

    async fn save(&self) -> Result<()> {
        self.folder.join(FILE).write((serde_json::to_string_pretty(&self.record)? + "\n").into()).await
    }
}

impl Entry {
    fn of(converted: &Converted) -> Self {
        let Converted { dump, content, counts, .. } = converted;
        let (version, settings) = (dump.version(), dump.feed.digest.clone());
        Self { version, settings, content: content.clone(), stem: stem_of(converted), lines: counts.clone() }
    }
}

fn stem_of(converted: &Converted) -> String {
    crate::base::digest(format!("{} {}", converted.content, converted.dump.feed.digest))
}

fn stems(dumps: &BTreeMap<String, Entry>) -> BTreeSet<String> {
    dumps.values().map(|entry| entry.stem.clone()).collect()
}

async fn list_by_stem(folder: &Location) -> Result<BTreeMap<String, Vec<Location>>> {
    let mut files = BTreeMap::<_, Vec<_>>::new();
    for file in folder.list().await? {
        // Deeper files belong to a lake within this one.
        if let [_, _, name] = file.name.split('/').collect::<Vec<_>>()[..]
            && let Some((stem, _)) = name.strip_prefix("ingest-").and_then(|rest| rest.split_once('-'))
        {
            files.entry(stem.to_owned()).or_default().push(file.location);
        }
    }
    Ok(files)
}

fn parse(bytes: &[u8], file: &Location) -> Result<Record> {
    let damaged = || format!("{file} is damaged; restore it, or remove it to ingest the dumps at hand again");
    let record: serde_json::Value = serde_json::from_slice(bytes).with_context(damaged)?;
    let version = record["format_version"].as_u64().with_context(damaged)?;
    ensure!(version <= FORMAT_VERSION.into(), "{file} was written by a newer cellstat; use that one");
    serde_json::from_value(record).with_context(damaged)
}
