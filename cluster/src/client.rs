//! A client's view of a cluster.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::SessionContext;

use crate::address::Link;
use crate::planner::Planner;
use crate::stalls::DEFAULT_STALL_SECONDS;
use crate::status::{Status, unreachable};
use crate::task::TaskWatch;

/// Executors that were started just now get this long to join.
const JOINING: Duration = Duration::from_secs(3);

#[derive(Debug)]
pub struct Cluster {
    pub(crate) scheduler: Link,
    slots: usize,
    pub(crate) stall_timeout: Duration,
    /// The bits of an `f64`.
    progress: AtomicU64,
}

impl Cluster {
    /// Fails unless the scheduler answers and has executors, all of this version.
    pub async fn connect(scheduler: Link) -> Result<Arc<Self>> {
        let start = Instant::now();
        let status = loop {
            let status = Status::fetch(&scheduler, None).await.map_err(|error| unreachable(&scheduler, error))?;
            status.check_version(&scheduler)?;
            if !status.executors.is_empty() || start.elapsed() > JOINING {
                break status;
            }
            tokio::time::sleep(JOINING / 10).await;
        };
        status.check_executors(&scheduler)?;
        let slots = status.executors.iter().map(|executor| executor.slots).sum();
        tracing::info!("cluster at {scheduler}; executors: {}, slots: {slots}", status.executors.len());
        let stall_timeout = Duration::from_secs(status.stall_seconds.unwrap_or(DEFAULT_STALL_SECONDS));
        Ok(Arc::new(Self { scheduler, slots, stall_timeout, progress: AtomicU64::new(0) }))
    }

    pub fn slots(&self) -> usize {
        self.slots
    }

    /// How far the newest job has scanned, from 0 to 1.
    pub fn progress(&self) -> f64 {
        f64::from_bits(self.progress.load(Ordering::Relaxed))
    }

    pub(crate) fn set_progress(&self, done: f64) {
        self.progress.store(done.to_bits(), Ordering::Relaxed);
    }

    /// A session whose queries over files run on the cluster. `watch` follows the scans that have to stay here.
    pub fn session(
        self: &Arc<Self>,
        mut session: SessionStateBuilder,
        watch: Arc<dyn TaskWatch>,
    ) -> Result<SessionContext> {
        let options = session.config().get_or_insert_default().options_mut();
        options.execution.target_partitions = self.slots;
        // These filters pass values between operators through memory, which stages do not share.
        options.set("datafusion.optimizer.enable_dynamic_filter_pushdown", "false")?;
        let executors_view = session.build();
        let session = SessionStateBuilder::new_from_existing(executors_view.clone());
        Ok(session
            .with_query_planner(Arc::new(Planner { cluster: self.clone(), watch, executors_view }))
            .build()
            .into())
    }
}
