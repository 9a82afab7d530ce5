//! Wraps the file scans of a finished plan: counts their rows, stops them when the job is
//! cancelled, and puts the file's name in every error.

use std::error::Error;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use datafusion::arrow::array::RecordBatch;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::config::ConfigOptions;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileOpener, FileScanConfig, FileSource, ParquetSource};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion::physical_plan::{DisplayFormatType, ExecutionPlan, PhysicalExpr};
use datafusion_datasource::morsel::{Morsel, MorselPlan, MorselPlanner, Morselizer};
use futures::StreamExt;
use futures::stream::BoxStream;
use object_store::ObjectStore;

use super::full_batches;
use super::reader::Readers;
use super::unusual::{self, OrcOpener};
use crate::base::panics::{caught, caught_async};
use crate::storage::Stores;

#[derive(Debug, Default)]
pub struct Watch {
    rows: AtomicU64,
    cancelled: AtomicBool,
}

impl cellstat_cluster::TaskWatch for Watch {
    fn attach(self: Arc<Self>, plan: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
        plan.transform_up(|node| {
            // A join can work for hours on rows that it has already, and would never pause to be cancelled.
            if node.name().ends_with("JoinExec") {
                return Ok(Transformed::yes(Arc::new(CooperativeExec::new(node)) as _));
            }
            let Some(exec) = node.downcast_ref::<DataSourceExec>() else { return full_batches::below_buckets(node) };
            let Some((scan, parquet)) = exec.downcast_to_file_source::<ParquetSource>() else {
                return Ok(Transformed::no(node));
            };
            let store = Stores.get_store(scan.object_store_url.as_ref())?;
            let orc = unusual::is_orc(parquet.table_schema()).then(|| OrcOpener::new(store.clone(), parquet));
            let readers = Readers::new(store, scan);
            let inner = Arc::new(parquet.clone().with_parquet_file_reader_factory(Arc::new(readers)));
            let mut scan = scan.clone();
            scan.file_source = Arc::new(Source { inner, orc: orc.transpose()?, watch: self.clone() });
            Ok(Transformed::yes(Arc::new(exec.clone().with_data_source(Arc::new(scan))) as _))
        })
        .data()
    }

    fn rows(&self) -> u64 {
        self.rows.load(Ordering::Relaxed)
    }

    fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }
}

/// Must be the last rule, because a wrapped scan takes no more filters or projections.
#[derive(Debug)]
pub struct WatchScans(pub Arc<Watch>);

impl PhysicalOptimizerRule for WatchScans {
    fn optimize(&self, plan: Arc<dyn ExecutionPlan>, _: &ConfigOptions) -> Result<Arc<dyn ExecutionPlan>> {
        cellstat_cluster::TaskWatch::attach(self.0.clone(), plan)
    }

    fn name(&self) -> &str {
        "watch_scans"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

struct Source {
    inner: Arc<dyn FileSource>,
    /// Reads in the place of `inner`.
    orc: Option<OrcOpener>,
    watch: Arc<Watch>,
}

impl FileSource for Source {
    fn create_morselizer(
        &self,
        store: Arc<dyn ObjectStore>,
        scan: &FileScanConfig,
        partition: usize,
    ) -> Result<Box<dyn Morselizer>> {
        let inner: Box<dyn Morselizer> = match &self.orc {
            Some(orc) => Box::new(orc.clone()),
            None => Box::new(unusual::KeptRows {
                inner: self.inner.create_morselizer(store, scan, partition)?,
                schema: self.table_schema().clone(),
            }),
        };
        let name = scan.object_store_url.as_str().trim_start_matches("file://").into();
        Ok(Box::new(Watched { inner, place: Place { name, watch: self.watch.clone() } }))
    }

    fn create_file_opener(
        &self,
        store: Arc<dyn ObjectStore>,
        scan: &FileScanConfig,
        partition: usize,
    ) -> Result<Arc<dyn FileOpener>> {
        self.inner.create_file_opener(store, scan, partition)
    }

    fn with_batch_size(&self, rows: usize) -> Arc<dyn FileSource> {
        let mut orc = self.orc.clone();
        orc.iter_mut().for_each(|orc| orc.batch_rows = rows);
        Arc::new(Self { inner: self.inner.with_batch_size(rows), orc, watch: self.watch.clone() })
    }

    fn table_schema(&self) -> &TableSchema {
        self.inner.table_schema()
    }

    fn filter(&self) -> Option<Arc<dyn PhysicalExpr>> {
        self.inner.filter()
    }

    fn projection(&self) -> Option<&ProjectionExprs> {
        self.inner.projection()
    }

    fn metrics(&self) -> &ExecutionPlanMetricsSet {
        self.inner.metrics()
    }

    fn file_type(&self) -> &str {
        if self.orc.is_some() { "orc" } else { self.inner.file_type() }
    }

    fn fmt_extra(&self, style: DisplayFormatType, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.inner.fmt_extra(style, f)
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.inner.apply_expressions(visit)
    }
}

/// The store or the file that is being read.
#[derive(Clone, Debug)]
struct Place {
    name: Arc<str>,
    watch: Arc<Watch>,
}

impl Place {
    fn blame(&self, error: DataFusionError) -> DataFusionError {
        let mut causes = std::iter::successors(Some(&error as &dyn Error), |&cause| cause.source());
        match causes.find_map(|cause| cause.downcast_ref::<object_store::Error>()) {
            Some(object_store::Error::NotFound { .. }) => exec_datafusion_err!(
                "cannot read {}: it was removed after the job had listed it, or this machine does not see it",
                self.name
            ),
            // A cluster gives a task with an I/O error to another executor.
            Some(cause) => std::io::Error::other(self.cannot_read(crate::storage::explain(cause))).into(),
            None => DataFusionError::Execution(self.cannot_read(cellstat_cluster::plain_message(&error))),
        }
    }

    fn cannot_read(&self, cause: impl std::fmt::Display) -> String {
        format!("cannot read {}: {cause}", self.name)
    }

    fn around<T>(&self, inner: T) -> Box<Watched<T>> {
        Box::new(Watched { inner, place: self.clone() })
    }
}

/// One of the steps by which DataFusion gets from a file's name to its rows.
#[derive(Debug)]
struct Watched<T> {
    inner: T,
    place: Place,
}

impl Morselizer for Watched<Box<dyn Morselizer>> {
    fn plan_file(&self, file: PartitionedFile) -> Result<Box<dyn MorselPlanner>> {
        let name = format!("{}{}", self.place.name, file.path()).into();
        let place = Place { name, watch: self.place.watch.clone() };
        Ok(place.around(self.inner.plan_file(file).map_err(|error| place.blame(error))?))
    }
}

impl MorselPlanner for Watched<Box<dyn MorselPlanner>> {
    fn plan(self: Box<Self>) -> Result<Option<MorselPlan>> {
        let Self { inner, place } = *self;
        let plan = caught(|| inner.plan()).unwrap_or_else(damaged);
        let Some(mut plan) = plan.map_err(|error| place.blame(error))? else { return Ok(None) };
        let mut watched = MorselPlan::new()
            .with_morsels(plan.take_morsels().into_iter().map(|morsel| place.around(morsel) as _).collect())
            .with_planners(plan.take_ready_planners().into_iter().map(|next| place.around(next) as _).collect());
        if let Some(pending) = plan.take_pending_planner() {
            watched.set_pending_planner(async move {
                let next = caught_async(pending).await.unwrap_or_else(damaged);
                Ok(place.around(next.map_err(|error| place.blame(error))?) as _)
            });
        }
        Ok(Some(watched))
    }
}

/// The decoders panic on some damaged files.
fn damaged<T>() -> Result<T> {
    exec_err!("it is damaged")
}

impl Morsel for Watched<Box<dyn Morsel>> {
    fn into_stream(self: Box<Self>) -> BoxStream<'static, Result<RecordBatch>> {
        let Self { inner, place } = *self;
        let batches = futures::stream::try_unfold(inner.into_stream(), |mut batches| async move {
            let batch = caught_async(batches.next()).await.unwrap_or_else(|| Some(damaged()));
            batch.transpose().map(|batch| batch.map(|batch| (batch, batches)))
        });
        let batches = batches.map(move |batch| {
            let batch = batch.map_err(|error| place.blame(error))?;
            place.watch.rows.fetch_add(batch.num_rows() as u64, Ordering::Relaxed);
            if place.watch.cancelled.load(Ordering::Relaxed) { exec_err!("cancelled") } else { Ok(batch) }
        });
        batches.boxed()
    }
}
