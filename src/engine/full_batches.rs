//! Lets the scan of the subscriber pass keep batches of the usual size.
//!
//! That query sets a batch to a few rows, because each row after its grouping holds a whole bucket of subscribers.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::config::ExecutionOptions;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateInputMode};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties, replace_children_if_necessary,
};

type Plan = Arc<dyn ExecutionPlan>;

/// Changes only the first stage of that grouping.
pub fn below_buckets(node: Plan) -> Result<Transformed<Plan>> {
    let gathers_buckets = |aggregate: &&AggregateExec| {
        aggregate.mode().input_mode() == AggregateInputMode::Raw
            && aggregate.aggr_expr().iter().any(|call| call.fun().name() == "cellstat_subscriber_facts")
    };
    let Some(aggregate) = node.downcast_ref::<AggregateExec>().filter(gathers_buckets) else {
        return Ok(Transformed::no(node));
    };
    // A filter takes its size when it is planned, and all others when they run.
    let input = aggregate.input().clone().transform_up(|node| match node.downcast_ref::<FilterExec>() {
        Some(filter) => Ok(Transformed::yes(Arc::new(filter.with_batch_size(usual_rows())?) as Plan)),
        None => Ok(Transformed::no(node)),
    });
    Ok(Transformed::yes(replace_children_if_necessary(node, vec![Arc::new(FullBatchesExec(input.data()?))])?))
}

fn usual_rows() -> usize {
    ExecutionOptions::default().batch_size.into()
}

#[derive(Debug)]
struct FullBatchesExec(Plan);

impl DisplayAs for FullBatchesExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for FullBatchesExec {
    fn name(&self) -> &str {
        "FullBatchesExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.0.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.0]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(Self(children.swap_remove(0))))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let context = TaskContext::new(
            context.task_id(),
            context.session_id(),
            context.session_config().clone().with_batch_size(usual_rows()),
            context.scalar_functions().clone(),
            context.higher_order_functions().clone(),
            context.aggregate_functions().clone(),
            context.window_functions().clone(),
            context.runtime_env(),
        );
        self.0.execute(partition, Arc::new(context))
    }
}
