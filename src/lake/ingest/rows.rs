//! One piece of a dump as rows under our names, and a reason for each line that is not among them.

use std::borrow::Cow;
use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, RecordBatch, RecordBatchOptions, StringBuilder,
};
use datafusion::arrow::compute::{concat_batches, filter_record_batch};

use super::Reason;
use super::cleaner;
use super::conventions::Conventions;
use super::feed::Feed;
use super::layout::Layout;
use super::stream::lines;
use crate::tables::{delimited, grid};

#[derive(Default)]
pub struct Parsed {
    pub batches: Vec<RecordBatch>,
    /// Position among the piece's lines, reason and text.
    pub rejected: Vec<(usize, Reason, String)>,
    pub filtered: u64,
    pub lines: usize,
}

/// How the lines of one dump are read.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub layout: &'a Layout,
    pub feed: &'a Feed,
    pub conventions: Conventions,
}

/// Each row's position among the piece's lines, and its text.
type Sources<'a> = Vec<(usize, &'a str)>;

/// The needed fields of the lines that have the right number of them.
fn fields<'a>(text: &'a str, skip: usize, layout: &Layout, parsed: &mut Parsed) -> Result<(RecordBatch, Sources<'a>)> {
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
    let columns = columns.iter_mut().map(|column| Arc::new(column.finish()) as ArrayRef).collect();
    let rows = RecordBatchOptions::new().with_row_count(Some(sources.len()));
    Ok((RecordBatch::try_new_with_options(layout.schema.clone(), columns, &rows)?, sources))
}

/// The values of each output as they are written. `None` if an expression fails on one of the lines.
pub fn values(text: &str, skip: usize, layout: &Layout) -> Option<Vec<ArrayRef>> {
    let (raw, _) = fields(text, skip, layout, &mut Parsed::default()).ok()?;
    evaluate(&raw, layout).ok().map(|(_, values)| values)
}

/// Parses all but the first `skip` lines of `text`.
pub fn parse(text: &str, skip: usize, reading: Reading<'_>) -> Result<Parsed> {
    let mut parsed = Parsed::default();
    let (raw, sources) = fields(text, skip, reading.layout, &mut parsed)?;
    if !sources.is_empty() {
        parsed.add(&raw, &sources, reading)?;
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
    if memchr::memchr(0, line.as_bytes()).is_some() {
        // What a crash leaves in a file; the zeros would become part of an identifier.
        Err("zero_byte")
    } else if fields.iter().all(is_blank) || fields.iter().zip(names).all(is_name) {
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
    fn add(&mut self, raw: &RecordBatch, sources: &[(usize, &str)], reading: Reading<'_>) -> Result<()> {
        let Reading { layout, feed, conventions } = reading;
        // An error of the user's SQL quotes the value, so it is not shown; halving finds the lines that cause it.
        let Ok((kept, values)) = evaluate(raw, layout) else {
            if let [(position, line)] = *sources {
                self.rejected.push((position, "sql_failed", line.to_owned()));
                return Ok(());
            }
            let (first, second) = sources.split_at(sources.len() / 2);
            self.add(&raw.slice(0, first.len()), first, reading)?;
            return self.add(&raw.slice(first.len(), second.len()), second, reading);
        };
        let (batch, faults) = cleaner::clean(layout, &values, feed, conventions)?;
        for (&row, reason) in kept.iter().zip(&faults) {
            self.rejected.extend(reason.map(|reason| (sources[row].0, reason, sources[row].1.to_owned())));
        }
        self.filtered += (sources.len() - kept.len()) as u64;
        let sound = BooleanArray::from_iter(faults.iter().map(Option::is_none));
        self.batches.push(filter_record_batch(&batch, &sound)?);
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
