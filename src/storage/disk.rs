//! Whole, durable files on a local disk.

use std::collections::BTreeSet;
use std::fs::{self, DirBuilder, File, Permissions};
use std::io::{ErrorKind, Result, Write};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use bytes::Bytes;

use super::leftovers::{claim, own_prefix, sweep};

const UNFINISHED: &str = ".cellstat-unfinished-";

/// `None` for an error that only says that the file is not there.
pub fn if_present<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

pub fn read(path: &Path) -> Result<Option<Bytes>> {
    if_present(fs::read(path).map(Bytes::from))
}

pub fn delete(path: &Path) -> Result<()> {
    if_present(fs::remove_file(path)).map(drop)
}

pub fn create_private(path: &Path) -> Result<()> {
    fs::create_dir_all(folder_of(path))?;
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let old = if_present(fs::metadata(path))?;
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        // A pipe or a device must be written to, never replaced.
        return fs::write(path, bytes);
    }
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folder = folder_of(&path);
    create_durably(folder)?;
    sweep_once(folder);
    let mut file = loop {
        let permissions = Permissions::from_mode(0o666);
        let file =
            tempfile::Builder::new().prefix(&own_prefix(UNFINISHED)).permissions(permissions).tempfile_in(folder)?;
        if claim(file.as_file())? {
            break file;
        }
    };
    if let Some(old) = old {
        // Some mounted file systems have no modes to set.
        let _ = file.as_file().set_permissions(old.permissions());
    }
    file.as_file_mut().write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(&path)?;
    sync_folder(folder)
}

/// Removes unfinished files from `folder` and all below it.
pub fn sweep_tree(folder: &Path) {
    sweep_once(folder);
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            sweep_tree(&entry.path());
        }
    }
}

fn sweep_once(folder: &Path) {
    static SWEPT: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
    let first = SWEPT.lock().unwrap_or_else(PoisonError::into_inner).insert(folder.to_owned());
    if first {
        sweep(folder, UNFINISHED);
    }
}

fn create_durably(folder: &Path) -> Result<()> {
    if folder.is_dir() {
        return Ok(());
    }
    create_durably(folder_of(folder))?;
    fs::create_dir_all(folder)?;
    sync_folder(folder_of(folder))
}

fn sync_folder(folder: &Path) -> Result<()> {
    use ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        // Some network file systems cannot sync a folder, and a drop folder cannot be opened.
        Err(error) if matches!(error.kind(), InvalidInput | Unsupported | PermissionDenied) => Ok(()),
        other => other,
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new("/"))
}
