//! Whether a plan is the same after it has been written as bytes and read back.

use std::sync::Arc;

use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::execution::TaskContext;
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr::expressions::DynamicFilterPhysicalExpr;
use datafusion::physical_plan::aggregates::AggregateExec;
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
