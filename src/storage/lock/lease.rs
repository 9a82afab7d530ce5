//! A lock in an object store, built on conditional writes.
//!
//! The holder rewrites the lock object every few seconds. A contender watches the object, and takes
//! it over only if it stands still for a whole term, so no two clocks need agree. An empty object
//! is a free lock, because stores have no conditional delete in common.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt};
use object_store::UpdateVersion;
use object_store::path::Path;
use tokio::sync::Mutex;

use super::{LOCK_FILE, busy, this_process};
use crate::base::warnings::warning;
use crate::storage::failure::failure;
use crate::storage::remote::{Object, version_of};

const RENEWAL: Duration = Duration::from_secs(2);
const TERM: Duration = Duration::from_secs(20);

pub struct Lease {
    hold: Arc<Mutex<Hold>>,
    folder: Path,
    /// The files directly in the folder, as this job found or last committed them.
    versions: HashMap<Path, UpdateVersion>,
}

struct Hold {
    object: Object,
    holder: String,
    /// `None` once the lease is lost or released.
    version: Option<UpdateVersion>,
}

impl Hold {
    /// Every note differs, because S3 derives an object's version from its content.
    fn note(&self) -> Bytes {
        format!("{}\n{:032x}\n", self.holder, rand::random::<u128>()).into()
    }

    async fn renew(&mut self) -> Result<bool> {
        if self.version.is_some() {
            self.version = self.object.swap(self.version.clone(), self.note()).await?;
        }
        Ok(self.version.is_some())
    }
}

impl Lease {
    pub async fn acquire(folder: &Object) -> Result<Self> {
        let mut hold = Hold { object: folder.join(LOCK_FILE), holder: this_process(), version: None };
        let free = wait_until_free(&hold.object).await?;
        hold.version = Some(hold.object.swap(free, hold.note()).await?.ok_or_else(|| busy(b""))?);
        if let Some(version) = hold.object.swap(None, hold.note()).await? {
            warning!("{} ignores conditional writes, so nothing stops two jobs at once", folder.bucket);
            hold.version = Some(version);
        }
        let hold = Arc::new(Mutex::new(hold));
        tokio::spawn(keep_renewing(hold.clone()));
        let mut lease = Self { hold, folder: folder.key.clone(), versions: HashMap::new() };
        lease.versions = versions_in(folder).await?;
        Ok(lease)
    }

    pub async fn commit(&mut self, file: &Object, bytes: Bytes) -> Result<()> {
        let mut old = self.versions.get(&file.key).cloned();
        if old.is_none() && file.key.parent().as_ref() != Some(&self.folder) {
            old = file.head().await?.map(version_of);
        }
        let held = self.hold.lock().await.renew().await?;
        ensure!(held, "another job took over the lock while this one was stalled; run it again");
        let new = file.swap(old, bytes).await?.context("another job changed it meanwhile; run this one again")?;
        self.versions.insert(file.key.clone(), new);
        Ok(())
    }

    pub async fn release(&mut self) -> Result<()> {
        let mut hold = self.hold.lock().await;
        if let Some(version) = hold.version.take() {
            let freed = hold.object.swap(Some(version), Bytes::new()).await;
            freed.with_context(|| format!("cannot release {}", hold.object))?;
        }
        Ok(())
    }
}

impl Drop for Lease {
    /// Spares the job after a failed one the wait for a whole term.
    fn drop(&mut self) {
        let runtime = tokio::runtime::Handle::current();
        let _ = tokio::task::block_in_place(|| runtime.block_on(tokio::time::timeout(2 * RENEWAL, self.release())));
    }
}

async fn keep_renewing(hold: Arc<Mutex<Hold>>) {
    while Arc::strong_count(&hold) > 1 {
        // A failure is tried again, and a lost lease shows at the next commit.
        let _ = hold.lock().await.renew().await;
        tokio::time::sleep(RENEWAL).await;
    }
}

/// The version to replace, or `None` if there is no lock object.
async fn wait_until_free(lock: &Object) -> Result<Option<UpdateVersion>> {
    let Some((first, mut version)) = lock.read().await? else { return Ok(None) };
    if first.is_empty() {
        return Ok(Some(version));
    }
    tracing::info!("{lock} is held; watching for up to {} s whether its holder is alive", TERM.as_secs());
    let start = Instant::now();
    while start.elapsed() < TERM {
        tokio::time::sleep(RENEWAL / 4).await;
        match lock.read().await? {
            None => return Ok(None),
            Some((note, free)) if note.is_empty() => return Ok(Some(free)),
            Some((note, _)) if note != first => return Err(busy(&note)),
            Some((_, same)) => version = same,
        }
    }
    tracing::info!("taking over {lock} from a job that did not finish");
    Ok(Some(version))
}

/// A listing alone would not do: it lacks the generation that Google's conditions need.
async fn versions_in(folder: &Object) -> Result<HashMap<Path, UpdateVersion>> {
    let files = folder.store.list_with_delimiter(Some(&folder.key)).await.map_err(failure)?.objects;
    let files: Vec<Object> = files.into_iter().map(|meta| folder.with_key(meta.location)).collect();
    let heads = futures::stream::iter(files).map(|file| async move { file.head().await }).buffer_unordered(16);
    let found: Vec<_> = heads.try_collect().await?;
    Ok(found.into_iter().flatten().map(|meta| (meta.location.clone(), version_of(meta))).collect())
}
