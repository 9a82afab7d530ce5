//! Where a result goes: standard output, or a file that is replaced whole.

use std::fs::{File, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

use crate::storage::Location;

pub enum Destination {
    Stream(Box<dyn Write + Send>),
    /// The file being written, and the name that it gets when it is whole.
    File(NamedTempFile, PathBuf),
    Object(Vec<u8>, Location),
}

impl Destination {
    pub fn stdout() -> Self {
        Self::Stream(Box::new(std::io::stdout()))
    }

    pub fn file(path: &str) -> Result<Self> {
        let location = Location::resolve(Path::new("."), path)?;
        match location.local_path() {
            Some(path) => Self::on_disk(path).with_context(|| format!("cannot write {location}")),
            None => Ok(Self::Object(Vec::new(), location)),
        }
    }

    fn on_disk(path: &Path) -> Result<Self> {
        let old = path.metadata().ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Ok(Self::Stream(Box::new(File::create(path)?)));
        }
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let folder = path.parent().unwrap_or(&path);
        std::fs::create_dir_all(folder)?;
        let permissions = old.map_or(Permissions::from_mode(0o666), |old| old.permissions());
        let file = tempfile::Builder::new().prefix(".cellstat-sql-").permissions(permissions).tempfile_in(folder)?;
        Ok(Self::File(file, path))
    }

    pub async fn finish(self) -> Result<()> {
        match self {
            Self::Stream(mut out) => out.flush()?,
            Self::File(file, path) => {
                file.as_file().sync_all()?;
                file.persist(&path).with_context(|| format!("cannot write {}", path.display()))?;
            }
            Self::Object(bytes, location) => location.write(bytes.into()).await?,
        }
        Ok(())
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        match self {
            Self::Stream(out) => out.write(bytes),
            Self::File(file, _) => file.write(bytes),
            Self::Object(buffer, _) => buffer.write(bytes),
        }
    }

    fn flush(&mut self) -> std::io::Result<()> {
        if let Self::Stream(out) = self { out.flush() } else { Ok(()) }
    }
}
