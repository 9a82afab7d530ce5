//! What every session has, here and in a cluster's servers: settings, functions and stores.

use std::sync::Arc;

use anyhow::Result;
use cellstat_cluster::Setup;
use cellstat_udfs::Calendar;
use datafusion::catalog::MemoryCatalogProviderList;
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::prelude::{SessionConfig, SessionContext};
use object_store::ObjectStore;
use object_store::memory::InMemory;
use url::Url;

use super::copy::CarefulCopies;
use super::text_groups::GroupTexts;
use super::watch::{Watch, WatchScans};
use crate::storage::{Scratch, Stores};

/// `--threads`, or the number of cores.
pub fn threads() -> usize {
    tokio::runtime::Handle::current().metrics().num_workers()
}

pub fn settings(pool_bytes: usize) -> SessionConfig {
    let mut settings = SessionConfig::new()
        .with_information_schema(true)
        .with_target_partitions(threads())
        // Scans are already spread over the slots; dealing their rows out again would only move them.
        .with_round_robin_repartition(false);
    let options = settings.options_mut();
    let for_merging = &mut options.execution.sort_spill_reservation_bytes;
    *for_merging = (*for_merging).min(pool_bytes / threads() / 16);
    // Subscribers look all distinct in the first rows of a month, though each has a hundred events.
    options.execution.skip_partial_aggregation_probe_rows_threshold = 4_000_000;
    // A table of this size is shared with every partition, so that a join with it moves no lake rows.
    options.optimizer.hash_join_single_partition_threshold = 64 << 20;
    options.optimizer.hash_join_single_partition_threshold_rows = 1 << 20;
    // With it, DISTINCT with a LIMIT fails on rows that are already sorted, such as a window's.
    options.optimizer.enable_distinct_aggregation_soft_limit = false;
    settings
}

pub fn runtime(spill: Option<&Scratch>) -> Result<RuntimeEnvBuilder> {
    let mode = spill.map_or(DiskManagerMode::Disabled, |spill| DiskManagerMode::Directories(vec![spill.path().into()]));
    Ok(RuntimeEnvBuilder::new()
        .with_object_store_registry(Arc::new(Stores))
        .with_disk_manager_builder(DiskManagerBuilder::default().with_mode(mode).with_max_temp_directory_size(u64::MAX))
        // A job reads each file once, so a cached footer is never asked for again.
        .with_metadata_cache_limit(0))
}

pub fn with_functions(settings: SessionConfig, runtime: Arc<RuntimeEnv>, calendar: &Calendar) -> SessionState {
    let state = SessionStateBuilder::new_with_default_features().with_config(settings).with_runtime_env(runtime);
    let session = SessionContext::from(state.with_physical_optimizer_rule(Arc::new(CarefulCopies)).build());
    cellstat_udfs::register_with(&session, calendar);
    session.state()
}

/// A copy of `template` with a catalogue of its own.
pub fn without_tables(template: &SessionState) -> SessionStateBuilder {
    SessionStateBuilder::new_from_existing(template.clone())
        .with_config(template.config().clone().with_create_default_catalog_and_schema(true))
        .with_catalog_list(Arc::new(MemoryCatalogProviderList::new()))
}

/// A session that runs in this process.
pub fn watched(template: &SessionState, watch: &Arc<Watch>) -> SessionContext {
    without_tables(template)
        .with_physical_optimizer_rule(Arc::new(GroupTexts))
        .with_physical_optimizer_rule(Arc::new(WatchScans(watch.clone())))
        .build()
        .into()
}

pub fn executor_setup(spill: &Scratch) -> Result<Setup> {
    server_setup(runtime(Some(spill))?)
}

pub fn scheduler_setup() -> Result<Setup> {
    server_setup(runtime(None)?.with_object_store_registry(Arc::new(NoStores)))
}

/// Each job brings its own settings, and has its calendar inside its plan.
fn server_setup(runtime: RuntimeEnvBuilder) -> Result<Setup> {
    let template = with_functions(settings(usize::MAX), runtime.build_arc()?, &Calendar::default());
    Ok(Setup { template, watch: || Arc::new(Watch::default()) })
}

/// Reading a plan asks for its stores. The scheduler never uses them, so it gets empty ones and needs no credentials.
#[derive(Debug)]
struct NoStores;

impl ObjectStoreRegistry for NoStores {
    fn register_store(&self, _: &Url, _: Arc<dyn ObjectStore>) -> Option<Arc<dyn ObjectStore>> {
        None
    }

    fn get_store(&self, _: &Url) -> datafusion::error::Result<Arc<dyn ObjectStore>> {
        Ok(Arc::new(InMemory::new()))
    }
}
