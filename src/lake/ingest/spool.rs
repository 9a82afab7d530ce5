//! Bytes put aside in a file without a name, which vanishes however the process ends.

use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result};
use bytes::Bytes;
use tempfile::SpooledTempFile;

const KEPT_IN_MEMORY: usize = 16 << 20;

pub struct Spool {
    file: Mutex<SpooledTempFile>,
    folder: PathBuf,
}

/// Where in the spool something lies.
pub type Slot = Range<u64>;

impl Spool {
    pub fn new(folder: &Path) -> Self {
        Self { file: Mutex::new(SpooledTempFile::new_in(KEPT_IN_MEMORY, folder)), folder: folder.to_owned() }
    }

    pub fn put(&self, bytes: &[u8]) -> Result<Slot> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let start = file.seek(SeekFrom::End(0))?;
        file.write_all(bytes).with_context(|| format!("cannot write a temporary file in {}", self.folder.display()))?;
        Ok(start..start + bytes.len() as u64)
    }

    pub fn get(&self, slot: &Slot) -> Result<Bytes> {
        let mut bytes = vec![0; usize::try_from(slot.end - slot.start)?];
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(slot.start))?;
        file.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}
