//! Files and folders, on a local disk or in an object store.

mod disk;
mod disk_store;
mod failure;
mod folders;
mod leftovers;
mod lenient;
mod listing;
mod lock;
mod remote;
mod scratch;
mod stores;

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use bytes::Bytes;
use datafusion::execution::object_store::ObjectStoreUrl;
use object_store::ObjectStore;

pub use self::failure::explain;
pub use self::lenient::is_same_tag;
pub use self::listing::{Listed, Survey, glob_selector};
pub use self::lock::Lock;
use self::remote::Object;
pub use self::scratch::Scratch;
pub use self::stores::Stores;
use crate::base::error::bail_usage;

/// A file, folder or glob. `Display` gives the path or URL that a user would recognise.
#[derive(Clone, Debug)]
pub struct Location(Place);

#[derive(Clone, Debug)]
enum Place {
    /// Absolute, and free of `.` and `..`.
    Disk(PathBuf),
    Remote(Object),
}

impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.0 {
            Place::Disk(path) => f.write_str(&shown(path)),
            Place::Remote(object) => object.fmt(f),
        }
    }
}

impl Location {
    /// `path` is a URL, an absolute path, or relative to `folder`.
    pub fn resolve(folder: &Path, path: &str) -> Result<Self> {
        let is_scheme = |word: &str| word.len() > 1 && word.chars().all(|c| c.is_ascii_alphanumeric());
        let path = match path.split_once("://").filter(|(scheme, _)| is_scheme(scheme)) {
            Some(("file", _)) => match url::Url::parse(path).ok().and_then(|url| url.to_file_path().ok()) {
                Some(path) => path,
                None => bail_usage!("`{path}` names no local file; write it as file:///folder/name"),
            },
            Some((scheme, rest)) => return Ok(Self(Place::Remote(Object::parse(scheme, rest)?))),
            None => match path.strip_prefix("~/").zip(std::env::home_dir()) {
                Some((rest, home)) => home.join(rest),
                None => folder.join(path),
            },
        };
        let path = std::path::absolute(Path::new(".").join(path)).context("cannot find the working folder")?;
        Ok(Self(Place::Disk(without_dots(&path))))
    }

    /// `relative` may hold `/`.
    pub fn join(&self, relative: &str) -> Self {
        Self(match &self.0 {
            Place::Disk(path) => Place::Disk(without_dots(&path.join(disk_store::from_text(relative)))),
            Place::Remote(object) => Place::Remote(object.join(relative)),
        })
    }

    pub fn local_path(&self) -> Option<&Path> {
        match &self.0 {
            Place::Disk(path) => Some(path),
            Place::Remote(_) => None,
        }
    }

    /// The store in which the `meta.location` of a listed file is valid.
    pub fn store(&self) -> Arc<dyn ObjectStore> {
        match &self.0 {
            Place::Disk(_) => Arc::new(disk_store::DiskStore::default()),
            Place::Remote(object) => object.store.clone(),
        }
    }

    pub fn store_url(&self) -> ObjectStoreUrl {
        match &self.0 {
            Place::Disk(_) => ObjectStoreUrl::local_filesystem(),
            Place::Remote(object) => ObjectStoreUrl::clone(&object.bucket),
        }
    }

    /// `None` when there is no such file.
    pub async fn read(&self) -> Result<Option<Bytes>> {
        let bytes = match &self.0 {
            Place::Disk(path) => on_disk(path, disk::read).await,
            Place::Remote(object) => object.read().await.map(|found| found.map(|(bytes, _)| bytes)),
        };
        bytes.with_context(|| format!("cannot read {self}"))
    }

    /// Replaces the file whole and durably, or not at all. Creates its folders.
    pub async fn write(&self, bytes: Bytes) -> Result<()> {
        let written = match &self.0 {
            Place::Disk(path) => on_disk(path, move |path| disk::write(path, &bytes)).await,
            Place::Remote(object) => object.write(bytes).await,
        };
        written.with_context(|| format!("cannot write {self}"))
    }

    /// No error when the file is already gone.
    pub async fn delete(&self) -> Result<()> {
        let deleted = match &self.0 {
            Place::Disk(path) => on_disk(path, disk::delete).await,
            Place::Remote(object) => object.delete().await,
        };
        deleted.with_context(|| format!("cannot remove {self}"))
    }

    /// The file itself, or all under the folder or glob, sorted by name; empty when nothing is there.
    /// Skips what Spark and Hive skip (`_SUCCESS`, `.crc`, `_temporary/`, hidden files).
    pub async fn list(&self) -> Result<Vec<Listed>> {
        Ok(self.survey(&[]).await?.files)
    }

    /// As [`Self::list`], and notes where folders with one of the names in `marks` lie, even if they are skipped.
    pub async fn survey(&self, marks: &'static [&'static str]) -> Result<Survey> {
        let survey = match self.0.clone() {
            Place::Disk(path) => tokio::task::spawn_blocking(move || listing::on_disk(&path, marks)).await?,
            Place::Remote(object) => listing::in_store(&object, marks).await,
        };
        let mut survey = survey.with_context(|| format!("cannot list {self}"))?;
        survey.files.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        Ok(survey)
    }

    /// Creates the folder, for its owner's eyes only. In an object store the bucket's policy decides.
    pub async fn create_private(&self) -> Result<()> {
        let Place::Disk(path) = &self.0 else { return Ok(()) };
        on_disk(path, disk::create_private).await.with_context(|| format!("cannot create {self}"))
    }

    /// Locks this folder, or fails saying who holds it.
    pub async fn lock(&self) -> Result<Lock> {
        Lock::acquire(self).await
    }
}

async fn on_disk<T: Send + 'static>(
    path: &Path,
    work: impl FnOnce(&Path) -> std::io::Result<T> + Send + 'static,
) -> Result<T> {
    let path = path.to_owned();
    Ok(tokio::task::spawn_blocking(move || work(&path)).await??)
}

/// Relative to the working folder when it lies inside.
fn shown(path: &Path) -> String {
    let inside = std::env::current_dir().ok().and_then(|here| path.strip_prefix(here).ok());
    inside.filter(|rest| !rest.as_os_str().is_empty()).unwrap_or(path).display().to_string()
}

fn without_dots(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in path.components() {
        if part == Component::ParentDir {
            // After a symbolic link, `..` is the parent of its target.
            plain = plain.canonicalize().unwrap_or(plain);
            plain.pop();
        } else {
            plain.push(part);
        }
    }
    plain
}
