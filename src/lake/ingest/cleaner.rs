//! Columns of text to their types, with the first fault of each row.

use std::sync::Arc;

use anyhow::{Result, anyhow, bail};
use cellstat_udfs::cleaning::{Codes, TimeReader, clean_identifier, identifiers, local_times};
use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, Float64Array, Int64Array, RecordBatch, StringArray, StringBuilder,
};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, TimestampMicrosecondType};
use itertools::izip;

use super::Reason;
use super::feed::Feed;
use super::layout::Output;
use super::roles::{Need, Role};
use crate::config::source::DecimalMark;
use crate::tables::numbers::{self, Written};

/// 80 bits: two of a hundred million subscribers share a hash with a chance of 4 in a billion.
const HASH_DIGITS: usize = 20;

pub fn clean(outputs: &[Output], values: &[ArrayRef], feed: &Feed) -> Result<(RecordBatch, Vec<Option<Reason>>)> {
    let rows = values[0].len();
    let mut cleaner = Cleaner { feed, faults: vec![None; rows], anybody: vec![false; rows], kinds: None };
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
            Role::Number => Arc::new(self.numbers(values, output)?),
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
        let mut times =
            local_times(values, &mut feed.times.clone()).map_err(|error| anyhow!(error.message().into_owned()))?;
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
                (id, _) => ids.append_option(id),
            }
        }
        ids.finish()
    }

    fn numbers(&mut self, values: &ArrayRef, output: &Output) -> Result<Float64Array> {
        let texts = texts(values)?;
        // The results of SQL have points, whatever the dump has.
        let decimal =
            if values.data_type().is_numeric() { Some(DecimalMark::Point) } else { self.feed.settings.decimal };
        let mut numbers = Float64Array::builder(texts.len());
        for (text, fault) in texts.iter().zip(&mut self.faults) {
            let written = |text: &str| {
                text.parse::<i32>().map_or_else(|_| numbers::parse(text), |whole| Written::Number(whole.into(), None))
            };
            numbers.append_option(match (text.map(written), decimal) {
                (None | Some(Written::Undefined), _) => None,
                (Some(Written::Number(number, _)), _) => Some(number),
                (Some(Written::Either { mark: DecimalMark::Comma, .. }), None) if fault.is_none() => bail!(
                    "a comma in `{}` may set off decimals or thousands; set decimal = \",\" or decimal = \".\"",
                    output.name
                ),
                (Some(Written::Either { mark, as_decimals, as_thousands }), _) => {
                    Some(if decimal.unwrap_or(mark) == mark { as_decimals } else { as_thousands })
                }
                (Some(Written::Other), _) => {
                    *fault = fault.or((output.role != Role::OpenCount).then_some("unreadable_number"));
                    None
                }
            });
        }
        Ok(numbers.finish())
    }
}

fn texts(values: &ArrayRef) -> Result<StringArray> {
    match values.as_string_opt() {
        Some(texts) => Ok(texts.clone()),
        None => Ok(cast(&identifiers(values)?, &DataType::Utf8)?.as_string().clone()),
    }
}

fn decode(texts: &StringArray, codes: &Codes) -> StringArray {
    let mut known = foldhash::HashMap::default();
    texts.iter().map(|text| *known.entry(text?).or_insert_with_key(|code| codes.name_of(code))).collect()
}
