//! Rejected lines. They hold subscribers as the dump does, so they are kept in the state.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{ArrayRef, RecordBatch, StringArray, UInt64Array};

use super::Reason;
use super::feed::Dump;
use super::spool::{Slot, Spool};
use crate::storage::Location;

const LINES_PER_FILE: usize = 100_000;

pub struct Rejects {
    pending: Vec<(u64, Reason, String)>,
    files: Vec<Slot>,
    spool: Arc<Spool>,
}

impl Rejects {
    pub fn new(spool: Arc<Spool>) -> Self {
        Self { pending: Vec::new(), files: Vec::new(), spool }
    }

    pub fn add(&mut self, line: u64, reason: Reason, text: String) -> Result<()> {
        self.pending.push((line, reason, text));
        if self.pending.len() == LINES_PER_FILE { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        let lines = std::mem::take(&mut self.pending);
        if !lines.is_empty() {
            let table = RecordBatch::try_from_iter([
                ("line", Arc::new(UInt64Array::from_iter_values(lines.iter().map(|line| line.0))) as ArrayRef),
                ("reason", Arc::new(StringArray::from_iter_values(lines.iter().map(|line| line.1)))),
                ("text", Arc::new(StringArray::from_iter_values(lines.iter().map(|line| &line.2)))),
            ])?;
            self.files.push(self.spool.put(&crate::tables::output::to_csv(&table)?)?);
        }
        Ok(())
    }
}

/// Replaces what was kept of this dump before, and returns the folder.
pub async fn publish(dump: &Dump, rejects: &Rejects) -> Result<Location> {
    let file: String = dump.name.rsplit('/').next().unwrap_or_default().chars().take(50).collect();
    let plain = file.replace(|c: char| !c.is_alphanumeric() && !"._-".contains(c), "-");
    let unique = crate::base::digest(format!("{} {}", dump.name, dump.feed.settings.lake));
    let folder = dump.feed.rejects.join(&format!("{plain}-{}", &unique[..8]));
    for old in folder.list().await? {
        old.location.delete().await?;
    }
    for (number, slot) in (1..).zip(&rejects.files) {
        folder.join(&format!("{number:04}.csv")).write(rejects.spool.get(slot)?).await?;
    }
    Ok(folder)
}
