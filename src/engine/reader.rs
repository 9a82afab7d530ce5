//! Fetches the bytes of Parquet files for a scan, with few requests and nothing kept afterwards.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use datafusion::common::runtime::SpawnedTask;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileScanConfig, ParquetFileReaderFactory};
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::parquet::arrow::arrow_reader::ArrowReaderOptions;
use datafusion::parquet::arrow::async_reader::AsyncFileReader;
use datafusion::parquet::errors::{ParquetError, Result};
use datafusion::parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use futures::FutureExt;
use futures::future::BoxFuture;
use object_store::path::Path;
use object_store::{GetOptions, GetRange, ObjectStore};

/// The first read of a file takes this much from its end, where the footer is.
const DISK_TAIL: u64 = 16 << 10;
const REMOTE_TAIL: u64 = 256 << 10;
/// Up to this size, one request for a whole object is quicker than several for its parts.
const SMALL_OBJECT: u64 = 4 << 20;
/// Requests that run ahead of each partition, to hide an object store's latency.
const AHEAD: usize = 4;

/// One for each scan.
#[derive(Clone)]
pub struct Readers(Arc<Shared>);

struct Shared {
    store: Arc<dyn ObjectStore>,
    remote: bool,
    most_ahead: usize,
    ahead: Mutex<Ahead>,
}

#[derive(Default)]
struct Ahead {
    waiting: VecDeque<PartitionedFile>,
    started: HashMap<Path, SpawnedTask<Result<Bytes>>>,
}

impl std::fmt::Debug for Readers {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Readers")
    }
}

impl Readers {
    pub fn new(store: Arc<dyn ObjectStore>, scan: &FileScanConfig) -> Self {
        let remote = scan.object_store_url != ObjectStoreUrl::local_filesystem();
        let mut ahead = Ahead::default();
        if remote && scan.limit.is_none() {
            ahead.waiting.extend(scan.file_groups.iter().flat_map(|group| group.iter().cloned()));
        }
        Self(Arc::new(Shared { store, remote, most_ahead: AHEAD * scan.file_groups.len(), ahead: Mutex::new(ahead) }))
    }

    /// The end of `file`. Also starts the requests for the next files.
    async fn tail(&self, file: &PartitionedFile) -> Result<Bytes> {
        let started = {
            let Ahead { waiting, started } = &mut *self.0.ahead.lock().unwrap_or_else(PoisonError::into_inner);
            let own = started.remove(file.path());
            if own.is_none()
                && let Some(place) = waiting.iter().position(|other| other.path() == file.path())
            {
                waiting.remove(place);
            }
            while started.len() < self.0.most_ahead
                && let Some(next) = waiting.pop_front()
            {
                started.entry(next.path().clone()).or_insert_with(|| SpawnedTask::spawn(self.fetch_tail(&next)));
            }
            own
        };
        match started {
            Some(task) => task.join_unwind().await.map_err(external)?,
            None => self.fetch_tail(file).await,
        }
    }

    fn fetch_tail(&self, file: &PartitionedFile) -> impl Future<Output = Result<Bytes>> + use<> {
        let (store, path, size) = (self.0.store.clone(), file.path().clone(), file.object_meta.size);
        let length = match self.0.remote {
            false => DISK_TAIL,
            true if size <= SMALL_OBJECT => size,
            true => REMOTE_TAIL,
        };
        async move {
            if size == 0 {
                return Ok(Bytes::new());
            }
            let range = GetRange::Bounded(size.saturating_sub(length)..size);
            let found = store.get_opts(&path, GetOptions::new().with_range(Some(range))).await.map_err(external)?;
            if found.meta.size != size {
                return Err(external("it was replaced after the job had listed it; run the job again"));
            }
            found.bytes().await.map_err(external)
        }
    }
}

fn external(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> ParquetError {
    ParquetError::External(error.into())
}

impl ParquetFileReaderFactory for Readers {
    fn create_reader(
        &self,
        _partition: usize,
        file: PartitionedFile,
        _footer_size: Option<usize>,
        _metrics: &ExecutionPlanMetricsSet,
    ) -> datafusion::error::Result<Box<dyn AsyncFileReader + Send>> {
        Ok(Box::new(Reader { readers: self.clone(), file, tail: Bytes::new() }))
    }
}

struct Reader {
    readers: Readers,
    file: PartitionedFile,
    tail: Bytes,
}

impl Reader {
    fn in_tail(&self, range: &Range<u64>) -> Option<Bytes> {
        let offset = self.file.object_meta.size - self.tail.len() as u64;
        let range = range.start.checked_sub(offset)? as usize..range.end.checked_sub(offset)? as usize;
        self.tail.get(range.clone()).map(|_| self.tail.slice(range))
    }
}

impl AsyncFileReader for Reader {
    fn get_bytes(&mut self, range: Range<u64>) -> BoxFuture<'_, Result<Bytes>> {
        self.get_byte_ranges(vec![range]).map(|parts| Ok(parts?.pop().unwrap_or_default())).boxed()
    }

    fn get_byte_ranges(&mut self, ranges: Vec<Range<u64>>) -> BoxFuture<'_, Result<Vec<Bytes>>> {
        Box::pin(async move {
            if ranges.iter().any(|range| range.end > self.file.object_meta.size) {
                return Err(ParquetError::EOF("the footer points beyond the end of the file".into()));
            }
            match ranges.iter().map(|range| self.in_tail(range)).collect() {
                Some(parts) => Ok(parts),
                None => self.readers.0.store.get_ranges(self.file.path(), &ranges).await.map_err(external),
            }
        })
    }

    fn get_metadata<'a>(
        &'a mut self,
        options: Option<&'a ArrowReaderOptions>,
    ) -> BoxFuture<'a, Result<Arc<ParquetMetaData>>> {
        Box::pin(async move {
            self.tail = self.readers.tail(&self.file).await?;
            let mut footer = ParquetMetaDataReader::new();
            if let Some(options) = options {
                footer = footer
                    .with_column_index_policy(options.column_index_policy())
                    .with_offset_index_policy(options.offset_index_policy());
            }
            let size = self.file.object_meta.size;
            Ok(Arc::new(footer.load_and_finish(self, size).await?))
        })
    }
}
