//! The demo's folder. A ledger of what the demo wrote tells its own files from the user's, which it never replaces.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result};

use super::{CONFIG_FILE, Size};
use crate::base::error::bail_usage;

/// A heading that names the country, then a hash and a name for each file; later lines count.
const LEDGER: &str = ".cellstat-demo";
const FORMAT_VERSION: u32 = 1;

pub struct Folder {
    path: PathBuf,
    ledger: File,
    /// Hashes by file, from earlier runs.
    written: BTreeMap<String, String>,
}

impl Folder {
    /// Takes a new or empty folder, or that of an earlier demo. Another country's files make way.
    pub fn claim(path: &Path, size: &Size) -> Result<Self> {
        let shown = path.display();
        if path.is_file() {
            bail_usage!("{shown} is a file. Name a new folder for the demo: cellstat demo DIR");
        }
        fs::create_dir_all(path).with_context(|| format!("cannot create {shown}"))?;
        let earlier = read(&path.join(LEDGER))?.map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        if earlier.is_none() && fs::read_dir(path)?.next().is_some() {
            bail_usage!(
                "{shown} is not empty and is no demo, so it is left alone. Name a new folder: cellstat demo DIR"
            );
        }
        let ledger = File::options().append(true).create(true).open(path.join(LEDGER));
        let ledger = ledger.with_context(|| format!("cannot write in {shown}"))?;
        if let Err(fs::TryLockError::WouldBlock) = ledger.try_lock() {
            anyhow::bail!("another demo is being written in {shown}. Wait for it, or name another folder");
        }
        let earlier = earlier.unwrap_or_default();
        let entries = earlier.lines().skip(1).filter_map(|line| line.split_once(' '));
        let within = |file: &str| Path::new(file).components().all(|part| matches!(part, Component::Normal(_)));
        let written = entries.filter(|(_, file)| within(file)).map(|(hash, file)| (file.into(), hash.into()));
        let mut folder = Self { path: path.to_owned(), ledger, written: written.collect() };
        let heading = serde_json::json!({ "format_version": FORMAT_VERSION, "size": size }).to_string();
        if earlier.lines().next() != Some(&heading) {
            folder.start_over(&heading)?;
        }
        Ok(folder)
    }

    fn start_over(&mut self, heading: &str) -> Result<()> {
        let mut stale = Vec::new();
        for (file, written) in self.written.iter().filter(|(file, _)| *file != CONFIG_FILE) {
            let path = self.path.join(file);
            match hash_of(&path)? {
                Some(found) if found != *written => bail_usage!(
                    "{} was edited, and a country of another size or seed would replace it. \
                     Remove it, or name a new folder: cellstat demo DIR",
                    path.display()
                ),
                found => stale.extend(found.map(|_| path)),
            }
        }
        for path in stale {
            fs::remove_file(&path).with_context(|| format!("cannot remove {}", path.display()))?;
        }
        self.written.retain(|file, _| file == CONFIG_FILE);
        self.ledger.set_len(0)?;
        writeln!(self.ledger, "{heading}")?;
        self.written.iter().try_for_each(|(file, hash)| self.record(file, hash))
    }

    /// Leaves a file alone if it is as it should be, so that `refresh` need not read it again, or if it is the user's.
    pub fn write(&self, file: &str, content: impl AsRef<[u8]>) -> Result<()> {
        let (path, hash) = (self.path.join(file), hash(content.as_ref()));
        match hash_of(&path)? {
            Some(found) if found == hash => return self.record(file, &hash),
            Some(found) if self.written.get(file) != Some(&found) => {
                tracing::info!("Keeping your own {}; remove it to get the demo's", path.display());
                return Ok(());
            }
            _ => self.record(file, &hash)?,
        }
        // Half a file would pass for an edit, so it gets its name only when whole.
        let draft = path.with_file_name(format!(".{hash}"));
        let parent = path.parent().unwrap_or(&self.path);
        let saved = fs::create_dir_all(parent)
            .and_then(|()| fs::write(&draft, content))
            .and_then(|()| fs::rename(&draft, &path));
        saved.with_context(|| format!("cannot write {}", path.display()))
    }

    fn record(&self, file: &str, hash: &str) -> Result<()> {
        // In one write, since threads share the ledger.
        Ok((&self.ledger).write_all(format!("{hash} {file}\n").as_bytes())?)
    }
}

fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        read => read.map(Some).with_context(|| format!("cannot read {}", path.display())),
    }
}

fn hash_of(path: &Path) -> Result<Option<String>> {
    Ok(read(path)?.as_deref().map(hash))
}

fn hash(content: &[u8]) -> String {
    blake3::hash(content).to_hex().to_string()
}
