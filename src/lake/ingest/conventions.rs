//! What `1.250` and `01/02/2013` mean in a dump whose settings do not say. Its other values often show it.

use anyhow::{Result, bail};
use cellstat_udfs::cleaning::{TimeReader, identifiers};
use datafusion::arrow::array::ArrayRef;

use super::layout::{Layout, Output};
use super::roles::Role;
use crate::base::warnings::warning;
use crate::config::source::DecimalMark::{self, Comma, Point};
use crate::tables::numbers::{self, Written};

#[derive(Clone, Copy)]
pub struct Conventions {
    pub decimal: Option<DecimalMark>,
    pub day_first: Option<bool>,
}

/// A value that can be read in two ways. As an error it stops the conversion, so that the dump can be looked through.
#[derive(Debug)]
pub enum Question {
    Decimal { column: String, mark: DecimalMark },
    DayOrder { message: String },
}

impl std::fmt::Display for Question {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Decimal { column, mark } => write!(
                f,
                "a {} in `{column}` may set off decimals or thousands; set decimal = \",\" or decimal = \".\"",
                if *mark == Comma { "comma" } else { "point" }
            ),
            Self::DayOrder { message } => f.write_str(message),
        }
    }
}

impl std::error::Error for Question {}

impl Question {
    /// `values` gives the outputs' values, piece by piece. It is read only as far as the answer.
    pub fn answer(
        self,
        known: Conventions,
        dump: &str,
        layout: &Layout,
        values: impl Iterator<Item = Result<Vec<ArrayRef>>>,
    ) -> Result<Conventions> {
        match &self {
            Self::DayOrder { .. } if known.day_first.is_none() => {
                for values in values {
                    let times = identifiers(&values?[0])?;
                    match day_orders(times.iter().flatten()) {
                        [false, false] => {}
                        [true, true] => break,
                        [day_first, _] => return Ok(Conventions { day_first: Some(day_first), ..known }),
                    }
                }
            }
            Self::Decimal { column, mark } => {
                let mut seen = Seen::default();
                for values in values {
                    for (output, values) in layout.outputs.iter().zip(values?) {
                        if let Some(shown) = seen.add(output, &values, output.name == *column)? {
                            return Ok(Conventions { decimal: Some(shown), ..known });
                        }
                    }
                }
                let is_count = layout.outputs.iter().any(|it| it.name == *column && it.role != Role::Number);
                let is_european = layout.head.delimiter == b';';
                if seen.has_padded && seen.has_small_whole && !seen.has_large_whole {
                    // Decimals are either padded in every number or in none.
                    return Ok(Conventions { decimal: Some(other(*mark)), ..known });
                } else if *mark == Point && !is_count && !(is_european && seen.has_small_whole) {
                    // A point sets off thousands only in a count, or where semicolons and `980` suggest it.
                    if is_european {
                        warning!(
                            "{dump}: the points in `{column}` were taken for decimal points; if not, set `decimal`"
                        );
                    }
                    return Ok(Conventions { decimal: Some(Point), ..known });
                }
            }
            Self::DayOrder { .. } => {}
        }
        bail!("{self}")
    }
}

/// Whether some of the dates can be read only with the day first, and whether some only with the month first.
fn day_orders<'a>(texts: impl Iterator<Item = &'a str>) -> [bool; 2] {
    let Ok(reader) = TimeReader::new(chrono_tz::UTC, "") else { return [false; 2] };
    let mut readers = [true, false].map(|day_first| reader.clone().with_day_first(day_first));
    texts.fold([false; 2], |seen, text| {
        let [day, month] = readers.each_mut().map(|reader| matches!(reader.text(text), Ok(Some(_))));
        [seen[0] || (day && !month), seen[1] || (month && !day)]
    })
}

fn other(mark: DecimalMark) -> DecimalMark {
    if mark == Point { Comma } else { Point }
}

/// The numbers of the column in question.
#[derive(Default)]
struct Seen {
    /// Such as `1.250`.
    has_padded: bool,
    /// Such as `980`.
    has_small_whole: bool,
    /// Such as `1250`.
    has_large_whole: bool,
}

impl Seen {
    /// Returns the decimal mark as soon as a value shows it.
    fn add(&mut self, output: &Output, values: &ArrayRef, is_in_question: bool) -> Result<Option<DecimalMark>> {
        if !matches!(output.role, Role::Number | Role::Count | Role::OpenCount) || values.data_type().is_numeric() {
            return Ok(None);
        }
        for text in super::texts(values)?.iter().flatten() {
            match numbers::parse(text) {
                Written::Number(_, Some(mark)) => return Ok(Some(mark)),
                Written::Either { mark, as_decimals, .. }
                    if output.role == Role::Count && as_decimals.fract() != 0.0 =>
                {
                    return Ok(Some(other(mark)));
                }
                Written::Either { mark, .. } if output.is_degrees() => return Ok(Some(mark)),
                Written::Either { .. } if is_in_question => self.has_padded |= text.ends_with('0'),
                Written::Number(whole, None) if is_in_question => {
                    self.has_small_whole |= (1.0..1000.0).contains(&whole);
                    self.has_large_whole |= whole >= 1000.0;
                }
                _ => {}
            }
        }
        Ok(None)
    }
}
