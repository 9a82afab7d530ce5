//! Durations in seconds, however they are written.

use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Int64Type, TimeUnit};
use datafusion::common::Result;

use super::identifiers;

/// The seconds of `00:02:05`, `0 days 00:02:05` or `PT2M5S`. `02:05` may be hours or minutes, and gives `None`.
///
/// ```
/// assert_eq!(cellstat_udfs::cleaning::clock_seconds("01:02:05.5"), Some(3725.5));
/// ```
pub fn clock_seconds(text: &str) -> Option<f64> {
    let amount = |digits: &str| {
        let is_plain = digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.' || byte == b',');
        digits.replace(',', ".").parse::<f64>().ok().filter(|_| is_plain)
    };
    if let Some(mut rest) = text.strip_prefix("PT").filter(|rest| !rest.is_empty()) {
        let mut seconds = 0.0;
        for (letter, unit) in [('H', 3600.0), ('M', 60.0), ('S', 1.0)] {
            if let Some((digits, after)) = rest.split_once(letter) {
                (seconds, rest) = (seconds + unit * amount(digits)?, after);
            }
        }
        return rest.is_empty().then_some(seconds);
    }
    // As pandas, PostgreSQL and Oracle write intervals.
    let (days, clock) = text.rsplit_once(' ').unwrap_or(("0", text));
    let days = amount(days.trim_start_matches('+').trim_end_matches([',', 's']).trim_end_matches("day").trim_end())?;
    let mut parts = clock.split(':').map(amount);
    let (hours, minutes, seconds) = (parts.next()??, parts.next()??, parts.next()??);
    let is_clock = parts.next().is_none() && minutes < 60.0 && seconds < 60.0;
    is_clock.then_some(86_400.0 * days + 3600.0 * hours + 60.0 * minutes + seconds)
}

/// Of a column of durations, times of day or text; null where a value cannot be read.
pub(super) fn seconds(array: &ArrayRef) -> Result<Float64Array> {
    let (ticks, unit) = match array.data_type() {
        DataType::Duration(unit) | DataType::Time64(unit) => (cast(array, &DataType::Int64)?, unit),
        DataType::Time32(unit) => (cast(&cast(array, &DataType::Int32)?, &DataType::Int64)?, unit),
        _ => {
            let read = |text: &str| text.parse().ok().or_else(|| clock_seconds(text));
            return Ok(identifiers(array)?.iter().map(|text| text.and_then(read)).collect());
        }
    };
    let per_second = match unit {
        TimeUnit::Second => 1.0,
        TimeUnit::Millisecond => 1e3,
        TimeUnit::Microsecond => 1e6,
        TimeUnit::Nanosecond => 1e9,
    };
    Ok(ticks.as_primitive::<Int64Type>().unary(|ticks| ticks as f64 / per_second))
}
