//! Plans a query in the client, and sends the physical plan to the cluster.
//!
//! By then every table has become a list of files or batches in memory, which DataFusion can
//! serialise, so no kind of table needs a codec and the scheduler never lists the lake.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::Session;
use datafusion::common::JoinType;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::sink::DataSinkExec;
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::Result;
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::analyze::AnalyzeExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::NestedLoopJoinExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, replace_children_if_necessary};
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use futures::TryStreamExt;

use crate::client::Cluster;

type Plan = Arc<dyn ExecutionPlan>;

#[derive(Debug)]
pub struct Planner(pub Arc<Cluster>);

#[async_trait]
impl QueryPlanner for Planner {
    async fn create_physical_plan(&self, query: &LogicalPlan, session: &dyn Session) -> Result<Plan> {
        self.place(DefaultPhysicalPlanner::default().create_physical_plan(query, session).await?)
    }
}

impl Planner {
    /// A plan that reads no file stays here, and so does the step that writes or reports its result.
    fn place(&self, plan: Plan) -> Result<Plan> {
        if !plan.exists(|node| Ok(reads_files(node)))? {
            return Ok(plan);
        }
        if plan.is::<DataSinkExec>() || plan.is::<AnalyzeExec>() {
            return plan.map_children(|input| self.place(input).map(Transformed::yes)).data();
        }
        let schema = plan.schema();
        let plan = plan.transform_up(join_in_one_task).data()?;
        let remote = Arc::new(Remote { cluster: self.0.clone(), schema: schema.clone(), plan });
        Ok(Arc::new(StreamingTableExec::try_new(schema, vec![remote], None, [], false, None)?))
    }
}

fn reads_files(node: &Plan) -> bool {
    node.downcast_ref::<DataSourceExec>().is_some_and(|scan| scan.data_source().is::<FileScanConfig>())
}

/// A nested-loop join knows which left rows found no match only when it has seen all right rows.
/// Ballista would split it, and each task would report its own unmatched rows.
fn join_in_one_task(node: Plan) -> Result<Transformed<Plan>> {
    use JoinType::{Full, Left, LeftAnti, LeftMark, LeftSemi};
    match node.downcast_ref::<NestedLoopJoinExec>() {
        Some(join)
            if matches!(join.join_type(), Left | Full | LeftSemi | LeftAnti | LeftMark)
                && join.right().output_partitioning().partition_count() > 1 =>
        {
            let inputs = vec![join.left().clone(), Arc::new(CoalescePartitionsExec::new(join.right().clone()))];
            replace_children_if_necessary(node, inputs).map(Transformed::yes)
        }
        _ => Ok(Transformed::no(node)),
    }
}

#[derive(Debug)]
struct Remote {
    cluster: Arc<Cluster>,
    schema: SchemaRef,
    plan: Plan,
}

impl PartitionStream for Remote {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let batches = futures::stream::once(crate::job::run(self.cluster.clone(), self.plan.clone(), context));
        Box::pin(RecordBatchStreamAdapter::new(self.schema.clone(), batches.try_flatten()))
    }
}
