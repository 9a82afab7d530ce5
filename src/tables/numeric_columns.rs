//! A column of numbers, where the other cells say what `1,234` means.

use anyhow::{Result, bail};
use datafusion::arrow::array::{Array, AsArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type};

use super::grid::{Origin, SAMPLE_ROWS};
use super::names::excerpt;
use super::numbers::{CURRENCIES, Written, parse, shown_mark};
use super::table::{Field, Table, as_text};
use crate::base::warnings::warning;
use crate::config::source::DecimalMark;

/// A whole number of more digits does not survive as a float.
const EXACT_DIGITS: usize = 15;

impl Table {
    /// Finite or `None`. `yes` and `true` are 1, `no` and `false` 0.
    pub(super) fn numbers_of(&self, field: &Field) -> Result<Vec<Option<f64>>> {
        if field.values.data_type().is_numeric() {
            let numbers = cast(&field.values, &DataType::Float64)?;
            return Ok(numbers.as_primitive::<Float64Type>().iter().map(|x| x.filter(|x| x.is_finite())).collect());
        }
        let texts = as_text(&field.values)?;
        // Only the first sign that is met is dropped, so that sums in another currency are an error.
        let currency =
            texts.iter().flatten().flat_map(str::chars).find(|&it| !it.is_ascii_digit() && CURRENCIES.contains(it));
        let read = |text: &str| match currency {
            Some(sign) => parse(text.replacen(sign, "", 1).trim()),
            None => truth(text).unwrap_or_else(|| parse(text)),
        };
        let cells: Vec<_> = texts.iter().map(|text| text.map(read)).collect();
        let quote = |row| format!("{}: `{}` in column `{}`", self.place(row), excerpt(texts.value(row)), field.title());
        if let Some(row) = cells.iter().position(|cell| *cell == Some(Written::Other)) {
            bail!("{} is no number; correct it, empty the cell, or leave the row out with `filter`", quote(row));
        }
        let undefined: Vec<_> = (0..cells.len()).filter(|&row| cells[row] == Some(Written::Undefined)).collect();
        if let Some(&row) = undefined.first() {
            warning!("{} counts as missing ({} such in the column)", quote(row), undefined.len());
        }
        // Settled at the first cell that needs it, once for `1.234` and once for `1,234`.
        let mut is_decimal = [None; 2];
        let mut number = |(row, cell): (usize, &Option<Written>)| match *cell {
            Some(Written::Number(number, _)) => Ok(Some(number)),
            Some(Written::Either { mark, as_decimals, as_thousands }) => {
                let settled = match is_decimal[mark as usize] {
                    Some(settled) => settled,
                    None => *is_decimal[mark as usize].insert(self.settle(mark, &cells, row, &quote(row))?),
                };
                Ok(Some(if settled { as_decimals } else { as_thousands }))
            }
            _ => Ok(None),
        };
        cells.iter().enumerate().map(&mut number).collect()
    }

    /// Whether `mark` sets off decimals in the cells that could be read either way.
    fn settle(&self, mark: DecimalMark, cells: &[Option<Written>], row: usize, quoted: &str) -> Result<bool> {
        let origin = self.files[self.places[row].0].1;
        let mut marks = cells.iter().flatten().filter_map(Written::mark).peekable();
        let mixed = marks.peek().is_some();
        let all_alike = cells.iter().flatten().all(|cell| !matches!(cell, Written::Number(..)));
        let doubt = |reading: &str| {
            warning!("{quoted} was read as {reading}; set decimal = \".\" or \",\" to say which is meant");
        };
        if let Some(decimal) = self.source.decimal.or_else(|| shown_mark(marks)) {
            return Ok(decimal == mark);
        }
        if origin == Origin::Typed && mark == DecimalMark::Point && !mixed {
            return Ok(true);
        }
        match (self.usual_mark, mark, origin) {
            _ if mixed => {}
            (Some(usual), ..) => {
                if usual != mark && all_alike {
                    doubt("thousands");
                }
                return Ok(usual == mark);
            }
            (None, DecimalMark::Point, Origin::Text { delimiter }) if delimiter != b';' => return Ok(true),
            (None, _, Origin::Text { delimiter }) if delimiter != b',' && all_alike => {
                doubt("having three decimals");
                return Ok(true);
            }
            _ => {}
        }
        bail!("{quoted} may hold decimals or thousands; set decimal = \".\" or decimal = \",\" for this table")
    }

    /// The mark that the first rows of the numeric columns agree on.
    pub(super) fn find_usual_mark(&self) -> Option<DecimalMark> {
        let of_column = |field: &Field| {
            let texts = field.values.as_string_opt::<i32>()?;
            let cells: Vec<_> = texts.iter().flatten().take(SAMPLE_ROWS).map(parse).collect();
            shown_mark(cells.iter().filter_map(Written::mark)).filter(|_| !cells.contains(&Written::Other))
        };
        shown_mark(self.columns.iter().filter_map(of_column))
    }

    /// Whether every cell is a number that loses nothing as a float, as `007` and a 64-bit identifier would.
    pub(super) fn holds_numbers(&self, field: &Field) -> bool {
        let is_number = |text: &str| {
            let digits = text.bytes().all(|byte| byte.is_ascii_digit());
            let is_code = digits && (text.len() > EXACT_DIGITS || (text.len() > 1 && text.starts_with('0')));
            !is_code && parse(text) != Written::Other
        };
        match field.values.data_type() {
            DataType::Utf8 | DataType::Int64 | DataType::UInt64 => {
                let Ok(texts) = as_text(&field.values) else { return false };
                // Words such as `None` stand for a missing number only among numbers.
                let only_words = texts.iter().flatten().all(|text| parse(text) == Written::Undefined);
                texts.iter().flatten().all(is_number) && (!only_words || texts.null_count() == texts.len())
            }
            other => other.is_numeric() || other.is_null(),
        }
    }
}

fn truth(text: &str) -> Option<Written> {
    let is = |words: [&str; 2]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    let value = if is(["true", "yes"]) { 1.0 } else { is(["false", "no"]).then_some(0.0)? };
    Some(Written::Number(value, None))
}
