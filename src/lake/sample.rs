//! Reads a sample of a source's events, in this process.

use anyhow::Result;
use cellstat_udfs::rollup::{Side, Verdict};
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::{Float64Type, TimestampMicrosecondType, UInt8Type};
use datafusion::common::runtime::SpawnedTask;
use datafusion::prelude::DataFrame;

use super::oddities::Event;
use super::{Oddities, Source};
use crate::engine::Engine;

const COLUMNS: [&str; 8] =
    ["time", "subscriber", "counterpart", "direction", "duration", "__kind", "__side", "__verdict"];

#[derive(Default)]
pub struct Sample {
    pub whole: Vec<String>,
    /// Files of which only so many rows are read.
    pub starts: Vec<(String, usize)>,
}

impl Sample {
    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.whole.iter().chain(self.starts.iter().map(|(name, _)| name))
    }
}

impl Source {
    /// For `[[events]]`.
    pub async fn oddities(&mut self, engine: &Engine, sample: &Sample) -> Result<Oddities> {
        let names: Vec<_> = sample.names().cloned().collect();
        if let Some(corrupt) = self.read_footers(&names).await?.pop() {
            return Err(corrupt.into());
        }
        // With one partition, the first rows of a file are always the same.
        let mut serial = engine.local().state();
        serial.config_mut().options_mut().execution.target_partitions = 1;
        let starts = sample.starts.iter().map(|(name, rows)| (std::slice::from_ref(name), Some(*rows)));
        let mut tasks = Vec::new();
        for (names, rows) in starts.chain([(&sample.whole[..], None)]).filter(|(names, _)| !names.is_empty()) {
            let query = self.rows(engine, names)?.frame.select_columns(&COLUMNS)?.limit(0, rows)?;
            tasks.push(SpawnedTask::spawn(DataFrame::new(serial.clone(), query.into_unoptimized_plan()).collect()));
        }
        let mut batches = Vec::new();
        for task in tasks {
            match task.join_unwind().await? {
                Ok(more) => batches.extend(more),
                Err(error) => return Err(self.blame(&names, engine.explain(&error)).await),
            }
        }
        Ok(Oddities::among(batches.iter().flat_map(events).collect(), self.drops_repeated_rows()))
    }
}

fn events(batch: &RecordBatch) -> impl Iterator<Item = Event<'_>> {
    let times = batch.column(0).as_primitive::<TimestampMicrosecondType>();
    let [subscribers, counterparts, directions] = [1, 2, 3].map(|at| batch.column(at).as_string_view());
    let durations = batch.column(4).as_primitive::<Float64Type>();
    let [kinds, sides, verdicts] = [5, 6, 7].map(|at| batch.column(at).as_primitive::<UInt8Type>().values());
    let rows = itertools::izip!(times, subscribers, counterparts, directions, durations, kinds, sides, verdicts);
    rows.filter_map(|(time, subscriber, counterpart, direction, duration, &kind, &side, &verdict)| {
        let (time, is_for_both) = (time.filter(|_| verdict == Verdict::Used as u8)?, side == Side::Both as u8);
        Some(Event { time, subscriber, counterpart, direction, duration, kind, is_for_both })
    })
}
