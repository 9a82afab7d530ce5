//! Plans `GROUP BY subscriber` as a grouping by a digest of the text, when it feeds one of our aggregates.
//!
//! DataFusion finds a text's group through a chain of cache misses, which with half a million groups takes
//! more time than the aggregates. Lookups of a number overlap.

mod digest;
mod label;

use std::any::Any;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{Column, Result};
use datafusion::logical_expr::{self, AggregateUDF, Expr, LogicalPlan, Projection, ScalarUDF};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use crate::accumulate::Aggregate;

pub(crate) fn scalar_function() -> ScalarUDF {
    digest::function().into()
}

pub(crate) fn aggregate_function() -> AggregateUDF {
    label::function().into()
}

#[derive(Debug)]
pub(crate) struct GroupByDigest;

impl OptimizerRule for GroupByDigest {
    fn name(&self) -> &str {
        "cellstat_group_by_digest"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, plan: LogicalPlan, _: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Aggregate(grouping) = &plan else { return Ok(Transformed::no(plan)) };
        let [text @ Expr::Column(_)] = &grouping.group_expr[..] else { return Ok(Transformed::no(plan)) };
        let (qualifier, field) = grouping.schema.qualified_field(0);
        if field.data_type() != &DataType::Utf8View || !grouping.aggr_expr.iter().any(is_ours) {
            return Ok(Transformed::no(plan));
        }
        let digest = scalar_function().call(vec![text.clone()]);
        let label = aggregate_function().call(vec![text.clone()]);
        let aggregates = std::iter::once(label).chain(grouping.aggr_expr.iter().cloned()).collect();
        let by_digest = logical_expr::Aggregate::try_new(grouping.input.clone(), vec![digest], aggregates)?;
        let mut columns: Vec<Expr> = by_digest.schema.iter().skip(1).map(|field| Column::from(field).into()).collect();
        columns[0] = columns[0].clone().alias_qualified(qualifier.cloned(), field.name());
        let projection = Projection::try_new(columns, Arc::new(LogicalPlan::Aggregate(by_digest)))?;
        Ok(Transformed::yes(LogicalPlan::Projection(projection)))
    }
}

fn is_ours(call: &Expr) -> bool {
    match call {
        Expr::Alias(alias) => is_ours(&alias.expr),
        Expr::AggregateFunction(call) => (call.func.inner().as_ref() as &dyn Any).is::<Aggregate>(),
        _ => false,
    }
}
