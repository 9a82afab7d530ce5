//! One partition of a partial aggregate.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr};
use futures::{TryStreamExt, stream};
use itertools::{Itertools, izip};

use super::numbers::TextNumbers;

struct Partial {
    plan: AggregateExec,
    input: SendableRecordBatchStream,
    texts: TextNumbers,
    accumulators: Vec<Box<dyn GroupsAccumulator>>,
    groups: Vec<usize>,
    memory: MemoryReservation,
}

/// The states of the groups. A group comes more than once if memory runs short, and the final aggregate merges it.
pub(super) fn states(
    plan: &AggregateExec,
    partition: usize,
    context: Arc<TaskContext>,
) -> Result<SendableRecordBatchStream> {
    let consumer = MemoryConsumer::new(format!("TextGroupsExec[{partition}]")).with_can_spill(true);
    let batch_size = context.session_config().batch_size();
    let partial = Partial {
        plan: plan.clone(),
        texts: TextNumbers::default(),
        accumulators: plan.aggr_expr().iter().map(|call| call.create_groups_accumulator()).try_collect()?,
        groups: Vec::new(),
        memory: consumer.register(context.memory_pool()),
        input: plan.input().execute(partition, context)?,
    };
    let rounds = stream::try_unfold(Some(partial), move |partial| async move {
        let Some(mut partial) = partial else { return Ok(None) };
        let has_more = partial.fill().await?;
        let states = partial.take_states()?;
        let rows = states.num_rows();
        let pieces = (0..rows).step_by(batch_size).map(move |at| Ok(states.slice(at, batch_size.min(rows - at))));
        Ok::<_, DataFusionError>(Some((stream::iter(pieces), has_more.then_some(partial))))
    });
    Ok(Box::pin(RecordBatchStreamAdapter::new(plan.schema(), rounds.try_flatten())))
}

impl Partial {
    /// Adds rows until memory is short. False at the end of the input.
    async fn fill(&mut self) -> Result<bool> {
        while let Some(batch) = self.input.try_next().await? {
            self.add(&batch)?;
            let size = self.texts.size() + self.accumulators.iter().map(|it| it.size()).sum::<usize>();
            if self.memory.try_resize(size).is_err() || self.texts.is_full() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        let column = |expression: &Arc<dyn PhysicalExpr>| expression.evaluate(batch)?.into_array(batch.num_rows());
        self.texts.number(column(&self.plan.group_expr().expr()[0].0)?.as_string_view(), &mut self.groups);
        for (accumulator, call, filter) in izip!(&mut self.accumulators, self.plan.aggr_expr(), self.plan.filter_expr())
        {
            let arguments: Vec<_> = call.expressions().iter().map(column).try_collect()?;
            let filter = filter.as_ref().map(column).transpose()?;
            let filter = filter.as_ref().map(|filter| filter.as_boolean());
            accumulator.update_batch(&arguments, &self.groups, filter, self.texts.count())?;
        }
        Ok(())
    }

    fn take_states(&mut self) -> Result<RecordBatch> {
        if self.texts.count() == 0 {
            return Ok(RecordBatch::new_empty(self.plan.schema()));
        }
        let mut columns: Vec<ArrayRef> = vec![Arc::new(std::mem::take(&mut self.texts).into_texts()?)];
        for accumulator in &mut self.accumulators {
            columns.extend(accumulator.state(EmitTo::All)?);
        }
        self.memory.free();
        Ok(RecordBatch::try_new(self.plan.schema(), columns)?)
    }
}
