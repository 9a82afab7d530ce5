//! The rollup inside a query that groups by something else, so that both share one scan.
//!
//! It ignores the groups. Whenever some are emitted, the first carries the sums so far as pieces, and the reader of
//! the result adds up all pieces. Several sources can be in one query, told apart by the top of the file number.

use std::collections::BTreeMap;

use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, UInt32Array};
use datafusion::common::cast::as_uint32_array;
use datafusion::common::{Result, ScalarValue, exec_datafusion_err, not_impl_err};
use datafusion::logical_expr::{Accumulator, EmitTo, GroupsAccumulator};

use super::accumulator::{MAX_FILES, RollupAccumulator};
use super::{Rollup, Settings, merge};
use crate::accumulate::{emitted, on_first_row, take};

/// Added to a file's number for each source before its own.
pub const FILES_PER_SOURCE: u32 = MAX_FILES;
/// The file number of rows that are not for the rollup.
pub const NO_FILE: u32 = u32::MAX;
/// The reader merges the pieces of all tasks anyway, and can take this many bytes from each.
pub const WORTH_MERGING: usize = 256 << 20;

pub(super) struct Riding {
    settings: Settings,
    by_source: BTreeMap<u8, RollupAccumulator>,
    /// Those of other partitions, as they came.
    pieces: Vec<u8>,
    groups: usize,
}

fn put_piece(pieces: &mut Vec<u8>, source: u8, rollup: &[u8]) {
    pieces.push(source);
    pieces.extend((rollup.len() as u64).to_le_bytes());
    pieces.extend_from_slice(rollup);
}

/// The rollups in a value of the result, each with the number of its source.
pub fn pieces(mut bytes: &[u8]) -> Option<Vec<(u8, Rollup)>> {
    let mut pieces = Vec::new();
    while let Some([source]) = take(&mut bytes) {
        let length = usize::try_from(u64::from_le_bytes(take(&mut bytes)?)).ok()?;
        pieces.push((source, Rollup::from_bytes(bytes.split_off(..length)?)?));
    }
    Some(pieces)
}

impl Riding {
    pub fn new(settings: Settings) -> Self {
        Self { settings, by_source: BTreeMap::new(), pieces: Vec::new(), groups: 0 }
    }

    fn take_pieces(&mut self) -> Result<Vec<u8>> {
        for (source, mut accumulator) in std::mem::take(&mut self.by_source) {
            if let ScalarValue::LargeBinary(Some(rollup)) = accumulator.evaluate()? {
                put_piece(&mut self.pieces, source, &rollup);
            }
        }
        Ok(std::mem::take(&mut self.pieces))
    }
}

/// With one piece for each source, unless they are too small for that to save work.
fn merged(bytes: Vec<u8>) -> Option<Vec<u8>> {
    if bytes.len() < WORTH_MERGING {
        return Some(bytes);
    }
    let mut by_source = BTreeMap::<u8, Vec<Rollup>>::new();
    pieces(&bytes)?.into_iter().for_each(|(source, rollup)| by_source.entry(source).or_default().push(rollup));
    if by_source.values().all(|rollups| rollups.len() == 1) {
        return Some(bytes);
    }
    let mut bytes = Vec::new();
    for (source, rollups) in by_source {
        put_piece(&mut bytes, source, &merge(rollups)?.to_bytes());
    }
    Some(bytes)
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
        let mut start = 0;
        for files in as_uint32_array(&values[1])?.values().chunk_by(|a, b| a / FILES_PER_SOURCE == b / FILES_PER_SOURCE)
        {
            if files[0] != NO_FILE {
                let mut values: Vec<_> = values.iter().map(|column| column.slice(start, files.len())).collect();
                values[1] = std::sync::Arc::new(UInt32Array::from_iter_values(
                    files.iter().map(|file| file % FILES_PER_SOURCE),
                ));
                let source = self.by_source.entry((files[0] / FILES_PER_SOURCE) as u8);
                source.or_insert_with(|| RollupAccumulator::new(self.settings.clone())).update_batch(&values)?;
            }
            start += files.len();
        }
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef], _: &[usize], groups: usize) -> Result<()> {
        self.groups = groups;
        states[0].as_binary::<i64>().iter().flatten().for_each(|pieces| self.pieces.extend_from_slice(pieces));
        Ok(())
    }

    fn state(&mut self, which: EmitTo) -> Result<Vec<ArrayRef>> {
        Ok(vec![on_first_row(self.take_pieces()?, emitted(&mut self.groups, which))])
    }

    fn evaluate(&mut self, which: EmitTo) -> Result<ArrayRef> {
        let pieces = merged(self.take_pieces()?);
        let pieces =
            pieces.ok_or_else(|| exec_datafusion_err!("a partial rollup comes from another version of cellstat"))?;
        Ok(on_first_row(pieces, emitted(&mut self.groups, which)))
    }

    fn convert_to_state(&self, _: &[ArrayRef], _: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        not_impl_err!("a rollup needs a partial aggregate")
    }

    fn size(&self) -> usize {
        self.pieces.capacity() + self.by_source.values().map(Accumulator::size).sum::<usize>()
    }
}
