//! Stata's `.dta` files. A labelled value is read as its number, and `.a` to `.z` as missing.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use datafusion::arrow::array::{
    ArrayRef, Float32Builder, Float64Array, Float64Builder, Int8Builder, RecordBatch, StringArray,
    TimestampMillisecondArray,
};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use dta::stata::dta::byte_order::ByteOrder;
use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::long_string_ref::LongStringRef;
use dta::stata::dta::release::Release;
use dta::stata::dta::value::Value;
use dta::stata::dta::variable_type::VariableType;
use dta::stata::temporal::TemporalKind;
use encoding_rs::WINDOWS_1252;

use super::bytes::TextDecoder;
use super::cursor::Cursor;
use super::grid::Grid;
use super::labels::Labels;
use crate::config::source::TableSource;

/// Stata counts time from 1960.
const DAYS_TO_1970: f64 = 3653.0;
const DAY_MILLIS: f64 = 86_400_000.0;

/// Since Stata 13 a file opens with a tag; before, with its release, its byte order and a 1.
pub fn recognises(start: &[u8]) -> bool {
    start.starts_with(b"<stata_dta>") || matches!(start, [102..=116, 1 | 2, 1, ..])
}

pub fn read(name: &str, content: &[u8], source: &TableSource) -> Result<Grid> {
    let mut decoder = TextDecoder::new(source.encoding.map(|stated| stated.0));
    let grid = decode(content, &mut decoder).context("this Stata file is damaged or cut short")?;
    decoder.warn_of_doubt(name);
    Ok(grid)
}

fn decode(mut content: &[u8], decoder: &mut TextDecoder) -> Result<Grid> {
    let size = content.len();
    // A file does not say what its text is in. This code page takes any byte and gives it back, for us to decide.
    let schema = DtaReader::new().encoding(WINDOWS_1252).from_reader(&mut content).read_header()?;
    let header = schema.header().clone();
    ensure!((1..size / 20).contains(&(header.variable_count() as usize)), "its count of variables is wrong");
    let mut characteristics = schema.read_schema()?;
    characteristics.skip_to_end()?;
    let mut records = characteristics.into_record_reader()?;
    let variables = records.schema().variables().to_vec();
    let mut columns: Vec<_> = variables.iter().map(|variable| Values::of(variable.variable_type())).collect();
    while let Some(record) = records.read_record()? {
        columns.iter_mut().zip(record.values()).for_each(|(column, value)| column.push(value, decoder));
    }
    drop(records);
    // The crate would take as much memory for the rest as a damaged length asks for.
    let mut rest = Cursor::new(content, header.byte_order() == ByteOrder::BigEndian);
    let long_texts = long_texts(&mut rest, header.release(), decoder).context("in its long texts")?;
    let label_sets = label_sets(&mut rest, header.release(), decoder).context("in its value labels")?;
    let long_text = |key: &LongStringRef| long_texts.get(&(key.variable(), key.observation())).cloned();
    let (mut arrays, mut labels) = (Vec::new(), HashMap::new());
    for (variable, column) in variables.iter().zip(columns) {
        let name = recoded(variable.name(), decoder);
        let set = label_sets.get(&recoded(variable.value_label_name(), decoder));
        labels.extend(set.map(|set| (name.clone(), set.clone())));
        arrays.push((name, with_time_format(column.finish(long_text), variable.format())?));
    }
    Ok(Grid { labels, ..Grid::from_batch(&RecordBatch::try_from_iter(arrays)?)? })
}

fn recoded(text: &str, decoder: &mut TextDecoder) -> String {
    decoder.decode(&WINDOWS_1252.encode(text).0)
}

fn up_to_zero(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default()
}

/// By variable and observation.
fn long_texts(
    file: &mut Cursor<'_>,
    release: Release,
    decoder: &mut TextDecoder,
) -> Option<HashMap<(u32, u64), String>> {
    let mut texts = HashMap::new();
    file.passes("<strls>");
    while release.is_xml_like() && !file.passes("</strls>") {
        file.passes("GSO").then_some(())?;
        let key = (file.u32()?, file.unsigned(if release == Release::V117 { 4 } else { 8 })?);
        let (_kind, length) = (file.take(1)?, file.length()?);
        texts.insert(key, decoder.decode(up_to_zero(file.take(length)?)));
    }
    Some(texts)
}

/// By their names. Those of Stata 5 and older have another layout, and are not read.
fn label_sets(file: &mut Cursor<'_>, release: Release, decoder: &mut TextDecoder) -> Option<HashMap<String, Labels>> {
    let name_bytes = match release {
        _ if release < Release::V108 => return Some(HashMap::new()),
        Release::V108 => 9,
        _ if release < Release::V118 => 33,
        _ => 129,
    };
    let is_tagged = release.is_xml_like();
    let mut sets = HashMap::new();
    file.passes("<value_labels>");
    // Some writers end an untagged file with a few spare bytes.
    while if is_tagged { !file.passes("</value_labels>") } else { file.rest().len() > 4 + name_bytes } {
        (!is_tagged || file.passes("<lbl>")).then_some(())?;
        let (_length, name, _padding) = (file.length()?, file.take(name_bytes)?, file.take(3)?);
        let (count, text_bytes) = (file.length()?, file.length()?);
        let [mut starts, mut values] =
            [file.take(4 * count)?, file.take(4 * count)?].map(|it| Cursor::new(it, file.big_endian));
        let text = file.take(text_bytes)?;
        let label =
            |_| Some(((values.u32()? as i32).to_string(), decoder.decode(up_to_zero(text.get(starts.length()?..)?))));
        let labels = Labels::new((0..count).map(label).collect::<Option<Vec<_>>>()?);
        sets.insert(decoder.decode(up_to_zero(name)), labels);
        file.passes("</lbl>");
    }
    Some(sets)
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

    fn push(&mut self, value: &Value, decoder: &mut TextDecoder) {
        match (self, value) {
            (Self::Bytes(column), Value::Byte(value)) => column.append_option(value.present()),
            (Self::Singles(column), Value::Int(value)) => column.append_option(value.present().map(f32::from)),
            (Self::Singles(column), Value::Float(value)) => column.append_option(value.present()),
            (Self::Doubles(column), Value::Long(value)) => column.append_option(value.present().map(f64::from)),
            (Self::Doubles(column), Value::Double(value)) => column.append_option(value.present()),
            (Self::Texts(column), Value::String(text)) => column.push(recoded(text, decoder)),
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
