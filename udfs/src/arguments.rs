//! The kinds of argument that functions take, and how their columns are read.

use std::hash::Hasher;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, StringViewArray};
use datafusion::arrow::buffer::ScalarBuffer;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type, Int64Type, TimeUnit, UInt64Type};
use datafusion::common::{DataFusionError, Result, exec_datafusion_err, plan_err};
use datafusion::logical_expr::Documentation;

use crate::rows::Rows;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Parameter {
    /// Arrives as Int64, UInt64 or Utf8View.
    Key,
    /// Arrives as Float64.
    Number,
    /// Arrives as microseconds, or as Utf8View.
    Time,
    /// Arrives as Utf8View.
    Text,
    /// Arrives as it is: an integer of any width, or Utf8View.
    Tower,
}

impl Parameter {
    fn coerce(self, given: &DataType) -> Option<DataType> {
        use DataType::*;
        match (self, given) {
            (Self::Key, UInt64) => Some(given.clone()),
            (Self::Tower, _) if given.is_integer() => Some(given.clone()),
            (Self::Tower, _) => Self::Key.coerce(given),
            (_, Dictionary(_, values)) => self.coerce(values),
            (Self::Key, _) if given.is_integer() => Some(Int64),
            (Self::Key, _) if given.is_numeric() || given.is_temporal() || *given == Boolean => Some(Utf8View),
            (Self::Key | Self::Time | Self::Text, Utf8 | LargeUtf8 | Utf8View | Null) => Some(Utf8View),
            (Self::Number, _) if given.is_numeric() || given.is_null() => Some(Float64),
            (Self::Time, Timestamp(_, zone)) => Some(Timestamp(TimeUnit::Microsecond, zone.clone())),
            (Self::Time, Date32 | Date64) => Some(Timestamp(TimeUnit::Microsecond, None)),
            _ => None,
        }
    }

    fn wanted(self) -> &'static str {
        match self {
            Self::Key | Self::Tower => "an integer or text",
            Self::Number => "a number",
            Self::Time => "a timestamp",
            Self::Text => "text",
        }
    }
}

/// How a function is called.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Usage {
    pub name: &'static str,
    pub parameters: &'static [Parameter],
    /// How many of the last parameters may be left out.
    pub optional: usize,
    pub documentation: Option<&'static Documentation>,
}

impl Usage {
    pub fn coerce(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        let syntax = self.documentation.map_or(self.name, |page| &page.syntax_example);
        if given.len() > self.parameters.len() || given.len() + self.optional < self.parameters.len() {
            return plan_err!("wrong number of arguments; write {syntax}");
        }
        let coerce = |(number, (parameter, given)): (usize, (&Parameter, &DataType))| match parameter.coerce(given) {
            Some(coerced) => Ok(coerced),
            None => plan_err!("argument {number} of {syntax} must be {}, not {given}", parameter.wanted()),
        };
        (1..).zip(self.parameters.iter().zip(given)).map(coerce).collect()
    }
}

/// The same in every process of a cluster, which all run one version.
#[inline(always)]
pub(crate) fn fingerprint(text: &str) -> u64 {
    let mut hasher = std::hash::BuildHasher::build_hasher(&foldhash::quality::FixedState::with_seed(0));
    match (text.as_bytes().first_chunk(), text.as_bytes().last_chunk()) {
        // As long as an MD5 in hexadecimal. Two overlapping blocks are quicker than a slice.
        (Some(first), Some(last)) if (17..=32).contains(&text.len()) => {
            hasher.write_u128(u128::from_le_bytes(*first));
            hasher.write_u128(u128::from_le_bytes(*last));
        }
        _ => hasher.write(text.as_bytes()),
    }
    // Texts of different lengths can fold to the same words, so the length goes in separately.
    hasher.write_usize(text.len());
    hasher.finish()
}

/// A [`Parameter::Key`] column as 64 bits a row: the integer itself, or the text's fingerprint.
pub(crate) fn keys(column: &ArrayRef) -> ScalarBuffer<u64> {
    match column.data_type() {
        DataType::UInt64 => column.as_primitive::<UInt64Type>().values().clone(),
        DataType::Int64 => column.as_primitive::<Int64Type>().values().inner().clone().into(),
        _ => {
            let (texts, mut keys) = (column.as_string_view(), vec![0; column.len()]);
            Rows::with_value(column).for_each(
                #[inline(always)]
                |row| keys[row] = fingerprint(texts.value(row)),
            );
            keys.into()
        }
    }
}

/// A [`Parameter::Key`] column as text.
pub(crate) fn texts(column: &ArrayRef) -> Result<StringViewArray> {
    Ok(cast(column, &DataType::Utf8View)?.as_string_view().clone())
}

/// A [`Parameter::Number`] column.
pub(crate) fn numbers(column: &ArrayRef) -> &[f64] {
    column.as_primitive::<Float64Type>().values()
}

/// An optional column of weights, which are 1 when it is left out.
pub(crate) fn weights(column: Option<&ArrayRef>) -> impl Fn(usize) -> f64 + '_ {
    let values = column.map(numbers);
    move |row| values.map_or(1.0, |values| values[row])
}

/// Whether a position is finite. A latitude beyond the poles is an error.
#[inline(always)]
pub(crate) fn is_position(lon: f64, lat: f64) -> Result<bool> {
    if lat.is_finite() && lat.abs() > 90.0 {
        return Err(beyond_the_poles());
    }
    Ok(lon.is_finite() && lat.is_finite())
}

#[cold]
fn beyond_the_poles() -> DataFusionError {
    exec_datafusion_err!("a latitude lies outside -90 to 90; give degrees, with the longitude first")
}
