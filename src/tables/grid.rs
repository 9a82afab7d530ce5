//! One file as columns under the user's names, without the titles, notes and totals around them.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use cellstat_udfs::cleaning::is_missing;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch, StringArray, StringBuilder};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;

use super::labels::Labels;
use super::names::{Wanted, composed, excerpt, loose};
use super::numbers::{CURRENCIES, Written, parse};
use crate::base::warnings::warning;

/// The header must be among this many rows that are not empty.
pub const SAMPLE_ROWS: usize = 100;
const UNITS: [&str; 18] =
    ["-", "%", "°", "deg", "degrees", "m", "km", "km2", "km²", "s", "min", "h", "db", "dbm", "mhz", "kg", "usd", "eur"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    Text {
        delimiter: u8,
    },
    /// A workbook, Stata, SPSS or Parquet, whose numbers have no written form.
    Typed,
}

impl Origin {
    pub fn unit(self) -> &'static str {
        if self == Self::Typed { "row" } else { "line" }
    }
}

pub struct Grid {
    /// An empty name is a column without a heading.
    pub columns: Vec<(String, ArrayRef)>,
    /// The line or row of the file that each row came from.
    pub numbers: Vec<usize>,
    pub origin: Origin,
    /// By the column's name.
    pub(super) labels: HashMap<String, Labels>,
}

pub struct Row<'a> {
    pub number: usize,
    pub cells: Vec<Cow<'a, str>>,
}

impl Row<'_> {
    fn values(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|cell| trim(cell)).filter(|cell| !cell.is_empty())
    }

    pub fn filled(&self) -> usize {
        self.values().count()
    }

    fn first(&self) -> &str {
        self.values().next().unwrap_or_default()
    }

    /// Such as `Source: census` or `# exported by hand`, alone in a row.
    fn is_remark(&self) -> bool {
        self.filled() == 1 && (self.first().starts_with(['#', '*', '`']) || self.first().contains(':'))
    }

    /// Such as `km`, `(%)` or `-` under the headings, each above a number.
    fn gives_units_of(&self, next: &Row) -> bool {
        let is_unit = |cell: &str| {
            let is_bracketed = cell.starts_with(['(', '['])
                && cell.ends_with([')', ']'])
                && parse(&cell[1..cell.len() - 1]) == Written::Other;
            is_bracketed
                || cell.chars().all(|c| CURRENCIES.contains(c))
                || UNITS.contains(&cell.to_lowercase().as_str())
        };
        let is_number = |cell: &str| matches!(parse(trim(cell)), Written::Number(..) | Written::Either { .. });
        let mut pairs = self.cells.iter().map(|cell| trim(cell)).zip(&next.cells);
        self.cells.len() > 1 && pairs.all(|(cell, below)| cell.is_empty() || is_unit(cell) && is_number(below))
    }

    fn is_total(&self) -> bool {
        matches!(loose(self.first()).as_str(), "total" | "totals" | "grandtotal" | "totalgeneral")
    }
}

/// The row with the most wanted names; without any, the first that is about as wide as the table.
pub fn find_header(rows: &[Row], wanted: &Wanted) -> Option<usize> {
    let merit = |row: &Row| (wanted.count_in(&row.cells), row.filled());
    let best = (0..rows.len()).min_by_key(|&row| Reverse(merit(&rows[row])))?;
    let (names, widest) = merit(&rows[best]);
    if names > 0 {
        return Some(best);
    }
    let wide = |row: &Row| row.filled() == widest || (row.filled() * 2 > widest && !row.first().starts_with('#'));
    rows.iter().position(wide)
}

impl Grid {
    pub fn from_rows<'a>(
        file: &str,
        rows: impl Iterator<Item = Result<Row<'a>>>,
        wanted: &Wanted,
        origin: Origin,
    ) -> Result<Self> {
        let mut rows = rows.filter(|row| !matches!(row, Ok(row) if row.filled() == 0));
        let mut sample = rows.by_ref().take(SAMPLE_ROWS).collect::<Result<Vec<_>>>()?;
        let position = find_header(&sample, wanted).context("the file is empty")?;
        let mut below = sample.split_off(position + 1);
        let mut body = Body::under(&sample[position], origin);
        // A total is the table's own only if it is the one such row, and the last.
        let mut held: Option<Row> = None;
        let mut totals = 0;
        let leave_out = |row: &Row, kind: &str| {
            let (unit, text) = (origin.unit(), excerpt(row.first()));
            warning!("{file}, {unit} {}: `{text}` was taken for a {kind} and left out", row.number);
        };
        if matches!(&below[..], [first, next, ..] if first.gives_units_of(next)) {
            leave_out(&below.remove(0), "row of units");
        }
        let mut rows = below.into_iter().map(Ok).chain(rows).peekable();
        while let Some(row) = rows.next().transpose()? {
            if body.names.len() > 1 && row.is_remark() && (row.cells.len() == 1 || rows.peek().is_none()) {
                leave_out(&row, "remark");
            } else if !body.repeats_header(&row) {
                held.take().map(|total| body.push(&total)).transpose()?;
                if row.is_total() {
                    totals += 1;
                    held = Some(row);
                } else {
                    body.push(&row)?;
                }
            }
        }
        match held {
            Some(total) if totals == 1 => leave_out(&total, "row of totals"),
            Some(row) => body.push(&row)?,
            None => {}
        }
        Ok(body.finish())
    }

    pub fn from_batch(batch: &RecordBatch) -> Result<Self> {
        let mut columns = Vec::new();
        for (field, values) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let values = match values.data_type() {
                DataType::Dictionary(_, plain) => cast(values, plain)?,
                _ => values.clone(),
            };
            let values: ArrayRef = if values.data_type().is_string() {
                let texts = cast(&values, &DataType::Utf8)?;
                Arc::new(
                    texts
                        .as_string::<i32>()
                        .iter()
                        .map(|text| text.and_then(value).map(composed))
                        .collect::<StringArray>(),
                )
            } else {
                values
            };
            columns.push((trim(field.name()).to_owned(), values));
        }
        Ok(Self { columns, numbers: (1..=batch.num_rows()).collect(), origin: Origin::Typed, labels: HashMap::new() })
    }
}

/// The rows under the header, as they are gathered.
struct Body {
    names: Vec<String>,
    columns: Vec<StringBuilder>,
    numbers: Vec<usize>,
    origin: Origin,
}

impl Body {
    fn under(header: &Row, origin: Origin) -> Self {
        let names: Vec<_> = header.cells.iter().map(|cell| unguarded(trim(cell)).to_owned()).collect();
        let columns = names.iter().map(|_| StringBuilder::with_capacity(0, 0)).collect();
        Self { names, columns, numbers: Vec::new(), origin }
    }

    /// As where files were joined end to end.
    fn repeats_header(&self, row: &Row) -> bool {
        self.names.len() > 1 && row.cells.iter().map(|cell| trim(cell)).eq(&self.names)
    }

    fn push(&mut self, row: &Row) -> Result<()> {
        let (found, width) = (row.cells.len(), self.names.len());
        let surplus = row.cells.iter().skip(width).any(|cell| !trim(cell).is_empty());
        if surplus || self.names.iter().skip(found).any(|name| !name.is_empty()) {
            let remedy = if surplus {
                "put quotes around values that hold the delimiter, such as decimal commas, or set `delimiter`"
            } else {
                "complete or remove it, unless the file was cut short"
            };
            bail!("line {} has {found} fields where the header has {width}; {remedy}", row.number);
        }
        for (position, column) in self.columns.iter_mut().enumerate() {
            column.append_option(row.cells.get(position).and_then(|cell| value(cell)).map(composed));
        }
        self.numbers.push(row.number);
        Ok(())
    }

    fn finish(self) -> Grid {
        let arrays = self.columns.into_iter().map(|mut column| Arc::new(column.finish()) as ArrayRef);
        let in_use = |(name, values): &(String, ArrayRef)| !name.is_empty() || values.null_count() < values.len();
        let columns = self.names.into_iter().zip(arrays).filter(in_use).collect();
        Grid { columns, numbers: self.numbers, origin: self.origin, labels: HashMap::new() }
    }
}

pub fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\0' | '\u{FEFF}' | '\u{200B}' | '\u{200E}' | '\u{200F}')
    })
}

/// What a cell holds; `None` if that is missing.
#[inline]
pub fn value(cell: &str) -> Option<&str> {
    Some(unguarded(trim(cell))).filter(|cell| !is_missing(cell))
}

/// Without what keeps a spreadsheet from running a cell (`'=1+1`) or from dropping its zeros (`="007"`).
fn unguarded(cell: &str) -> &str {
    let formula = cell.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@', '\t', '\r']));
    formula.or_else(|| cell.strip_prefix("=\"")?.strip_suffix('"')).unwrap_or(cell)
}
