//! Files and folders, on a local disk or in an object store.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use datafusion::execution::object_store::ObjectStoreUrl;
use object_store::{ObjectMeta, ObjectStore};

/// A file, folder or glob. `Display` gives the path or URL that a user would recognise.
#[derive(Clone, Debug)]
pub struct Location {}

/// Held while a job may change a folder. A holder that is killed does not block the next one.
pub struct Lock {}

impl std::fmt::Display for Location {
    fn fmt(&self, _f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        todo!()
    }
}

impl Location {
    /// `path` is a URL, an absolute path, or relative to `folder`.
    pub fn resolve(folder: &Path, path: &str) -> Result<Self> {
        todo!()
    }
    /// `relative` may hold `/`.
    pub fn join(&self, relative: &str) -> Self {
        todo!()
    }
    pub fn local_path(&self) -> Option<&Path> {
        todo!()
    }
    pub fn store(&self) -> Arc<dyn ObjectStore> {
        todo!()
    }
    pub fn store_url(&self) -> ObjectStoreUrl {
        todo!()
    }
    /// `None` when there is no such file.
    pub async fn read(&self) -> Result<Option<Bytes>> {
        todo!()
    }
    /// Replaces the file whole and durably, or not at all. Creates its folders.
    pub async fn write(&self, bytes: Bytes) -> Result<()> {
        todo!()
    }
    /// No error when the file is already gone.
    pub async fn delete(&self) -> Result<()> {
        todo!()
    }
    /// The file itself, or all under the folder or glob, sorted by name; empty when nothing is there.
    /// Skips what Spark and Hive skip (`_SUCCESS`, `.crc`, `_temporary/`, hidden files).
    pub async fn list(&self) -> Result<Vec<Listed>> {
        todo!()
    }
    /// Creates the folder, for its owner's eyes only.
    pub async fn create_private(&self) -> Result<()> {
        todo!()
    }
    /// Locks this folder, or fails at once saying who holds it.
    pub async fn lock(&self) -> Result<Lock> {
        todo!()
    }
}

impl Lock {
    /// Replaces `file` atomically, unless the lock was lost or another job changed the file.
    pub async fn commit(&mut self, file: &Location, bytes: Bytes) -> Result<()> {
        todo!()
    }
    pub async fn release(self) -> Result<()> {
        todo!()
    }
}

#[derive(Clone, Debug)]
pub struct Listed {
    /// Relative to the listed folder (or the glob's fixed part), so a moved lake keeps its names.
    pub name: String,
    pub location: Location,
    /// `e_tag` changes when the content is replaced, even with the same size and time.
    pub meta: ObjectMeta,
}
