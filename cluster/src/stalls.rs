//! Notices jobs that get no further. With each heartbeat, an executor names the jobs whose tasks have moved.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tonic::Request;
use tonic::service::Interceptor;

/// Several times as long as an object store's client keeps trying.
pub const DEFAULT_STALL_SECONDS: u64 = 900;

const HEADER: &str = "cellstat-moved";

pub fn name_moved_jobs<T>(heartbeat: &mut Request<T>, jobs: impl IntoIterator<Item = String>) {
    for job in jobs.into_iter().filter_map(|job| job.parse().ok()) {
        heartbeat.metadata_mut().append(HEADER, job);
    }
}

#[derive(Default)]
pub struct Stalls(Mutex<Moves>);

#[derive(Default)]
struct Moves {
    by_job: HashMap<String, Instant>,
    of_any_job: Option<Instant>,
}

impl Stalls {
    /// Reads the heartbeats on their way to Ballista.
    pub fn listener(self: &Arc<Self>) -> impl Interceptor + Clone + use<> {
        let stalls = self.clone();
        move |request: Request<()>| {
            for job in request.metadata().get_all(HEADER).iter().filter_map(|job| job.to_str().ok()) {
                let mut moves = stalls.moves();
                moves.by_job.insert(job.to_owned(), Instant::now());
                moves.of_any_job = Some(Instant::now());
            }
            Ok(request)
        }
    }

    /// A job that `waits` for a slot is not stalled while other jobs move.
    pub fn idle(&self, job: &str, waits: bool) -> Duration {
        let mut moves = self.moves();
        let queue_moved = moves.of_any_job.filter(|_| waits);
        let moved = moves.by_job.entry(job.to_owned()).or_insert_with(Instant::now);
        *moved = queue_moved.map_or(*moved, |queue| queue.max(*moved));
        moved.elapsed()
    }

    pub fn retain(&self, is_running: impl Fn(&str) -> bool) {
        self.moves().by_job.retain(|job, _| is_running(job));
    }

    fn moves(&self) -> MutexGuard<'_, Moves> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
