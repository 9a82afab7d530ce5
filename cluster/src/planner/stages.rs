//! Whether a plan means the same after the scheduler has cut it into stages, and each stage into tasks.

use ballista_core::execution_plans::UnresolvedShuffleExec;
use ballista_scheduler::planner::{DefaultDistributedPlanner, DistributedPlanner};
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_optimizer::sanity_checker::check_plan_sanity;
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{ExecutionPlanProperties, Partitioning};
use datafusion::prelude::SessionConfig;

use super::{Obstacle, Plan, Reader, file_scan, operators};

/// `received` is what the scheduler gets for `meant`.
pub fn check(meant: &Plan, received: Plan, reader: Reader, settings: &SessionConfig) -> Result<(), Obstacle> {
    let altered = |node: &Plan| format!("the scheduler would alter the rows of {}", node.name());
    if let Some(node) = operators(&received).into_iter().find(|node| is_fragile(node)) {
        return Err(altered(node));
    }
    let limits_before = limits([&received]);
    let stages = DefaultDistributedPlanner::new()
        .plan_query_stages(&"rehearsal".to_owned().into(), received, settings.options())
        .map_err(|_| format!("the scheduler cannot divide {} into tasks", meant.name()))?;
    let stages: Vec<_> = stages.iter().map(|stage| (stage.stage_id(), stage.children()[0])).collect();
    let source = |input: &Plan| {
        let wanted = input.downcast_ref::<UnresolvedShuffleExec>()?.stage_id;
        stages.iter().find(|(id, _)| *id == wanted).map(|(_, plan)| *plan)
    };
    for node in stages.iter().flat_map(|(_, stage)| operators(stage)) {
        let is_sound = match node.downcast_ref::<SortPreservingMergeExec>() {
            // Files keep the order in which their stage wrote them, though their reader does not say so.
            Some(merge) => is_sorted_like(source(merge.input()).unwrap_or(merge.input()), node),
            // A task that works for another side of the union would get a sort without partitions, which can panic.
            None if node.is::<UnionExec>() => !operators(node).iter().any(|below| below.is::<SortExec>()),
            // A task sees only its own share of the rows, so it cannot deal them out anew.
            None => !node.is::<RepartitionExec>() && check_plan_sanity(node, &settings.options().optimizer).is_ok(),
        };
        if !is_sound {
            return Err(altered(node));
        }
    }
    let delivers = stages.last().is_some_and(|(_, last)| delivers(last, meant, reader));
    if !delivers || limits(stages.iter().map(|(_, stage)| *stage)) != limits_before {
        return Err(altered(meant));
    }
    Ok(())
}

/// The scheduler changes these while the job runs, which cannot be rehearsed.
fn is_fragile(node: &Plan) -> bool {
    // It swaps the sides of a join when it knows their sizes, and a shuffle keeps no order.
    let reorders = node.is::<HashJoinExec>()
        || node.is::<NestedLoopJoinExec>()
        || node.is::<CrossJoinExec>()
        || node.is::<RepartitionExec>();
    // It copies a table in memory for each task, with nothing but its rows.
    let is_copied = node.is::<DataSourceExec>() && file_scan(node).is_none();
    (reorders || is_copied) && node.output_ordering().is_some() || is_copied && node.fetch().is_some()
}

fn is_sorted_like(plan: &Plan, model: &Plan) -> bool {
    let orders = model.equivalence_properties().oeq_class();
    orders.iter().all(|order| plan.equivalence_properties().ordering_satisfy(order.clone()).unwrap_or(false))
}

/// Whether the last stage's rows are arranged as the reader of `meant` expects.
fn delivers(last: &Plan, meant: &Plan, reader: Reader) -> bool {
    let (found, promised) = (last.output_partitioning(), meant.output_partitioning());
    if reader == Reader::User && (promised.partition_count() > 1 || meant.output_ordering().is_none()) {
        return true;
    }
    let is_hashed = matches!(promised, Partitioning::Hash(_, count) if *count > 1);
    found.partition_count() == promised.partition_count()
        && (!is_hashed || found == promised)
        && is_sorted_like(last, meant)
}

fn limits<'a>(plans: impl IntoIterator<Item = &'a Plan>) -> Vec<usize> {
    let mut limits: Vec<_> = plans.into_iter().flat_map(operators).filter_map(|node| node.fetch()).collect();
    limits.sort_unstable();
    limits
}
