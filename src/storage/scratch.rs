//! A private folder for spill and shuffle files, which hold subscribers' rows.

use std::fs::{File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result};
use tempfile::TempDir;

use super::disk;

const PREFIX: &str = "cellstat-scratch-";

/// Removed when dropped. If the process is killed, the next one removes it.
pub struct Scratch {
    folder: TempDir,
    _claim: File,
}

impl Scratch {
    pub fn create(parent: &Path) -> Result<Self> {
        let create = || loop {
            std::fs::create_dir_all(parent)?;
            disk::sweep(parent, PREFIX);
            let private = Permissions::from_mode(0o700);
            let folder = tempfile::Builder::new().prefix(PREFIX).permissions(private).tempdir_in(parent)?;
            if let Some(claim) = disk::if_present(File::open(folder.path()))?
                && disk::claim(&claim)?
            {
                return std::io::Result::Ok(Self { folder, _claim: claim });
            }
        };
        create().with_context(|| format!("cannot create a folder for temporary files in {}", parent.display()))
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}
