//! One piece of a dump as rows under our names, and a reason for each line that is not among them.

use std::borrow::Cow;
use std::sync::Arc;

use anyhow::{Result, anyhow, bail};
use cellstat_udfs::cleaning::{Codes, TimeReader, clean_identifier, identifiers, local_times};
use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray, StringBuilder,
};
use datafusion::arrow::compute::{cast, concat_batches, filter_record_batch};
use datafusion::arrow::datatypes::{DataType, TimestampMicrosecondType};

use super::feed::Feed;
use super::layout::{Layout, Output};
use super::roles::{Need, Role};
use super::stream::lines;
use crate::config::source::DecimalMark;
use crate::input::numbers::{self, Written};
use crate::input::{delimited, grid};

/// 80 bits: two of a hundred million subscribers share a hash with a chance of 4 in a billion.
const HASH_DIGITS: usize = 20;

/// The name of a fault, as the record and the rejected lines give it.
pub type Reason = &'static str;

#[derive(Default)]
pub struct Parsed {
    pub batches: Vec<RecordBatch>,
    /// Position among the piece's lines, reason and text.
    pub rejected: Vec<(usize, Reason, String)>,
    pub filtered: u64,
    pub lines: usize,
}

/// Parses all but the first `skip` lines of `text`.
pub fn parse(text: &str, skip: usize, layout: &Layout, feed: &Feed) -> Result<Parsed> {
    let mut parsed = Parsed::default();
    let mut columns: Vec<_> = layout.used.iter().map(|_| StringBuilder::new()).collect();
    let (mut fields, mut sources) = (Vec::new(), Vec::new());
    for (position, line) in lines(text).enumerate() {
        parsed.lines += 1;
        if position < skip {
            continue;
        }
        match split(line.trim_start_matches('\u{FEFF}'), layout, &mut fields) {
            Ok(false) => {}
            Err(reason) => parsed.rejected.push((position, reason, line.to_owned())),
            Ok(true) => {
                for (column, &field) in columns.iter_mut().zip(&layout.used) {
                    column.append_option(grid::value(&fields[field]));
                }
                sources.push((position, line));
            }
        }
    }
    if !sources.is_empty() {
        let columns = columns.iter_mut().map(|column| Arc::new(column.finish()) as ArrayRef).collect();
        parsed.add(&RecordBatch::try_new(layout.schema.clone(), columns)?, &sources, layout, feed)?;
    }
    if let [first, _, ..] = &parsed.batches[..] {
        parsed.batches = vec![concat_batches(first.schema_ref(), &parsed.batches)?];
    }
    parsed.rejected.sort_unstable();
    Ok(parsed)
}

/// False for a line that is empty or repeats the header.
#[inline]
fn split<'a>(line: &'a str, layout: &Layout, fields: &mut Vec<Cow<'a, str>>) -> Result<bool, Reason> {
    let names = &layout.head.names;
    delimited::split_record(line, layout.head.delimiter, fields).ok_or("unclosed_quote")?;
    let is_blank = |field: &Cow<str>| field.bytes().all(|byte| byte <= b' ');
    let is_name = |(field, name): (&Cow<str>, &String)| field.trim().eq_ignore_ascii_case(name);
    if fields.iter().all(is_blank) || fields.iter().zip(names).all(is_name) {
        Ok(false)
    } else if names.iter().skip(fields.len()).any(|name| !name.is_empty()) {
        Err("too_few_fields")
    } else if !fields.iter().skip(names.len()).all(is_blank) {
        Err("too_many_fields")
    } else {
        Ok(true)
    }
}

impl Parsed {
    fn add(&mut self, raw: &RecordBatch, sources: &[(usize, &str)], layout: &Layout, feed: &Feed) -> Result<()> {
        // An error of the user's SQL quotes the value, so it is not shown; halving finds the lines that cause it.
        let Ok((kept, values)) = evaluate(raw, layout) else {
            if let [(position, line)] = *sources {
                self.rejected.push((position, "sql_failed", line.to_owned()));
                return Ok(());
            }
            let (first, second) = sources.split_at(sources.len() / 2);
            self.add(&raw.slice(0, first.len()), first, layout, feed)?;
            return self.add(&raw.slice(first.len(), second.len()), second, layout, feed);
        };
        let mut cleaner =
            Cleaner { feed, faults: vec![None; kept.len()], anybody: vec![false; kept.len()], kinds: None };
        let mut columns = Vec::new();
        for (output, values) in layout.outputs.iter().zip(&values) {
            columns.push((&output.name, cleaner.clean(output, values)?, true));
        }
        if layout.outputs.iter().any(|output| output.role == Role::Person) {
            let anybody = std::mem::take(&mut cleaner.anybody);
            cleaner.reject("no_identifier", |row| !anybody[row]);
        }
        for (&row, reason) in kept.iter().zip(&cleaner.faults) {
            self.rejected.extend(reason.map(|reason| (sources[row].0, reason, sources[row].1.to_owned())));
        }
        self.filtered += (sources.len() - kept.len()) as u64;
        let sound = BooleanArray::from_iter(cleaner.faults.iter().map(Option::is_none));
        self.batches.push(filter_record_batch(&RecordBatch::try_from_iter_with_nullable(columns)?, &sound)?);
        Ok(())
    }
}

/// The rows that pass the filter, and their values for each output.
fn evaluate(raw: &RecordBatch, layout: &Layout) -> datafusion::common::Result<(Vec<usize>, Vec<ArrayRef>)> {
    let (mut kept, mut raw): (Vec<_>, _) = ((0..raw.num_rows()).collect(), raw.clone());
    if let Some(filter) = &layout.filter {
        let verdicts = filter.evaluate(&raw)?.into_array(raw.num_rows())?;
        kept.retain(|&row| verdicts.is_valid(row) && verdicts.as_boolean().value(row));
        raw = filter_record_batch(&raw, verdicts.as_boolean())?;
    }
    let values = layout.outputs.iter().map(|output| output.value.evaluate(&raw)?.into_array(raw.num_rows()));
    Ok((kept, values.collect::<Result<_, _>>()?))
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
            Role::Label => Arc::new(texts(values)?.iter().map(|text| clean_identifier(text?)).collect::<StringArray>()),
            Role::Person => Arc::new(self.people(&texts(values)?, output.need)),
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

    fn people(&mut self, texts: &StringArray, need: Need) -> StringArray {
        let mut people = StringBuilder::with_capacity(texts.len(), texts.value_data().len());
        for (text, anybody) in texts.iter().zip(&mut self.anybody) {
            let person = text.and_then(clean_identifier);
            *anybody |= need == Need::Required && person.is_some();
            match person.zip(self.feed.key.as_ref()) {
                Some((id, key)) => people.append_value(&blake3::keyed_hash(key, id.as_bytes()).to_hex()[..HASH_DIGITS]),
                None => people.append_option(person),
            }
        }
        people.finish()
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
