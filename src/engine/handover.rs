//! Makes the first stage of a grouping hand its rows on early.
//!
//! One that only gathers rows gains nothing by holding them all. In small lots, the copies on their way to the second
//! stage reuse the same memory, which halves the peak.

use std::sync::Arc;

use datafusion::common::{Result, resources_err};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SessionState, SessionStateBuilder};

/// For queries in this process. A cluster's executors keep to their own limit.
pub fn handing_over_at(bytes: usize, state: SessionState) -> Result<SessionState> {
    let pool = Arc::new(Handover { inner: state.runtime_env().memory_pool.clone(), bytes });
    let runtime = RuntimeEnvBuilder::from_runtime_env(state.runtime_env()).with_memory_pool(pool).build_arc()?;
    Ok(SessionStateBuilder::new_from_existing(state).with_runtime_env(runtime).build())
}

#[derive(Debug)]
struct Handover {
    inner: Arc<dyn MemoryPool>,
    bytes: usize,
}

impl std::fmt::Display for Handover {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.inner.fmt(f)
    }
}

impl MemoryPool for Handover {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn register(&self, consumer: &MemoryConsumer) {
        self.inner.register(consumer);
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.inner.unregister(consumer);
    }

    fn grow(&self, reservation: &MemoryReservation, bytes: usize) {
        self.inner.grow(reservation, bytes);
    }

    fn shrink(&self, reservation: &MemoryReservation, bytes: usize) {
        self.inner.shrink(reservation, bytes);
    }

    /// A first stage answers a refusal by handing on what it has.
    fn try_grow(&self, reservation: &MemoryReservation, bytes: usize) -> Result<()> {
        if reservation.size() + bytes > self.bytes && reservation.consumer().name().starts_with("PartialHashAggregate")
        {
            return resources_err!("the first stage has gathered enough");
        }
        self.inner.try_grow(reservation, bytes)
    }

    fn reserved(&self) -> usize {
        self.inner.reserved()
    }

    fn memory_limit(&self) -> MemoryLimit {
        self.inner.memory_limit()
    }
}
