//! Ballista's executor, with our functions, stores and limits.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_executor::metrics::ExecutorMetricCollectionPolicy;
use futures::FutureExt;
use futures::future::BoxFuture;

use crate::address::{Address, LARGEST_MESSAGE, SILENCE};
use crate::server::{Setup, listen, stop_signal};
use crate::status::{Status, VERSION, unreachable};
use crate::task::Tasks;

pub struct Executor {
    pub scheduler: Address,
    pub bind: IpAddr,
    pub advertise: Option<String>,
    /// 0 takes a free port.
    pub port: u16,
    pub grpc_port: u16,
    pub slots: usize,
    pub pool_bytes: usize,
    pub shuffle_folder: PathBuf,
}

impl Executor {
    /// Serves until Ctrl-C or SIGTERM, and fails if it loses the scheduler.
    pub fn run(self, setup: Setup) -> BoxFuture<'static, Result<()>> {
        Box::pin(async move {
            let mut stop = stop_signal()?.boxed();
            tokio::select! {
                biased;
                () = &mut stop => return Ok(()),
                found = self.wait_for_scheduler() => found?.check_version(&self.scheduler)?,
            }
            let mut serving = start_executor_process(Arc::new(self.config(setup)?)).boxed();
            tokio::select! {
                biased;
                // Ballista sees the same signal, and tells the scheduler to give the tasks to others.
                () = stop => drop(tokio::time::timeout(Duration::from_secs(2), serving).await),
                ended = &mut serving => {
                    ended.with_context(|| format!(
                        "cannot join the scheduler at {}, which must be able to reach this executor \
                         (see --bind and --advertise)",
                        self.scheduler
                    ))?;
                    bail!("lost touch with the scheduler at {}", self.scheduler);
                }
            }
            Ok(())
        })
    }

    /// The processes of a cluster are often started together.
    async fn wait_for_scheduler(&self) -> Result<Status> {
        let start = Instant::now();
        loop {
            match Status::fetch(&self.scheduler, None).await {
                Err(_) if start.elapsed() < SILENCE => tokio::time::sleep(Duration::from_millis(100)).await,
                found => return found.map_err(|error| unreachable(&self.scheduler, error)),
            }
        }
    }

    fn config(&self, setup: Setup) -> Result<ExecutorProcessConfig> {
        std::fs::create_dir_all(&self.shuffle_folder)?;
        // Ballista opens the ports itself, but can neither pick them nor say that one is taken.
        let results = listen(SocketAddr::new(self.bind, self.port), "--port")?;
        let tasks = listen(SocketAddr::new(self.bind, self.grpc_port), "--grpc-port")?;
        let (results, tasks) = (results.local_addr()?, tasks.local_addr()?);
        tracing::info!("executor {VERSION} with {} slots listening on {results} and {tasks}", self.slots);
        let host = if self.bind.is_ipv6() { format!("[{}]", self.bind) } else { self.bind.to_string() };
        let (scheduler, runtime) = (self.scheduler.endpoint()?, setup.template.runtime_env().clone());
        Ok(ExecutorProcessConfig {
            // The scheduler reads the version from this.
            executor_id: format!("{VERSION}_{}", ballista_core::ids::new_instance_id()),
            // Without a name, the scheduler takes the address that this executor calls from.
            external_host: self.advertise.clone().or_else(|| (!self.bind.is_unspecified()).then(|| host.clone())),
            bind_host: host,
            port: results.port(),
            grpc_port: tasks.port(),
            scheduler_host: self.scheduler.host.clone(),
            scheduler_port: self.scheduler.port,
            vcores: self.slots,
            memory_pool_size: Some(self.pool_bytes as u64),
            work_dir: Some(self.shuffle_folder.to_str().context("the path of --work-dir must be Unicode")?.into()),
            job_data_clean_up_interval_seconds: 600,
            job_data_ttl_seconds: 24 * 3600,
            grpc_max_decoding_message_size: LARGEST_MESSAGE,
            grpc_max_encoding_message_size: LARGEST_MESSAGE,
            executor_heartbeat_interval_seconds: 1,
            metric_collection_policy: ExecutorMetricCollectionPolicy::Off,
            override_function_registry: Some(Arc::new((&setup.template).into())),
            override_config_producer: Some(setup.settings()),
            override_runtime_producer: Some(Arc::new(move |_| Ok(runtime.clone()))),
            override_execution_engine: Some(Arc::new(Tasks::new(setup.watch))),
            // Results are reported to the address that works from here, not to the scheduler's idea of its name.
            override_create_grpc_client_endpoint: Some(Arc::new(move |_| Ok(scheduler.clone()))),
            ..ExecutorProcessConfig::default()
        })
    }
}
