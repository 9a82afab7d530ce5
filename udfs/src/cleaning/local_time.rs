//! Whole columns as local wall time.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Int64Array, TimestampMicrosecondArray};
use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type, Int64Type, TimeUnit, TimestampMicrosecondType};
use datafusion::common::{Result, exec_datafusion_err, exec_err};

use super::TimeReader;
use super::time_forms::SECOND;
use super::time_reader::READABLE;

/// Timestamps in microseconds without a zone; null where a value cannot be read.
pub fn local_times(array: &ArrayRef, reader: &mut TimeReader) -> Result<ArrayRef> {
    use DataType::*;
    let integers =
        || Ok::<Int64Array, datafusion::common::DataFusionError>(cast(array, &Int64)?.as_primitive().clone());
    let times = match array.data_type() {
        Null => TimestampMicrosecondArray::new_null(array.len()),
        Timestamp(TimeUnit::Microsecond, None) if all_readable(array.as_primitive::<TimestampMicrosecondType>()) => {
            return Ok(array.clone());
        }
        Timestamp(unit, Some(_)) => by_runs(&integers()?, |time| reader.instant(to_micros(time, *unit)?)),
        Timestamp(unit, None) => by_runs(&integers()?, |time| readable(to_micros(time, *unit)?)),
        Date32 => by_runs(&integers()?, |day| readable(day.checked_mul(86_400 * SECOND)?)),
        Date64 => by_runs(&integers()?, |time| readable(to_micros(time, TimeUnit::Millisecond)?)),
        whole if whole.is_integer() => by_runs(&integers()?, |number| reader.number(number, 0)),
        Float16 | Float32 | Float64 => {
            let bits =
                cast(array, &Float64)?.as_primitive::<Float64Type>().unary::<_, Int64Type>(|x| x.to_bits() as i64);
            by_runs(&bits, |bits| {
                let number = Some(f64::from_bits(bits as u64)).filter(|number| number.abs() < i64::MAX as f64)?;
                reader.number(number as i64, (number.fract() * 1e6).round() as i64)
            })
        }
        Utf8View => from_texts(array.as_string_view().iter(), reader)?,
        Utf8 => from_texts(array.as_string::<i32>().iter(), reader)?,
        Dictionary(..) => return super::through_dictionary(array, &mut |values| local_times(values, reader)),
        other if other.is_numeric() || matches!(other, LargeUtf8 | Binary | LargeBinary | BinaryView) => {
            return local_times(&cast(array, &Utf8)?, reader);
        }
        other => return exec_err!("values of type {other} are no times"),
    };
    Ok(Arc::new(times))
}

fn readable(time: i64) -> Option<i64> {
    READABLE.contains(&time).then_some(time)
}

/// Without a branch, so that it vectorises: one of the differences is negative outside the range.
fn all_readable(times: &TimestampMicrosecondArray) -> bool {
    let outside = |time: i64| time.wrapping_sub(*READABLE.start()) | READABLE.end().wrapping_sub(time);
    times.values().iter().fold(0, |signs, &time| signs | outside(time)) >= 0
}

#[inline]
fn to_micros(time: i64, unit: TimeUnit) -> Option<i64> {
    match unit {
        TimeUnit::Second => time.checked_mul(SECOND),
        TimeUnit::Millisecond => time.checked_mul(1000),
        TimeUnit::Microsecond => Some(time),
        TimeUnit::Nanosecond => Some(time.div_euclid(1000)),
    }
}

/// Converts once per run of equal values.
fn by_runs(values: &Int64Array, mut convert: impl FnMut(i64) -> Option<i64>) -> TimestampMicrosecondArray {
    const UNREADABLE: i64 = i64::MIN;
    let mut times = Vec::with_capacity(values.len());
    let mut all_read = true;
    for run in values.values().chunk_by(|a, b| a == b) {
        let time = convert(run[0]);
        all_read &= time.is_some();
        times.extend(std::iter::repeat_n(time.unwrap_or(UNREADABLE), run.len()));
    }
    let read = (!all_read).then(|| BooleanBuffer::collect_bool(times.len(), |row| times[row] != UNREADABLE));
    let nulls = NullBuffer::union(values.nulls(), read.map(NullBuffer::new).as_ref());
    if !all_read {
        // Kernels also compute on what lies under a null.
        times.iter_mut().filter(|time| **time == UNREADABLE).for_each(|time| *time = 0);
    }
    TimestampMicrosecondArray::new(times.into(), nulls)
}

fn from_texts<'a>(
    texts: impl Iterator<Item = Option<&'a str>>,
    reader: &mut TimeReader,
) -> Result<TimestampMicrosecondArray> {
    let mut times = TimestampMicrosecondArray::builder(texts.size_hint().0);
    let mut last = ("", None);
    for text in texts.map(Option::unwrap_or_default) {
        if text != last.0 {
            last = (text, reader.text(text).map_err(|fault| exec_datafusion_err!("{fault}"))?);
        }
        times.append_option(last.1);
    }
    Ok(times.finish())
}
