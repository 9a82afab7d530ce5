//! The service on an executor's task port: it starts, cancels and cleans up after the scheduler's tasks.
//!
//! Ballista has such a service too, but only on a port that it opens itself, without TLS.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use ballista_core::ConfigProducer;
use ballista_core::error::BallistaError;
use ballista_core::serde::BallistaCodec;
use ballista_core::serde::protobuf::executor_grpc_server::ExecutorGrpc;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{
    CancelTasksParams, CancelTasksResult, LaunchMultiTaskParams, LaunchMultiTaskResult, LaunchTaskParams,
    LaunchTaskResult, MultiTaskDefinition, RemoveJobDataParams, RemoveJobDataResult, StopExecutorParams,
    StopExecutorResult, SuccessfulTask, TaskStatus, UpdateTaskStatusParams, task_status,
};
use ballista_core::serde::scheduler::TaskDefinition;
use ballista_core::serde::scheduler::from_proto::get_task_definition_vec;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use tokio::runtime::Handle;
use tokio::sync::Notify;
use tonic::transport::Channel;
use tonic::{Request, Response, Status};

use crate::failure::for_client;
use crate::server::Setup;
use crate::task::Task;

pub struct Worker {
    pub id: String,
    pub setup: Setup,
    pub settings: ConfigProducer,
    pub scheduler: SchedulerGrpcClient<Channel>,
    pub shuffle_folder: String,
    pub slot_bytes: usize,
    /// Tasks have threads of their own, so that they cannot hold up heartbeats.
    pub threads: Handle,
    pub board: Mutex<Board>,
    /// The scheduler has given this executor up.
    pub dismissed: Notify,
}

#[derive(Default)]
pub struct Board {
    running: Vec<Running>,
    /// The jobs of which a task has started or ended since the last heartbeat.
    moved: BTreeSet<String>,
}

struct Running {
    task: Arc<Task>,
    /// As of the last heartbeat.
    rows: u64,
    effort: usize,
}

impl Worker {
    fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The jobs that have got further since the last call.
    pub fn take_moved(&self) -> BTreeSet<String> {
        let Board { running, moved } = &mut *self.board();
        for Running { task, rows, effort } in running {
            if std::mem::replace(rows, task.rows_scanned()) != *rows
                || std::mem::replace(effort, task.effort()) != *effort
            {
                moved.insert(task.job.clone());
            }
        }
        std::mem::take(moved)
    }

    fn decode(&self, tasks: MultiTaskDefinition) -> Result<Vec<TaskDefinition>, BallistaError> {
        let session = &self.setup.template;
        let runtime = session.runtime_env().clone();
        get_task_definition_vec(
            tasks,
            Arc::new(move |_| Ok(runtime.clone())),
            (self.settings)(),
            session.scalar_functions().clone(),
            session.aggregate_functions().clone(),
            session.window_functions().clone(),
            session.higher_order_functions().clone(),
            BallistaCodec::<LogicalPlanNode, PhysicalPlanNode>::default(),
        )
    }

    fn start(self: Arc<Self>, definition: TaskDefinition) {
        let mut status = TaskStatus {
            task_id: definition.task_id as u32,
            job_id: definition.job_id.to_string(),
            stage_id: definition.stage_id as u32,
            stage_attempt_num: definition.stage_attempt_num as u32,
            launch_time: definition.launch_time,
            start_exec_time: milliseconds(),
            ..TaskStatus::default()
        };
        let task = Task::new(definition, &self.setup, &self.shuffle_folder, self.slot_bytes).map(Arc::new);
        let entry = task.iter().map(|task| Running { task: task.clone(), rows: u64::MAX, effort: 0 });
        self.board().running.extend(entry);
        self.threads.clone().spawn(async move {
            let result = match task {
                Ok(task) => {
                    let result = task.run().await;
                    self.board().running.retain(|other| !Arc::ptr_eq(&other.task, &task));
                    result
                }
                Err(error) => Err(for_client(error).into()),
            };
            self.board().moved.insert(status.job_id.clone());
            status.end_exec_time = milliseconds();
            status.status = Some(match result {
                Ok(partitions) => task_status::Status::Successful(SuccessfulTask {
                    executor_id: self.id.clone(),
                    partitions,
                    ..SuccessfulTask::default()
                }),
                Err(error) => task_status::Status::Failed(error.into()),
            });
            self.report(status).await;
        });
    }

    /// A report that is lost would leave the job waiting. If the scheduler is gone, the heartbeats end the process.
    async fn report(&self, status: TaskStatus) {
        let report = UpdateTaskStatusParams { executor_id: self.id.clone(), task_status: vec![status] };
        for _ in 0..10 {
            if self.scheduler.clone().update_task_status(report.clone()).await.is_ok() {
                return;
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }
}

fn milliseconds() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64
}

type Answer<T> = Result<Response<T>, Status>;

pub struct TaskPort(pub Arc<Worker>);

#[async_trait::async_trait]
impl ExecutorGrpc for TaskPort {
    async fn launch_task(&self, _: Request<LaunchTaskParams>) -> Answer<LaunchTaskResult> {
        Err(Status::unimplemented("the scheduler sends tasks in groups"))
    }

    async fn launch_multi_task(&self, request: Request<LaunchMultiTaskParams>) -> Answer<LaunchMultiTaskResult> {
        let mut failed_jobs = BTreeSet::new();
        for group in request.into_inner().multi_tasks {
            let job = group.job_id.clone();
            // Without an answer the scheduler would dismiss this executor, and then each other one in turn.
            let decoded = catch_unwind(AssertUnwindSafe(|| self.0.decode(group)));
            match decoded.unwrap_or_else(|_| Err(BallistaError::Internal("reading it crashed".into()))) {
                Ok(tasks) => tasks.into_iter().for_each(|task| self.0.clone().start(task)),
                Err(error) => {
                    tracing::warn!("job {job}: cannot read its plan: {error}");
                    failed_jobs.insert(job);
                }
            }
        }
        Ok(Response::new(LaunchMultiTaskResult { failed_jobs: failed_jobs.into_iter().collect() }))
    }

    async fn cancel_tasks(&self, request: Request<CancelTasksParams>) -> Answer<CancelTasksResult> {
        for named in request.into_inner().task_infos {
            let key = (&named.job_id, named.stage_id as usize, named.task_id as usize);
            let board = self.0.board();
            let tasks = board.running.iter().map(|running| &running.task);
            tasks.filter(|task| (&task.job, task.stage, task.number) == key).for_each(|task| task.cancel());
        }
        Ok(Response::new(CancelTasksResult { cancelled: true }))
    }

    async fn stop_executor(&self, request: Request<StopExecutorParams>) -> Answer<StopExecutorResult> {
        // It may be meant for an earlier executor on the same port.
        if request.get_ref().executor_id == self.0.id {
            self.0.dismissed.notify_one();
        }
        Ok(Response::new(StopExecutorResult {}))
    }

    async fn remove_job_data(&self, request: Request<RemoveJobDataParams>) -> Answer<RemoveJobDataResult> {
        let RemoveJobDataParams { job_id, remove_stage_ids: stages } = request.into_inner();
        if Path::new(&job_id).file_name() != Some(job_id.as_ref()) {
            return Err(Status::invalid_argument("that is no job's name"));
        }
        let job = Path::new(&self.0.shuffle_folder).join(job_id);
        let of_stages = stages.iter().map(|stage| job.join(stage.to_string())).collect();
        for folder in if stages.is_empty() { vec![job] } else { of_stages } {
            match tokio::fs::remove_dir_all(folder).await {
                Err(error) if error.kind() != std::io::ErrorKind::NotFound => return Err(error.into()),
                _ => {}
            }
        }
        Ok(Response::new(RemoveJobDataResult {}))
    }
}
