//! Runs the clients' queries: so many at once, each as fast as its client reads, and no longer than it is wanted.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::runtime::SpawnedTask;
use datafusion::prelude::DataFrame;
use futures::{StreamExt, TryStreamExt};
use tokio::runtime::Handle;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore, mpsc};
use tonic::Status;

use super::statement::Statement;
use super::wire::{self, Messages};
use crate::base::error::describe;
use crate::session::{Guests, Refusal};

/// A client that takes no rows for this long loses its query, so that one that has vanished holds no place.
const UNREAD: Duration = Duration::from_secs(600);

/// gRPC sends the message in a header, and clients refuse long headers.
const LONGEST_MESSAGE: usize = 1500;

pub struct Queries {
    guests: Arc<Guests>,
    threads: Handle,
    places: Arc<Semaphore>,
    most: usize,
    cancellers: Mutex<HashMap<u64, Weak<Notify>>>,
}

impl Queries {
    /// They will run on the caller's threads.
    pub fn new(guests: Guests, most: usize) -> Self {
        let places = Arc::new(Semaphore::new(most));
        Self { guests: Arc::new(guests), threads: Handle::current(), places, most, cancellers: Mutex::default() }
    }

    fn admit(&self) -> Result<OwnedSemaphorePermit, Status> {
        self.places.clone().try_acquire_owned().map_err(|_| {
            let most = self.most;
            Status::resource_exhausted(format!(
                "the server is at its limit of {most} queries at once (--max-queries); try again later"
            ))
        })
    }

    /// Dropping the task stops it.
    fn spawn<T: Send + 'static>(&self, work: impl Future<Output = T> + Send + 'static) -> SpawnedTask<T> {
        let _inside = self.threads.enter();
        SpawnedTask::spawn(work)
    }

    /// For work that opens tables. It takes a place as a query does.
    pub async fn ask<T, F>(&self, work: impl FnOnce(Arc<Guests>) -> F) -> Result<T, Status>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        let _place = self.admit()?;
        self.spawn(work(self.guests.clone())).await.map_err(|_| crashed())?.map_err(|failure| to_status(&failure))
    }

    pub async fn run(&self, statement: Statement) -> Result<Messages, Status> {
        let (place, cancelled, guests) = (self.admit()?, self.canceller(statement.run), self.guests.clone());
        let planning = self.spawn(async move { statement.plan(&guests).await });
        let query = tokio::select! {
            () = cancelled.notified() => return Err(was_cancelled()),
            planned = planning => planned.map_err(|_| crashed())?.map_err(|failure| to_status(&failure))?,
        };
        let schema = Arc::new(wire::portable(query.schema().as_arrow()));
        let (sender, mut receiver) = mpsc::channel(2);
        let sending = send_rows(self.guests.clone(), query, schema.clone(), sender);
        let task = self.spawn(async move {
            let _place = place;
            tokio::select! {
                () = cancelled.notified() => Err(was_cancelled()),
                sent = sending => sent,
            }
        });
        // The rows end only with the task's own word, so a failure never passes for the end of a result.
        let outcome =
            futures::stream::once(task).filter_map(async |ended| ended.unwrap_or_else(|_| Err(crashed())).err());
        let rows = futures::stream::poll_fn(move |context| receiver.poll_recv(context));
        Ok(wire::encode(schema, rows.map(Ok).chain(outcome.map(Err))))
    }

    fn canceller(&self, run: u64) -> Arc<Notify> {
        let (canceller, mut all) = (Arc::default(), self.cancellers.lock().unwrap_or_else(PoisonError::into_inner));
        all.retain(|_, other| other.strong_count() > 0);
        all.insert(run, Arc::downgrade(&canceller));
        canceller
    }

    /// Whether that run was still going.
    pub fn cancel(&self, run: u64) -> bool {
        let all = self.cancellers.lock().unwrap_or_else(PoisonError::into_inner);
        all.get(&run).and_then(Weak::upgrade).inspect(|canceller| canceller.notify_one()).is_some()
    }
}

async fn send_rows(
    guests: Arc<Guests>,
    query: DataFrame,
    schema: SchemaRef,
    client: mpsc::Sender<RecordBatch>,
) -> Result<(), Status> {
    let mut batches = crate::engine::batches(query);
    while let Some(batch) = batches.try_next().await.map_err(|error| to_status(&guests.explain(&error)))? {
        let batch = wire::convert(&batch, &schema).map_err(|error| to_status(&error.into()))?;
        client.send_timeout(batch, UNREAD).await.map_err(|_| {
            Status::deadline_exceeded(format!("the query was stopped, since no rows were read for {UNREAD:?}"))
        })?;
    }
    Ok(())
}

pub fn to_status(failure: &anyhow::Error) -> Status {
    let mut message = describe(failure);
    message.truncate(message.floor_char_boundary(LONGEST_MESSAGE));
    match failure.downcast_ref() {
        Some(Refusal::ReadOnly) => Status::permission_denied(message),
        Some(Refusal::NoSuchTable(_)) => Status::not_found(message),
        None => Status::invalid_argument(message),
    }
}

fn was_cancelled() -> Status {
    Status::cancelled("the query was cancelled")
}

fn crashed() -> Status {
    Status::internal("the query crashed; see the server's log")
}
