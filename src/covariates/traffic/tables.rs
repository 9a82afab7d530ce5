//! The window's rollups as the tables that the traffic SQL reads. `tower` is a site's number.
//!
//! The large tables are unpacked batch by batch as a query pulls them, so they are never whole in memory.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::Result;
use cellstat_udfs::rollup::{Rollup, Series};
use chrono::{NaiveDate, NaiveTime};
use datafusion::arrow::array::{
    ArrayRef, BooleanArray, Date32Array, Float64Array, RecordBatch, TimestampMicrosecondArray, UInt32Array,
};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::error::ArrowError;
use datafusion::catalog::TableProvider;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use datafusion::prelude::col;
use itertools::Itertools;

use crate::config::records::Kind;
use crate::covariates::covariate::Covariate;
use crate::covariates::rollups::SitedRollup;
use crate::geography::Towers;
use crate::lake::month_of;

const BATCH_ROWS: usize = 16_384;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Measure {
    pub name: &'static str,
    pub kind: Kind,
    pub in_seconds: bool,
}

pub(super) struct Traffic {
    rollups: Vec<SitedRollup>,
    positions: Vec<Option<(f64, f64)>>,
    in_hub: Vec<bool>,
}

type Batch = Result<RecordBatch, ArrowError>;
/// A rollup's position, and a series' position in one of its lists.
type SeriesAt = (usize, usize);

fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> Batch {
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, column)| (name, column, name != "tower")))
}

impl Traffic {
    pub fn new(rollups: Vec<SitedRollup>, towers: &Towers) -> Self {
        let (positions, in_hub) = towers.sites.iter().map(|site| (site.position, site.in_hub)).unzip();
        Self { rollups, positions, in_hub }
    }

    pub fn site_count(&self) -> usize {
        self.positions.len()
    }

    /// With `og_calls` and `og_sms`, which are null unless they are among `known`.
    pub fn towers(&self, known: &[Covariate]) -> Batch {
        let towers: Vec<u32> = (0..self.site_count() as u32).collect();
        let total = |name: &str| -> ArrayRef {
            let found = known.iter().find(|covariate| covariate.name == name);
            Arc::new(found.map_or(Float64Array::new_null(towers.len()), |found| found.values.iter().collect()))
        };
        let [lon, lat] = self.coordinates(&towers);
        batch([
            ("lon", lon),
            ("lat", lat),
            ("in_hub", Arc::new(BooleanArray::from(self.in_hub.clone()))),
            ("og_calls", total("og_calls")),
            ("og_sms", total("og_sms")),
            ("tower", Arc::new(UInt32Array::from(towers))),
        ])
    }

    fn coordinates(&self, towers: &[u32]) -> [ArrayRef; 2] {
        let position = |tower: &u32| self.positions[*tower as usize];
        let known = towers.iter().any(|tower| position(tower).is_none());
        let known = known.then(|| towers.iter().map(|tower| position(tower).is_some()).collect());
        let (lon, lat): (Vec<_>, Vec<_>) = towers.iter().map(|tower| position(tower).unwrap_or_default()).unzip();
        [lon, lat].map(|degrees| Arc::new(Float64Array::new(degrees.into(), Clone::clone(&known))) as ArrayRef)
    }

    pub fn months(&self, measure: Measure) -> Batch {
        let days = self.rollups.iter().flat_map(|sited| {
            let covered = sited.rollup.minutes.iter().filter(|series| series.kind == measure.kind as u8);
            covered.map(|series| sited.date(series.day))
        });
        let months = days.collect::<BTreeSet<_>>().into_iter().map(month_of).dedup_with_count();
        let (days, months): (Vec<_>, Vec<_>) = months.map(|(days, month)| (days as f64, month.to_epoch_days())).unzip();
        batch([("month", Arc::new(Date32Array::from(months))), ("days_with_data", Arc::new(Float64Array::from(days)))])
    }

    pub fn days(self: &Arc<Self>, measure: Measure) -> Result<Arc<dyn TableProvider>> {
        self.sums(measure, "day", |rollup| &rollup.days)
    }

    pub fn slots(self: &Arc<Self>, measure: Measure) -> Result<Arc<dyn TableProvider>> {
        self.sums(measure, "time", |rollup| &rollup.slots)
    }

    fn sums(
        self: &Arc<Self>,
        measure: Measure,
        time: &'static str,
        list: fn(&Rollup) -> &[Series<4>],
    ) -> Result<Arc<dyn TableProvider>> {
        let series = self.rollups.iter().enumerate().flat_map(|(rollup, sited)| {
            let positions = list(&sited.rollup).iter().positions(|series| series.kind == measure.kind as u8);
            positions.map(move |series| (rollup, series))
        });
        let series: Vec<SeriesAt> = series.collect();
        let traffic = self.clone();
        let unpack = move |series: &[SeriesAt]| {
            let (mut towers, mut times, mut months) = (Vec::new(), Vec::new(), Vec::new());
            let (mut sent, mut received) = (Vec::new(), Vec::new());
            for &(rollup, series) in series {
                let sited = &traffic.rollups[rollup];
                let series = &list(&sited.rollup)[series];
                let sites = sited.sites(series.day);
                for (tower, sums) in series.entries() {
                    if let Some(site) = sites[tower as usize] {
                        towers.push(site);
                        sent.push(sums[usize::from(measure.in_seconds)]);
                        received.push(sums[2 + usize::from(measure.in_seconds)]);
                    }
                }
                times.resize(towers.len(), micros(sited.date(series.day), series.key));
                months.resize(towers.len(), sited.month().to_epoch_days());
            }
            batch([
                ("tower", Arc::new(UInt32Array::from(towers))),
                (time, Arc::new(TimestampMicrosecondArray::from(times))),
                ("month", Arc::new(Date32Array::from(months))),
                ("sent", Arc::new(Float64Array::from(sent))),
                ("received", Arc::new(Float64Array::from(received))),
            ])
        };
        Ok(Arc::new(streamed(series, BATCH_ROWS.div_ceil(self.site_count().max(1)), unpack)?))
    }

    /// One of `shards` parts of the senders, in order of sender and receiver, summed over the months.
    pub fn pairs(self: &Arc<Self>, measure: Measure, shard: usize, shards: usize) -> Result<Arc<dyn TableProvider>> {
        let mut senders: Vec<(u32, Vec<SeriesAt>)> =
            (0..self.site_count() as u32).map(|site| (site, Vec::new())).collect();
        for (rollup, sited) in self.rollups.iter().enumerate() {
            for (at, series) in sited.rollup.pairs.iter().enumerate() {
                let sender = sited.sites(series.day)[series.key as usize].filter(|_| series.kind == measure.kind as u8);
                if let Some(sender) = sender.filter(|sender| *sender as usize % shards == shard) {
                    senders[sender as usize].1.push((rollup, at));
                }
            }
        }
        senders.retain(|(_, series)| !series.is_empty());
        let traffic = self.clone();
        let table = streamed(senders, 16, move |senders| traffic.unpack_pairs(senders))?;
        // Knowing the order lets the aggregate finish each sender as the next begins.
        Ok(Arc::new(table.with_sort_order(vec![col("tower").sort(true, false)])))
    }

    fn unpack_pairs(&self, senders: &[(u32, Vec<SeriesAt>)]) -> Batch {
        let (mut towers, mut receivers, mut events) = (Vec::new(), Vec::new(), Vec::new());
        let mut sums = vec![0.0; self.site_count()];
        for (sender, series) in senders {
            for &(rollup, series) in series {
                let sited = &self.rollups[rollup];
                let series = &sited.rollup.pairs[series];
                let sites = sited.sites(series.day);
                for (receiver, [amount]) in series.entries() {
                    if let Some(receiver) = sites[receiver as usize] {
                        sums[receiver as usize] += amount;
                    }
                }
            }
            for (receiver, sum) in (0u32..).zip(&mut sums).filter(|(_, sum)| **sum > 0.0) {
                receivers.push(receiver);
                events.push(std::mem::take(sum));
            }
            towers.resize(receivers.len(), *sender);
        }
        let ([lon, lat], [receiver_lon, receiver_lat]) = (self.coordinates(&towers), self.coordinates(&receivers));
        let in_hub = receivers.iter().map(|&receiver| f64::from(self.in_hub[receiver as usize]));
        batch([
            ("receiver_in_hub", Arc::new(Float64Array::from_iter_values(in_hub))),
            ("tower", Arc::new(UInt32Array::from(towers))),
            ("receiver", Arc::new(UInt32Array::from(receivers))),
            ("events", Arc::new(Float64Array::from(events))),
            ("lon", lon),
            ("lat", lat),
            ("receiver_lon", receiver_lon),
            ("receiver_lat", receiver_lat),
        ])
    }
}

fn micros(day: NaiveDate, minute: u32) -> i64 {
    day.and_time(NaiveTime::MIN).and_utc().timestamp_micros() + i64::from(minute) * 60_000_000
}

/// A table whose batches are made on demand, each from `per_batch` of the items.
fn streamed<T: Send + Sync + 'static>(
    items: Vec<T>,
    per_batch: usize,
    unpack: impl Fn(&[T]) -> Batch + Send + Sync + 'static,
) -> Result<StreamingTable> {
    let schema = unpack(&[])?.schema();
    let batches = items.len().div_ceil(per_batch);
    let make = move |batch: usize| unpack(&items[batch * per_batch..items.len().min((batch + 1) * per_batch)]);
    let partition = OnDemand { schema: schema.clone(), batches, make: Arc::new(make) };
    Ok(StreamingTable::try_new(schema, vec![Arc::new(partition)])?)
}

struct OnDemand {
    schema: SchemaRef,
    batches: usize,
    make: Arc<dyn Fn(usize) -> Batch + Send + Sync>,
}

impl std::fmt::Debug for OnDemand {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "OnDemand({} batches)", self.batches)
    }
}

impl PartitionStream for OnDemand {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let make = self.make.clone();
        let batches = (0..self.batches).map(move |batch| Ok(make(batch)?));
        Box::pin(RecordBatchStreamAdapter::new(self.schema.clone(), futures::stream::iter(batches)))
    }
}
