//! Tells the temporary files and folders of killed processes from those in use.
//!
//! Their owner holds a file lock. On NFS another machine may not see that lock, so each name says which machine
//! made it, and the others go by its age as well.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use crate::base::digest;

/// What another machine has not changed for this long is abandoned.
pub const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 3600);
const MACHINE_MARK: &str = "on-";

/// Of the running kernel, which is what keeps the locks. Containers on one machine share it.
static MACHINE: LazyLock<String> = LazyLock::new(|| {
    let mut host = [0u8; 256];
    // SAFETY: the length is that of the buffer.
    unsafe { libc::gethostname(host.as_mut_ptr().cast(), host.len()) };
    digest(fs::read("/proc/sys/kernel/random/boot_id").unwrap_or_else(|_| host.to_vec()))[..10].to_owned()
});

/// How the name of a new temporary file or folder starts.
pub fn own_prefix(prefix: &str) -> String {
    format!("{prefix}{MACHINE_MARK}{}-", *MACHINE)
}

/// Marks a new file or folder as in use, for as long as it is open. False if a sweep got there first.
pub fn claim(new: &File) -> std::io::Result<bool> {
    // Where locks do not work, sweeps remove nothing.
    let _ = new.lock();
    Ok(new.metadata()?.nlink() > 0)
}

/// Removes what killed processes left in `folder`: entries named `prefix…` that nobody claims.
pub fn sweep(folder: &Path, prefix: &str) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let (name, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
        let Some(rest) = name.strip_prefix(prefix) else { continue };
        let is_foreign = rest.strip_prefix(MACHINE_MARK).is_some_and(|machine| !machine.starts_with(&*MACHINE));
        if let Ok(meta) = entry.metadata()
            && (meta.is_file() || meta.is_dir())
            && (!is_foreign || meta.modified().is_ok_and(|time| time.elapsed().is_ok_and(|age| age > ABANDONED_AFTER)))
            // NFS locks a file only if it is open for writing.
            && let Ok(left) = File::options().write(true).open(&path).or_else(|_| File::open(&path))
            && left.try_lock().is_ok()
        {
            let _ = if meta.is_dir() { fs::remove_dir_all(&path) } else { fs::remove_file(&path) };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_machines_folder_stays_until_it_is_old_although_no_lock_is_seen() {
        let parent = tempfile::tempdir().unwrap();
        let names =
            [own_prefix("x-") + "dead", own_prefix("x-") + "live", "x-on-far-new".into(), "x-on-far-old".into()];
        let folders = names.map(|name| parent.path().join(name));
        folders.iter().for_each(|folder| fs::create_dir(folder).unwrap());
        let live = File::open(&folders[1]).unwrap();
        assert!(claim(&live).unwrap());
        File::open(&folders[3]).unwrap().set_modified(std::time::SystemTime::now() - 2 * ABANDONED_AFTER).unwrap();
        sweep(parent.path(), "x-");
        assert_eq!(folders.map(|folder| folder.exists()), [false, true, true, false]);
    }
}
