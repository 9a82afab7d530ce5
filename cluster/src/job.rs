//! One job, from its submission to the last batch of its result.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ballista_core::client::BallistaClient;
use ballista_core::extension::{BallistaConfigGrpcEndpoint, SessionConfigHelperExt};
use ballista_core::serde::BallistaPhysicalExtensionCodec;
use ballista_core::serde::protobuf::execute_query_params::Query;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{
    ExecuteQueryParams, GetJobStatusParams, PartitionLocation, execute_query_result, job_status,
};
use datafusion::arrow::array::RecordBatch;
use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::bytes::physical_plan_to_bytes_with_extension_codec;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use tonic::transport::Channel;

use crate::address::{LARGEST_MESSAGE, vigilant};
use crate::client::Cluster;
use crate::failure::{Lost, from_scheduler, plain_message};
use crate::status::{Status, release};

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

pub async fn run(
    cluster: Arc<Cluster>,
    plan: Arc<dyn ExecutionPlan>,
    context: Arc<TaskContext>,
) -> Result<BoxStream<'static, Result<RecordBatch>>> {
    let mut job = Job::submit(cluster, plan, &context).await?;
    let mut parts = job.wait().await?;
    parts.sort_by_key(|part| part.partition_id.as_ref().map(|id| id.partition_id));
    let batches = futures::stream::iter(parts).then(fetch).try_flatten();
    // The closure owns the job, which so lives as long as the stream.
    let lost = move |error| Lost(format!("lost the result of job {}: {}", job.id(), plain_message(&error))).into();
    Ok(batches.map_err(lost).boxed())
}

impl Job {
    async fn submit(cluster: Arc<Cluster>, plan: Arc<dyn ExecutionPlan>, context: &TaskContext) -> Result<Self> {
        cluster.set_progress(0.0);
        let plan = physical_plan_to_bytes_with_extension_codec(plan, &BallistaPhysicalExtensionCodec::default());
        let plan = plan.map_err(|error| unfit(error.message().split(" Plan: ").next().unwrap_or_default()))?;
        let mut request = tonic::Request::new(ExecuteQueryParams {
            query: Some(Query::PhysicalPlan(plan.into())),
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

    fn id(&self) -> &str {
        &self.id
    }

    /// Where the parts of the result are.
    async fn wait(&mut self) -> Result<Vec<PartitionLocation>> {
        let (start, mut surveyed) = (Instant::now(), Instant::now());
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
                self.survey().await?;
                surveyed = Instant::now();
            }
            // Short jobs are noticed at once, and long ones cost the scheduler little.
            let pause = (start.elapsed() / 50).clamp(Duration::from_millis(5), SURVEY_EVERY);
            tokio::time::sleep(pause).await;
        }
    }

    async fn survey(&self) -> Result<()> {
        let scheduler = &self.cluster.scheduler;
        let status = Status::fetch(scheduler, Some(&self.id)).await;
        let status = status.map_err(|error| lost_scheduler(&self.cluster, error))?;
        if let Some(job) = status.jobs.iter().find(|job| job.id == self.id) {
            self.cluster.set_progress(job.done);
        }
        status.check_executors(scheduler).map_err(|error| exec_datafusion_err!("{error}"))
    }
}

/// Copies the executor's file as it is, in blocks, so a batch may be of any size.
async fn fetch(part: PartitionLocation) -> Result<SendableRecordBatchStream> {
    let layout = part.layout();
    let (Some(executor), Some(partition)) = (part.executor_meta, part.partition_id) else {
        return exec_err!("the scheduler did not say where it is");
    };
    let (host, port, window) = (&executor.host, executor.port as u16, 16 << 20);
    let endpoint = Some(Arc::new(BallistaConfigGrpcEndpoint::new(Arc::new(|endpoint| Ok(vigilant(endpoint))))));
    let fetched = async {
        let size = LARGEST_MESSAGE as usize;
        let mut client = BallistaClient::try_new(host, port, size, false, endpoint, 3, 500, window, window).await?;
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
