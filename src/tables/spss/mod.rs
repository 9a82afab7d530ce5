//! SPSS's `.sav` and `.zsav` files. A labelled value is read as its number, and one declared missing as missing.

mod dictionary;

use std::borrow::Cow;
use std::io::Read;
use std::sync::Arc;

use anyhow::{Context, Result};
use datafusion::arrow::array::{
    ArrayRef, Date32Array, Float64Array, Int8Array, RecordBatch, StringArray, TimestampMillisecondArray,
};

use self::dictionary::{Dictionary, Variable};
use super::bytes::{MAX_BYTES, TextDecoder, check_size};
use super::cursor::Cursor;
use super::grid::Grid;
use super::labels::Labels;
use crate::config::source::TableSource;

const DAMAGED: &str = "this SPSS file is damaged or cut short";
const SYSTEM_MISSING: f64 = f64::MIN;
/// SPSS counts seconds from the start of the Gregorian calendar.
const SECONDS_TO_1970: f64 = 12_219_379_200.0;
const DATE_FORMATS: [u8; 8] = [20, 23, 24, 28, 29, 30, 38, 39];
const TIME_FORMATS: [u8; 2] = [22, 41];

pub fn read(name: &str, content: &[u8], source: &TableSource) -> Result<Grid> {
    let mut file = Cursor::new(content, false);
    let dictionary = Dictionary::read(&mut file).context(DAMAGED)?;
    let big_endian = file.big_endian;
    let data = if dictionary.compression == 2 { inflate(file, content)?.into() } else { Cow::from(file.rest()) };
    // Files that were made outside SPSS often name one of these two, whatever they hold.
    let declared = dictionary.encoding.filter(|&it| it != encoding_rs::UTF_8 && it != encoding_rs::WINDOWS_1252);
    let mut decoder = TextDecoder::new(source.encoding.map(|stated| stated.0).or(declared));
    let columns = columns(&dictionary, Cursor::new(&data, big_endian), &mut decoder).context(DAMAGED)?;
    let names: Vec<_> = dictionary.variables.iter().map(|variable| decoder.decode(variable.name)).collect();
    let mut grid = Grid::from_batch(&RecordBatch::try_from_iter(names.iter().zip(columns)).context(DAMAGED)?)?;
    for (name, variable) in names.into_iter().zip(&dictionary.variables).filter(|it| !it.1.labels.is_empty()) {
        let label = |&(value, label): &(&[u8], &[u8])| {
            let code = match variable.width {
                0 => Cursor::new(value, big_endian).f64().unwrap_or_default().to_string(),
                _ => decoder.decode(value.trim_ascii()),
            };
            (code, decoder.decode(label))
        };
        grid.labels.insert(name, Labels::new(variable.labels.iter().map(label)));
    }
    decoder.warn_of_doubt(name);
    Ok(grid)
}

/// Three positions, then one zlib stream after another up to the second of them.
fn inflate(mut file: Cursor<'_>, content: &[u8]) -> Result<Vec<u8>> {
    let mut blocks = || {
        let [_, end, _] = [file.u64()?, file.u64()?, file.u64()?];
        content.get(content.len() - file.rest().len()..usize::try_from(end).ok()?)
    };
    let (mut blocks, mut plain) = (blocks().context(DAMAGED)?, Vec::new());
    while !blocks.is_empty() {
        let room = MAX_BYTES + 1 - plain.len() as u64;
        flate2::bufread::ZlibDecoder::new(&mut blocks).take(room).read_to_end(&mut plain).context(DAMAGED)?;
        check_size(plain.len() as u64)?;
    }
    Ok(plain)
}

fn columns(dictionary: &Dictionary<'_>, data: Cursor<'_>, decoder: &mut TextDecoder) -> Option<Vec<ArrayRef>> {
    let mut columns: Vec<_> = dictionary.variables.iter().map(Values::of).collect();
    let mut slots = Slots { data, codes: &[], dictionary };
    let (mut record, mut count) = (Vec::new(), 0);
    while dictionary.records != Some(count) || count == 0 {
        record.clear();
        record.extend(slots.by_ref().take(dictionary.slots).flatten());
        if record.is_empty() && dictionary.records.is_none_or(|stated| stated == 0) {
            break;
        }
        let record = record.get(..8 * dictionary.slots)?;
        for (variable, column) in dictionary.variables.iter().zip(&mut columns) {
            match column {
                Values::Texts(texts) => texts.push(text(variable, record).map(|bytes| decoder.decode(&bytes))),
                _ => column.push(number(variable, Cursor::new(&record[8 * variable.segments[0]..], data.big_endian))),
            }
        }
        count += 1;
    }
    Some(columns.into_iter().zip(&dictionary.variables).map(|(column, it)| column.finish(it.format)).collect())
}

fn number(variable: &Variable<'_>, mut slot: Cursor<'_>) -> Option<f64> {
    slot.f64().filter(|it| *it > SYSTEM_MISSING && !variable.missing_numbers.iter().any(|range| range.contains(it)))
}

fn text(variable: &Variable<'_>, record: &[u8]) -> Option<Vec<u8>> {
    let segments = variable.segments.iter().flat_map(|&slot| record[8 * slot..].iter().take(255));
    let bytes: Vec<u8> = segments.take(variable.width).copied().take_while(|&byte| byte != 0).collect();
    Some(bytes.trim_ascii_end()).filter(|text| !variable.missing_texts.contains(text)).map(<[u8]>::to_vec)
}

/// The data, eight bytes at a time. In a compressed file, eight codes say what the next eight slots hold.
struct Slots<'a> {
    data: Cursor<'a>,
    codes: &'a [u8],
    dictionary: &'a Dictionary<'a>,
}

impl Iterator for Slots<'_> {
    type Item = [u8; 8];

    fn next(&mut self) -> Option<[u8; 8]> {
        while self.dictionary.compression != 0 {
            if self.codes.is_empty() {
                self.codes = self.data.take(8)?;
            }
            let number = match *self.codes.split_off_first()? {
                0 => continue,
                252 => return None,
                253 => break,
                254 => return Some([b' '; 8]),
                255 => SYSTEM_MISSING,
                code => f64::from(code) - self.dictionary.bias,
            };
            return Some(if self.data.big_endian { number.to_be_bytes() } else { number.to_le_bytes() });
        }
        self.data.take(8)?.try_into().ok()
    }
}

/// Household surveys have thousands of variables of small codes, so numbers are kept narrow while they can be.
enum Values {
    Codes(Vec<Option<i8>>),
    /// NaN is missing.
    Numbers(Vec<f64>),
    Texts(Vec<Option<String>>),
}

impl Values {
    fn of(variable: &Variable<'_>) -> Self {
        match variable.width {
            0 if DATE_FORMATS.contains(&variable.format) || TIME_FORMATS.contains(&variable.format) => {
                Self::Numbers(Vec::new())
            }
            0 => Self::Codes(Vec::new()),
            _ => Self::Texts(Vec::new()),
        }
    }

    fn push(&mut self, number: Option<f64>) {
        match self {
            Self::Codes(codes) if number.is_none_or(|it| f64::from(it as i8) == it) => {
                codes.push(number.map(|it| it as i8));
            }
            Self::Codes(codes) => {
                *self = Self::Numbers(codes.iter().map(|it| it.map_or(f64::NAN, f64::from)).chain(number).collect());
            }
            Self::Numbers(numbers) => numbers.push(number.unwrap_or(f64::NAN)),
            Self::Texts(_) => {}
        }
    }

    fn finish(self, format: u8) -> ArrayRef {
        let numbers = match self {
            Self::Codes(codes) => return Arc::new(Int8Array::from(codes)),
            Self::Texts(texts) => return Arc::new(StringArray::from(texts)),
            Self::Numbers(numbers) => numbers.into_iter().map(|it| Some(it).filter(|it| !it.is_nan())),
        };
        // Up to the year 9999, past which a time cannot be written.
        let seconds = |number: Option<f64>| Some(number.filter(|it| (0.0..2.6e11).contains(it))? - SECONDS_TO_1970);
        if DATE_FORMATS.contains(&format) {
            Arc::new(numbers.map(|it| Some((seconds(it)? / 86_400.0).floor() as i32)).collect::<Date32Array>())
        } else if TIME_FORMATS.contains(&format) {
            Arc::new(numbers.map(|it| Some((seconds(it)? * 1e3).round() as i64)).collect::<TimestampMillisecondArray>())
        } else {
            Arc::new(numbers.collect::<Float64Array>())
        }
    }
}
