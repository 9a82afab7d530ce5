//! The first stage of `GROUP BY subscriber`, for queries in this process that use our aggregates.
//!
//! DataFusion finds each row's group through a chain of cache misses, which with half a million subscribers
//! takes longer than the aggregates. This stage gives the same states, and prefetches.

mod numbers;
mod partial;

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::config::ConfigOptions;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, InputOrderMode, PhysicalExpr, PlanProperties,
};

/// Comes after DataFusion's rules, which know only their own aggregate.
#[derive(Debug)]
pub struct GroupTexts;

impl PhysicalOptimizerRule for GroupTexts {
    fn optimize(&self, plan: Arc<dyn ExecutionPlan>, _: &ConfigOptions) -> Result<Arc<dyn ExecutionPlan>> {
        plan.transform_up(|node| {
            Ok(match node.downcast_ref::<AggregateExec>().filter(|aggregate| suits(aggregate)) {
                Some(aggregate) => Transformed::yes(Arc::new(TextGroupsExec(aggregate.clone())) as _),
                None => Transformed::no(node),
            })
        })
        .data()
    }

    fn name(&self) -> &str {
        "group_texts"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn suits(aggregate: &AggregateExec) -> bool {
    let (groups, calls) = (aggregate.group_expr(), aggregate.aggr_expr());
    let is_ours = |name: &str| cellstat_udfs::aggregate_functions().iter().any(|function| function.name() == name);
    *aggregate.mode() == AggregateMode::Partial
        && *aggregate.input_order_mode() == InputOrderMode::Linear
        && aggregate.limit_options().is_none()
        && groups.expr().len() == 1
        && !groups.has_grouping_set()
        && *aggregate.schema().field(0).data_type() == DataType::Utf8View
        && calls.iter().all(|call| call.groups_accumulator_supported() && call.order_bys().is_empty())
        && calls.iter().any(|call| is_ours(call.fun().name()))
}

/// Runs in place of the aggregate that it holds.
#[derive(Debug)]
struct TextGroupsExec(AggregateExec);

impl DisplayAs for TextGroupsExec {
    fn fmt_as(&self, style: DisplayFormatType, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        if style != DisplayFormatType::TreeRender {
            f.write_str("TextGroupsExec for ")?;
        }
        self.0.fmt_as(style, f)
    }
}

impl ExecutionPlan for TextGroupsExec {
    fn name(&self) -> &str {
        "TextGroupsExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.0.properties()
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.0.children()
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.0.apply_expressions(visit)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Arc<dyn ExecutionPlan>>) -> Result<Arc<dyn ExecutionPlan>> {
        let rebuilt = replace_children_if_necessary(Arc::new(self.0.clone()), children)?;
        let aggregate = rebuilt.downcast_ref::<AggregateExec>();
        Ok(Arc::new(Self(aggregate.ok_or_else(|| internal_datafusion_err!("an aggregate changed its type"))?.clone())))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        partial::states(&self.0, partition, context)
    }
}
