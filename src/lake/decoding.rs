//! Decodes a whole file, to tell damage from a failure of the store, the network or the settings.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use datafusion::parquet::arrow::ParquetRecordBatchStreamBuilder;
use datafusion::parquet::arrow::arrow_reader::ArrowReaderOptions;
use datafusion::parquet::arrow::async_reader::AsyncFileReader;
use datafusion::parquet::errors::{ParquetError, Result};
use datafusion::parquet::file::metadata::{PageIndexPolicy, ParquetMetaData, ParquetMetaDataReader};
use futures::TryStreamExt;
use futures::future::BoxFuture;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

use crate::base::error::describe;
use crate::base::panics::caught_async;
use crate::formats::{self, DataFile, orc};

/// What is wrong with the file's bytes. `None` if they are sound, or cannot be fetched now.
pub(super) async fn damage(file: &DataFile) -> Option<String> {
    if formats::read_footer(file.clone()).await.ok()?.is_ok_and(|footer| footer.parquet().is_none()) {
        return damage_in_orc(file).await;
    }
    let store_failed = Arc::new(OnceLock::new());
    let reader = Reader { store: file.location.store(), file: file.meta.clone(), store_failed: store_failed.clone() };
    let decode = async {
        let mut batches = ParquetRecordBatchStreamBuilder::new(reader).await?.build()?;
        while batches.try_next().await?.is_some() {}
        Result::<()>::Ok(())
    };
    let cause = match caught_async(decode).await {
        Some(result) => result.err()?.to_string(),
        None => "a page is damaged".to_owned(),
    };
    store_failed.get().is_none().then_some(cause)
}

async fn damage_in_orc(file: &DataFile) -> Option<String> {
    let decode = async {
        let mut batches = orc::scan(file.location.store(), file.meta.clone(), 0..file.meta.size, None, 8192).await?;
        while batches.try_next().await?.is_some() {}
        anyhow::Ok(())
    };
    match caught_async(decode).await {
        Some(result) => result.err().filter(|error| !error.is::<object_store::Error>()).map(|error| describe(&error)),
        None => Some("a stripe is damaged".into()),
    }
}

struct Reader {
    store: Arc<dyn ObjectStore>,
    file: ObjectMeta,
    store_failed: Arc<OnceLock<()>>,
}

impl AsyncFileReader for Reader {
    fn get_bytes(&mut self, range: Range<u64>) -> BoxFuture<'_, Result<Bytes>> {
        Box::pin(async move {
            if range.is_empty() || range.end > self.file.size {
                return Err(ParquetError::EOF("the footer points outside the file".into()));
            }
            let bytes = self.store.get_range(&self.file.location, range.clone()).await;
            bytes.ok().filter(|bytes| bytes.len() as u64 == range.end - range.start).ok_or_else(|| {
                self.store_failed.get_or_init(|| ());
                ParquetError::General("the store failed".into())
            })
        })
    }

    fn get_metadata<'a>(
        &'a mut self,
        _: Option<&'a ArrowReaderOptions>,
    ) -> BoxFuture<'a, Result<Arc<ParquetMetaData>>> {
        let (footer, size) =
            (ParquetMetaDataReader::new().with_page_index_policy(PageIndexPolicy::Optional), self.file.size);
        Box::pin(async move { Ok(Arc::new(footer.load_and_finish(self, size).await?)) })
    }
}
