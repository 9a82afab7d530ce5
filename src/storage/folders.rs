//! Finding one's way among folders, for the table formats.

use std::io::ErrorKind;

use anyhow::{Context, Result, anyhow};
use futures::TryStreamExt;
use object_store::path::Path;
use url::Url;

use super::disk_store::{object_meta, to_text};
use super::failure::failure;
use super::listing::Listed;
use super::{Location, Place, on_disk};

impl Location {
    pub fn is_same(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Place::Disk(one), Place::Disk(other)) => one == other,
            (Place::Remote(one), Place::Remote(other)) => one.bucket == other.bucket && one.key == other.key,
            _ => false,
        }
    }

    pub fn file_name(&self) -> Option<String> {
        match &self.0 {
            Place::Disk(path) => path.file_name().map(to_text),
            Place::Remote(object) => object.key.filename().map(str::to_owned),
        }
    }

    pub fn parent(&self) -> Option<Self> {
        Some(Self(match &self.0 {
            Place::Disk(path) => Place::Disk(path.parent()?.to_owned()),
            Place::Remote(object) => Place::Remote(object.with_key(object.key.parent()?)),
        }))
    }

    /// The root of its disk or bucket.
    pub fn top(&self) -> Self {
        std::iter::successors(Some(self.clone()), Self::parent).last().unwrap_or_else(|| self.clone())
    }

    /// Its name in [`Self::store`].
    pub fn key(&self) -> Result<Path> {
        match &self.0 {
            Place::Disk(path) => Ok(Path::parse(to_text(path.as_os_str()))?),
            Place::Remote(object) => Ok(object.key.clone()),
        }
    }

    /// Percent-encoded, and with a closing slash.
    pub fn folder_url(&self) -> Result<Url> {
        let mut url = Url::parse(self.store_url().as_str())?;
        let mut parts = url.path_segments_mut().map_err(|()| anyhow!("{self} is no folder"))?;
        parts.pop_if_empty().extend(self.key()?.parts()).push("");
        drop(parts);
        Ok(url)
    }

    /// Whether it is a folder with anything in it, hidden or not.
    pub async fn holds_files(&self) -> Result<bool> {
        let found = match &self.0 {
            Place::Disk(path) => on_disk(path, |path| Ok(entries(path)?.next().is_some())).await,
            Place::Remote(object) => {
                object.store.list(Some(&object.key)).try_next().await.map(|first| first.is_some()).map_err(failure)
            }
        };
        found.with_context(|| format!("cannot list {self}"))
    }

    /// The files directly in this folder, hidden or not.
    pub async fn files_inside(&self) -> Result<Vec<Listed>> {
        let found = match &self.0 {
            Place::Disk(path) => {
                let files = |path: &std::path::Path| {
                    let paths = entries(path)?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
                    let with_meta = paths.into_iter().filter_map(|path| {
                        let meta = path.metadata().ok().filter(std::fs::Metadata::is_file)?;
                        Some(object_meta(Path::parse(to_text(path.as_os_str())).ok()?, &meta))
                    });
                    Ok(with_meta.collect())
                };
                on_disk(path, files).await
            }
            Place::Remote(object) => {
                object.store.list_with_delimiter(Some(&object.key)).await.map(|found| found.objects).map_err(failure)
            }
        };
        let listed = found.with_context(|| format!("cannot list {self}"))?.into_iter().filter_map(|meta| {
            let name = meta.location.filename()?.to_owned();
            Some(Listed { location: self.join(&name), name, meta })
        });
        Ok(listed.collect())
    }
}

/// None if there is no such folder.
fn entries(folder: &std::path::Path) -> std::io::Result<std::iter::Flatten<std::option::IntoIter<std::fs::ReadDir>>> {
    match std::fs::read_dir(folder) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
        other => other.map(Some),
    }
    .map(|found| found.into_iter().flatten())
}
