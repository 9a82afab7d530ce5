//! One client for each bucket, with credentials from this process's environment.
//!
//! Plans name only the bucket, so no credential travels to a cluster.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::execution::object_store::ObjectStoreRegistry;
use hdfs_native_object_store::HdfsObjectStoreBuilder;
use object_store::ObjectStore;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::gcp::GoogleCloudStorageBuilder;
use url::{Position, Url};

use super::disk_store::DiskStore;
use super::lenient::Lenient;

static OPENED: Mutex<BTreeMap<String, Arc<dyn ObjectStore>>> = Mutex::new(BTreeMap::new());

/// Opens stores for DataFusion as its plans name them.
#[derive(Debug)]
pub struct Stores;

impl ObjectStoreRegistry for Stores {
    fn register_store(&self, url: &Url, store: Arc<dyn ObjectStore>) -> Option<Arc<dyn ObjectStore>> {
        OPENED.lock().unwrap_or_else(PoisonError::into_inner).insert(url[..Position::BeforePath].to_owned(), store)
    }

    fn get_store(&self, url: &Url) -> datafusion::error::Result<Arc<dyn ObjectStore>> {
        open(url).map_err(datafusion::error::DataFusionError::Execution)
    }
}

pub fn open(url: &Url) -> Result<Arc<dyn ObjectStore>, String> {
    let bucket = &url[..Position::BeforePath];
    let mut opened = OPENED.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(store) = opened.get(bucket) {
        return Ok(store.clone());
    }
    let store = match url.scheme() {
        "file" => Ok(Arc::new(DiskStore::default()) as _),
        "s3" | "s3a" => shared(s3().with_url(bucket).build()),
        "gs" => shared(GoogleCloudStorageBuilder::from_env().with_url(bucket).build()),
        "az" | "abfs" | "abfss" => shared(azure().with_url(bucket).build()),
        "hdfs" => hdfs(url, bucket),
        _ => {
            Err("the known kinds of URL are s3://, s3a://, gs://, az://, abfs://, abfss://, hdfs:// and file://".into())
        }
    };
    let store = store.map_err(|cause| format!("cannot use {bucket}: {cause}"))?;
    opened.insert(bucket.to_owned(), store.clone());
    Ok(store)
}

fn shared(built: object_store::Result<impl ObjectStore>) -> Result<Arc<dyn ObjectStore>, String> {
    Ok(Arc::new(Lenient::new(built.map_err(|error| super::explain(&error))?)))
}

/// The client reads Hadoop's configuration files itself, and looks there for a name without a port.
fn hdfs(url: &Url, bucket: &str) -> Result<Arc<dyn ObjectStore>, String> {
    shared(HdfsObjectStoreBuilder::new().with_url(bucket).build()).map_err(|cause| match url.port() {
        Some(_) => cause,
        None => format!(
            "{cause}. Write the name node's port, as in {bucket}:8020, or set HADOOP_CONF_DIR to the folder whose \
             hdfs-site.xml describes this name service"
        ),
    })
}

/// An endpoint written with `http://` needs no second setting to allow it.
fn s3() -> AmazonS3Builder {
    let builder = AmazonS3Builder::from_env();
    let endpoints = [AmazonS3ConfigKey::S3Endpoint, AmazonS3ConfigKey::Endpoint];
    match endpoints.iter().find_map(|key| builder.get_config_value(key)) {
        Some(url) if url.starts_with("http://") && std::env::var_os("AWS_ALLOW_HTTP").is_none() => {
            builder.with_allow_http(true)
        }
        _ => builder,
    }
}

fn azure() -> MicrosoftAzureBuilder {
    let builder = MicrosoftAzureBuilder::from_env();
    match builder.get_config_value(&AzureConfigKey::Endpoint) {
        Some(url) if url.starts_with("http://") && std::env::var_os("AZURE_ALLOW_HTTP").is_none() => {
            builder.with_allow_http(true)
        }
        _ => builder,
    }
}
