//! Delimited text. The `csv` crate would let one stray quote swallow the rest of a file unnoticed.

use std::borrow::Cow;

use anyhow::{Result, bail};

use super::grid::{self, Grid, Origin, Row};
use super::names::Wanted;
use crate::config::source::{Delimiter, TableSource};

/// In order of preference: commas also stand in numbers and names, so they come last.
const DELIMITERS: [u8; 4] = *b"\t;|,";

/// Puts the fields of the record that `text` starts with into `fields`, and returns its length with its line end.
/// `None` if a quote is never closed.
pub fn split_record<'a>(text: &'a str, delimiter: u8, fields: &mut Vec<Cow<'a, str>>) -> Option<usize> {
    let bytes = text.as_bytes();
    let ends_field = |byte: u8| byte == delimiter || byte == b'\n' || byte == b'\r';
    let skip_blanks =
        |at: usize| at + bytes[at..].iter().take_while(|&&byte| byte == b' ' && byte != delimiter).count();
    let mut start = 0;
    fields.clear();
    loop {
        let opening = skip_blanks(start);
        let mut quoted = None;
        if bytes.get(opening) == Some(&b'"') {
            let closing = closing_quote(bytes, opening + 1)?;
            let end = skip_blanks(closing + 1);
            // Otherwise the quote is part of the text, as in `"Big" tower`.
            quoted = bytes.get(end).is_none_or(|&byte| ends_field(byte)).then(|| (&text[opening + 1..closing], end));
        }
        let (field, end) = match quoted {
            Some((inner, end)) if inner.contains('"') => (inner.replace("\"\"", "\"").into(), end),
            Some((inner, end)) => (inner.into(), end),
            None => {
                let end = start + bytes[start..].iter().take_while(|&&byte| !ends_field(byte)).count();
                (text[start..end].into(), end)
            }
        };
        fields.push(field);
        match &bytes[end..] {
            [] => return Some(end),
            [b'\r', b'\n', ..] => return Some(end + 2),
            [b'\r' | b'\n', ..] => return Some(end + 1),
            _ => start = end + 1,
        }
    }
}

fn closing_quote(bytes: &[u8], mut from: usize) -> Option<usize> {
    loop {
        let quote = from + memchr::memchr(b'"', &bytes[from..])?;
        if bytes.get(quote + 1) != Some(&b'"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}

fn rows(mut text: &str, delimiter: u8, mut line: usize) -> impl Iterator<Item = Result<Row<'_>>> {
    std::iter::from_fn(move || {
        let mut cells = Vec::new();
        let rest = Some(std::mem::take(&mut text)).filter(|rest| !rest.is_empty())?;
        let Some(length) = split_record(rest, delimiter, &mut cells) else {
            return Some(Err(anyhow::anyhow!(
                "line {line} opens a quote that is never closed; is the file cut short?"
            )));
        };
        let row = Row { number: line, cells };
        line += rest[..length].matches('\n').count().max(1);
        text = &rest[length..];
        Some(Ok(row))
    })
}

pub(super) fn read(name: &str, text: &str, source: &TableSource, wanted: &Wanted) -> Result<Grid> {
    if text.trim_start().starts_with(['{', '<']) && source.delimiter.is_none() {
        bail!("this looks like JSON, XML or HTML; save the table as CSV, .xlsx, Stata or Parquet");
    }
    let (delimiter, rows) = split(text, source.delimiter, wanted);
    Grid::from_rows(name, rows, wanted, Origin::Text { delimiter })
}

/// The rows of `text`, and the delimiter that was found if none is stated.
pub fn split<'a>(
    text: &'a str,
    stated: Option<Delimiter>,
    wanted: &Wanted,
) -> (u8, impl Iterator<Item = Result<Row<'a>>> + use<'a>) {
    // Excel's way to state the delimiter.
    let (hinted, text, first_line) = match text.as_bytes() {
        [b's', b'e', b'p', b'=', hint, b'\r', b'\n', ..] => (Some(*hint), &text[7..], 2),
        [b's', b'e', b'p', b'=', hint, b'\r' | b'\n', ..] => (Some(*hint), &text[6..], 2),
        _ => (None, text, 1),
    };
    let delimiter = stated.map(|stated| stated.0).or(hinted).unwrap_or_else(|| sniff(text, wanted));
    (delimiter, rows(text, delimiter, first_line))
}

/// The delimiter that gives the most wanted names, and then the most rows as wide as the header.
fn sniff(text: &str, wanted: &Wanted) -> u8 {
    let merit = |&delimiter: &u8| {
        let readable = rows(text, delimiter, 1).map_while(Result::ok);
        let sample: Vec<_> = readable.filter(|row| row.filled() > 0).take(grid::SAMPLE_ROWS).collect();
        let header = &sample[grid::find_header(&sample, wanted)?].cells;
        let regular = sample.iter().filter(|row| row.cells.len() == header.len()).count();
        Some((wanted.count_in(header), header.len() > 1, regular))
    };
    DELIMITERS.into_iter().rev().max_by_key(merit).unwrap_or(b',')
}
