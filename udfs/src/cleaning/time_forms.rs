//! Recognises the ways in which a time is written, when no format is given.

use chrono::{NaiveDate, NaiveDateTime};

/// What a value says, in microseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reading {
    /// On the local clock.
    Wall(i64),
    /// In UTC.
    Instant(i64),
    /// As in `01/02/2013`.
    DayOrMonthFirst,
}

pub(super) const SECOND: i64 = 1_000_000;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// Digits of a calendar where they can be, otherwise an epoch whose size gives its unit.
/// As epochs, the calendar's ranges would lie before 1977 or after 2032.
pub(super) fn from_number(whole: i64, millionths: i64) -> Option<Reading> {
    let (stamp, micros) = match whole {
        1900_0101..=2100_1231 | 9999_1231 => (whole * 1_000_000, 0),
        19_9001_0100..=21_0000_0000 => (whole * 10_000, 0),
        1900_0101_0000..=2100_0000_0000 => (whole * 100, 0),
        10_0000_0000_0000..=99_9999_9999_9999 => (whole, millionths),
        1_0000_0000_0000_0000..=9_9999_9999_9999_9999 => (whole / 1000, whole % 1000 * 1000),
        _ => return from_epoch(whole, millionths).map(Reading::Instant),
    };
    let pair = |unit: i64| stamp / unit % 100;
    let day = date(stamp / 10_000_000_000, pair(100_000_000), pair(1_000_000))?;
    Some(Reading::Wall(midnight(day) + clock(pair(10_000), pair(100), pair(1))? + micros))
}

fn from_epoch(whole: i64, millionths: i64) -> Option<i64> {
    match whole.unsigned_abs().checked_ilog10().unwrap_or(0) + 1 {
        ..=11 => Some(whole * SECOND + millionths),
        _ if whole < 0 => None,
        12 | 13 => Some(whole * 1000 + millionths / 1000),
        14..=16 => Some(whole),
        _ => Some(whole / 1000),
    }
}

/// The whole part and the millionths of plain decimal digits.
pub(super) fn decimal(text: &str) -> Option<(i64, i64)> {
    let mut cursor = Cursor(text.as_bytes());
    let sign = if cursor.skip(b"-") { -1 } else { 1 };
    let (whole, _) = cursor.digits(19)?;
    let millionths = cursor.fraction();
    cursor.0.is_empty().then_some((sign * whole, sign * millionths))
}

pub(super) fn from_text(text: &str, day_first: Option<bool>) -> Option<Reading> {
    if let Some((whole, millionths)) = decimal(text) {
        return from_number(whole, millionths);
    }
    let mut cursor = Cursor(text.as_bytes());
    match cursor.day(day_first)? {
        Some(day) => cursor.time_after(day),
        None => Some(Reading::DayOrMonthFirst),
    }
}

fn date(year: i64, month: i64, day: i64) -> Option<NaiveDate> {
    NaiveDate::from_ymd_opt(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?)
}

fn midnight(day: NaiveDate) -> i64 {
    NaiveDateTime::from(day).and_utc().timestamp_micros()
}

/// A leap second counts as the second before it, and `24:00` as the next midnight.
fn clock(hour: i64, minute: i64, second: i64) -> Option<i64> {
    let valid = (hour < 24 && minute < 60 && second <= 60) || (hour, minute, second) == (24, 0, 0);
    valid.then(|| (hour * 3600 + minute * 60 + second.min(59)) * SECOND)
}

/// The text not yet read.
struct Cursor<'a>(&'a [u8]);

impl Cursor<'_> {
    /// `Some(None)` where day and month cannot be told apart.
    fn day(&mut self, day_first: Option<bool>) -> Option<Option<NaiveDate>> {
        if let Some(month) = self.month_name() {
            let (day, _) = self.after(b" -").digits(2)?;
            return date(self.after(b", -").year()?, month, day).map(Some);
        }
        let (first, length) = self.digits(8)?;
        let separator = self.0.first().copied();
        match (length, separator) {
            (8, None | Some(b'T' | b' ' | b'_' | b'-')) => date(first / 10_000, first / 100 % 100, first % 100),
            (4, Some(separator @ (b'-' | b'/' | b'.'))) => {
                let (month, _) = self.after(&[separator]).digits(2)?;
                date(first, month, self.skip(&[separator]).then(|| self.digits(2))??.0)
            }
            (1 | 2, Some(separator)) => {
                if let Some(month) = self.after(b"-/. ").month_name() {
                    return date(self.after(b"-/., ").year()?, month, first).map(Some);
                }
                let (second, _) = self.digits(2)?;
                let start = self.0.len();
                let year = self.skip(&[separator]).then(|| self.year())??;
                // Only day-first countries write dots. A year of two digits may also stand first.
                match (separator == b'.').then_some(true).or(day_first).filter(|_| start - self.0.len() == 5) {
                    Some(true) => date(year, second, first),
                    Some(false) => date(year, first, second),
                    None => return date(year, second, first).or(date(year, first, second)).map(|_| None),
                }
            }
            _ => None,
        }
        .map(Some)
    }

    fn time_after(&mut self, day: NaiveDate) -> Option<Reading> {
        if self.0.is_empty() {
            return Some(Reading::Wall(midnight(day)));
        }
        self.skip(b"Tt _-:/,").then_some(())?;
        let (mut hour, _) = self.after(b" ").digits(2)?;
        let minute = self.clock_part().unwrap_or(0);
        let second = self.clock_part();
        let micros = if second.is_some() { self.fraction() } else { 0 };
        for (half, start) in [("am", 0), ("pm", 12)] {
            if self.after(b" ").word(half) {
                hour = (hour <= 12).then_some(hour % 12 + start)?;
            }
        }
        let time = midnight(day) + clock(hour, minute, second.unwrap_or(0))? + micros;
        if self.after(b" ").0.is_empty() {
            return Some(Reading::Wall(time));
        }
        Some(Reading::Instant(time - self.offset()?))
    }

    /// Minutes or seconds, with or without a separator.
    fn clock_part(&mut self) -> Option<i64> {
        let mut ahead = Cursor(self.0);
        let lone_digit_is_clear = ahead.skip(b":");
        let _ = lone_digit_is_clear || ahead.skip(b".h");
        let (number, _) = ahead.digits(2).filter(|&(_, length)| length == 2 || lone_digit_is_clear)?;
        self.0 = ahead.0;
        Some(number)
    }

    /// The rest, as an offset from UTC.
    fn offset(&mut self) -> Option<i64> {
        let named = self.word("z") || self.word("utc") || self.word("gmt");
        if named && self.0.is_empty() {
            return Some(0);
        }
        let sign = if self.skip(b"-") { -1 } else { self.skip(b"+").then_some(1)? };
        let (hours, _) = self.digits(2)?;
        let offset = clock(hours, self.clock_part().unwrap_or(0), 0)?;
        self.0.is_empty().then_some(sign * offset)
    }

    fn year(&mut self) -> Option<i64> {
        match self.digits(4)? {
            (year, 4) => Some(year),
            (year, 2) => Some(year + if year < 69 { 2000 } else { 1900 }),
            _ => None,
        }
    }

    fn month_name(&mut self) -> Option<i64> {
        self.0.first().filter(|byte| byte.is_ascii_alphabetic())?;
        (1..).zip(MONTHS).find(|(_, name)| self.word(name) || self.word(&name[..3])).map(|(month, _)| month)
    }

    /// A number of up to `most` digits, and how many it had.
    #[inline]
    fn digits(&mut self, most: usize) -> Option<(i64, usize)> {
        let length = self.0.iter().take(most).take_while(|byte| byte.is_ascii_digit()).count();
        let (digits, rest) = self.0.split_at(length);
        self.0 = rest;
        let number = digits.iter().fold(0_u64, |number, digit| number * 10 + u64::from(digit - b'0'));
        Some((number.try_into().ok().filter(|_| length > 0)?, length))
    }

    /// Decimals as millionths; 0 if there are none.
    fn fraction(&mut self) -> i64 {
        let Some((number, length)) = self.skip(b".,").then(|| self.digits(6)).flatten() else { return 0 };
        self.after(b"0123456789");
        number * 10_i64.pow(6 - length as u32)
    }

    #[inline]
    fn skip(&mut self, any: &[u8]) -> bool {
        let found = self.0.first().is_some_and(|byte| any.iter().any(|one| one == byte));
        self.0 = &self.0[usize::from(found)..];
        found
    }

    #[inline]
    fn after(&mut self, any: &[u8]) -> &mut Self {
        while self.skip(any) {}
        self
    }

    fn word(&mut self, word: &str) -> bool {
        let found = self.0.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()));
        self.0 = &self.0[if found { word.len() } else { 0 }..];
        found
    }
}
