//! `cellstat_group_label(text)`: the text that all rows of a group share, read from the first of them.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, LargeBinaryArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};

use crate::accumulate::Aggregate;
use crate::arguments::Parameter::Text;
use crate::arguments::Usage;

/// What the allocator adds to a small block, at most.
const BLOCK_OVERHEAD: usize = 16;

pub(super) fn function() -> Aggregate {
    let usage = Usage { name: "cellstat_group_label", parameters: &[Text], optional: 0, documentation: None };
    Aggregate::new(usage, |_| Ok(Box::<Labels>::default())).returning(|_| DataType::Utf8View)
}

#[derive(Default)]
struct Labels {
    /// Apart from `labels`, so that the test for every row stays in the cache.
    is_seen: Vec<bool>,
    labels: Vec<Option<Box<[u8]>>>,
    label_bytes: usize,
}

impl Labels {
    fn keep_first<'a>(&mut self, groups: &[usize], group_count: usize, label: impl Fn(usize) -> Option<&'a [u8]>) {
        self.is_seen.resize(group_count, false);
        self.labels.resize(group_count, None);
        for (row, &group) in groups.iter().enumerate() {
            if !self.is_seen[group] {
                self.is_seen[group] = true;
                self.labels[group] = label(row).map(Box::from);
                self.label_bytes += bytes(&self.labels[group]);
            }
        }
    }
}

fn bytes(label: &Option<Box<[u8]>>) -> usize {
    label.as_ref().map_or(0, |label| label.len() + BLOCK_OVERHEAD)
}

impl GroupsAccumulator for Labels {
    fn update_batch(
        &mut self,
        arguments: &[ArrayRef],
        groups: &[usize],
        _: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        let texts = arguments[0].as_string_view();
        self.keep_first(groups, group_count, |row| texts.is_valid(row).then(|| texts.value(row).as_bytes()));
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], group_count: usize) -> Result<()> {
        let labels = states[0].as_binary::<i64>();
        self.keep_first(groups, group_count, |row| labels.is_valid(row).then(|| labels.value(row)));
        Ok(())
    }

    fn state(&mut self, which: EmitTo) -> Result<Vec<ArrayRef>> {
        which.take_needed(&mut self.is_seen);
        let labels = which.take_needed(&mut self.labels);
        self.label_bytes -= labels.iter().map(bytes).sum::<usize>();
        Ok(vec![Arc::new(LargeBinaryArray::from_iter(labels))])
    }

    fn convert_to_state(&self, arguments: &[ArrayRef], _: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        let labels = arguments[0].as_string_view().iter().map(|text| text.map(str::as_bytes));
        Ok(vec![Arc::new(LargeBinaryArray::from_iter(labels))])
    }

    fn evaluate(&mut self, which: EmitTo) -> Result<ArrayRef> {
        let texts = cast(&self.state(which)?[0], &DataType::LargeUtf8)?;
        Ok(cast(&texts, &DataType::Utf8View)?)
    }

    fn size(&self) -> usize {
        self.is_seen.capacity() + self.labels.capacity() * size_of::<Option<Box<[u8]>>>() + self.label_bytes
    }
}
