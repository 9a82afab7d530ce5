//! An executor's life: it opens its ports, joins the scheduler, sends heartbeats and leaves.

use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use arrow_flight::flight_service_server::FlightServiceServer;
use ballista_core::serde::protobuf::executor_grpc_server::ExecutorGrpcServer;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{
    ExecutorRegistration, ExecutorStatus, ExecutorStoppedParams, HeartBeatParams, RegisterExecutorParams,
    executor_status,
};
use ballista_core::serde::scheduler::{ExecutorOperatingSystemSpecification, ExecutorSpecification};
use ballista_executor::executor_process::satisfy_dir_ttl;
use ballista_executor::flight_service::BallistaFlightService;
use futures::FutureExt;
use futures::future::BoxFuture;
use tokio::runtime::Handle;
use tonic::service::Routes;

use crate::address::{LARGEST_MESSAGE, Link, SILENCE};
use crate::server::{Setup, listen, stop_signal};
use crate::stalls::name_moved_jobs;
use crate::status::{Status, VERSION, is_refusal, unreachable};
use crate::worker::{TaskPort, Worker};

const LARGEST: usize = LARGEST_MESSAGE as usize;
const MISSED_HEARTBEATS: u32 = 5;

pub struct Executor {
    pub scheduler: Link,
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
            let threads = tokio::runtime::Builder::new_multi_thread()
                .enable_all()
                .worker_threads(self.slots)
                .thread_stack_size(32 << 20)
                .on_thread_start(give_way)
                .build()?;
            let ended = self.serve(setup, threads.handle().clone(), stop).await;
            threads.shutdown_background();
            ended
        })
    }

    /// The processes of a cluster are often started together.
    async fn wait_for_scheduler(&self) -> Result<Status> {
        let start = Instant::now();
        loop {
            match Status::fetch(&self.scheduler, None).await {
                Err(error) if !is_refusal(&error) && start.elapsed() < SILENCE => {
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
                found => return found.map_err(|error| unreachable(&self.scheduler, error)),
            }
        }
    }

    async fn serve(&self, setup: Setup, threads: Handle, stop: BoxFuture<'_, ()>) -> Result<()> {
        let tls = self.scheduler.tls.as_ref();
        tls.map(|tls| tls.check_own()).transpose()?;
        std::fs::create_dir_all(&self.shuffle_folder)?;
        let results = listen(SocketAddr::new(self.bind, self.port), "--port", tls)?;
        let tasks = listen(SocketAddr::new(self.bind, self.grpc_port), "--grpc-port", tls)?;
        let ports = [results.address(), tasks.address()];
        tracing::info!("executor {VERSION} with {} slots listening on {} and {}", self.slots, ports[0], ports[1]);
        let member = self.registration(ports);
        let worker = Arc::new(Worker {
            id: member.id.clone(),
            settings: setup.settings(tls),
            setup,
            scheduler: SchedulerGrpcClient::new(self.scheduler.endpoint()?.connect_lazy()),
            shuffle_folder: self.shuffle_folder.to_str().context("the path of --work-dir must be Unicode")?.into(),
            slot_bytes: self.pool_bytes / self.slots,
            threads,
            board: Default::default(),
            dismissed: Default::default(),
        });
        let files = FlightServiceServer::new(BallistaFlightService::new(worker.shuffle_folder.clone()));
        let files = files.max_decoding_message_size(LARGEST).max_encoding_message_size(LARGEST);
        let orders = ExecutorGrpcServer::new(TaskPort(worker.clone())).max_decoding_message_size(LARGEST);
        tokio::select! {
            biased;
            () = stop => {
                let _ = tokio::time::timeout(Duration::from_secs(2), leave(&worker, &member)).await;
                Ok(())
            }
            ended = results.serve(Routes::new(files)) => ended,
            ended = tasks.serve(Routes::new(orders)) => ended,
            failure = self.stay_in_touch(&worker, &member) => Err(failure),
            () = worker.dismissed.notified() => Err(self.lost_touch()),
            () = remove_forgotten_jobs(&self.shuffle_folder) => Ok(()),
        }
    }

    fn registration(&self, [results, tasks]: [SocketAddr; 2]) -> ExecutorRegistration {
        let host = if self.bind.is_ipv6() { format!("[{}]", self.bind) } else { self.bind.to_string() };
        ExecutorRegistration {
            // The scheduler reads the version from this.
            id: format!("{VERSION}_{}", ballista_core::ids::new_instance_id()),
            // Without a name, the scheduler takes the address that this executor calls from.
            host: self.advertise.clone().or_else(|| (!self.bind.is_unspecified()).then_some(host)),
            port: results.port().into(),
            grpc_port: tasks.port().into(),
            specification: Some(ExecutorSpecification::default().with_vcores(self.slots as u32).into()),
            os_info: Some(ExecutorOperatingSystemSpecification::default().into()),
            ballista_protocol_version: ballista_core::BALLISTA_PROTOCOL_VERSION,
        }
    }

    async fn stay_in_touch(&self, worker: &Worker, member: &ExecutorRegistration) -> anyhow::Error {
        let mut scheduler = worker.scheduler.clone();
        if let Err(refusal) =
            scheduler.register_executor(RegisterExecutorParams { metadata: Some(member.clone()) }).await
        {
            return anyhow!("{}", refusal.message()).context(format!(
                "cannot join the scheduler at {}, which must be able to reach this executor \
                 (see --bind and --advertise)",
                self.scheduler
            ));
        }
        let mut missed = 0;
        while missed < MISSED_HEARTBEATS {
            let mut beat = tonic::Request::new(heartbeat(member, executor_status::Status::Active(String::new())));
            name_moved_jobs(&mut beat, worker.take_moved());
            missed = if scheduler.heart_beat_from_executor(beat).await.is_ok() { 0 } else { missed + 1 };
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        self.lost_touch()
    }

    fn lost_touch(&self) -> anyhow::Error {
        anyhow!("lost touch with the scheduler at {}", self.scheduler)
    }
}

fn heartbeat(member: &ExecutorRegistration, status: executor_status::Status) -> HeartBeatParams {
    HeartBeatParams {
        executor_id: member.id.clone(),
        metrics: Vec::new(),
        status: Some(ExecutorStatus { status: Some(status) }),
        metadata: Some(member.clone()),
    }
}

/// Tells the scheduler to give this executor's tasks to others.
async fn leave(worker: &Worker, member: &ExecutorRegistration) -> Result<(), tonic::Status> {
    let mut scheduler = worker.scheduler.clone();
    scheduler.heart_beat_from_executor(heartbeat(member, executor_status::Status::Terminating(String::new()))).await?;
    let stopped = ExecutorStoppedParams { executor_id: member.id.clone(), reason: "it was stopped".into() };
    scheduler.executor_stopped(stopped).await.map(drop)
}

/// Lowers the calling thread's priority, so that heartbeats and the delivery of files come first.
fn give_way() {
    // SAFETY: `setpriority` takes only numbers.
    unsafe { libc::setpriority(libc::PRIO_PROCESS, 0, 10) };
}

/// For jobs whose end the scheduler could not tell this executor. Never ends.
async fn remove_forgotten_jobs(folder: &Path) {
    const DAY: u64 = 24 * 3600;
    loop {
        tokio::time::sleep(Duration::from_secs(600)).await;
        let Ok(mut jobs) = tokio::fs::read_dir(folder).await else { continue };
        while let Ok(Some(job)) = jobs.next_entry().await {
            let path = job.path();
            if let Ok(false) = satisfy_dir_ttl(job, DAY).await {
                let _ = tokio::fs::remove_dir_all(path).await;
            }
        }
    }
}
