//! Objects in S3, Google Cloud Storage, Azure and HDFS. The client retries throttling and server errors.

use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use datafusion::execution::object_store::ObjectStoreUrl;
use object_store::path::{Path, PathPart};
use object_store::{Error, ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, UpdateVersion, WriteMultipart};

use super::failure::failure;
use crate::base::error::{UsageError, bail_usage};

/// Larger objects go up in parts, so that no request runs into the time limit.
const PART_BYTES: usize = 16 << 20;

#[derive(Clone)]
pub struct Object {
    pub bucket: Arc<ObjectStoreUrl>,
    pub store: Arc<dyn ObjectStore>,
    pub key: Path,
}

impl std::fmt::Display for Object {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{}", self.bucket, self.key)
    }
}

/// A store's own `Debug` may show credentials.
impl std::fmt::Debug for Object {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        std::fmt::Display::fmt(self, f)
    }
}

impl Object {
    /// The key is taken as written, without percent-decoding, as the stores' own tools take it.
    pub fn parse(scheme: &str, rest: &str) -> Result<Self> {
        let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
        let has_port = scheme == "hdfs" && bucket.split_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
        let has_password = bucket.contains(':') && rest.contains('@') && !has_port;
        let is_signed = rest.split_once('?').is_some_and(|(_, query)| query.to_lowercase().contains("sig"));
        if has_password || is_signed {
            bail_usage!("a {scheme}:// URL holds credentials; give them in the environment instead");
        }
        let url = ObjectStoreUrl::parse(format!("{scheme}://{bucket}")).ok().filter(|_| !bucket.is_empty());
        let (Some(bucket), Ok(key)) = (url, Path::parse(key)) else {
            let host = if scheme == "hdfs" { "namenode:8020" } else { "bucket" };
            bail_usage!("`{scheme}://{rest}` is no valid URL; write it as {scheme}://{host}/folder");
        };
        let store = super::stores::open(bucket.as_ref()).map_err(UsageError)?;
        Ok(Self { bucket: Arc::new(bucket), store, key })
    }

    pub fn with_key(&self, key: Path) -> Self {
        Self { bucket: self.bucket.clone(), store: self.store.clone(), key }
    }

    pub fn join(&self, relative: &str) -> Self {
        let parts = relative.split('/').map(|part| PathPart::parse(part).unwrap_or_else(|_| part.into()));
        self.with_key(self.key.parts().chain(parts).collect())
    }

    pub async fn head(&self) -> Result<Option<ObjectMeta>> {
        if_present(self.store.head(&self.key).await)
    }

    pub async fn read(&self) -> Result<Option<(Bytes, UpdateVersion)>> {
        let Some(found) = if_present(self.store.get(&self.key).await)? else { return Ok(None) };
        let version = version_of(found.meta.clone());
        Ok(Some((found.bytes().await.map_err(failure)?, version)))
    }

    pub async fn write(&self, mut bytes: Bytes) -> Result<()> {
        if bytes.len() <= PART_BYTES {
            return self.store.put(&self.key, bytes.into()).await.map(drop).map_err(failure);
        }
        let upload = self.store.put_multipart(&self.key).await.map_err(failure)?;
        let mut parts = WriteMultipart::new_with_chunk_size(upload, PART_BYTES);
        while !bytes.is_empty() {
            if let Err(error) = parts.wait_for_capacity(4).await {
                let _ = parts.abort().await;
                return Err(failure(error));
            }
            parts.put(bytes.split_to(PART_BYTES.min(bytes.len())));
        }
        parts.finish().await.map(drop).map_err(failure)
    }

    /// Writes only if the object is still at version `old`, or absent for `None`.
    /// Returns the new version, or `None` if someone else wrote first.
    pub async fn swap(&self, old: Option<UpdateVersion>, bytes: Bytes) -> Result<Option<UpdateVersion>> {
        let mode = old.map_or(PutMode::Create, PutMode::Update);
        let mut tries_left = 3;
        loop {
            let error = match self.store.put_opts(&self.key, bytes.clone().into(), mode.clone().into()).await {
                Ok(written) => return Ok(Some(written.into())),
                Err(error @ (Error::Precondition { .. } | Error::AlreadyExists { .. } | Error::Generic { .. })) => {
                    error
                }
                Err(error) => return Err(failure(error)),
            };
            // A write whose answer was lost has happened all the same, and its retry then conflicts with it.
            if let Some((_, version)) = self.read().await?.filter(|(found, _)| *found == bytes) {
                return Ok(Some(version));
            }
            tries_left -= 1;
            match error {
                Error::Generic { .. } if tries_left > 0 => {}
                Error::Generic { .. } => return Err(failure(error)),
                _ => return Ok(None),
            }
        }
    }

    pub async fn delete(&self) -> Result<()> {
        if_present(self.store.delete(&self.key).await).map(drop)
    }
}

pub fn version_of(meta: ObjectMeta) -> UpdateVersion {
    UpdateVersion { e_tag: meta.e_tag, version: meta.version }
}

fn if_present<T>(result: object_store::Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::NotFound { .. }) => Ok(None),
        other => other.map(Some).map_err(failure),
    }
}
