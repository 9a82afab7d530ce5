//! Adds up the rows that the pass returns.

use std::collections::BTreeMap;

use cellstat_udfs::profile::Facts;
use cellstat_udfs::rollup::{self, Rollup};
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};

#[derive(Default)]
pub struct Sums {
    pub facts: Facts,
    /// By source.
    pieces: BTreeMap<u8, Vec<Rollup>>,
    merged_bytes: usize,
    new_bytes: usize,
}

fn other_version() -> DataFusionError {
    exec_datafusion_err!("a partial result comes from another version of cellstat")
}

fn merged(pieces: Vec<Rollup>) -> Result<Rollup> {
    rollup::merge(pieces).ok_or_else(other_version)
}

impl Sums {
    pub fn add(&mut self, batch: RecordBatch) -> Result<()> {
        let column = |name| batch.column_by_name(name).into_iter().map(|column| column.as_binary::<i64>());
        column("facts").flatten().flatten().try_for_each(|facts| self.facts.absorb(facts)).ok_or_else(other_version)?;
        for bytes in column("rollups").flat_map(rollup::shared_values) {
            // Before the new piece comes, so that the last one is merged only once.
            if self.new_bytes > self.merged_bytes + rollup::WORTH_MERGING {
                for pieces in self.pieces.values_mut() {
                    *pieces = vec![merged(std::mem::take(pieces))?];
                }
                (self.merged_bytes, self.new_bytes) = (self.pieces.values().flatten().map(Rollup::bytes).sum(), 0);
            }
            self.new_bytes += bytes.len();
            for (source, piece) in rollup::pieces(bytes).ok_or_else(other_version)? {
                self.pieces.entry(source).or_default().push(piece);
            }
        }
        Ok(())
    }

    /// For each source, the pieces that add up to its rollup.
    pub fn into_rollups(mut self, sources: usize) -> Vec<Vec<Rollup>> {
        (0..sources).map(|source| self.pieces.remove(&(source as u8)).unwrap_or_default()).collect()
    }
}
