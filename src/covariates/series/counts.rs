//! The counts of a day or a month as the state keeps them, and as the table `counts` of `sql/series`.

use std::sync::Arc;

use anyhow::{Context, Result};
use cellstat_udfs::profile::{Count, Counted};
use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, Int64Array, RecordBatch};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::Int64Type;

use super::plan::Piece;
use crate::covariates::state::Period;
use crate::geography::Area;
use crate::tables::output::columns::{dates, texts};

const FLOW: &str = "flow";
/// By the number of a [`Counted`], with the period that it belongs to.
const KINDS: [(&str, Period); 5] = [
    ("present", Period::Day),
    ("present_in_hour", Period::Day),
    (FLOW, Period::Day),
    ("resident", Period::Month),
    ("move", Period::Moves),
];

/// The piece's own among a pass's counts, which are in order. Areas go by their identifiers.
pub fn to_batch(piece: Piece, counts: &[Count], areas: &[Area]) -> Result<RecordBatch> {
    let day = if piece.period == Period::Day { piece.date.to_epoch_days() } else { 0 };
    let of_day = &counts[counts.partition_point(|it| it.day < day)..counts.partition_point(|it| it.day <= day)];
    let own = || of_day.iter().filter(|count| KINDS[usize::from(count.what)].1 == piece.period);
    let other = |count: &Count, of: &[Counted]| of.iter().any(|&it| it as u8 == count.what).then_some(count.other);
    let whole = |of: &dyn Fn(&Count) -> Option<u64>| -> ArrayRef {
        Arc::new(own().map(|count| Some(of(count)? as i64)).collect::<Int64Array>())
    };
    let id = |area: u32| &areas[area as usize].id;
    let columns = [
        ("day", dates(own().map(|_| piece.date))),
        ("what", texts(own().map(|count| Some(KINDS[usize::from(count.what)].0)))),
        ("area", texts(own().map(|count| Some(id(count.area))))),
        ("destination", texts(own().map(|count| other(count, &[Counted::Flow, Counted::Move]).map(id)))),
        ("hour", whole(&|count| other(count, &[Counted::PresentInHour]).map(u64::from))),
        ("subscribers", whole(&|count| Some(count.subscribers))),
        ("events", whole(&|count| Some(count.events))),
    ];
    Ok(RecordBatch::try_from_iter_with_nullable(columns.map(|(name, values)| (name, values, true)))?)
}

/// One row of a stored table.
pub struct Cell<'a> {
    what: &'a str,
    pub area: &'a str,
    pub destination: &'a str,
    pub subscribers: i64,
}

pub fn cells(table: &RecordBatch) -> Result<impl Iterator<Item = Cell<'_>>> {
    let text = |name| table.column_by_name(name)?.as_string_opt::<i32>();
    let counts = || table.column_by_name("subscribers")?.as_primitive_opt::<Int64Type>();
    let columns = || Some((text("what")?, text("area")?, text("destination")?, counts()?));
    let (what, areas, destinations, counts) =
        columns().context("the state is damaged; run `cellstat refresh --full`")?;
    Ok((0..table.num_rows()).map(|row| Cell {
        what: what.value(row),
        area: areas.value(row),
        destination: destinations.value(row),
        subscribers: counts.value(row),
    }))
}

/// Most flows are too small to publish, and a year of them need not be held.
pub fn without_small_flows(table: &RecordBatch, least: i64) -> Result<RecordBatch> {
    let kept = cells(table)?.map(|cell| Some(cell.what != FLOW || cell.subscribers >= least));
    Ok(filter_record_batch(table, &kept.collect::<BooleanArray>())?)
}
