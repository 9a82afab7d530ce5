//! Hands out tasks by the slots that are really free.
//!
//! Ballista keeps a ledger of free slots, but never returns those of a stage that it rolls back after losing an
//! executor. The survivors then idle for good. So the ledger only says who is alive, and slots are counted anew.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::serde::protobuf::AvailableVcores;
use ballista_core::serde::scheduler::ExecutorData;
use ballista_scheduler::cluster::memory::InMemoryClusterState;
use ballista_scheduler::cluster::{BoundTask, ClusterState, DistributionPolicy};
use ballista_scheduler::config::TaskDistributionPolicy;
use ballista_scheduler::state::task_manager::JobInfoCache;
use datafusion::common::{Result, exec_datafusion_err};

type Jobs = Arc<HashMap<JobId, JobInfoCache>>;

#[derive(Default)]
pub struct CountedSlots {
    /// Set once the cluster exists, which takes this policy to be made.
    pub members: OnceLock<Arc<dyn ClusterState>>,
}

impl std::fmt::Debug for CountedSlots {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

#[async_trait]
impl DistributionPolicy for CountedSlots {
    async fn bind_tasks(&self, alive: Vec<&mut AvailableVcores>, jobs: Jobs) -> Result<Vec<BoundTask>> {
        let Some(members) = self.members.get() else { return Ok(Vec::new()) };
        let (busy, fresh_ledger) = (busy_slots(&jobs).await, InMemoryClusterState::default());
        let failed = |error| exec_datafusion_err!("cannot hand out tasks: {error}");
        for entry in alive {
            // An executor whose entry reached 0 would not be offered again.
            entry.vcores = 1;
            let Ok(executor) = members.get_executor_metadata(&entry.executor_id).await else { continue };
            let total_vcores = executor.specification.vcores;
            let available_vcores = total_vcores.saturating_sub(busy.get(&executor.id).copied().unwrap_or(0));
            let slots = ExecutorData { executor_id: executor.id.clone(), total_vcores, available_vcores };
            fresh_ledger.register_executor(executor, slots).await.map_err(failed)?;
        }
        fresh_ledger.bind_schedulable_tasks(TaskDistributionPolicy::RoundRobin, jobs, None).await.map_err(failed)
    }

    fn name(&self) -> &str {
        "counted slots"
    }
}

/// By executor.
async fn busy_slots(jobs: &Jobs) -> HashMap<String, u32> {
    let mut busy = HashMap::new();
    for job in jobs.values() {
        let graph = job.execution_graph.read().await;
        for task in graph.running_tasks() {
            *busy.entry(task.executor_id).or_default() += graph.task_vcores(task.stage_id, task.task_id).unwrap_or(1);
        }
    }
    busy
}
