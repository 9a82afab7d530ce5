//! Single values as local wall time, in microseconds since 1970.

use std::fmt::Write;
use std::ops::RangeInclusive;

use chrono::format::{Item, Parsed, StrftimeItems};
use chrono::{DateTime, NaiveDateTime, Offset, TimeZone};
use chrono_tz::Tz;

use super::time_forms::{self, Reading, SECOND};

/// The years 1 to 9999.
pub(super) const READABLE: RangeInclusive<i64> = -62_135_596_800 * SECOND..=253_402_300_800 * SECOND - 1;
const DAY_SECONDS: i64 = 86_400;
const CACHED_DAYS: usize = 512;

/// Reads one time. `format` is empty (detect), `epoch_seconds`, `epoch_millis` or a strftime pattern.
/// `None` is a value that cannot be read; an error is a fault of the format, or the lack of one.
pub fn parse_local_time(text: &str, zone: Tz, format: &str) -> Result<Option<NaiveDateTime>, String> {
    let micros = TimeReader::new(zone, format)?.text(text)?;
    Ok(micros.and_then(DateTime::from_timestamp_micros).map(|time| time.naive_utc()))
}

#[derive(Clone, Debug)]
enum Format {
    Detect,
    Epoch { unit_micros: i64 },
    Pattern(Vec<Item<'static>>),
}

/// As [`parse_local_time`], for many values.
#[derive(Clone, Debug)]
pub struct TimeReader {
    zone: Tz,
    format: Format,
    day_first: Option<bool>,
    /// By UTC day: the day, and its offset unless the clocks change in it.
    offsets: Vec<(i64, Option<i32>)>,
}

impl TimeReader {
    pub fn new(zone: Tz, format: &str) -> Result<Self, String> {
        let format = match format {
            "" => Format::Detect,
            "epoch_seconds" => Format::Epoch { unit_micros: SECOND },
            "epoch_millis" => Format::Epoch { unit_micros: 1000 },
            pattern => Format::Pattern(checked_pattern(pattern).ok_or_else(|| {
                format!(
                    "time_format `{pattern}` does not describe a date; write a pattern such as \"%d/%m/%Y %H:%M:%S\", \
                     or \"epoch_seconds\" or \"epoch_millis\""
                )
            })?),
        };
        Ok(Self { zone, format, day_first: None, offsets: Vec::new() })
    }

    /// Says what `01/02/2013` means, where no format does.
    #[must_use]
    pub fn with_day_first(self, day_first: bool) -> Self {
        Self { day_first: Some(day_first), ..self }
    }

    pub fn text(&mut self, text: &str) -> Result<Option<i64>, String> {
        let text = text.trim();
        let reading = match &self.format {
            Format::Detect => time_forms::from_text(text, self.day_first),
            Format::Pattern(pattern) => by_pattern(text, pattern),
            Format::Epoch { .. } => {
                return Ok(time_forms::decimal(text).and_then(|(whole, millionths)| self.number(whole, millionths)));
            }
        };
        if reading == Some(Reading::DayOrMonthFirst) {
            return Err(ask_for_format(text));
        }
        Ok(self.local(reading))
    }

    pub(super) fn number(&mut self, whole: i64, millionths: i64) -> Option<i64> {
        let reading = match &self.format {
            Format::Detect => time_forms::from_number(whole, millionths),
            Format::Epoch { unit_micros } => {
                whole.checked_mul(*unit_micros)?.checked_add(millionths * unit_micros / SECOND).map(Reading::Instant)
            }
            Format::Pattern(pattern) => {
                // A number has lost the zero that `%d%m%Y` begins with; chrono would take `1022013` for 10-22.
                let digits = whole.to_string();
                let padded = (digits.len() % 2 == 1).then(|| by_pattern(&format!("0{digits}"), pattern));
                padded.flatten().or_else(|| by_pattern(&digits, pattern))
            }
        };
        self.local(reading)
    }

    #[inline]
    pub(super) fn instant(&mut self, utc: i64) -> Option<i64> {
        READABLE.contains(&utc).then_some(())?;
        let local = utc + i64::from(self.cached_offset(utc.div_euclid(SECOND))) * SECOND;
        READABLE.contains(&local).then_some(local)
    }

    fn local(&mut self, reading: Option<Reading>) -> Option<i64> {
        match reading? {
            Reading::Wall(time) => READABLE.contains(&time).then_some(time),
            Reading::Instant(time) => self.instant(time),
            Reading::DayOrMonthFirst => None,
        }
    }

    #[inline]
    fn cached_offset(&mut self, second: i64) -> i32 {
        if self.offsets.is_empty() {
            self.offsets = vec![(i64::MIN, None); CACHED_DAYS];
        }
        let day = second.div_euclid(DAY_SECONDS);
        let slot = &mut self.offsets[day as usize % CACHED_DAYS];
        if slot.0 != day {
            let first = offset(self.zone, day * DAY_SECONDS);
            *slot = (day, (first == offset(self.zone, (day + 1) * DAY_SECONDS - 1)).then_some(first));
        }
        slot.1.unwrap_or_else(|| offset(self.zone, second))
    }
}

fn offset(zone: Tz, second: i64) -> i32 {
    let utc = DateTime::from_timestamp(second, 0).unwrap_or_default().naive_utc();
    zone.offset_from_utc_datetime(&utc).fix().local_minus_utc()
}

/// A pattern is of use if it reads back the day that it writes.
fn checked_pattern(pattern: &str) -> Option<Vec<Item<'static>>> {
    let items = StrftimeItems::new(pattern).parse_to_owned().ok()?;
    let sample = DateTime::from_timestamp(16_000 * DAY_SECONDS, 0)?;
    let mut written = String::new();
    // Some items, such as `%#z`, only read.
    if write!(written, "{}", sample.format_with_items(items.iter())).is_err() {
        return Some(items);
    }
    let (Reading::Wall(time) | Reading::Instant(time)) = by_pattern(&written, &items)? else { return None };
    (time == sample.timestamp_micros()).then_some(items)
}

fn by_pattern(text: &str, pattern: &[Item<'static>]) -> Option<Reading> {
    let mut parsed = Parsed::new();
    chrono::format::parse(&mut parsed, text, pattern.iter()).ok()?;
    if let Some(second) = parsed.timestamp() {
        let micros = i64::from(parsed.nanosecond().unwrap_or(0) / 1000);
        return second.checked_mul(SECOND)?.checked_add(micros).map(Reading::Instant);
    }
    if parsed.hour_mod_12().is_none() {
        parsed.set_hour(0).ok()?;
    }
    if parsed.minute().is_none() {
        parsed.set_minute(0).ok()?;
    }
    let time = parsed.to_naive_date().ok()?.and_time(parsed.to_naive_time().ok()?).and_utc().timestamp_micros();
    Some(parsed.offset().map_or(Reading::Wall(time), |offset| Reading::Instant(time - i64::from(offset) * SECOND)))
}

/// Offers both patterns, in the shape of the value.
fn ask_for_format(text: &str) -> String {
    let (day, time) = text.split_once(' ').unwrap_or((text, ""));
    let mark = day.chars().find(|c| !c.is_ascii_digit()).unwrap_or('/');
    let year = if day.rsplit(mark).next().is_some_and(|year| year.len() == 2) { "%y" } else { "%Y" };
    let clock = if time.is_empty() { "" } else { [" %H", " %H:%M", " %H:%M:%S"][time.matches(':').count().min(2)] };
    let clock = if time.ends_with(['M', 'm']) { clock.replace("%H", "%I") + " %p" } else { clock.to_owned() };
    let shown: String = day.chars().take(10).collect();
    format!(
        "dates such as `{shown}` may have the day or the month first; set time_format = \
         \"%d{mark}%m{mark}{year}{clock}\" or \"%m{mark}%d{mark}{year}{clock}\""
    )
}
