//! One job, from its submission to the last batch of its result.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ballista_core::client::BallistaClient;
use ballista_core::extension::{BallistaConfigGrpcEndpoint, SessionConfigHelperExt};
use ballista_core::serde::protobuf::execute_query_params::Query;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{
    ExecuteQueryParams, GetJobStatusParams, PartitionLocation, execute_query_result, job_status,
};
use datafusion::arrow::array::RecordBatch;
use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use tonic::transport::Channel;

use crate::address::{LARGEST_MESSAGE, WINDOW, to_executors};
use crate::client::Cluster;
use crate::failure::{Lost, from_scheduler, plain_message};
use crate::status::{Status, release};
use crate::tls::Tls;

const SURVEY_EVERY: Duration = Duration::from_millis(500);

/// Dropping it cancels the job and removes its files from the executors.
struct Job {
    id: String,
    cluster: Arc<Cluster>,
    scheduler: SchedulerGrpcClient<Channel>,
}

impl Drop for Job {
    fn drop(&mut self) {
        release(&self.cluster.scheduler, &self.id);
    }
}

/// The result of a job, which stays on the executors for as long as this lives.
pub struct Finished {
    job: Job,
    parts: Vec<PartitionLocation>,
}

/// `plan` is a physical plan in DataFusion's serial form.
pub async fn run(cluster: Arc<Cluster>, plan: Vec<u8>, context: Arc<TaskContext>) -> Result<Finished> {
    let mut job = Job::submit(cluster, plan, &context).await?;
    let mut parts = job.wait().await?;
    parts.sort_by_key(partition_of);
    Ok(Finished { job, parts })
}

fn partition_of(part: &PartitionLocation) -> Option<usize> {
    part.partition_id.as_ref().map(|id| id.partition_id as usize)
}

impl Finished {
    /// The rows of one partition, or of all in turn.
    pub fn rows(self: Arc<Self>, partition: Option<usize>) -> BoxStream<'static, Result<RecordBatch>> {
        let wanted = self.parts.iter().filter(|part| partition.is_none() || partition_of(part) == partition);
        let (parts, tls) = (wanted.cloned().collect::<Vec<_>>(), self.job.cluster.scheduler.tls.clone());
        let batches = futures::stream::iter(parts).then(move |part| fetch(part, tls.clone())).try_flatten().boxed();
        let patience = self.job.cluster.stall_timeout;
        let batches = futures::stream::try_unfold(batches, move |mut batches| async move {
            let next = tokio::time::timeout(patience, batches.try_next()).await;
            let next = next.unwrap_or_else(|_| exec_err!("nothing came for {} seconds", patience.as_secs()))?;
            Ok(next.map(|batch| (batch, batches)))
        });
        // The closure owns the job, which so lives as long as the stream.
        let lost = move |error| Lost(format!("lost the result of job {}: {}", self.job.id, plain_message(&error)));
        batches.map_err(lost).err_into().boxed()
    }
}

impl Job {
    async fn submit(cluster: Arc<Cluster>, plan: Vec<u8>, context: &TaskContext) -> Result<Self> {
        cluster.set_progress(0.0);
        let mut request = tonic::Request::new(ExecuteQueryParams {
            query: Some(Query::PhysicalPlan(plan)),
            settings: context.session_config().to_key_value_pairs(),
            session_id: context.session_id(),
            operation_id: ballista_core::ids::new_instance_id(),
        });
        ballista_core::version::insert_version_header(request.metadata_mut());
        let channel = cluster.scheduler.endpoint().map_err(|error| lost_scheduler(&cluster, error))?.connect_lazy();
        let mut scheduler = SchedulerGrpcClient::new(channel).max_decoding_message_size(LARGEST_MESSAGE as usize);
        let answer = scheduler.execute_query(request).await;
        match answer.map_err(|error| lost_scheduler(&cluster, error.message()))?.into_inner().result {
            Some(execute_query_result::Result::Success(job)) => Ok(Self { id: job.job_id, cluster, scheduler }),
            refusal => Err(unfit(&format!("{refusal:?}"))),
        }
    }

    /// Where the parts of the result are.
    async fn wait(&mut self) -> Result<Vec<PartitionLocation>> {
        let [start, mut surveyed, mut listed] = [Instant::now(); 3];
        loop {
            let answer = self.scheduler.get_job_status(GetJobStatusParams { job_id: self.id.clone() }).await;
            let answer = answer.map_err(|error| lost_scheduler(&self.cluster, error.message()))?.into_inner();
            match answer.status.and_then(|job| job.status) {
                Some(job_status::Status::Successful(job)) => return Ok(job.partition_location),
                Some(job_status::Status::Failed(job)) => return Err(from_scheduler(&job.error)),
                // The scheduler hears of a new job through a queue.
                None if start.elapsed() > crate::address::SILENCE => {
                    return Err(lost_scheduler(&self.cluster, "it was restarted and has forgotten the job"));
                }
                _ => {}
            }
            if surveyed.elapsed() >= SURVEY_EVERY {
                let idle = self.survey().await?;
                surveyed = Instant::now();
                listed = if idle.is_some() { surveyed } else { listed };
                if idle.unwrap_or(listed.elapsed()) >= self.cluster.stall_timeout {
                    return exec_err!(
                        "the job made no progress on the cluster for {} seconds, and was cancelled; check that the \
                         executors can read the lake, or raise the scheduler's --stall-timeout",
                        self.cluster.stall_timeout.as_secs()
                    );
                }
            }
            // Short jobs are noticed at once, and long ones cost the scheduler little.
            let pause = (start.elapsed() / 50).clamp(Duration::from_millis(5), SURVEY_EVERY);
            tokio::time::sleep(pause).await;
        }
    }

    /// For how long the job has stood still, if it is among those that run.
    async fn survey(&self) -> Result<Option<Duration>> {
        let scheduler = &self.cluster.scheduler;
        let status = Status::fetch(scheduler, Some(&self.id)).await;
        let status = status.map_err(|error| lost_scheduler(&self.cluster, error))?;
        status.check_executors(scheduler).map_err(|error| exec_datafusion_err!("{error}"))?;
        let Some(job) = status.jobs.iter().find(|job| job.id == self.id) else { return Ok(None) };
        self.cluster.set_progress(job.done);
        Ok(Some(Duration::from_secs(job.idle_seconds)))
    }
}

/// Copies the executor's file as it is, in blocks, so a batch may be of any size.
async fn fetch(part: PartitionLocation, tls: Option<Tls>) -> Result<SendableRecordBatchStream> {
    let layout = part.layout();
    let (Some(executor), Some(partition)) = (part.executor_meta, part.partition_id) else {
        return exec_err!("the scheduler did not say where it is");
    };
    let (host, port) = (&executor.host, executor.port as u16);
    let endpoint = Some(Arc::new(BallistaConfigGrpcEndpoint::new(to_executors(tls))));
    let fetched = async {
        let size = LARGEST_MESSAGE as usize;
        let mut client = BallistaClient::try_new(host, port, size, false, endpoint, 3, 500, WINDOW, WINDOW).await?;
        client.fetch_partition(&executor.id, &partition.into(), part.file_id, layout, false).await
    };
    fetched.await.map_err(|error| exec_datafusion_err!("the executor at {host}:{port} does not deliver it: {error}"))
}

fn lost_scheduler(cluster: &Cluster, cause: impl std::fmt::Display) -> DataFusionError {
    exec_datafusion_err!("lost the scheduler at {} ({cause}); run the job again when it is back", cluster.scheduler)
}

fn unfit(cause: &str) -> DataFusionError {
    let cause: String = cause.chars().take(300).collect();
    exec_datafusion_err!("this query cannot run on a cluster, so run it without --cluster: {cause}")
}
