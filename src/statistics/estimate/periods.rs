//! The column `period`: whole numbers such as years, or dates, which count in months.

use std::fmt::{self, Display};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use chrono::{Datelike, NaiveDate};
use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, Date32Array, Int32Array, RecordBatch};
use datafusion::arrow::compute::{cast, filter_record_batch};
use datafusion::arrow::datatypes::{DataType, Date32Type, Int32Type};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::tables::Table;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize, Serialize)]
#[serde(untagged)]
pub enum Period {
    Number(i32),
    /// Its first day.
    Month(NaiveDate),
}

impl Period {
    /// On a scale whose steps are one period.
    pub fn count(self) -> i32 {
        match self {
            Self::Number(number) => number,
            Self::Month(day) => 12 * day.year() + day.month0() as i32,
        }
    }

    /// From `2020`, `2020-03` or `2020-03-01`.
    pub fn parse(text: &str) -> Option<Self> {
        let day = || NaiveDate::parse_from_str(text, "%Y-%m-%d").ok()?.with_day(1).map(Self::Month);
        text.parse().ok().map(Self::Number).or_else(|| month(text)).or_else(day)
    }
}

impl Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "{number}"),
            Self::Month(day) => write!(f, "{}", day.format("%Y-%m")),
        }
    }
}

/// The period of each row.
pub fn read(table: &Table) -> Result<Vec<Period>> {
    if !table.has("period") {
        bail!(
            "{} has no `period`. Name its column of years or dates in `columns`, as in period = \"month\", or give \
             all its rows one, as in period = {{ sql = \"'2024-06-01'\" }}",
            table.name()
        );
    }
    let fault = |row: usize| format!("{}: `period` must be a whole number such as 2020, or a date", table.place(row));
    let texts: Vec<String> = table
        .texts("period")?
        .into_iter()
        .enumerate()
        .map(|(row, text)| text.with_context(|| fault(row)))
        .try_collect()?;
    // As a number, 202401 would lie 89 periods after 202312.
    if let Some(months) = texts.iter().map(|text| month(text.trim())).collect() {
        return Ok(months);
    }
    let numbers: Option<Vec<f64>> = texts.iter().map(|text| text.trim().parse().ok()).collect();
    if let Some(numbers) = numbers.filter(|numbers| numbers.iter().all(|number| number.abs() < 1e7)) {
        let whole = |(row, number): (usize, f64)| {
            (number.fract() == 0.0).then_some(Period::Number(number as i32)).with_context(|| fault(row))
        };
        return numbers.into_iter().enumerate().map(whole).collect();
    }
    let first =
        |(row, day): (usize, Option<NaiveDate>)| day.and_then(|day| day.with_day(1)).with_context(|| fault(row));
    table.dates("period")?.into_iter().enumerate().map(first).map_ok(Period::Month).collect()
}

/// From `2020-03`, `2020/3`, `2020M03`, `03/2020` or `202003`.
fn month(text: &str) -> Option<Period> {
    let (first, second) =
        text.split_once(['-', '/', 'M', 'm']).or(text.split_at_checked(4).filter(|_| text.len() == 6))?;
    let (year, month) = if first.len() == 4 { (first, second) } else { (second, first) };
    let year = year.parse().ok().filter(|year| (1900..2200).contains(year))?;
    NaiveDate::from_ymd_opt(year, month.parse().ok()?, 1).map(Period::Month)
}

/// For a result table: whole numbers, or the first days of months.
pub fn column(periods: impl Iterator<Item = Period> + Clone) -> ArrayRef {
    let day = |period: Period| match period {
        Period::Month(day) => Some(Date32Type::from_naive_date(day)),
        Period::Number(_) => None,
    };
    match periods.clone().map(day).collect::<Option<Vec<i32>>>() {
        Some(days) => Arc::new(Date32Array::from(days)),
        None => Arc::new(Int32Array::from_iter_values(periods.map(Period::count))),
    }
}

/// A result's rows of its latest period, which is what maps show. All rows, if it has no periods.
pub fn latest(table: &RecordBatch) -> Result<RecordBatch> {
    let Some(periods) = table.column_by_name("period") else { return Ok(table.clone()) };
    let periods = cast(periods, &DataType::Int32)?;
    let periods = periods.as_primitive::<Int32Type>();
    let last = periods.iter().max().flatten();
    Ok(filter_record_batch(table, &periods.iter().map(|period| Some(period == last)).collect::<BooleanArray>())?)
}
