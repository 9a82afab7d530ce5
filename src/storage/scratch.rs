//! A private folder for spill and shuffle files, which hold subscribers' rows.

use std::fs::{File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::SystemTime;

use anyhow::{Context, Result};
use tempfile::TempDir;

use super::{disk, leftovers};

const PREFIX: &str = "cellstat-scratch-";

/// Removed when dropped. If the process is killed, the next one removes it.
pub struct Scratch {
    folder: TempDir,
    _claim: File,
    _in_use: Sender<()>,
}

impl Scratch {
    pub fn create(parent: &Path) -> Result<Self> {
        let create = || loop {
            std::fs::create_dir_all(parent)?;
            leftovers::sweep(parent, PREFIX);
            let private = Permissions::from_mode(0o700);
            let prefix = leftovers::own_prefix(PREFIX);
            let folder = tempfile::Builder::new().prefix(&prefix).permissions(private).tempdir_in(parent)?;
            if let Some(claim) = disk::if_present(File::open(folder.path()))?
                && leftovers::claim(&claim)?
            {
                return std::io::Result::Ok(Self { folder, _in_use: keep_young(claim.try_clone()?)?, _claim: claim });
            }
        };
        create().with_context(|| format!("cannot create a folder for temporary files in {}", parent.display()))
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

/// Shows other machines that the folder is in use, until the result is dropped.
fn keep_young(folder: File) -> std::io::Result<Sender<()>> {
    let (in_use, ended) = mpsc::channel();
    std::thread::Builder::new().spawn(move || {
        while ended.recv_timeout(leftovers::ABANDONED_AFTER / 24) == Err(RecvTimeoutError::Timeout) {
            let _ = folder.set_modified(SystemTime::now());
        }
    })?;
    Ok(in_use)
}
