//! One task on an executor: logged, really stopped when cancelled, and failing in plain words.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Instant;

use ballista_core::error::BallistaError;
use ballista_core::serde::protobuf::ShuffleWritePartition;
use ballista_core::serde::scheduler::TaskDefinition;
use ballista_executor::execution_engine::{DefaultExecutionEngine, ExecutionEngine, QueryStageExecutor};
use datafusion::common::exec_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::FairSpillPool;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::physical_plan::ExecutionPlan;
use futures::FutureExt;
use tokio::sync::Notify;

use crate::failure::{for_client, plain_message};
use crate::server::Setup;

/// Follows the scans of a plan.
pub trait TaskWatch: std::fmt::Debug + Send + Sync {
    fn attach(self: Arc<Self>, plan: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>>;
    /// Rows scanned so far.
    fn rows(&self) -> u64;
    /// Makes the scans fail at their next batch.
    fn cancel(&self);
}

pub struct Task {
    pub job: String,
    pub stage: usize,
    pub number: usize,
    work: Arc<dyn QueryStageExecutor>,
    context: Arc<TaskContext>,
    watch: Arc<dyn TaskWatch>,
    cancelled: Notify,
}

impl std::fmt::Display for Task {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "job {}, stage {}, task {}", self.job, self.stage, self.number)
    }
}

impl Task {
    pub fn new(task: TaskDefinition, setup: &Setup, shuffle_folder: &str, slot_bytes: usize) -> Result<Self> {
        let (job, stage, number, watch) = (task.job_id.to_string(), task.stage_id, task.task_id, (setup.watch)());
        let work = DefaultExecutionEngine::new().create_query_stage_exec(
            task.job_id,
            stage,
            number,
            task.global_output_partition_ids,
            watch.clone().attach(task.plan)?,
            shuffle_folder,
            &task.session_config,
        )?;
        let pool = Arc::new(FairSpillPool::new(slot_bytes.saturating_mul(task.vcores_consumed.max(1) as usize)));
        let runtime = RuntimeEnvBuilder::from_runtime_env(setup.template.runtime_env()).with_memory_pool(pool);
        let context = TaskContext::from(&setup.template).with_session_config(task.session_config);
        let context = Arc::new(context.with_runtime(runtime.build_arc()?));
        Ok(Self { job, stage, number, work, context, watch, cancelled: Notify::new() })
    }

    pub async fn run(&self) -> Result<Vec<ShuffleWritePartition>, BallistaError> {
        tracing::info!("{self}: started");
        let start = Instant::now();
        let work = AssertUnwindSafe(self.work.execute_query_stage(self.number, self.context.clone())).catch_unwind();
        let result = tokio::select! {
            biased;
            () = self.cancelled.notified() => None,
            ended = work => Some(ended.unwrap_or_else(|_| exec_err!("the task crashed; see the executor's log"))),
        };
        // Dropping the work leaves running what it has spawned.
        self.watch.cancel();
        let Some(result) = result else {
            tracing::info!("{self}: cancelled");
            return Err(BallistaError::Cancelled);
        };
        match &result {
            Ok(files) => {
                let (rows, bytes) = (self.watch.rows(), files.iter().map(|file| file.num_bytes).sum::<u64>());
                tracing::info!("{self}: scanned {rows} rows, wrote {bytes} bytes in {:.2?}", start.elapsed());
            }
            Err(error) => tracing::info!("{self}: failed: {}", plain_message(error)),
        }
        Ok(result.map_err(for_client)?)
    }

    pub fn cancel(&self) {
        self.cancelled.notify_one();
    }

    pub fn rows_scanned(&self) -> u64 {
        self.watch.rows()
    }

    /// Changes whenever a file is opened, or an operator has computed, spilled or passed on anything.
    /// It is slow to read, since a scan has dozens of counters for each file.
    pub fn effort(&self) -> usize {
        let operators = self.work.collect_plan_metrics();
        let counters = operators.iter().flat_map(|operator| operator.iter());
        counters.fold(0, |sum: usize, counter| sum.wrapping_add(counter.value().as_usize()).wrapping_add(1))
    }
}
