//! Plans a query in the client, and sends the physical plan to the cluster.
//!
//! By then every table has become a list of files or batches in memory, which DataFusion can
//! serialise, so no kind of table needs a codec and the scheduler never lists the lake.
//!
//! A plan can change its meaning on the way, without an error: DataFusion's serial form omits some of its details, and
//! the scheduler rewrites it while cutting it into stages. So the client rehearses both. An operator that does not
//! come through unchanged runs in the client, on rows from the cluster.

mod remote;
mod serial;
mod stages;
mod subqueries;

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::JoinType;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::sink::DataSinkExec;
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::Result;
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SessionState, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::analyze::AnalyzeExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::{HashJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::{ExecutionPlan, replace_children_if_necessary};
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};

use self::remote::RemoteExec;
use crate::client::Cluster;
use crate::task::TaskWatch;

type Plan = Arc<dyn ExecutionPlan>;

/// Why a plan cannot be sent.
type Obstacle = String;

/// Who takes the rows of a plan that is sent.
#[derive(Clone, Copy, PartialEq)]
enum Reader {
    /// Gets all rows in turn, and cares only for the order of a sorted result.
    User,
    /// May rely on which partition a row is in, and on the order within each.
    Operator,
}

#[derive(Debug)]
pub struct Planner {
    pub cluster: Arc<Cluster>,
    /// For the scans that stay here.
    pub watch: Arc<dyn TaskWatch>,
    /// Has the functions as the executors have them. `SET` can change the session's own.
    pub executors_view: SessionState,
}

#[async_trait]
impl QueryPlanner for Planner {
    async fn create_physical_plan(&self, query: &LogicalPlan, session: &dyn Session) -> Result<Plan> {
        let query = subqueries::resolve(query, self, session).await?;
        let plan = DefaultPhysicalPlanner::default().create_physical_plan(&query, session).await?;
        let context = TaskContext::from(&self.executors_view).with_session_config(session.config().clone());
        let mut obstacle = None;
        let plan = self.place(plan, Reader::User, &context, &mut obstacle)?;
        if let Some(obstacle) = obstacle {
            tracing::info!("a part of this query runs in the client, since {obstacle}");
        }
        self.watch.clone().attach(plan)
    }
}

impl Planner {
    /// Sends the largest parts that can be sent, and notes the deepest obstacle.
    fn place(&self, plan: Plan, reader: Reader, context: &TaskContext, noted: &mut Option<Obstacle>) -> Result<Plan> {
        if !plan.exists(|node| Ok(file_scan(node).is_some()))? {
            return Ok(plan);
        }
        // The step that writes or reports a result belongs here.
        if !plan.is::<DataSinkExec>() && !plan.is::<AnalyzeExec>() {
            match rehearse(&plan, reader, context) {
                Ok(bytes) => return Ok(Arc::new(RemoteExec::new(self.cluster.clone(), &plan, bytes, reader))),
                Err(obstacle) => *noted = Some(obstacle),
            }
        }
        plan.map_children(|input| self.place(input, Reader::Operator, context, noted).map(Transformed::yes)).data()
    }
}

/// The bytes to send, if the cluster will make of them what `plan` means.
fn rehearse(plan: &Plan, reader: Reader, context: &TaskContext) -> Result<Vec<u8>, Obstacle> {
    let sent = plan.clone().transform_up(|node| serial::keep_nullable(node)?.transform_data(join_in_one_task));
    let sent = sent.data().map_err(|error| error.message().into_owned())?;
    let (bytes, received) = serial::round_trip(&sent, context)?;
    stages::check(plan, received, reader, context.session_config())?;
    Ok(bytes)
}

fn file_scan(node: &Plan) -> Option<&FileScanConfig> {
    node.downcast_ref::<DataSourceExec>()?.data_source().downcast_ref()
}

/// A plan's operators, each before its inputs.
fn operators(plan: &Plan) -> Vec<&Plan> {
    std::iter::once(plan).chain(plan.children().into_iter().flat_map(operators)).collect()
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
