//! Excel and OpenDocument workbooks.

use std::io::Cursor;

use anyhow::{Context, Result, anyhow};
use calamine::{Data, Range, Reader, SheetType, SheetVisible};
use chrono::NaiveTime;

use super::grid::{self, Grid, Origin, Row};
use super::names::{self, Wanted};
use super::numbers::parse;
use crate::base::error::bail_usage;
use crate::config::source::{DecimalMark, TableSource};

pub fn read(file: &str, content: &[u8], source: &TableSource, wanted: &Wanted) -> Result<Grid> {
    let mut book = calamine::open_workbook_auto_from_rs(Cursor::new(content)).map_err(|_| {
        anyhow!("this is a zip archive, or a workbook that is damaged or has a password; unpack it or save it again")
    })?;
    let all = book.sheet_names();
    let candidates = match &source.sheet {
        Some(sheet) => match names::positions(&all, sheet).first() {
            Some(&position) => vec![all[position].clone()],
            None => bail_usage!("there is no sheet `{sheet}`; set `sheet` to one of: {}", names::listed(&all)),
        },
        None => {
            let shown = book.sheets_metadata().iter().filter(|sheet| sheet.visible == SheetVisible::Visible);
            shown.filter(|sheet| sheet.typ == SheetType::WorkSheet).map(|sheet| sheet.name.clone()).collect()
        }
    };
    let mut sheets = Vec::new();
    for name in candidates {
        let cells = book.worksheet_range(&name).with_context(|| format!("sheet `{name}` is damaged"))?;
        sheets.extend(merit(&cells, wanted).map(|merit| (merit, name, cells)));
    }
    let best = sheets.iter().map(|sheet| sheet.0).max().context("the workbook is empty")?;
    sheets.retain(|sheet| sheet.0 == best);
    if sheets.len() > 1 {
        let names: Vec<_> = sheets.iter().map(|sheet| &sheet.1).collect();
        bail_usage!("several sheets could be the table; set `sheet` to one of: {}", names::listed(&names));
    }
    Grid::from_rows(file, rows(&sheets[0].2, &with_commas(&sheets[0].2, source)).map(Ok), wanted, Origin::Typed)
}

/// How many wanted names the sheet's header has, and whether it has several columns; `None` if it is empty.
fn merit(cells: &Range<Data>, wanted: &Wanted) -> Option<(usize, bool)> {
    let sample: Vec<_> = rows(cells, &[]).filter(|row| row.filled() > 0).take(grid::SAMPLE_ROWS).collect();
    let header = &sample[grid::find_header(&sample, wanted)?];
    Some((wanted.count_in(&header.cells), header.filled() > 1))
}

/// The columns in which numbers typed as text have a decimal comma. Their true numbers are given one too, so that a
/// point there can only set off thousands.
fn with_commas(cells: &Range<Data>, source: &TableSource) -> Vec<usize> {
    let has_comma = |cell: &Data| matches!(cell, Data::String(text) if parse(text).mark() == Some(DecimalMark::Comma));
    let shown = |column: usize| cells.rows().any(|row| has_comma(&row[column]));
    (0..cells.width())
        .filter(|&column| source.decimal.map_or_else(|| shown(column), |it| it == DecimalMark::Comma))
        .collect()
}

fn rows<'a>(cells: &'a Range<Data>, with_commas: &'a [usize]) -> impl Iterator<Item = Row<'a>> {
    let first = cells.start().map_or(0, |(row, _)| row as usize) + 1;
    let written = move |(column, cell): (usize, &'a Data)| match cell {
        Data::Float(number) if with_commas.contains(&column) => number.to_string().replace('.', ",").into(),
        _ => text(cell),
    };
    (first..)
        .zip(cells.rows())
        .map(move |(number, row)| Row { number, cells: row.iter().enumerate().map(written).collect() })
}

fn text(cell: &Data) -> std::borrow::Cow<'_, str> {
    match cell {
        Data::String(text) => text.into(),
        Data::DateTime(serial) => match serial.as_datetime().filter(|_| serial.is_datetime()) {
            Some(time) if time.time() == NaiveTime::MIN => time.date().to_string().into(),
            Some(time) => time.to_string().into(),
            None => serial.as_f64().to_string().into(),
        },
        other => other.to_string().into(),
    }
}
