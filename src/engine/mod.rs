//! DataFusion sessions, local or on a Ballista cluster.

mod copy;
mod files;
mod full_batches;
mod handover;
mod interrupt;
mod memory;
mod reader;
mod session;
mod text_groups;
mod unusual;
mod watch;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use cellstat_cluster::{Address, Cluster, Link, TaskWatch, Tls};
use cellstat_udfs::Calendar;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::DataFusionError;
use datafusion::execution::SessionState;
use datafusion::prelude::{DataFrame, SessionContext, ident};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};

use self::files::Files;
pub use self::files::ScanFile;
pub use self::handover::handing_over_at;
use self::interrupt::Interrupts;
pub use self::interrupt::cancel_on_signals;
pub use self::memory::{MemoryLimit, pool_bytes};
pub use self::session::{executor_setup, scheduler_setup, threads};
use self::watch::Watch;
use crate::base::warnings::warning;
use crate::formats::View;
use crate::storage::{Location, Scratch};

const TICK: Duration = Duration::from_millis(100);
const LOG_EVERY: Duration = Duration::from_secs(30);

type Add<T> = fn(&mut T, RecordBatch) -> Result<(), DataFusionError>;

/// Where queries run, and with how much memory.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub cluster: Option<Address>,
    /// For the cluster.
    pub tls: Option<Tls>,
    pub memory_limit: Option<MemoryLimit>,
}

#[derive(Clone)]
pub struct Engine {
    lake: SessionContext,
    /// What every session in this process starts from.
    template: SessionState,
    cluster: Option<Arc<Cluster>>,
    watch: Arc<Watch>,
    memory_limit: Option<MemoryLimit>,
    _spill: Option<Arc<Scratch>>,
}

impl Engine {
    pub async fn start(calendar: &Calendar, options: &Options) -> Result<Self> {
        let spill = match Scratch::create(&std::env::temp_dir()) {
            Err(error) if options.memory_limit.is_some() => return Err(error.context("set TMPDIR to a usable folder")),
            // Most jobs never spill, and should run where nothing but the project can be written.
            made => made.ok(),
        };
        let runtime = session::runtime(spill.as_ref())?.with_memory_pool(memory::pool(options.memory_limit));
        let settings = session::settings(pool_bytes(options.memory_limit));
        let watch = Arc::new(Watch::default());
        let template = session::with_functions(settings, runtime.build_arc()?, calendar);
        let (lake, cluster) = match &options.cluster {
            None => (session::watched(&template, &watch), None),
            Some(address) => {
                let cluster = Cluster::connect(Link { scheduler: address.clone(), tls: options.tls.clone() }).await?;
                (cluster.session(session::without_tables(&template), watch.clone())?, Some(cluster))
            }
        };
        Ok(Self { lake, template, cluster, watch, memory_limit: options.memory_limit, _spill: spill.map(Arc::new) })
    }

    /// The session for lake rows: on the cluster if there is one. It has our functions and calendar.
    /// Any table whose scan plans to files or to batches in memory can be used in it.
    pub fn lake(&self) -> &SessionContext {
        &self.lake
    }

    /// Like [`Self::lake`], with no tables yet.
    pub fn another_lake_session(&self) -> SessionContext {
        session::without_tables(&self.lake.state()).build().into()
    }

    /// Shares the memory and the cluster with this engine, but neither tables nor settings.
    pub fn without_tables(&self) -> Self {
        Self { lake: self.another_lake_session(), ..self.clone() }
    }

    /// A new session in this process, with no tables, for small in-memory work.
    pub fn local(&self) -> SessionContext {
        session::watched(&self.template, &Arc::default())
    }

    /// The tables that a statement names, without those that it defines by `WITH`.
    pub fn tables_named(&self, statement: &str) -> Result<Vec<String>, DataFusionError> {
        let parsed = self.template.sql_to_statement(statement, &self.template.config_options().sql_parser.dialect)?;
        Ok(self.template.resolve_table_references(&parsed)?.iter().map(|name| name.table().to_owned()).collect())
    }

    pub fn is_on_cluster(&self) -> bool {
        self.cluster.is_some()
    }

    pub fn memory_limit(&self) -> Option<usize> {
        self.memory_limit.map(|limit| limit.0)
    }

    /// The memory that one task's operators can count on. That of a cluster's executors is not known here.
    pub fn task_memory(&self) -> usize {
        const ASSUMED: usize = 1 << 30;
        let here = pool_bytes(self.memory_limit) / threads();
        if self.cluster.is_some() { ASSUMED } else { here }
    }

    /// How many tasks can run at once.
    pub fn slots(&self) -> usize {
        self.cluster.as_ref().map_or_else(threads, |cluster| cluster.slots())
    }

    /// A scan of Parquet files that share `schema`, spread over all slots. See [`Files::new`].
    pub fn scan(
        &self,
        root: &Location,
        schema: SchemaRef,
        folder_columns: &[String],
        files: Vec<ScanFile>,
    ) -> Result<DataFrame> {
        Ok(self.lake.read_table(Arc::new(Files::new(root.store_url(), schema, folder_columns, false, files)?))?)
    }

    /// As [`Self::scan`] for files of any kind. It has the columns of `view`, then `__file`.
    pub fn scan_view(&self, view: &View, files: Vec<ScanFile>) -> Result<DataFrame> {
        let files = Files::new(view.store.clone(), view.stored.clone(), &view.constants, view.is_orc, files)?;
        Ok(self.lake.read_table(Arc::new(files))?.select(view.columns.iter().cloned().chain([ident("__file")]))?)
    }

    /// Runs a query from [`Self::lake`], showing progress towards `rows` scanned rows; Ctrl-C cancels it.
    pub async fn collect(&self, query: DataFrame, label: &str, rows: u64) -> Result<Vec<RecordBatch>> {
        self.fold(query, label, rows, |batches: &mut Vec<_>, batch| {
            batches.push(batch);
            Ok(())
        })
        .await
    }

    /// As [`Self::collect`], for a result that is added up as it comes.
    pub async fn fold<T: Default>(&self, query: DataFrame, label: &str, rows: u64, add: Add<T>) -> Result<T> {
        let interrupts = Interrupts::catch();
        let bar = crate::base::progress::bar(label, rows, "rows");
        let (scanned_before, mut logged) = (self.watch.rows(), Instant::now());
        let mut work = Box::pin(Self::with_retries(query, add));
        loop {
            if let Ok(result) = tokio::time::timeout(TICK, &mut work).await {
                return result.map_err(|error| self.explain(&error));
            }
            if interrupts.arrived() {
                bail!("interrupted");
            }
            let done = match &self.cluster {
                Some(cluster) => (cluster.progress() * rows as f64) as u64,
                None => (self.watch.rows() - scanned_before).min(rows),
            };
            bar.set_position(done);
            if bar.is_hidden() && logged.elapsed() >= LOG_EVERY {
                tracing::info!("{label}: {}%", done * 100 / rows.max(1));
                logged = Instant::now();
            }
        }
    }

    /// As [`Self::collect`] for a result of any size, which `take` gets batch by batch.
    pub async fn stream(&self, query: DataFrame, mut take: impl FnMut(RecordBatch) -> Result<()>) -> Result<()> {
        let interrupts = Interrupts::catch();
        let mut batches = batches(query);
        while !interrupts.arrived() {
            match tokio::time::timeout(TICK, batches.try_next()).await {
                Ok(Ok(None)) => return Ok(()),
                Ok(Ok(Some(batch))) => take(batch)?,
                Ok(Err(error)) => return Err(self.explain(&error)),
                Err(_tick) => {}
            }
        }
        bail!("interrupted")
    }

    /// The scheduler redoes lost tasks, but not a result that is lost on its way here.
    async fn with_retries<T: Default>(query: DataFrame, add: Add<T>) -> Result<T, DataFusionError> {
        let run = |query: DataFrame| async move {
            let (mut batches, mut sum) = (query.execute_stream().await?, T::default());
            while let Some(batch) = batches.try_next().await? {
                add(&mut sum, batch)?;
            }
            Ok(sum)
        };
        for _ in 0..2 {
            match run(query.clone()).await {
                Err(error) if cellstat_cluster::is_worth_retrying(&error) => {
                    warning!("{}; running the query again", error.find_root().message());
                }
                result => return result,
            }
        }
        run(query).await
    }

    /// A query's failure without DataFusion's wrappers, and with the remedy if memory ran out.
    pub fn explain(&self, error: &DataFusionError) -> anyhow::Error {
        let cause = anyhow!(cellstat_cluster::plain_message(error));
        match error.find_root() {
            DataFusionError::ResourcesExhausted(_) => {
                cause.context("the query needs more memory; raise --memory-limit or lower --threads")
            }
            _ => cause,
        }
    }
}

/// A query's rows as they come. If a cluster loses the result before its first rows, the query is run again.
pub fn batches(query: DataFrame) -> BoxStream<'static, Result<RecordBatch, DataFusionError>> {
    let start = async move {
        let mut retries = 2;
        loop {
            let mut rest = futures::stream::once(query.clone().execute_stream()).try_flatten().boxed();
            match rest.next().await {
                Some(Err(error)) if retries > 0 && cellstat_cluster::is_worth_retrying(&error) => retries -= 1,
                None => return futures::stream::empty().boxed(),
                first => return futures::stream::iter(first).chain(rest).boxed(),
            }
        }
    };
    futures::stream::once(start).flatten().boxed()
}
