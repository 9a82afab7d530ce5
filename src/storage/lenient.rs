//! An object store's client that bears with slow links, and with servers that quote ETags in their own way.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use object_store::path::Path;
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, GetResultPayload, ListResult, MultipartUpload, ObjectMeta, ObjectStore,
    ObjectStoreExt, PutMode, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result, UpdateVersion,
};

/// Azure gives a tag with quotes in a header and without them in a listing.
pub fn is_same_tag(one: &Option<String>, other: &Option<String>) -> bool {
    one.as_deref().map(unquoted) == other.as_deref().map(unquoted)
}

fn unquoted(tag: &str) -> &str {
    tag.trim_matches('"')
}

pub struct Lenient {
    inner: Arc<dyn ObjectStore>,
    /// Whether `If-Match` must differ in its quotes from the tag as the server gave it. Some releases of Ceph need that.
    requotes: AtomicBool,
}

impl Lenient {
    pub fn new(inner: impl ObjectStore) -> Self {
        Self { inner: Arc::new(inner), requotes: AtomicBool::new(false) }
    }
}

/// The client's own `Debug` may show credentials.
impl std::fmt::Debug for Lenient {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        std::fmt::Display::fmt(self, f)
    }
}

impl std::fmt::Display for Lenient {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        std::fmt::Display::fmt(&self.inner, f)
    }
}

/// The client's retries have a limit in time, which a long download passes. This one goes on while bytes arrive.
struct Download {
    store: Arc<dyn ObjectStore>,
    object: ObjectMeta,
    parts: BoxStream<'static, Result<Bytes>>,
    rest: Range<u64>,
    has_advanced: bool,
}

impl Download {
    async fn next(mut self) -> Result<Option<(Bytes, Self)>> {
        loop {
            match self.parts.try_next().await {
                Ok(Some(part)) => {
                    self.rest.start += part.len() as u64;
                    self.has_advanced |= !part.is_empty();
                    return Ok(Some((part, self)));
                }
                Ok(None) => return Ok(None),
                Err(_) if self.rest.is_empty() => return Ok(None),
                Err(error) if !self.has_advanced || self.object.e_tag.is_none() => return Err(error),
                Err(_) => self.resume().await?,
            }
        }
    }

    async fn resume(&mut self) -> Result<()> {
        let options = GetOptions::new().with_range(Some(self.rest.clone()));
        let found = self.store.get_opts(&self.object.location, options).await?;
        if !is_same_tag(&found.meta.e_tag, &self.object.e_tag) {
            return Err(Error::Generic { store: "remote", source: "it was replaced during its download".into() });
        }
        (self.parts, self.has_advanced) = (found.into_stream(), false);
        Ok(())
    }
}

#[async_trait]
impl ObjectStore for Lenient {
    async fn get_opts(&self, location: &Path, options: GetOptions) -> Result<GetResult> {
        let found = self.inner.get_opts(location, options).await?;
        let (meta, range, attributes) = (found.meta.clone(), found.range.clone(), found.attributes.clone());
        let (store, parts) = (self.inner.clone(), found.into_stream());
        let download = Download { store, object: meta.clone(), parts, rest: range.clone(), has_advanced: false };
        let payload = GetResultPayload::Stream(futures::stream::try_unfold(download, Download::next).boxed());
        Ok(GetResult { payload, meta, range, attributes })
    }

    async fn put_opts(&self, location: &Path, payload: PutPayload, options: PutOptions) -> Result<PutResult> {
        let PutMode::Update(old) = &options.mode else { return self.inner.put_opts(location, payload, options).await };
        let requoted = |tag: &String| if unquoted(tag) == tag { format!("\"{tag}\"") } else { unquoted(tag).into() };
        let put = |requotes: bool| {
            let e_tag = if requotes { old.e_tag.as_ref().map(requoted) } else { old.e_tag.clone() };
            let mode = PutMode::Update(UpdateVersion { e_tag, ..old.clone() });
            self.inner.put_opts(location, payload.clone(), PutOptions { mode, ..options.clone() })
        };
        let requotes = self.requotes.load(Ordering::Relaxed);
        let written = put(requotes).await;
        // The second try has the same condition, so it overwrites nothing that the first would have spared.
        if matches!(written, Err(Error::Precondition { .. }))
            && self.inner.head(location).await.is_ok_and(|now| is_same_tag(&now.e_tag, &old.e_tag))
        {
            return put(!requotes).await.inspect(|_| self.requotes.store(!requotes, Ordering::Relaxed));
        }
        written
    }

    async fn put_multipart_opts(&self, to: &Path, options: PutMultipartOptions) -> Result<Box<dyn MultipartUpload>> {
        self.inner.put_multipart_opts(to, options).await
    }

    fn delete_stream(&self, locations: BoxStream<'static, Result<Path>>) -> BoxStream<'static, Result<Path>> {
        self.inner.delete_stream(locations)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.inner.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.inner.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.inner.copy_opts(from, to, options).await
    }
}
