//! Stata's `.dta` files. A labelled value is read as its number.

use std::sync::Arc;

use anyhow::{Context, Result};
use datafusion::arrow::array::{
    ArrayRef, Float32Builder, Float64Array, Float64Builder, Int8Builder, RecordBatch, StringArray,
    TimestampMillisecondArray,
};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::long_string_ref::LongStringRef;
use dta::stata::dta::long_string_table::LongStringTable;
use dta::stata::dta::value::Value;
use dta::stata::dta::variable_type::VariableType;
use dta::stata::temporal::TemporalKind;

use super::grid::Grid;
use crate::config::source::TableSource;

/// Stata counts time from 1960.
const DAYS_TO_1970: f64 = 3653.0;
const DAY_MILLIS: f64 = 86_400_000.0;

/// Since Stata 13 a file opens with a tag; before, with its release, its byte order and a 1.
pub fn recognises(start: &[u8]) -> bool {
    start.starts_with(b"<stata_dta>") || matches!(start, [102..=116, 1 | 2, 1, ..])
}

pub fn read(content: &[u8], source: &TableSource) -> Result<Grid> {
    Grid::from_batch(&decode(content, source).context("this Stata file is damaged or cut short")?)
}

fn decode(content: &[u8], source: &TableSource) -> Result<RecordBatch> {
    let reader = source.encoding.map_or_else(DtaReader::new, |stated| DtaReader::new().encoding(stated.0));
    let mut characteristics = reader.from_reader(content).read_header()?.read_schema()?;
    characteristics.skip_to_end()?;
    let mut records = characteristics.into_record_reader()?;
    let variables = records.schema().variables().to_vec();
    anyhow::ensure!(!variables.is_empty(), "it has no variables");
    let mut columns: Vec<_> = variables.iter().map(|variable| Values::of(variable.variable_type())).collect();
    while let Some(record) = records.read_record()? {
        columns.iter_mut().zip(record.values()).for_each(|(column, value)| column.push(value));
    }
    let mut rest = records.into_long_string_reader()?;
    let mut long_texts = LongStringTable::for_reading();
    rest.read_remaining_into(&mut long_texts)?;
    let long_text = |key: &LongStringRef| Some(long_texts.get(key)?.data_str(rest.encoding())?.into_owned());
    let arrays = variables.iter().zip(columns).map(|(variable, column)| {
        Ok((variable.name(), with_time_format(column.finish(long_text), variable.format())?))
    });
    Ok(RecordBatch::try_from_iter(arrays.collect::<Result<Vec<_>>>()?)?)
}

/// Household surveys have thousands of variables of one byte, so numbers are kept narrow.
enum Values {
    Bytes(Int8Builder),
    Singles(Float32Builder),
    Doubles(Float64Builder),
    Texts(Vec<String>),
    LongTexts(Vec<LongStringRef>),
}

impl Values {
    fn of(kind: VariableType) -> Self {
        match kind {
            VariableType::Byte => Self::Bytes(Int8Builder::with_capacity(0)),
            VariableType::Int | VariableType::Float => Self::Singles(Float32Builder::with_capacity(0)),
            VariableType::Long | VariableType::Double => Self::Doubles(Float64Builder::with_capacity(0)),
            VariableType::FixedString(_) => Self::Texts(Vec::new()),
            VariableType::LongString => Self::LongTexts(Vec::new()),
        }
    }

    fn push(&mut self, value: &Value) {
        match (self, value) {
            (Self::Bytes(column), Value::Byte(value)) => column.append_option(value.present()),
            (Self::Singles(column), Value::Int(value)) => column.append_option(value.present().map(f32::from)),
            (Self::Singles(column), Value::Float(value)) => column.append_option(value.present()),
            (Self::Doubles(column), Value::Long(value)) => column.append_option(value.present().map(f64::from)),
            (Self::Doubles(column), Value::Double(value)) => column.append_option(value.present()),
            (Self::Texts(column), Value::String(text)) => column.push(text.to_string()),
            (Self::LongTexts(column), Value::LongStringRef(key)) => column.push(*key),
            // Values are decoded by their variable's type.
            _ => {}
        }
    }

    fn finish(self, long_text: impl Fn(&LongStringRef) -> Option<String>) -> ArrayRef {
        match self {
            Self::Bytes(mut column) => Arc::new(column.finish()),
            Self::Singles(mut column) => Arc::new(column.finish()),
            Self::Doubles(mut column) => Arc::new(column.finish()),
            Self::Texts(column) => Arc::new(StringArray::from(column)),
            Self::LongTexts(keys) => Arc::new(keys.iter().map(long_text).collect::<StringArray>()),
        }
    }
}

/// Only its display format tells a date from a number.
fn with_time_format(values: ArrayRef, format: &str) -> Result<ArrayRef> {
    let unit_millis = match TemporalKind::from_format(format).filter(|_| values.data_type().is_numeric()) {
        Some(TemporalKind::Date) => DAY_MILLIS,
        Some(TemporalKind::DateTime | TemporalKind::DateTimeLeap) => 1.0,
        _ => return Ok(values),
    };
    let numbers = Float64Array::from(cast(&values, &DataType::Float64)?.to_data());
    let times: TimestampMillisecondArray =
        numbers.unary(|time| (time * unit_millis - DAYS_TO_1970 * DAY_MILLIS) as i64);
    Ok(if unit_millis == DAY_MILLIS { cast(&times, &DataType::Date32)? } else { Arc::new(times) })
}
