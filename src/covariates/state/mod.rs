//! What stays with the operator between runs: rollups that never change, and a manifest that names them.
//!
//! Replacing the manifest is the only step that changes the state, so a killed run leaves the old
//! state or the new one, and at worst some unnamed files that the next run removes.

mod manifest;

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use anyhow::{Context, Result};
use bytes::Bytes;
use chrono::NaiveDate;
use rayon::prelude::*;

pub use self::manifest::{
    FileRecord, Folded, Manifest, Month, Part, Period, Portion, Sampled, SeenSnapshot, SeriesRecord, SourceRecord,
    Summary,
};
use crate::base::digest;
use crate::base::warnings::warning;
use crate::lake::version_of;
use crate::storage::{Location, Lock};

const PARTS: &str = "rollups";
const SUMS: &str = "sums";
const PARTS_AT_ONCE: usize = 8;
const LARGE_MANIFEST_BYTES: usize = 1 << 20;
const RUN_TIME_PER_CHECKPOINT_TIME: u32 = 30;

pub struct State {
    pub manifest: Manifest,
    folder: Location,
    saved: Option<Bytes>,
    /// `None` for a trial, which keeps its parts in `unsaved` and writes nothing.
    lock: Option<Lock>,
    unsaved: HashMap<String, Bytes>,
    next_checkpoint: Option<Instant>,
}

impl State {
    /// Takes the lock. The manifest is empty until [`Self::load`].
    pub async fn lock(folder: Location) -> Result<Self> {
        let mut state = Self::trial(folder);
        state.folder.create_private().await?;
        state.lock = Some(state.folder.lock().await?);
        Ok(state)
    }

    /// Starts from the stored state, but never changes it.
    pub fn trial(folder: Location) -> Self {
        Self {
            manifest: Manifest::default(),
            folder,
            saved: None,
            lock: None,
            unsaved: HashMap::new(),
            next_checkpoint: None,
        }
    }

    pub async fn load(&mut self) -> Result<()> {
        let (file, start) = (self.folder.join(manifest::FILE), Instant::now());
        self.saved = file.read().await?;
        self.manifest = Manifest::parse(&file, self.saved.as_deref())?;
        self.plan_checkpoint(start);
        if self.saved.is_none() && self.lock.is_some() {
            self.set_aside("missing").await?;
        }
        Ok(())
    }

    /// For a full rebuild: keeps only the months with a file that is `irreplaceable(source, name)`.
    pub async fn load_irreplaceable(&mut self, irreplaceable: impl Fn(&str, &str) -> bool) -> Result<()> {
        match self.load().await {
            Err(error) if self.saved.is_none() || error.is::<manifest::TooNew>() => return Err(error),
            Err(_) => self.set_aside("damaged").await?,
            Ok(()) => self.manifest.forget_rebuildable(irreplaceable),
        }
        Ok(())
    }

    /// Without the manifest nothing says which rollups are the only copy of a month, so all are copied out of harm's way.
    async fn set_aside(&self, fault: &str) -> Result<()> {
        let parts = self.folder.join(PARTS).list().await?;
        if parts.is_empty() {
            return Ok(());
        }
        let names: String = parts.iter().map(|part| part.name.as_str()).collect();
        let aside = self.folder.join(&format!("set-aside-{}", &digest(names)[..8]));
        for part in parts {
            aside.join(PARTS).join(&part.name).write(part.location.read().await?.unwrap_or_default()).await?;
        }
        if let Some(bytes) = &self.saved {
            aside.join(manifest::FILE).write(bytes.clone()).await?;
        }
        warning!(
            "{} is {fault}, so the state is built anew from the lake. Months that retention has removed from the lake \
             no longer count. The old rollups are kept in {aside}; to use them again, restore the manifest and move \
             them back",
            self.folder.join(manifest::FILE)
        );
        Ok(())
    }

    pub async fn put(&mut self, month: NaiveDate, extension: &str, bytes: Vec<u8>) -> Result<Part> {
        // Parts without a manifest mean that it was lost, so a first build starts with an empty one.
        if let Some(lock) = self.lock.as_mut().filter(|_| self.saved.is_none()) {
            let empty = Bytes::from(Manifest::default().to_bytes(0)?);
            lock.commit(&self.folder.join(manifest::FILE), empty.clone()).await?;
            self.saved = Some(empty);
        }
        let file = format!("{}-{:016x}.{extension}", month.format("%Y-%m"), rand::random::<u64>());
        let part = Part { file, bytes: bytes.len() as u64, checksum: digest(&bytes) };
        match self.lock {
            Some(_) => self.folder.join(PARTS).join(&part.file).write(bytes.into()).await?,
            None => drop(self.unsaved.insert(part.file.clone(), bytes.into())),
        }
        Ok(part)
    }

    pub async fn get(&self, part: &Part) -> Result<Bytes> {
        Ok(self.get_all(&[part]).await?.remove(0))
    }

    /// Fetches and checks them side by side.
    pub async fn get_all(&self, parts: &[&Part]) -> Result<Vec<Bytes>> {
        let file = |part: &Part| self.folder.join(PARTS).join(&part.file);
        let fetch = async |part: &Part| match self.unsaved.get(&part.file) {
            Some(bytes) => Ok(Some(bytes.clone())),
            None => file(part).read().await,
        };
        let mut found = Vec::new();
        for some in parts.chunks(PARTS_AT_ONCE) {
            found.extend(futures::future::try_join_all(some.iter().map(|part| fetch(part))).await?);
        }
        let checked = parts.par_iter().zip(found).map(|(part, bytes)| bytes.filter(|it| digest(it) == part.checksum));
        let remedy = "is missing or damaged. Restore it, or rebuild it with `cellstat refresh --full`";
        let whole = |(bytes, part): (Option<Bytes>, &&Part)| bytes.with_context(|| format!("{} {remedy}", file(part)));
        checked.collect::<Vec<_>>().into_iter().zip(parts).map(whole).collect()
    }

    /// For a cache that the manifest does not name. A trial has none, and so checks every part.
    pub fn folder_of_sums(&self) -> Option<Location> {
        self.lock.as_ref().map(|_| self.folder.join(SUMS))
    }

    /// By file name. A version changes whenever the file is written.
    pub async fn part_versions(&self) -> Result<HashMap<String, String>> {
        let files = self.folder.join(PARTS).list().await?;
        Ok(files.into_iter().map(|file| (file.name, version_of(&file.meta))).collect())
    }

    pub async fn commit(&mut self) -> Result<()> {
        let Some(lock) = &mut self.lock else { return Ok(()) };
        let bytes = Bytes::from(self.manifest.to_bytes(self.saved.as_ref().map_or(0, Bytes::len))?);
        if self.saved.as_ref() != Some(&bytes) {
            lock.commit(&self.folder.join(manifest::FILE), bytes.clone()).await?;
            self.saved = Some(bytes);
        }
        Ok(())
    }

    /// Commits what a long run has finished. A large manifest waits, so that writing it stays a small part of the run.
    pub async fn checkpoint(&mut self) -> Result<()> {
        let start = Instant::now();
        if self.next_checkpoint.is_none_or(|due| start >= due) {
            self.commit().await?;
            self.plan_checkpoint(start);
        }
        Ok(())
    }

    /// Reading or writing the manifest has taken from `start` until now.
    fn plan_checkpoint(&mut self, start: Instant) {
        let is_large = self.saved.as_ref().is_some_and(|saved| saved.len() > LARGE_MANIFEST_BYTES);
        self.next_checkpoint = is_large.then(|| start + start.elapsed() * RUN_TIME_PER_CHECKPOINT_TIME);
    }

    /// Commits, then removes the parts that the manifest does not name.
    pub async fn commit_and_sweep(&mut self) -> Result<()> {
        let named: HashSet<_> = self.manifest.parts().map(|part| &part.file).collect();
        let mut unnamed = self.folder.join(PARTS).list().await?;
        unnamed.retain(|file| self.lock.is_some() && !named.contains(&file.name));
        if !unnamed.is_empty() {
            // Writing even an unchanged manifest proves that the lock is still ours, and so are those parts.
            self.saved = None;
        }
        self.commit().await?;
        for file in unnamed {
            file.location.delete().await?;
        }
        Ok(())
    }

    pub async fn unlock(self) -> Result<()> {
        match self.lock {
            Some(lock) => lock.release().await,
            None => Ok(()),
        }
    }
}
