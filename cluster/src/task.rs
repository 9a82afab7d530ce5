//! One task on an executor: logged, really stopped when cancelled, and failing in plain words.

use std::sync::Arc;
use std::time::Instant;

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::serde::protobuf::ShuffleWritePartition;
use ballista_executor::execution_engine::{DefaultExecutionEngine, ExecutionEngine, QueryStageExecutor};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::prelude::SessionConfig;

use crate::failure::{for_client, plain_message};

/// Follows the scans of a plan.
pub trait TaskWatch: std::fmt::Debug + Send + Sync {
    fn attach(self: Arc<Self>, plan: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>>;
    /// Rows scanned so far.
    fn rows(&self) -> u64;
    /// Makes the scans fail at their next batch.
    fn cancel(&self);
}

pub struct Tasks {
    ballista: DefaultExecutionEngine,
    watch: fn() -> Arc<dyn TaskWatch>,
}

impl Tasks {
    pub fn new(watch: fn() -> Arc<dyn TaskWatch>) -> Self {
        Self { ballista: DefaultExecutionEngine::new(), watch }
    }
}

impl ExecutionEngine for Tasks {
    fn create_query_stage_exec(
        &self,
        job: JobId,
        stage: usize,
        task: usize,
        partitions: Vec<usize>,
        plan: Arc<dyn ExecutionPlan>,
        folder: &str,
        settings: &SessionConfig,
    ) -> Result<Arc<dyn QueryStageExecutor>> {
        let (name, watch) = (format!("job {job}, stage {stage}, task {task}"), (self.watch)());
        let plan = watch.clone().attach(plan)?;
        let inner = self.ballista.create_query_stage_exec(job, stage, task, partitions, plan, folder, settings)?;
        Ok(Arc::new(Task { name, inner, watch }))
    }
}

#[derive(Debug)]
struct Task {
    name: String,
    inner: Arc<dyn QueryStageExecutor>,
    watch: Arc<dyn TaskWatch>,
}

impl std::fmt::Display for Task {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name)
    }
}

/// Ballista cancels a task by dropping its future, which leaves the work that it spawned running.
struct Running<'a> {
    task: &'a Task,
    outcome: String,
}

impl Drop for Running<'_> {
    fn drop(&mut self) {
        self.task.watch.cancel();
        tracing::info!("{}: {}", self.task, self.outcome);
    }
}

#[async_trait]
impl QueryStageExecutor for Task {
    async fn execute_query_stage(&self, task: usize, context: Arc<TaskContext>) -> Result<Vec<ShuffleWritePartition>> {
        tracing::info!("{self}: started");
        let (start, mut running) = (Instant::now(), Running { task: self, outcome: "cancelled".into() });
        let result = self.inner.execute_query_stage(task, context).await;
        running.outcome = match &result {
            Ok(files) => {
                let bytes: u64 = files.iter().map(|file| file.num_bytes).sum();
                format!("scanned {} rows, wrote {bytes} bytes in {:.2?}", self.watch.rows(), start.elapsed())
            }
            Err(error) => format!("failed: {}", plain_message(error)),
        };
        result.map_err(for_client)
    }

    /// Nothing reads them, and a scan has dozens for each file.
    fn collect_plan_metrics(&self) -> Vec<MetricsSet> {
        Vec::new()
    }
}
