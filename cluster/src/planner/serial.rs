//! Whether a plan is the same after it has been written as bytes and read back.

use std::sync::Arc;

use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::execution::TaskContext;
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr::expressions::{CastExpr, DynamicFilterPhysicalExpr, TryCastExpr};
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use datafusion::physical_plan::{ExecutionPlanProperties, WindowExpr, displayable};
use datafusion_proto::bytes::{
    physical_plan_from_bytes_with_extension_codec, physical_plan_to_bytes_with_extension_codec,
};

use super::{Obstacle, Plan, file_scan, operators};

/// The bytes, and the plan that the scheduler will read from them.
pub fn round_trip(sent: &Plan, context: &TaskContext) -> Result<(Vec<u8>, Plan), Obstacle> {
    let (codec, unfit) = (BallistaPhysicalExtensionCodec::default(), |_| format!("{} cannot be sent", sent.name()));
    let bytes = physical_plan_to_bytes_with_extension_codec(sent.clone(), &codec).map_err(unfit)?;
    let received = physical_plan_from_bytes_with_extension_codec(&bytes, context, &codec).map_err(unfit)?;
    // Equal operators have equally many inputs, so neither list can end early.
    let mut pairs = operators(sent).into_iter().zip(operators(&received));
    if let Some((changed, _)) = pairs.find(|(before, after)| !is_same(before, after)) {
        return Err(format!("{} would not arrive unchanged", changed.name()));
    }
    Ok((bytes.into(), received))
}

/// A union makes its sides alike by casts that only let a column be null, which the serial form forgets.
/// `TRY_CAST` says the same, and survives.
pub fn keep_nullable(node: Plan) -> datafusion::error::Result<Transformed<Plan>> {
    let Some(projection) = node.downcast_ref::<ProjectionExec>() else { return Ok(Transformed::no(node)) };
    let (input, mut columns, mut has_changed) = (projection.input(), projection.expr().to_vec(), false);
    for column in &mut columns {
        let changed = column.expr.clone().transform_up(|part| match part.downcast_ref::<CastExpr>() {
            Some(cast) if cast.expr().data_type(&input.schema())? == *cast.cast_type() => {
                let nullable = Arc::new(TryCastExpr::new(cast.expr().clone(), cast.cast_type().clone()));
                Ok(Transformed::yes(if cast.target_field().is_nullable() { nullable } else { cast.expr().clone() }))
            }
            _ => Ok(Transformed::no(part)),
        })?;
        (column.expr, has_changed) = (changed.data, has_changed || changed.transformed);
    }
    if !has_changed {
        return Ok(Transformed::no(node));
    }
    Ok(Transformed::yes(Arc::new(ProjectionExec::try_new(columns, input.clone())?)))
}

fn is_same(before: &Plan, after: &Plan) -> bool {
    description(before) == description(after) && expressions(before) == expressions(after)
}

/// Their debug forms, and the functions in them, which those forms leave out. `==` would also compare the settings
/// under which each was made.
fn expressions(node: &Plan) -> Option<(Vec<String>, Vec<ScalarUDF>)> {
    let (mut forms, mut functions) = (Vec::new(), Vec::new());
    let visited = node.apply_expressions(&mut |expression| {
        // A sort with a limit makes this filter for itself as it runs.
        if expression.is::<DynamicFilterPhysicalExpr>() {
            return Ok(TreeNodeRecursion::Continue);
        }
        forms.push(format!("{expression:?}"));
        expression.apply(|part| {
            functions.extend(part.downcast_ref::<ScalarFunctionExpr>().map(|call| call.fun().clone()));
            Ok(TreeNodeRecursion::Continue)
        })
    });
    visited.ok().map(|_| (forms, functions))
}

/// Only the debug form shows FILTER, IGNORE NULLS and a reversed order. An aggregate in it also lists the columns
/// around it, which differ without harm.
fn window_form(window: &Arc<dyn WindowExpr>) -> String {
    let form = format!("{window:?}");
    let parts = form
        .split_once(" schema: Schema {")
        .and_then(|(start, rest)| Some((start, rest.split_once(" order_bys: ")?.1)));
    parts.map_or_else(|| form.clone(), |(start, end)| format!("{start} {end}"))
}

/// All that decides an operator's rows, apart from its inputs and its expressions.
fn description(node: &Plan) -> Vec<String> {
    let schema = node.schema();
    let columns = schema.fields().iter().map(|field| (field.name(), field.data_type())).collect::<Vec<_>>();
    let shape = (node.name(), node.children().len(), node.output_partitioning().partition_count(), node.fetch());
    let mut facts = vec![format!("{shape:?} {columns:?}")];
    if let Some(scan) = file_scan(node) {
        // A scan's own line names only its first files.
        for (group, files) in scan.file_groups.iter().enumerate() {
            facts.extend(files.iter().map(|file| {
                let (path, size, extras) = (file.path(), file.object_meta.size, file.extensions.len());
                format!("{group} {path} {size} {extras} {:?} {:?}", file.range, file.partition_values)
            }));
        }
        facts.push(format!("{} {}", scan.file_source.file_type(), scan.expr_adapter_factory.is_some()));
    } else if let Some(windows) = node.downcast_ref::<WindowAggExec>() {
        facts.extend(windows.window_expr().iter().map(window_form));
    } else if let Some(windows) = node.downcast_ref::<BoundedWindowAggExec>() {
        facts.extend(windows.window_expr().iter().map(window_form));
        facts.push(format!("{:?}", windows.input_order_mode));
    } else {
        facts.push(displayable(node.as_ref()).one_line().to_string());
    }
    if let Some(grouping) = node.downcast_ref::<AggregateExec>() {
        facts.push(format!("{:?} {:?}", grouping.group_expr().groups(), grouping.filter_expr()));
        facts.extend(grouping.aggr_expr().iter().map(|call| {
            let manner = (call.is_distinct(), call.ignore_nulls(), call.is_reversed());
            format!("{} {manner:?} {:?}", call.fun().name(), call.order_bys())
        }));
    }
    facts
}
