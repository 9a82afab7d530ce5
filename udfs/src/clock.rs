//! Local time as microseconds since 1970.

use std::borrow::Cow;

use chrono::{DateTime, FixedOffset, Utc};
use chrono_tz::Tz;
use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::buffer::ScalarBuffer;
use datafusion::arrow::compute::kernels::cast_utils::string_to_datetime;
use datafusion::arrow::datatypes::{DataType, TimestampMicrosecondType};
use datafusion::common::Result;

use crate::Span;

pub(crate) const SECOND: i64 = 1_000_000;
pub(crate) const MINUTE: i64 = 60 * SECOND;
pub(crate) const HOUR: i64 = 60 * MINUTE;
pub(crate) const DAY: i64 = 24 * HOUR;

#[inline]
pub(crate) fn day(time: i64) -> i64 {
    time.div_euclid(DAY)
}

#[inline]
pub(crate) fn is_within(span: Span, time: i64) -> bool {
    span.contains((time.rem_euclid(DAY) / MINUTE) as u32)
}

/// The day on which the span last began, so that both halves of a night get one number.
#[inline]
pub(crate) fn day_begun(span: Span, time: i64) -> i64 {
    day(time.saturating_sub(i64::from(span.start_minute()) * MINUTE))
}

/// A [`crate::arguments::Parameter::Time`] column in local time. Null rows hold any value.
pub(crate) fn local_times(column: &ArrayRef, zone: Tz) -> Result<ScalarBuffer<i64>> {
    let DataType::Timestamp(_, stored_zone) = column.data_type() else {
        return column.as_string_view().iter().map(|text| text.map_or(Ok(0), |text| parse(text, zone))).collect();
    };
    let times = column.as_primitive::<TimestampMicrosecondType>().values();
    if stored_zone.is_none() || zone == Tz::UTC {
        return Ok(times.clone());
    }
    Ok(times.iter().map(|&time| DateTime::from_timestamp_micros(time).map_or(time, |utc| local(utc, zone))).collect())
}

fn local(time: DateTime<Utc>, zone: Tz) -> i64 {
    time.with_timezone(&zone).naive_local().and_utc().timestamp_micros()
}

fn parse(text: &str, zone: Tz) -> Result<i64> {
    // Arrow wants the seconds.
    let text = &match text.len() {
        13 => Cow::Owned(format!("{text}:00:00")),
        16 => Cow::Owned(format!("{text}:00")),
        _ => Cow::Borrowed(text),
    };
    let time = string_to_datetime(&Utc, text)?;
    // Only text that states its own offset means the same instant whichever zone is assumed.
    let elsewhere = FixedOffset::east_opt(3600).and_then(|other| string_to_datetime(&other, text).ok());
    Ok(if elsewhere.is_some_and(|other| other == time) { local(time, zone) } else { time.timestamp_micros() })
}
