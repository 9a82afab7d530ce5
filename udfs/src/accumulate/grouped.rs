//! DataFusion's two accumulator interfaces, for any [`Measure`].

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, LargeBinaryArray};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::common::{Result, ScalarValue, exec_datafusion_err};
use datafusion::logical_expr::{Accumulator, EmitTo, GroupsAccumulator};

use super::bags::Bags;
use super::{Measure, Rows};
use crate::carried;
use crate::prefetch::LOOK_AHEAD;

/// So many rows of one group are added quicker together than one by one.
const LONG_RUN: usize = 32;

pub(crate) fn accumulator<M: Measure>(measure: M) -> Result<Box<dyn GroupsAccumulator>> {
    Ok(Box::new(Grouped { measure: Mutex::new(measure), bags: Bags::new(), has_exported: false }))
}

/// Its state is one binary value per group: the exported items, one after another.
struct Grouped<M: Measure> {
    /// Locked once a batch, because `convert_to_state` has only `&self`.
    measure: Mutex<M>,
    bags: Bags<M::Item>,
    has_exported: bool,
}

fn lock<T>(value: &Mutex<T>) -> MutexGuard<'_, T> {
    value.lock().unwrap_or_else(PoisonError::into_inner)
}

fn read<M: Measure>(
    measure: &mut M,
    arguments: &[ArrayRef],
    filter: Option<&BooleanArray>,
    add: impl FnMut(usize, M::Item),
) -> Result<()> {
    let arguments = carried::written_columns(arguments);
    let needed = if M::SKIPS_NULLS { arguments } else { &[] };
    measure.read(arguments, &Rows::passing(filter, arguments[0].len(), needed), add)
}

fn states(offsets: Vec<i64>, bytes: Vec<u8>) -> Vec<ArrayRef> {
    vec![Arc::new(LargeBinaryArray::new(OffsetBuffer::new(offsets.into()), bytes.into(), None))]
}

impl<M: Measure> Grouped<M> {
    /// For rows in the order of their groups.
    fn add_runs(&mut self, arguments: &[ArrayRef], groups: &[usize], filter: Option<&BooleanArray>) -> Result<()> {
        let (mut current, mut run) = (0, Vec::with_capacity(groups.len()));
        read(
            &mut *lock(&self.measure),
            arguments,
            filter,
            #[inline(always)]
            |row, item| {
                if groups[row] != current {
                    self.bags.extend(std::mem::replace(&mut current, groups[row]), &run);
                    run.clear();
                }
                run.push(item);
            },
        )?;
        if !run.is_empty() {
            self.bags.extend(current, &run);
        }
        Ok(())
    }
}

impl<M: Measure> GroupsAccumulator for Grouped<M> {
    fn update_batch(
        &mut self,
        arguments: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        self.bags.resize(group_count);
        if groups.len() >= LONG_RUN * group_count && groups.is_sorted() {
            return self.add_runs(arguments, groups, filter);
        }
        read(
            &mut *lock(&self.measure),
            arguments,
            filter,
            #[inline(always)]
            |row, item| {
                self.bags.expect(groups[(row + LOOK_AHEAD).min(groups.len() - 1)]);
                self.bags.push(groups[row], item);
            },
        )
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], group_count: usize) -> Result<()> {
        self.bags.resize(group_count);
        let mut measure = lock(&self.measure);
        for (state, &group) in states[0].as_binary::<i64>().iter().zip(groups) {
            let mut bytes = state.unwrap_or_default();
            while !bytes.is_empty() {
                let item = measure.import(&mut bytes).ok_or_else(|| exec_datafusion_err!("damaged aggregate state"))?;
                self.bags.push(group, item);
            }
        }
        Ok(())
    }

    fn state(&mut self, which: EmitTo) -> Result<Vec<ArrayRef>> {
        self.has_exported = true;
        let (measure, groups) = (lock(&self.measure), self.bags.emit(which));
        let (mut offsets, mut bytes) = (vec![0], Vec::with_capacity(groups.item_bound() * size_of::<M::Item>()));
        groups.for_each(|items| {
            items.iter().for_each(|item| measure.export(item, &mut bytes));
            offsets.push(bytes.len() as i64);
        });
        bytes.shrink_to_fit();
        Ok(states(offsets, bytes))
    }

    fn convert_to_state(&self, arguments: &[ArrayRef], filter: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        let (mut measure, rows) = (lock(&self.measure), arguments[0].len());
        let mut items = Vec::with_capacity(rows);
        read(&mut *measure, arguments, filter, |row, item| items.push((row, item)))?;
        let mut bytes = Vec::with_capacity(items.len() * size_of::<M::Item>());
        let mut offsets = Vec::with_capacity(rows + 1);
        for (row, item) in items {
            offsets.resize(row + 1, bytes.len() as i64);
            measure.export(&item, &mut bytes);
        }
        offsets.resize(rows + 1, bytes.len() as i64);
        Ok(states(offsets, bytes))
    }

    fn evaluate(&mut self, which: EmitTo) -> Result<ArrayRef> {
        lock(&self.measure).results(self.bags.emit(which))
    }

    fn size(&self) -> usize {
        let measure = lock(&self.measure);
        // DataFusion cannot spill finished results, so room for them is claimed beforehand. After a
        // spill they come a batch at a time, and a partial aggregate never has any.
        let results =
            if self.has_exported { 0 } else { measure.results_size(self.bags.group_count(), self.bags.capacity()) };
        measure.size() + self.bags.size().max(results)
    }
}

/// An aggregate without `GROUP BY`, or over a window: a single group.
pub(super) struct Ungrouped(Mutex<Box<dyn GroupsAccumulator>>);

impl Ungrouped {
    pub fn new(grouped: Box<dyn GroupsAccumulator>) -> Self {
        Self(Mutex::new(grouped))
    }

    /// The state, which also stays inside.
    fn snapshot(&mut self) -> Result<Vec<ArrayRef>> {
        self.merge_batch(&states(vec![0], Vec::new()))?;
        let state = lock(&self.0).state(EmitTo::All)?;
        self.merge_batch(&state)?;
        Ok(state)
    }
}

impl std::fmt::Debug for Ungrouped {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Ungrouped")
    }
}

impl Accumulator for Ungrouped {
    fn update_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        lock(&self.0).update_batch(arguments, &vec![0; arguments[0].len()], None, 1)
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        lock(&self.0).merge_batch(states, &vec![0; states[0].len()], 1)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![ScalarValue::try_from_array(&self.snapshot()?[0], 0)?])
    }

    /// A window asks again after each row, so the items are put back.
    fn evaluate(&mut self) -> Result<ScalarValue> {
        let state = self.snapshot()?;
        let result = lock(&self.0).evaluate(EmitTo::All)?;
        self.merge_batch(&state)?;
        ScalarValue::try_from_array(&result, 0)
    }

    fn size(&self) -> usize {
        lock(&self.0).size()
    }
}
