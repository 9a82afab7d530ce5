//! The window's rollups as the tables that SQL reads.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::{Result, bail};
use cellstat_radio::earth::RADIUS_KM;
use cellstat_udfs::rollup::{Rollup, Scatter, Series};
use chrono::{Datelike, Days, NaiveDate, NaiveTime};
use datafusion::arrow::array::{
    ArrayRef, BooleanArray, Date32Array, Float64Array, RecordBatch, StringViewArray, TimestampMicrosecondArray,
    UInt32Array,
};
use datafusion::arrow::compute::take;
use datafusion::arrow::error::ArrowError;
use datafusion::catalog::TableProvider;
use datafusion::prelude::col;
use itertools::Itertools;

use super::Traffic;
use super::streamed::{Batch, streamed};
use crate::covariates::header::Measure;
use crate::lake::month_of;
use crate::tables::output::columns::numbers;

pub const TABLES: [&str; 4] = ["days", "slots", "months", "pairs"];

const BATCH_ROWS: usize = 16_384;
const SENDERS_PER_BATCH: usize = 16;

/// What stands for a tower. Our own files take numbers, which are quicker to group by.
#[derive(Clone, Copy, PartialEq)]
pub enum Keys {
    Numbers,
    Names,
}

/// Which rows of a table a query sees.
#[derive(Clone, Copy)]
pub struct Slice {
    /// `None` for all that the sources have.
    pub measure: Option<Measure>,
    pub keys: Keys,
    /// Of `pairs`, one of `shares` parts of the senders.
    pub share: usize,
    pub shares: usize,
}

impl Slice {
    pub fn whole(measure: Option<Measure>) -> Self {
        Self { measure, keys: Keys::Names, share: 0, shares: 1 }
    }

    fn measures(self, known: &[Measure]) -> impl Iterator<Item = Measure> {
        known.iter().copied().filter(move |measure| self.measure.is_none_or(|wanted| wanted == *measure))
    }

    /// Adds the column `measure`, unless it is for one of our files, which need none.
    fn batch<const N: usize>(self, measure: Option<Measure>, columns: [(&str, ArrayRef); N]) -> Batch {
        let mut columns = Vec::from(columns);
        if self.keys == Keys::Names || self.measure.is_none() {
            let names = std::iter::repeat_n(measure.map_or("", Measure::name), columns[0].1.len());
            columns.insert(0, ("measure", Arc::new(StringViewArray::from_iter_values(names))));
        }
        RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(|(name, it)| (name, it, name != "tower")))
    }
}

/// A rollup's position, and a series' position in one of its lists.
type SeriesAt = (usize, usize);
/// A day and a minute, and the series that add up to their rows.
type Moment = ((NaiveDate, u32), Vec<SeriesAt>);
/// A sender, and its series of pairs.
type Sender = (u32, Vec<SeriesAt>);

impl Traffic {
    /// One of [`TABLES`].
    pub fn table(self: &Arc<Self>, name: &str, slice: Slice) -> Result<Arc<dyn TableProvider>> {
        match name {
            "days" => self.sums(slice, "day", |rollup| &rollup.days, day_of_row),
            "slots" => self.sums(slice, "time", |rollup| &rollup.slots, day_of_slot),
            "months" => self.months(slice),
            "pairs" => self.pairs(slice),
            _ => bail!("the rollups have no table `{name}`"),
        }
    }

    /// The table `towers`, by site number.
    pub(super) fn towers(&self) -> Batch {
        RecordBatch::try_from_iter([
            ("tower", self.site_numbers()),
            ("lon", numbers(self.positions.iter().map(|position| Some((*position)?.0)))),
            ("lat", numbers(self.positions.iter().map(|position| Some((*position)?.1)))),
            ("hub", Arc::new(BooleanArray::from(self.in_hub.clone()))),
        ])
    }

    fn keys(&self, keys: Keys, sites: Vec<u32>) -> Result<ArrayRef, ArrowError> {
        let sites = UInt32Array::from(sites);
        if keys == Keys::Numbers { Ok(Arc::new(sites)) } else { take(&self.names, &sites, None) }
    }

    fn months(self: &Arc<Self>, slice: Slice) -> Result<Arc<dyn TableProvider>> {
        let traffic = self.clone();
        let unpack = move |measures: &[Measure]| {
            let measure = measures.first().copied();
            let days =
                traffic.rollups.iter().filter(|sited| traffic.months.contains(&sited.month())).flat_map(|sited| {
                    let covered =
                        sited.rollup.minutes.iter().filter(|it| measure.is_some_and(|m| m.kind() as u8 == it.kind));
                    covered.map(|series| sited.date(series.day))
                });
            let months = days.collect::<BTreeSet<_>>().into_iter().map(month_of).dedup_with_count();
            let (days, months): (Vec<_>, Vec<_>) =
                months.map(|(days, month)| (days as f64, month.to_epoch_days())).unzip();
            slice.batch(measure, [("month", Arc::new(Date32Array::from(months))), ("days_with_data", numbers(days))])
        };
        Ok(Arc::new(streamed(slice.measures(&self.measures).collect(), unpack)?))
    }

    fn sums(
        self: &Arc<Self>,
        slice: Slice,
        time: &'static str,
        list: fn(&Rollup) -> &[Series<4>],
        shown_day: fn(NaiveDate, Keys) -> NaiveDate,
    ) -> Result<Arc<dyn TableProvider>> {
        let mut pieces: Vec<(Measure, Vec<Moment>)> = Vec::new();
        for measure in slice.measures(&self.measures) {
            let mut alike = BTreeMap::<_, Vec<SeriesAt>>::new();
            for (rollup, sited) in self.rollups.iter().enumerate() {
                for (at, series) in
                    list(&sited.rollup).iter().enumerate().filter(|(_, it)| it.kind == measure.kind() as u8)
                {
                    let day = shown_day(sited.date(series.day), slice.keys);
                    alike.entry((day, series.key)).or_default().push((rollup, at));
                }
            }
            let per_batch = BATCH_ROWS.div_ceil(self.positions.len().max(1));
            pieces.extend(alike.into_iter().chunks(per_batch).into_iter().map(|alike| (measure, alike.collect())));
        }
        let traffic = self.clone();
        let unpack = move |piece: &[(Measure, Vec<Moment>)]| {
            let (measure, all) = piece.first().map_or((None, &[][..]), |(measure, all)| (Some(*measure), all));
            let (room, in_seconds) = (all.len() * traffic.positions.len(), usize::from(measure == Some(Measure::Vol)));
            let (mut towers, mut times, mut months) =
                (Vec::with_capacity(room), Vec::with_capacity(room), Vec::with_capacity(room));
            let (mut sent, mut received) = (Vec::with_capacity(room), Vec::with_capacity(room));
            let mut sums = Scatter::new(traffic.positions.len());
            for &((day, minute), ref alike) in all {
                let found =
                    |&(rollup, at): &SeriesAt| (&traffic.rollups[rollup], &list(&traffic.rollups[rollup].rollup)[at]);
                for (sited, series) in alike.iter().map(found) {
                    sited.add_by_site(series, &mut sums, |amounts| [amounts[in_seconds], amounts[2 + in_seconds]]);
                }
                sums.drain(|site, sums| {
                    towers.push(site);
                    sent.push(sums[0]);
                    received.push(sums[1]);
                });
                times.resize(towers.len(), micros(day, minute));
                months.resize(towers.len(), month_of(day).to_epoch_days());
            }
            slice.batch(
                measure,
                [
                    ("tower", traffic.keys(slice.keys, towers)?),
                    (time, Arc::new(TimestampMicrosecondArray::from(times))),
                    ("month", Arc::new(Date32Array::from(months))),
                    ("sent", Arc::new(Float64Array::from(sent))),
                    ("received", Arc::new(Float64Array::from(received))),
                ],
            )
        };
        Ok(Arc::new(streamed(pieces, unpack)?))
    }

    /// In order of sender and receiver, summed over the months.
    fn pairs(self: &Arc<Self>, slice: Slice) -> Result<Arc<dyn TableProvider>> {
        let mut pieces: Vec<(Measure, Vec<Sender>)> = Vec::new();
        for measure in slice.measures(&self.paired) {
            let mut senders = vec![Vec::new(); self.positions.len()];
            for (rollup, sited) in self.rollups.iter().enumerate() {
                for (at, series) in sited.rollup.pairs.iter().enumerate() {
                    let sender =
                        sited.sites(series.day)[series.key as usize].filter(|_| series.kind == measure.kind() as u8);
                    if let Some(sender) = sender.filter(|sender| *sender as usize % slice.shares == slice.share) {
                        senders[sender as usize].push((rollup, at));
                    }
                }
            }
            let senders = (0..).zip(senders).filter(|(_, series)| !series.is_empty());
            pieces.extend(senders.chunks(SENDERS_PER_BATCH).into_iter().map(|senders| (measure, senders.collect())));
        }
        let traffic = self.clone();
        let table = streamed(pieces, move |piece| traffic.unpack_pairs(slice, piece.first()))?;
        // Knowing the order lets the aggregate finish each sender as the next begins.
        let is_sorted = slice.keys == Keys::Numbers && slice.measure.is_some();
        Ok(Arc::new(if is_sorted { table.with_sort_order(vec![col("tower").sort(true, false)]) } else { table }))
    }

    fn unpack_pairs(&self, slice: Slice, piece: Option<&(Measure, Vec<Sender>)>) -> Batch {
        let senders = piece.map_or(&[][..], |(_, senders)| senders);
        let found = |&(rollup, at): &SeriesAt| (&self.rollups[rollup], &self.rollups[rollup].rollup.pairs[at]);
        let most = |series: &[SeriesAt]| series.iter().map(|at| found(at).1.bytes() / 2).sum::<usize>();
        let room = senders.iter().map(|(_, series)| most(series).min(self.positions.len())).sum();
        let (mut towers, mut distances) = (Vec::with_capacity(room), Vec::with_capacity(room));
        let (mut receivers, mut events) = (vec![0; room], vec![0.0; room]);
        let mut sums = Scatter::new(self.positions.len());
        for (sender, series) in senders {
            series.iter().map(found).for_each(|(sited, series)| sited.add_by_site(series, &mut sums, |events| events));
            let (start, mut end) = (towers.len(), towers.len());
            sums.drain(|receiver, [sum]| (receivers[end], events[end], end) = (receiver, sum, end + 1));
            towers.resize(end, *sender);
            let from = self.directions[*sender as usize];
            let km = |&to: &u32| Some(RADIUS_KM * from?.arc_to(self.directions[to as usize]?));
            distances.extend(receivers[start..end].iter().map(|to| km(to).unwrap_or(f64::NAN)));
        }
        receivers.truncate(towers.len());
        events.truncate(towers.len());
        let known = distances.iter().any(|km| km.is_nan()).then(|| distances.iter().map(|km| !km.is_nan()).collect());
        let km = Arc::new(Float64Array::new(distances.into(), known));
        let in_hub = receivers.iter().map(|&receiver| f64::from(self.in_hub[receiver as usize]));
        let in_hub = Arc::new(Float64Array::from(in_hub.collect_vec()));
        slice.batch(
            piece.map(|piece| piece.0),
            [
                ("tower", self.keys(slice.keys, towers)?),
                ("receiver", self.keys(slice.keys, receivers)?),
                ("events", Arc::new(Float64Array::from(events))),
                ("km", km),
                ("receiver_in_hub", in_hub),
            ],
        )
    }
}

fn micros(day: NaiveDate, minute: u32) -> i64 {
    day.and_time(NaiveTime::MIN).and_utc().timestamp_micros() + i64::from(minute) * 60_000_000
}

/// Our own files tell days apart only by month and day of the week, so they get fewer rows.
fn day_of_row(day: NaiveDate, keys: Keys) -> NaiveDate {
    if keys == Keys::Numbers { month_of(day) + Days::new((day.day0() % 7).into()) } else { day }
}

/// Our own files tell slots apart only by the time of day.
fn day_of_slot(day: NaiveDate, keys: Keys) -> NaiveDate {
    if keys == Keys::Numbers { NaiveDate::default() } else { month_of(day) }
}
