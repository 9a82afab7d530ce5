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
use datafusion::physical_plan::joins::{HashJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::{ExecutionPlan, replace_children_if_necessary};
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

/// These joins know which left rows found no match only when they have seen all right rows.
/// Ballista would split them, and each task would report its own unmatched rows.
fn join_in_one_task(node: Plan) -> Result<Transformed<Plan>> {
    use JoinType::{Full, Left, LeftAnti, LeftMark, LeftSemi};
    let keeps_left =
        |join: &NestedLoopJoinExec| matches!(join.join_type(), Left | Full | LeftSemi | LeftAnti | LeftMark);
    let is_not_in = node.downcast_ref::<HashJoinExec>().is_some_and(|join| join.null_aware);
    match node.children()[..] {
        [left, right] if is_not_in || node.downcast_ref().is_some_and(keeps_left) => {
            // The scheduler optimises each stage again, which removes a bare merge but not one that a limit needs.
            let merged = GlobalLimitExec::new(Arc::new(CoalescePartitionsExec::new(right.clone())), 0, None);
            let inputs = vec![left.clone(), Arc::new(merged)];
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
