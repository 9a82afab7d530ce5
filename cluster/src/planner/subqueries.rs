//! Replaces each subquery that stands for one value by that value, from a job of its own.
//!
//! DataFusion hands such a value on through memory, which stages do not share. A join in its place would not notice
//! a second row, and would repeat the query's rows instead.

use datafusion::catalog::Session;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{ScalarValue, exec_err};
use datafusion::error::Result;
use datafusion::execution::context::QueryPlanner;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan, Subquery, lit};
use datafusion::physical_plan::execute_stream;
use futures::TryStreamExt;

pub async fn resolve(
    query: &LogicalPlan,
    planner: &(impl QueryPlanner + Sync),
    session: &dyn Session,
) -> Result<LogicalPlan> {
    let mut resolved = query.clone();
    if matches!(query, LogicalPlan::Explain(_)) {
        return Ok(resolved);
    }
    for subquery in find(query)? {
        let value = lit(value(&subquery, planner, session).await?);
        let replace = |part: Expr| match &part {
            Expr::ScalarSubquery(found) if *found == subquery => Ok(Transformed::yes(value.clone())),
            _ => Ok(Transformed::no(part)),
        };
        resolved = resolved
            .transform_up(|node| {
                let names = NamePreserver::new(&node);
                node.map_expressions(|expression| {
                    let name = names.save(&expression);
                    Ok(expression.transform_down(replace)?.update_data(|replaced| name.restore(replaced)))
                })
            })
            .data()?;
    }
    Ok(resolved)
}

/// Without those inside a subquery, which are resolved when that one is planned.
fn find(query: &LogicalPlan) -> Result<Vec<Subquery>> {
    let mut found = Vec::new();
    query.apply(|node| {
        node.apply_expressions(|expression| {
            expression.apply(|part| {
                if let Expr::ScalarSubquery(subquery) = part
                    && subquery.outer_ref_columns.is_empty()
                    && !found.contains(subquery)
                {
                    found.push(subquery.clone());
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })
    })?;
    Ok(found)
}

async fn value(
    subquery: &Subquery,
    planner: &(impl QueryPlanner + Sync),
    session: &dyn Session,
) -> Result<ScalarValue> {
    let plan = planner.create_physical_plan(&subquery.subquery, session).await?;
    let (mut batches, mut value) = (execute_stream(plan, session.task_ctx())?, None);
    while let Some(batch) = batches.try_next().await? {
        for row in 0..batch.num_rows() {
            if value.replace(ScalarValue::try_from_array(batch.column(0), row)?).is_some() {
                return exec_err!("Scalar subquery returned more than one row");
            }
        }
    }
    value.map_or_else(|| ScalarValue::try_new_null(subquery.subquery.schema().field(0).data_type()), Ok)
}
