//! Columns of text to their types, with the first fault of each row.

use std::borrow::Cow;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use cellstat_udfs::cleaning::{
    Codes, TimeReader, clean_identifier, clock_seconds, is_grouped, is_thousands_mark, local_times,
};
use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, Float64Array, Int64Array, RecordBatch, StringArray, StringBuilder,
    TimestampMicrosecondArray,
};
use datafusion::arrow::datatypes::TimestampMicrosecondType;
use itertools::izip;
use unicode_normalization::UnicodeNormalization;

use super::conventions::{Conventions, Question};
use super::feed::Feed;
use super::layout::{Layout, Output};
use super::roles::{Need, Role};
use super::{Reason, texts};
use crate::config::source::DecimalMark;
use crate::tables::numbers::{self, Written};

/// 80 bits: two of a hundred million subscribers share a hash with a chance of 4 in a billion.
const HASH_DIGITS: usize = 20;
/// A spreadsheet's numbers for the days from 1990 to 2099, and for 1 January 1970.
const SERIAL_DAYS: std::ops::Range<f64> = 32_874.0..73_051.0;
const SERIAL_1970: f64 = 25_569.0;

pub fn clean(
    layout: &Layout,
    values: &[ArrayRef],
    feed: &Feed,
    conventions: Conventions,
) -> Result<(RecordBatch, Vec<Option<Reason>>)> {
    let (outputs, delimiter, rows) = (&layout.outputs, layout.head.delimiter, values[0].len());
    let mut cleaner =
        Cleaner { feed, conventions, delimiter, faults: vec![None; rows], anybody: vec![false; rows], kinds: None };
    let mut columns = Vec::new();
    for (output, values) in outputs.iter().zip(values) {
        columns.push((&output.name, cleaner.clean(output, values)?, true));
    }
    if outputs.iter().any(|output| output.role == Role::Person) {
        let anybody = std::mem::take(&mut cleaner.anybody);
        cleaner.reject("no_identifier", |row| !anybody[row]);
    }
    Ok((RecordBatch::try_from_iter_with_nullable(columns)?, cleaner.faults))
}

struct Cleaner<'a> {
    feed: &'a Feed,
    conventions: Conventions,
    delimiter: u8,
    /// The first fault of each row.
    faults: Vec<Option<Reason>>,
    /// Whether the row names someone; of a call's two parties one is enough.
    anybody: Vec<bool>,
    kinds: Option<StringArray>,
}

impl Cleaner<'_> {
    fn reject(&mut self, reason: Reason, holds: impl Fn(usize) -> bool) {
        for (row, fault) in self.faults.iter_mut().enumerate() {
            if holds(row) {
                fault.get_or_insert(reason);
            }
        }
    }

    fn clean(&mut self, output: &Output, values: &ArrayRef) -> Result<ArrayRef> {
        Ok(match output.role {
            Role::Time => self.times(values)?,
            Role::Label | Role::Person => Arc::new(self.identifiers(&texts(values)?, output)),
            Role::Text => Arc::new(texts(values)?),
            Role::Kind => {
                let kinds = decode(&texts(values)?, &self.feed.kinds);
                self.reject("unknown_kind", |row| kinds.is_null(row));
                Arc::new(self.kinds.insert(kinds).clone())
            }
            Role::Direction => {
                let (directions, kinds) = (decode(&texts(values)?, &self.feed.directions), self.kinds.clone());
                let is_data = |row| kinds.as_ref().is_some_and(|kinds| kinds.value(row) == "data");
                self.reject("unknown_direction", |row| directions.is_null(row) && !is_data(row));
                Arc::new(directions)
            }
            Role::Number | Role::Volume => Arc::new(self.numbers(values, output)?),
            Role::Amount => {
                let amounts = self.numbers(values, output)?;
                self.reject("no_amount", |row| !(amounts.is_valid(row) && amounts.value(row) > 0.0));
                Arc::new(amounts)
            }
            Role::Count | Role::OpenCount => {
                let counts = self.numbers(values, output)?;
                self.reject("negative_count", |row| counts.is_valid(row) && counts.value(row) < 0.0);
                if output.role == Role::OpenCount {
                    return Ok(Arc::new(counts));
                }
                let whole: Int64Array =
                    counts.unary_opt(|count| (count as i64 as f64 == count).then_some(count as i64));
                self.reject("unreadable_number", |row| whole.is_null(row));
                Arc::new(whole)
            }
        })
    }

    fn times(&mut self, values: &ArrayRef) -> Result<ArrayRef> {
        let feed = self.feed;
        let mut reader = match self.conventions.day_first {
            Some(day_first) => feed.times.clone().with_day_first(day_first),
            None => feed.times.clone(),
        };
        let serial = feed.settings.time_format.is_none().then(|| serial_times(values)).flatten();
        let mut times = local_times(serial.as_ref().unwrap_or(values), &mut reader)
            .map_err(|error| Question::DayOrder { message: error.message().into_owned() })?;
        if feed.settings.times_are_utc {
            let instants: ArrayRef =
                Arc::new(times.as_primitive::<TimestampMicrosecondType>().clone().with_timezone_utc());
            times = local_times(&instants, &mut TimeReader::new(feed.zone, "").map_err(|fault| anyhow!(fault))?)?;
        }
        let micros = times.as_primitive::<TimestampMicrosecondType>();
        self.reject("unreadable_time", |row| micros.is_null(row));
        self.reject("implausible_time", |row| !feed.plausible.contains(&micros.value(row)));
        Ok(times)
    }

    fn identifiers(&mut self, texts: &StringArray, output: &Output) -> StringArray {
        let is_person = output.role == Role::Person;
        let key = self.feed.key.as_ref().filter(|_| is_person);
        let mut ids = StringBuilder::with_capacity(texts.len(), texts.value_data().len());
        for (text, anybody, fault) in izip!(texts, &mut self.anybody, &mut self.faults) {
            let id = text.and_then(clean_identifier).map(numbers::restored_id);
            if id == Some(None) {
                fault.get_or_insert("rounded_identifier");
            }
            *anybody |= is_person && output.need == Need::Required && id.is_some();
            match (id.flatten(), key) {
                (Some(id), Some(key)) => {
                    ids.append_value(&blake3::keyed_hash(key, id.as_bytes()).to_hex()[..HASH_DIGITS])
                }
                // Not before hashing, which must give what it gave for the rows that are in the lake already.
                (Some(id), None) if is_person => ids.append_value(ungrouped(&narrow(&id))),
                (id, _) => ids.append_option(id),
            }
        }
        ids.finish()
    }

    fn numbers(&mut self, values: &ArrayRef, output: &Output) -> Result<Float64Array> {
        let texts = texts(values)?;
        // The results of SQL have points, whatever the dump has.
        let decimal = if values.data_type().is_numeric() { Some(DecimalMark::Point) } else { self.conventions.decimal };
        let point_is_decimal = self.delimiter == b',' || output.is_degrees();
        let mut numbers = Float64Array::builder(texts.len());
        for (text, fault) in texts.iter().zip(&mut self.faults) {
            let written = |text: &str| {
                let plain = text.parse::<i32>().ok().map(f64::from);
                let plain =
                    plain.or_else(|| (output.name == "duration" && is_clock(text)).then(|| clock_seconds(text))?);
                plain.map_or_else(|| numbers::parse(&narrow(text)), |number| Written::Number(number, None))
            };
            numbers.append_option(match (text.map(written), decimal) {
                (None | Some(Written::Undefined), _) => None,
                (Some(Written::Number(number, _)), _) => Some(number),
                (Some(Written::Either { as_thousands, .. }), None) if output.role == Role::Volume => Some(as_thousands),
                (Some(Written::Either { mark, .. }), None)
                    if fault.is_none() && !(mark == DecimalMark::Point && point_is_decimal) =>
                {
                    return Err(Question::Decimal { column: output.name.clone(), mark }.into());
                }
                (Some(Written::Either { mark, as_decimals, as_thousands }), _) => {
                    Some(if decimal.unwrap_or(mark) == mark { as_decimals } else { as_thousands })
                }
                (Some(Written::Other), _) => {
                    let is_open = matches!(output.role, Role::OpenCount | Role::Volume);
                    *fault = fault.or((!is_open).then_some("unreadable_number"));
                    None
                }
            });
        }
        Ok(numbers.finish())
    }
}

fn decode(texts: &StringArray, codes: &Codes) -> StringArray {
    let mut known = foldhash::HashMap::default();
    let name_of = |code: &&str| codes.name_of(code).or_else(|| codes.name_of(narrow(code).trim_end_matches('.')));
    texts.iter().map(|text| *known.entry(text?).or_insert_with_key(name_of)).collect()
}

fn is_clock(text: &str) -> bool {
    text.starts_with('P') || text.contains(':')
}

/// With ASCII for the full-width digits and letters of East Asian keyboards.
fn narrow(text: &str) -> Cow<'_, str> {
    let is_wide = !text.is_ascii() && text.chars().any(|c| ('\u{FF01}'..='\u{FF5E}').contains(&c));
    if is_wide { text.nfkc().collect::<String>().into() } else { text.into() }
}

/// A telephone number without the separators that a spreadsheet put between its thousands.
fn ungrouped(id: &str) -> Cow<'_, str> {
    let is_mark = |c: char| c == '.' || c == ',' || is_thousands_mark(c);
    let may_be_grouped = id.len() >= 9 && !id.as_bytes()[id.len() - 4].is_ascii_alphanumeric();
    if may_be_grouped && is_grouped(id, is_mark) { id.replace(is_mark, "").into() } else { id.into() }
}

/// A spreadsheet's day numbers, such as `41305.5`, if nearly all values are such. As epochs they would lie in 1970.
fn serial_times(values: &ArrayRef) -> Option<ArrayRef> {
    let time = |text: Option<&str>| {
        let day = text?.replace(',', ".").parse().ok().filter(|day| SERIAL_DAYS.contains(day))?;
        Some(((day - SERIAL_1970) * 86_400.0).round() as i64 * 1_000_000)
    };
    let texts = values.as_string_opt::<i32>()?;
    texts.iter().take(10).find_map(time)?;
    let times: TimestampMicrosecondArray = texts.iter().map(time).collect();
    (10 * times.null_count() <= times.len()).then(|| Arc::new(times) as ArrayRef)
}
