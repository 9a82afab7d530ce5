//! Gathers a dump's rows by hour, in bounded memory, and encodes each hour as sorted Parquet.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result};
use chrono::DateTime;
use datafusion::arrow::array::{AsArray, RecordBatch, StringArray, UInt32Array};
use datafusion::arrow::compute::{concat_batches, take_record_batch};
use datafusion::arrow::datatypes::TimestampMicrosecondType;
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::{Compression, ZstdLevel};
use datafusion::parquet::file::metadata::{KeyValue, SortingColumn};
use datafusion::parquet::file::properties::WriterProperties;
use itertools::Itertools;
use rayon::prelude::*;

use super::FORMAT_VERSION;
use super::spool::{Slot, Spool};

const HOUR: i64 = 3_600_000_000;
/// Beyond this, rows wait on disk for the end of the dump.
const HELD_BYTES: usize = 64 << 20;
/// A file is closed once it has this many rows.
const FILE_ROWS: usize = 1 << 20;

pub struct Hours {
    held: Vec<RecordBatch>,
    held_bytes: usize,
    /// By hours since 1970, in the order of the dump.
    runs: BTreeMap<i64, Vec<Run>>,
    overflow: Spool,
}

/// Rows of one hour.
enum Run {
    Held { batch: usize, rows: Range<usize> },
    Spooled { slot: Slot, rows: usize },
}

pub struct HourFile {
    /// Such as `date=2013-01-31/hour=09`.
    pub folder: String,
    /// Its number among the files of this hour.
    pub part: usize,
    pub slot: Slot,
}

impl Hours {
    pub fn new(scratch: &Path) -> Self {
        Self { held: Vec::new(), held_bytes: 0, runs: BTreeMap::new(), overflow: Spool::new(scratch) }
    }

    /// Takes a batch from [`by_hour`].
    pub fn add(&mut self, batch: RecordBatch) -> Result<()> {
        let mut start = 0;
        for run in times(&batch).chunk_by(|a, b| hour_of(*a) == hour_of(*b)) {
            let held = Run::Held { batch: self.held.len(), rows: start..start + run.len() };
            self.runs.entry(hour_of(run[0])).or_default().push(held);
            start += run.len();
        }
        self.held_bytes += batch.get_array_memory_size();
        self.held.push(batch);
        if self.held_bytes > HELD_BYTES { self.spool_held() } else { Ok(()) }
    }

    fn spool_held(&mut self) -> Result<()> {
        let mut all = std::mem::take(&mut self.runs);
        all.par_iter_mut().try_for_each(|(_, runs)| -> Result<()> {
            let held = runs.split_off(runs.partition_point(|run| matches!(run, Run::Spooled { .. })));
            if !held.is_empty() {
                let batch = self.gather(&held)?;
                let mut writer = StreamWriter::try_new(Vec::new(), batch.schema_ref())?;
                writer.write(&batch)?;
                runs.push(Run::Spooled { slot: self.overflow.put(&writer.into_inner()?)?, rows: batch.num_rows() });
            }
            Ok(())
        })?;
        (self.runs, self.held, self.held_bytes) = (all, Vec::new(), 0);
        Ok(())
    }

    fn gather(&self, runs: &[Run]) -> Result<RecordBatch> {
        let mut batches = Vec::new();
        for run in runs {
            batches.push(match run {
                Run::Held { batch, rows } => self.held[*batch].slice(rows.start, rows.len()),
                Run::Spooled { slot, .. } => {
                    let mut reader = StreamReader::try_new(std::io::Cursor::new(self.overflow.get(slot)?), None)?;
                    reader.next().context("a temporary file was cut short")??
                }
            });
        }
        Ok(concat_batches(batches[0].schema_ref(), &batches)?)
    }

    pub fn finish(self, spool: &Spool) -> Result<Vec<HourFile>> {
        let mut files = Vec::new();
        for (&hour, runs) in &self.runs {
            let mut rows = 0;
            let parts = runs.split_inclusive(|run| {
                rows += run.len();
                let is_full = rows >= FILE_ROWS;
                rows = if is_full { 0 } else { rows };
                is_full
            });
            files.extend(parts.enumerate().map(|(part, runs)| (hour, part, runs)));
        }
        let encode_file = |(hour, part, runs)| {
            let start = DateTime::from_timestamp_micros(hour * HOUR).context("a time is out of range")?;
            let slot = spool.put(&encode(&sorted(self.gather(runs)?)?)?)?;
            Ok(HourFile { folder: start.format("date=%Y-%m-%d/hour=%H").to_string(), part, slot })
        };
        files.into_par_iter().map(encode_file).collect()
    }
}

impl Run {
    fn len(&self) -> usize {
        match self {
            Self::Held { rows, .. } => rows.len(),
            Self::Spooled { rows, .. } => *rows,
        }
    }
}

fn times(batch: &RecordBatch) -> &[i64] {
    batch.column(0).as_primitive::<TimestampMicrosecondType>().values()
}

fn hour_of(time: i64) -> i64 {
    time.div_euclid(HOUR)
}

/// With the rows of each hour together.
pub fn by_hour(batch: RecordBatch) -> Result<RecordBatch> {
    let hours = times(&batch).iter().map(|&time| hour_of(time)).collect();
    ordered_by(batch, hours)
}

/// By time; counts between towers share theirs, so they also go by the start of `from` and `to`.
fn sorted(batch: RecordBatch) -> Result<RecordBatch> {
    let times = times(&batch).to_vec();
    let ends = ["from", "to"].map(|end| batch.column_by_name(end).and_then(|column| column.as_string_opt::<i32>()));
    let [Some(from), Some(to)] = ends else { return ordered_by(batch, times) };
    let keys = times.iter().enumerate().map(|(row, &time)| (time, rank(from, row), rank(to, row))).collect();
    ordered_by(batch, keys)
}

/// The length comes first, so that 9 is before 10.
fn rank(ids: &StringArray, row: usize) -> u64 {
    let id = ids.value(row).as_bytes();
    (0..7).fold(id.len().min(255) as u64, |rank, at| rank << 8 | u64::from(id.get(at).copied().unwrap_or(0)))
}

/// Rows with equal keys keep their order.
fn ordered_by<K: Ord>(batch: RecordBatch, keys: Vec<K>) -> Result<RecordBatch> {
    if keys.is_sorted() {
        return Ok(batch);
    }
    let order = keys.into_iter().zip(0_u32..).sorted_unstable().map(|(_, row)| row);
    Ok(take_record_batch(&batch, &UInt32Array::from_iter_values(order))?)
}

fn encode(batch: &RecordBatch) -> Result<Vec<u8>> {
    let by_time = SortingColumn { column_idx: 0, descending: false, nulls_first: false };
    let properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::try_new(1)?))
        .set_sorting_columns(Some(vec![by_time]))
        .set_key_value_metadata(Some(vec![KeyValue::new("cellstat.format".into(), FORMAT_VERSION.to_string())]));
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build()))?;
    writer.write(batch)?;
    Ok(writer.into_inner()?)
}
