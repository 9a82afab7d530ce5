//! Ballista's scheduler, with our status routes in place of its REST interface.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;
use axum::Json;
use axum::extract::{Path, State};
use axum::routing::get;
use ballista_core::serde::protobuf::scheduler_grpc_server::SchedulerGrpcServer;
use ballista_core::serde::protobuf::task_status;
use ballista_scheduler::cluster::{BallistaCluster, ClusterState};
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::create_scheduler;
use ballista_scheduler::scheduler_server::SchedulerServer;
use ballista_scheduler::state::execution_stage::ExecutionStage;
use datafusion::execution::SessionStateBuilder;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use futures::FutureExt;
use futures::future::BoxFuture;
use tonic::service::interceptor::InterceptedService;

use crate::address::{LARGEST_MESSAGE, SILENCE, to_executors};
use crate::server::{Setup, listen, stop_signal};
use crate::slots::CountedSlots;
use crate::stalls::Stalls;
use crate::status::{Member, Progress, Status, VERSION};
use crate::tls::Tls;

/// A job whose client has not asked after it for this long is cancelled.
const ABANDONED: Duration = Duration::from_secs(30);

pub struct Scheduler {
    pub address: SocketAddr,
    pub tls: Option<Tls>,
    /// A job that gets no further for this long fails.
    pub stall_timeout: Duration,
}

struct Serving {
    ballista: SchedulerServer<LogicalPlanNode, PhysicalPlanNode>,
    members: Arc<dyn ClusterState>,
    last_asked: Mutex<HashMap<String, Instant>>,
    stalls: Arc<Stalls>,
    stall_timeout: Duration,
}

impl Scheduler {
    /// Serves until Ctrl-C or SIGTERM.
    pub fn run(self, setup: Setup) -> BoxFuture<'static, Result<()>> {
        serve(self, setup).boxed()
    }
}

async fn serve(Scheduler { address, tls, stall_timeout }: Scheduler, setup: Setup) -> Result<()> {
    let stop = stop_signal()?;
    if let Some(Err(fault)) = tls.as_ref().map(Tls::check_own) {
        tracing::warn!("{fault}");
    }
    let port = listen(address, "--port", tls.as_ref())?;
    let address = port.address();
    let slots = Arc::new(CountedSlots::default());
    let config = Arc::new(config(address, setup, tls, slots.clone()));
    let cluster = BallistaCluster::new_from_config(&config).await?;
    let members = slots.members.get_or_init(|| cluster.cluster_state()).clone();
    let ballista = create_scheduler(cluster, config).await?;
    let grpc = SchedulerGrpcServer::new(ballista.clone())
        .max_decoding_message_size(LARGEST_MESSAGE as usize)
        .max_encoding_message_size(LARGEST_MESSAGE as usize);
    let stalls = Arc::new(Stalls::default());
    let grpc = InterceptedService::new(grpc, stalls.listener());
    let scheduler = Arc::new(Serving { ballista, members, last_asked: Mutex::default(), stalls, stall_timeout });
    let routes = axum::Router::new()
        .route("/status", get(status))
        .route("/jobs/{id}", get(job_status).delete(release))
        .with_state(scheduler.clone());
    let routes = tonic::service::Routes::new(grpc).into_axum_router().merge(routes);
    tracing::info!("scheduler {VERSION} listening on df://{address}");
    tokio::select! {
        ended = port.serve(routes) => ended,
        () = scheduler.keep_house() => Ok(()),
        () = stop => Ok(()),
    }
}

fn config(address: SocketAddr, setup: Setup, tls: Option<Tls>, slots: Arc<CountedSlots>) -> SchedulerConfig {
    let settings = setup.settings(tls.as_ref());
    SchedulerConfig {
        bind_port: address.port(),
        task_distribution: TaskDistributionPolicy::Custom(slots),
        executor_timeout_seconds: SILENCE.as_secs(),
        expire_dead_executor_interval_seconds: 1,
        no_executors_grace_period_seconds: SILENCE.as_secs(),
        // Clients release their jobs. These are for a client that dies while it fetches its result.
        finished_job_data_clean_up_interval_seconds: 3600,
        finished_job_state_clean_up_interval_seconds: 600,
        override_config_producer: Some(settings),
        override_session_builder: Some(Arc::new(move |settings| {
            Ok(SessionStateBuilder::new_from_existing(setup.template.clone()).with_config(settings).build())
        })),
        override_create_grpc_client_endpoint: Some(to_executors(tls)),
        ..SchedulerConfig::default()
    }
}

async fn status(State(scheduler): State<Arc<Serving>>) -> Json<Status> {
    let (executors, jobs) = (scheduler.executors().await, scheduler.jobs().await);
    Json(Status { version: VERSION.into(), executors, jobs, stall_seconds: Some(scheduler.stall_timeout.as_secs()) })
}

async fn job_status(scheduler: State<Arc<Serving>>, Path(id): Path<String>) -> Json<Status> {
    scheduler.last_asked.lock().unwrap_or_else(PoisonError::into_inner).insert(id, Instant::now());
    status(scheduler).await
}

async fn release(State(scheduler): State<Arc<Serving>>, Path(id): Path<String>) {
    scheduler.release(id, "its client asked for it").await;
}

impl Serving {
    async fn executors(&self) -> Vec<Member> {
        let members = self.members.registered_executor_metadata().await.into_iter().map(|executor| Member {
            address: format!("{}:{}", executor.host, executor.port),
            version: executor.id.split_once('_').map_or("unknown", |(version, _)| version).into(),
            slots: executor.specification.vcores as usize,
        });
        let mut members: Vec<_> = members.collect();
        members.sort_by(|a, b| a.address.cmp(&b.address));
        members
    }

    async fn jobs(&self) -> Vec<Progress> {
        let mut jobs = Vec::new();
        for (id, job) in self.ballista.state.task_manager.get_running_job_cache().iter() {
            let (mut done, mut all) = (0, 0);
            let graph = job.execution_graph.read().await;
            for stage in graph.stages().values() {
                let (partitions, tasks) = match stage {
                    ExecutionStage::Running(scan) if scan.inputs.is_empty() => (scan.partitions, &scan.task_infos),
                    ExecutionStage::Successful(scan) if scan.inputs.is_empty() => (scan.partitions, &scan.task_infos),
                    _ => continue,
                };
                let finished =
                    tasks.iter().filter(|task| matches!(task.task_status, task_status::Status::Successful(_)));
                done += finished.map(|task| task.global_input_partition_ids.len()).sum::<usize>();
                all += partitions;
            }
            let idle_seconds = self.stalls.idle(id.as_str(), graph.running_tasks().is_empty()).as_secs();
            jobs.push(Progress { id: id.to_string(), done: done as f64 / all.max(1) as f64, idle_seconds });
        }
        jobs
    }

    /// Cancelling a finished job only removes its files.
    async fn release(&self, id: String, reason: &str) {
        let job = id.clone().into();
        if self.ballista.state.task_manager.get_running_job_cache().contains_key(&job) {
            tracing::info!("job {id} cancelled: {reason}");
        }
        self.last_asked.lock().unwrap_or_else(PoisonError::into_inner).remove(&id);
        if let Err(error) = self.ballista.cancel_job(job).await {
            tracing::warn!("cannot cancel job {id}: {error}");
        }
    }

    /// Logs who comes and goes, and cancels the jobs of clients that were killed.
    async fn keep_house(&self) {
        let mut known = Vec::new();
        loop {
            let present: Vec<_> = self.executors().await.into_iter().map(|member| member.address).collect();
            for address in present.iter().filter(|address| !known.contains(*address)) {
                tracing::info!("executor {address} joined");
            }
            for address in known.iter().filter(|address| !present.contains(address)) {
                tracing::warn!("executor {address} is gone; the others redo its tasks");
            }
            known = present;
            for id in self.abandoned_jobs() {
                self.release(id, "its client is gone").await;
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
    }

    fn abandoned_jobs(&self) -> Vec<String> {
        let running = self.ballista.state.task_manager.get_running_job_cache();
        self.stalls.retain(|id| running.contains_key(id));
        let mut last_asked = self.last_asked.lock().unwrap_or_else(PoisonError::into_inner);
        last_asked.retain(|id, asked| asked.elapsed() < ABANDONED || running.contains_key(id.as_str()));
        let ids = running.keys().map(ToString::to_string);
        ids.filter(|id| last_asked.entry(id.clone()).or_insert_with(Instant::now).elapsed() >= ABANDONED).collect()
    }
}
