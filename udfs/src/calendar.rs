//! Which times count as work, peak, night and weekend.

use std::fmt;
use std::str::FromStr;

use chrono::Weekday;
use chrono_tz::Tz;

const MINUTES_PER_DAY: u32 = 24 * 60;

/// A time span or calendar that cannot be read. Its text says how to write it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CalendarError(String);

impl fmt::Display for CalendarError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for CalendarError {}

/// A part of every day. It includes its start, excludes its end, and may pass midnight.
///
/// ```
/// let night: cellstat_udfs::Span = "19:00-07:00".parse()?;
/// assert!(night.contains(3 * 60) && !night.contains(7 * 60));
/// # Ok::<(), cellstat_udfs::CalendarError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Span {
    start: u32,
    end: u32,
}

impl Span {
    /// The first minute inside, counted from midnight.
    pub fn start_minute(self) -> u32 {
        self.start
    }

    /// The first minute outside, from 1 to 1440. Below the start when the span passes midnight.
    pub fn end_minute(self) -> u32 {
        self.end
    }

    /// Whether that minute of the day (0 to 1439) is inside.
    #[inline]
    pub fn contains(self, minute: u32) -> bool {
        let (started, not_ended) = (minute >= self.start, minute < self.end);
        if self.start < self.end { started & not_ended } else { started | not_ended }
    }

    const fn hours(start: u32, end: u32) -> Self {
        Self { start: start * 60, end: end * 60 }
    }
}

fn minute_of_day(clock: &str) -> Option<u32> {
    let (hours, minutes) = clock.trim().split_once(':').unwrap_or((clock.trim(), "0"));
    let (hours, minutes) = (hours.parse::<u8>().ok()?, minutes.parse::<u8>().ok()?);
    let minute = u32::from(hours) * 60 + u32::from(minutes);
    (minutes < 60 && minute <= MINUTES_PER_DAY).then_some(minute)
}

impl FromStr for Span {
    type Err = CalendarError;

    fn from_str(text: &str) -> Result<Self, CalendarError> {
        let ends = text.split_once(['-', '–']).and_then(|(a, b)| minute_of_day(a).zip(minute_of_day(b)));
        match ends {
            None => Err(CalendarError(format!("`{text}` is no time span; write it as \"09:00-17:00\""))),
            Some((start, end)) if start == end || (start, end) == (MINUTES_PER_DAY, 0) => {
                Err(CalendarError(format!("the span `{text}` is empty; the whole day is \"00:00-24:00\"")))
            }
            Some((start, 0)) => Ok(Self { start, end: MINUTES_PER_DAY }),
            Some((start, end)) => Ok(Self { start: start % MINUTES_PER_DAY, end }),
        }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02}:{:02}-{:02}:{:02}", self.start / 60, self.start % 60, self.end / 60, self.end % 60)
    }
}

/// The spans, weekend days and time zone that the time functions use.
///
/// The default is work 09:00-17:00, peaks 03:00-05:00 and 10:00-12:00, night 19:00-07:00,
/// a weekend of Saturday and Sunday, and UTC.
///
/// ```
/// let calendar = cellstat_udfs::Calendar::default().with_zone(chrono_tz::Africa::Dakar);
/// assert!(calendar.night().contains(23 * 60) && calendar.is_weekend(chrono::Weekday::Sun));
/// assert!(cellstat_udfs::Calendar::new("9 to 5", "03:00-05:00", "10:00-12:00", "19:00-07:00", &[]).is_err());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Calendar {
    work: Span,
    early_peak: Span,
    late_peak: Span,
    night: Span,
    /// From Monday.
    weekend: [bool; 7],
    zone: Tz,
}

impl Default for Calendar {
    fn default() -> Self {
        Self {
            work: Span::hours(9, 17),
            early_peak: Span::hours(3, 5),
            late_peak: Span::hours(10, 12),
            night: Span::hours(19, 7),
            weekend: [false, false, false, false, false, true, true],
            zone: Tz::UTC,
        }
    }
}

impl Calendar {
    /// From spans such as `09:00-17:00` and English day names such as `sat`. The zone is UTC.
    pub fn new(
        work: &str,
        early_peak: &str,
        late_peak: &str,
        night: &str,
        weekend: &[String],
    ) -> Result<Self, CalendarError> {
        let span = |name: &str, text: &str| text.parse().map_err(|error| CalendarError(format!("{name}: {error}")));
        let mut days = [false; 7];
        for name in weekend {
            let unknown = |_| CalendarError(format!("weekend: `{name}` is no day; write \"mon\", \"tue\" … \"sun\""));
            days[name.trim().parse::<Weekday>().map_err(unknown)? as usize] = true;
        }
        Ok(Self {
            work: span("work", work)?,
            early_peak: span("early_peak", early_peak)?,
            late_peak: span("late_peak", late_peak)?,
            night: span("night", night)?,
            weekend: days,
            zone: Tz::UTC,
        })
    }

    /// Times that carry a zone are moved to this one. Times without a zone are taken as local.
    #[must_use]
    pub fn with_zone(self, zone: Tz) -> Self {
        Self { zone, ..self }
    }

    /// Working hours.
    pub fn work(&self) -> Span {
        self.work
    }

    /// The numerator of the peak ratio.
    pub fn early_peak(&self) -> Span {
        self.early_peak
    }

    /// The denominator of the peak ratio.
    pub fn late_peak(&self) -> Span {
        self.late_peak
    }

    /// The hours in which people are taken to be at home.
    pub fn night(&self) -> Span {
        self.night
    }

    /// Whether that day belongs to the weekend.
    pub fn is_weekend(&self, day: Weekday) -> bool {
        self.weekend[day as usize]
    }

    /// The zone of local time.
    pub fn zone(&self) -> Tz {
        self.zone
    }

    /// For a day counted from 1 January 1970.
    #[inline]
    pub(crate) fn is_weekend_day(&self, day: i64) -> bool {
        self.weekend[(day + 3).rem_euclid(7) as usize]
    }

    /// The form in which a calendar travels inside a query.
    pub(crate) fn encode(&self) -> String {
        let days = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"].into_iter().zip(self.weekend);
        let weekend: String = days.filter(|day| day.1).map(|day| format!(" {}", day.0)).collect();
        let Self { work, early_peak, late_peak, night, zone, .. } = self;
        format!("calendar {} {work} {early_peak} {late_peak} {night}{weekend}", zone.name())
    }

    pub(crate) fn decode(text: &str) -> Option<Self> {
        let words: Vec<String> = text.strip_prefix("calendar ")?.split(' ').map(String::from).collect();
        let [zone, work, early_peak, late_peak, night, weekend @ ..] = words.as_slice() else { return None };
        Some(Self::new(work, early_peak, late_peak, night, weekend).ok()?.with_zone(zone.parse().ok()?))
    }
}
