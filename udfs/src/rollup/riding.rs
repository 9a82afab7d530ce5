//! The rollup as an aggregate. It can ride in a query that groups by something else, so that both share one scan.
//!
//! It ignores the groups. Whenever some are emitted, they carry the sums so far as pieces, and the reader of the result
//! adds up all pieces. Several sources can be in one query, told apart by the top of the file number.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, UInt32Array};
use datafusion::common::cast::as_uint32_array;
use datafusion::common::{DataFusionError, Result, ScalarValue, exec_datafusion_err, not_impl_err};
use datafusion::logical_expr::{Accumulator, EmitTo, GroupsAccumulator};

use super::accumulator::{MAX_FILES, RollupAccumulator};
use super::{Rollup, Settings, merge, pieces, put_piece, shared_values};
use crate::accumulate::{emitted, on_first_row, spread};

/// Added to a file's number for each source before its own.
pub const FILES_PER_SOURCE: u32 = MAX_FILES;
/// The file number of rows that are not for the rollup.
pub const NO_FILE: u32 = u32::MAX;
/// The reader merges the pieces of all tasks anyway, and can take this many bytes from each.
pub const WORTH_MERGING: usize = 256 << 20;
/// Merging spill files holds the largest batch of each several times over, so pieces are spilled in shares of this size.
const SPILLED_BYTES: usize = 1 << 20;

pub(super) struct Riding {
    settings: Settings,
    by_source: BTreeMap<u8, RollupAccumulator>,
    /// The pieces of other partitions, as they came.
    received: Vec<Bytes>,
    groups: usize,
}

impl std::fmt::Debug for Riding {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Riding({})", self.settings)
    }
}

fn other_version() -> DataFusionError {
    exec_datafusion_err!("a partial rollup comes from another version of cellstat")
}

impl Riding {
    pub fn new(settings: Settings) -> Self {
        Self { settings, by_source: BTreeMap::new(), received: Vec::new(), groups: 0 }
    }

    fn of_source(&mut self, source: u8) -> &mut RollupAccumulator {
        self.by_source.entry(source).or_insert_with(|| RollupAccumulator::new(self.settings.clone()))
    }

    fn received_bytes(&self) -> usize {
        self.received.iter().map(Bytes::len).sum()
    }

    fn take_own(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for (source, accumulator) in std::mem::take(&mut self.by_source) {
            put_piece(&mut bytes, source, &accumulator.into_rollup());
        }
        bytes
    }

    fn take_received(&mut self) -> Result<Vec<(u8, Rollup)>> {
        let all: Option<Vec<_>> = self.received.drain(..).map(pieces).collect();
        Ok(all.ok_or_else(other_version)?.into_iter().flatten().collect())
    }

    /// What was received has one piece for each source, unless it is too small for that to save work.
    fn take_all(&mut self) -> Result<Vec<u8>> {
        let mut bytes = self.take_own();
        if self.received_bytes() < WORTH_MERGING {
            bytes.reserve_exact(self.received_bytes());
            self.received.drain(..).for_each(|pieces| bytes.extend_from_slice(&pieces));
        }
        let mut by_source = BTreeMap::<u8, Vec<Rollup>>::new();
        self.take_received()?
            .into_iter()
            .for_each(|(source, rollup)| by_source.entry(source).or_default().push(rollup));
        for (source, rollups) in by_source {
            put_piece(&mut bytes, source, &merge(rollups).ok_or_else(other_version)?);
        }
        Ok(bytes)
    }
}

impl GroupsAccumulator for Riding {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        _: &[usize],
        _: Option<&BooleanArray>,
        groups: usize,
    ) -> Result<()> {
        self.groups = groups;
        let files = as_uint32_array(&values[1])?.values();
        // Without an early exit, so that it vectorises.
        if files.iter().fold(0, |bits, file| bits | file) < FILES_PER_SOURCE {
            return self.of_source(0).update_batch(values);
        }
        let mut start = 0;
        for files in files.chunk_by(|a, b| a / FILES_PER_SOURCE == b / FILES_PER_SOURCE) {
            if files[0] != NO_FILE {
                let mut values: Vec<_> = values.iter().map(|column| column.slice(start, files.len())).collect();
                values[1] = Arc::new(UInt32Array::from_iter_values(files.iter().map(|file| file % FILES_PER_SOURCE)));
                self.of_source((files[0] / FILES_PER_SOURCE) as u8).update_batch(&values)?;
            }
            start += files.len();
        }
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef], _: &[usize], groups: usize) -> Result<()> {
        self.groups = groups;
        self.received.extend(shared_values(states[0].as_binary()));
        Ok(())
    }

    fn state(&mut self, which: EmitTo) -> Result<Vec<ArrayRef>> {
        let (mut ends, mut bytes) = (Vec::new(), self.take_own());
        ends.push(bytes.len());
        for (source, rollup) in self.take_received()? {
            for share in rollup.split(SPILLED_BYTES) {
                put_piece(&mut bytes, source, &share);
                ends.push(bytes.len());
            }
        }
        Ok(vec![spread(bytes, &ends, emitted(&mut self.groups, which))])
    }

    fn evaluate(&mut self, which: EmitTo) -> Result<ArrayRef> {
        Ok(on_first_row(self.take_all()?, emitted(&mut self.groups, which)))
    }

    fn convert_to_state(&self, _: &[ArrayRef], _: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        not_impl_err!("a rollup needs a partial aggregate")
    }

    fn size(&self) -> usize {
        self.received_bytes() + self.by_source.values().map(RollupAccumulator::size).sum::<usize>()
    }
}

/// Without `GROUP BY`.
impl Accumulator for Riding {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        GroupsAccumulator::update_batch(self, values, &[], None, 1)
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        GroupsAccumulator::merge_batch(self, states, &[], 1)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![Accumulator::evaluate(self)?])
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        Ok(ScalarValue::LargeBinary(Some(self.take_all()?)))
    }

    fn size(&self) -> usize {
        GroupsAccumulator::size(self)
    }
}
