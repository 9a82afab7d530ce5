//! Finds a source's time: in one column, in a day and a clock, or in the names of its folders.

use cellstat_udfs::cleaning::TimeReader;
use chrono::DateTime;
use chrono_tz::Tz;
use itertools::Itertools;

use super::column::{Sampled, names};
use super::guess::{candidates, has_word};
use super::sample::{Format, Group};
use crate::config::source::Column;
use crate::tables::names::loose;

const DAY_MICROS: i64 = 86_400_000_000;
/// From 1990 to 2099.
const PLAUSIBLE_DAYS: std::ops::Range<i64> = 7305..47_482;
/// Times of something other than the event's start.
const OTHER_TIMES: [&str; 12] =
    ["end", "stop", "fin", "load", "loaded", "insert", "inserted", "processed", "created", "updated", "valid", "birth"];
const HOURS: [&str; 6] = ["hour", "hr", "hh", "h", "heure", "hora"];
const CLOCKS: [&str; 6] = ["time", "clock", "hhmmss", "hms", "tod", "hhmm"];

#[derive(Default)]
pub struct Time {
    /// `None` when the folders give it.
    pub column: Option<Column>,
    pub format: Option<String>,
    /// The names of the columns that it is made of.
    pub used: Vec<String>,
    /// Whether it has to be converted to the project's zone.
    pub is_instant: bool,
    pub task: Option<String>,
}

/// A column, or several put together.
#[derive(Clone)]
struct Text {
    sql: String,
    values: Vec<Option<String>>,
    used: Vec<String>,
}

impl Text {
    fn of(column: &Sampled) -> Self {
        Self { sql: column.sql_as_text(), values: column.texts.clone(), used: vec![column.name.clone()] }
    }

    fn map(self, sql: String, change: impl Fn(&str) -> String) -> Self {
        Self { sql, values: self.values.iter().map(|text| text.as_deref().map(&change)).collect(), used: self.used }
    }

    /// A number has lost the zeros that it began with.
    fn padded(self, width: usize) -> Self {
        let sql = format!("lpad({}, {width}, '0')", self.sql);
        self.map(sql, |text| format!("{text:0>width$}"))
    }

    fn then(self, mark: &str, next: Self) -> Self {
        let join = |(a, b): (Option<String>, Option<String>)| Some(format!("{}{mark}{}", a?, b?));
        let values = self.values.into_iter().zip(next.values).map(join).collect();
        Self { sql: format!("{} || '{mark}' || {}", self.sql, next.sql), values, used: [self.used, next.used].concat() }
    }

    fn texts(&self) -> impl Iterator<Item = &str> {
        self.values.iter().flatten().map(String::as_str)
    }

    /// `None` unless most are times since 1990. Dates in doubt are read in either order.
    fn read(&self, zone: Tz, format: &str) -> Option<Vec<i64>> {
        let reader = TimeReader::new(zone, format).ok()?;
        let mut readers = [true, false].map(|day_first| reader.clone().with_day_first(day_first));
        let mut read = |text: &str| {
            let time = readers.iter_mut().find_map(|reader| reader.text(text).ok()?)?;
            PLAUSIBLE_DAYS.contains(&(time / DAY_MICROS)).then_some(time)
        };
        self.texts().take(50).find_map(&mut read)?;
        let times = self.texts().filter_map(read).collect_vec();
        let least = if format.is_empty() { 0.5 } else { 0.98 };
        (!times.is_empty() && times.len() as f64 >= least * self.texts().count() as f64).then_some(times)
    }

    /// The patterns that read it, where it is not read without one.
    fn patterns(&self) -> Vec<String> {
        let Some(first) = self.texts().next() else { return Vec::new() };
        let mark = first.chars().take(3).find(|c| "/-.".contains(*c)).map(String::from).unwrap_or_default();
        let days = [["%d", "%m", "%Y"], ["%m", "%d", "%Y"], ["%d", "%m", "%y"], ["%m", "%d", "%y"], ["%y", "%m", "%d"]];
        let clocks = [
            " %H:%M:%S",
            " %H:%M:%S%.f",
            " %H:%M",
            " %I:%M:%S %p",
            " %I:%M %p",
            " %H%M%S",
            " %H%M",
            " %H",
            "%H%M%S",
            "",
        ];
        let fitting = |day: &[&str; 3]| {
            let mut patterns = clocks.iter().map(|clock| format!("{}{clock}", day.join(&mark)));
            patterns.find(|pattern| self.read(Tz::UTC, pattern).is_some())
        };
        days.iter().filter_map(fitting).collect()
    }

    fn needs_pattern(&self) -> bool {
        let is_in_doubt = |mut reader: TimeReader| self.texts().any(|text| reader.text(text).is_err());
        self.read(Tz::UTC, "").is_none() || TimeReader::new(Tz::UTC, "").is_ok_and(is_in_doubt)
    }

    /// `None` if these are no times.
    fn has_clock(&self) -> Option<bool> {
        let times = self.read(Tz::UTC, "").or_else(|| self.read(Tz::UTC, self.patterns().first()?))?;
        let has_midnight = self.texts().next().is_some_and(|text| text.len() > 10 && text.contains([' ', 'T']));
        Some(times.iter().any(|time| time % DAY_MICROS != 0) || (has_midnight && times.iter().all_equal()))
    }
}

/// By name first; a column of another name must be spelled like a time, since any number is an epoch.
pub fn find(group: &Group) -> Option<Time> {
    let own = group.columns.iter().filter(|column| !group.folder_keys.contains(&column.name)).cloned().collect_vec();
    let named = candidates("time", &names(&own)).into_iter().map(|at| &own[at]).collect_vec();
    let is_spelled = |column: &&Sampled| {
        let is_stamp = |text: &str| text.len() == 14 && text.starts_with("20");
        has_word(&column.name, &["time", "date", "timestamp", "day", "epoch"])
            || column.share(|text| text.contains(['-', '/', ':']) || is_stamp(text)) > 0.5
    };
    let spelled = own.iter().filter(is_spelled).filter(|column| !has_word(&column.name, &OTHER_TIMES));
    let likely = named.iter().copied().chain(spelled).unique_by(|column| &column.name);
    let likely = likely.filter_map(|column| Some((column, Text::of(column).has_clock()?))).collect_vec();
    let clock = clock(&own);
    let in_folders =
        group.is_parquet() && group.folder_keys.iter().any(|key| ["hour", "hr"].contains(&&*key.to_lowercase()));
    // A clock column beside a day beats a whole time of unknown meaning.
    let whole = likely.iter().find(|(column, has_clock)| {
        let is_named = named.iter().any(|it| it.name == column.name);
        let is_midnight = column.values().all(|text| text.ends_with("00:00:00"));
        *has_clock && (clock.is_none() || (!is_midnight && (is_named || likely.iter().all(|other| other.1))))
    });
    let day = likely.first().map(|(column, _)| without_midnight(Text::of(column))).or_else(|| day_in_parts(&own));
    Some(match (whole, day, clock) {
        (Some((column, _)), ..) => settle(Text::of(column), column.mapped(), group),
        (None, Some(day), Some(clock)) => {
            let text = day.then(" ", clock);
            settle(text.clone(), Column::Expression { sql: text.sql }, group)
        }
        // A column `time` would be taken in place of the folders.
        _ if in_folders && own.iter().all(|column| loose(&column.name) != "time") => Time::default(),
        (None, Some(day), None) => unknown(format!(
            "`{}` has days, but no time of day was found. Give `time` the day and the clock, as in \
             {{ sql = \"day || ' ' || clock\" }}; with the day alone, every event counts at midnight",
            day.used.join("`, `")
        )),
        _ => unknown(format!(
            "`{0}` holds no dates that are known. Set `time` and `time_format`; if it counts seconds from some start, \
             add the epoch of that start, as in {{ sql = \"CAST({0} AS BIGINT) + 1704067200\" }}",
            named.first()?.name
        )),
    })
}

/// No column has this name, so nothing runs until the task is done.
fn unknown(task: String) -> Time {
    Time { column: Some(Column::Name("TODO".into())), task: Some(task), ..Time::default() }
}

fn settle(text: Text, column: Column, group: &Group) -> Time {
    let (mut format, mut task) = (None, None);
    if text.needs_pattern() {
        let all = text.patterns();
        let digits =
            group.files.iter().map(|name| name.replace(|c: char| !c.is_ascii_digit() && c != '/', "")).collect_vec();
        let fits_names = |pattern: &&String| {
            let days = text.read(Tz::UTC, pattern).into_iter().flatten().filter_map(DateTime::from_timestamp_micros);
            let days = days
                .map(|day| day.date_naive())
                .dedup_with_count()
                .map(|(count, day)| (count, day.format("%Y%m%d").to_string()));
            let agreeing: usize =
                days.filter(|(_, day)| digits.iter().any(|name| name.contains(day))).map(|it| it.0).sum();
            agreeing as f64 >= 0.9 * text.texts().count() as f64
        };
        format = all.iter().exactly_one().or_else(|_| all.iter().filter(fits_names).exactly_one()).ok().cloned();
        let options = all.iter().map(|pattern| format!("\"{pattern}\"")).join(" or ");
        let options = if all.is_empty() { "a pattern such as \"%d/%m/%Y %H:%M:%S\"" } else { &options };
        task = format.is_none().then(|| format!("the order of day and month is in doubt; set time_format = {options}"));
    }
    let read = |zone| text.read(zone, format.as_deref().unwrap_or_default());
    let is_from_spark = matches!(&group.format, Format::Parquet { utc_columns } if utc_columns.contains(&text.used[0]));
    let is_instant = is_from_spark || read(Tz::UTC) != read(Tz::Asia__Tokyo);
    if task.is_none() && !is_instant && has_word(&text.used[0], &["utc", "gmt"]) {
        task = Some(format!("if `{}` is in UTC, set `times_are_utc = true` and `timezone`", text.used[0]));
    }
    Time { column: Some(column), format, used: text.used, is_instant, task }
}

fn without_midnight(day: Text) -> Text {
    if day.texts().all(|text| text.len() == 19 && text.ends_with("00:00:00")) {
        let sql = format!("left({}, 10)", day.sql);
        return day.map(sql, |text| text.chars().take(10).collect());
    }
    day
}

fn called<'a>(columns: &'a [Sampled], names: &[&str]) -> Option<&'a Sampled> {
    columns.iter().find(|column| names.contains(&&*loose(&column.name)))
}

fn day_in_parts(columns: &[Sampled]) -> Option<Text> {
    let part = |names| called(columns, names).map(Text::of);
    let day = part(&["year", "annee"])?.then("-", part(&["month", "mois"])?).then("-", part(&["day", "jour"])?);
    day.has_clock().map(|_| day)
}

/// The time of day: `14:05:00`, `140500`, `1405`, or an hour with its minute and second.
fn clock(columns: &[Sampled]) -> Option<Text> {
    let is_named = |column: &Sampled| has_word(&column.name, &CLOCKS) || has_word(&column.name, &HOURS);
    let free =
        columns.iter().filter(|it| !has_word(&it.name, &OTHER_TIMES) && candidates("duration", &[&it.name]).is_empty());
    free.sorted_by_key(|column| !is_named(column)).find_map(|column| {
        let is_written = |text: &str| text.find(':').is_some_and(|at| (1..=2).contains(&at));
        if column.share(is_written) > 0.9 {
            return Some(Text::of(column));
        }
        let numbers = column.values().filter_map(|text| text.parse::<u32>().ok()).collect_vec();
        let (most, text) = (*numbers.iter().max()?, Text::of(column));
        let are_sixties = numbers.iter().all(|number| number % 100 < 60 && number / 100 % 100 < 60);
        let has_width = |width| column.values().all(|text| text.len() == width);
        if !is_named(column) || numbers.len() * 10 < column.values().count() * 9 {
            None
        } else if are_sixties && most < 240_000 && (most > 2359 || has_width(6)) {
            Some(text.padded(6))
        } else if most <= 23 && has_word(&column.name, &HOURS) {
            let finer = [&["minute", "min"][..], &["second", "sec"]].map(|names| called(columns, names));
            Some(
                finer
                    .into_iter()
                    .while_some()
                    .fold(text.padded(2), |clock, part| clock.then(":", Text::of(part).padded(2))),
            )
        } else {
            // Without their zeros, these may also be the first minutes of a day.
            (are_sixties && most <= 2359 && (has_width(4) || has_word(&column.name, &["hhmm"]))).then(|| text.padded(4))
        }
    })
}
