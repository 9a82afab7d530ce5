//! The lock that lets one job at a time change a folder.

mod lease;

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use bytes::Bytes;

use self::lease::Lease;
use super::{Location, Place, disk};

pub const LOCK_FILE: &str = ".lock";

/// Held while a job may change a folder. A holder that is killed does not block the next one.
pub struct Lock(Held);

enum Held {
    /// The kernel drops this lock when the process ends, however it ends.
    File(File, PathBuf),
    Lease(Lease),
}

impl Lock {
    pub(super) async fn acquire(folder: &Location) -> Result<Self> {
        let held = match &folder.0 {
            Place::Disk(path) => lock_file(path),
            Place::Remote(object) if object.bucket.as_str().starts_with("hdfs:") => {
                Err(anyhow!("HDFS has no conditional writes; keep `state` on a disk or in an object store"))
            }
            Place::Remote(object) => Lease::acquire(object).await.map(Held::Lease),
        };
        held.map(Self).with_context(|| format!("cannot lock {folder}"))
    }

    /// Replaces `file` atomically, unless the lock was lost or another job changed the file.
    pub async fn commit(&mut self, file: &Location, bytes: Bytes) -> Result<()> {
        match (&mut self.0, &file.0) {
            (Held::File(held, path), Place::Disk(_)) => {
                let inode = held.metadata()?.ino();
                let still_ours = fs::metadata(path).is_ok_and(|now| now.ino() == inode);
                ensure!(still_ours, "cannot write {file}: its folder's lock was removed during the job; run it again");
                file.write(bytes).await
            }
            (Held::Lease(lease), Place::Remote(object)) => {
                lease.commit(object, bytes).await.with_context(|| format!("cannot write {file}"))
            }
            _ => bail!("{file} is outside the locked folder"),
        }
    }

    /// Dropping the lock releases it too, but cannot report a failure.
    pub async fn release(mut self) -> Result<()> {
        match &mut self.0 {
            Held::File(..) => Ok(()),
            Held::Lease(lease) => lease.release().await,
        }
    }
}

fn lock_file(folder: &Path) -> Result<Held> {
    disk::create_private(folder)?;
    let path = folder.join(LOCK_FILE);
    let mut file = File::options().create(true).truncate(false).write(true).open(&path)?;
    match file.try_lock() {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => return Err(busy(&fs::read(&path).unwrap_or_default())),
        Err(TryLockError::Error(error)) => bail!("{error}; put it on a file system that has file locks"),
    }
    // The note only serves the next job's message, so a full disk is reported by a later write.
    let _ = file.set_len(0).and_then(|()| file.write_all(this_process().as_bytes()));
    disk::sweep_tree(folder);
    Ok(Held::File(file, path))
}

pub fn this_process() -> String {
    let host = fs::read_to_string("/proc/sys/kernel/hostname").or_else(|_| std::env::var("HOSTNAME"));
    let host = host.map(|name| format!(" on {}", name.trim())).unwrap_or_default();
    format!("process {}{host}, since {}", std::process::id(), chrono::Utc::now().format("%Y-%m-%d %H:%M:%S UTC"))
}

/// The refusal, given the content of the lock file, whose first line names the holder.
pub fn busy(note: &[u8]) -> anyhow::Error {
    let note = String::from_utf8_lossy(note);
    let holder = note.lines().next().unwrap_or("just started");
    anyhow!("another cellstat job is already running there ({holder}); wait for it to end")
}
