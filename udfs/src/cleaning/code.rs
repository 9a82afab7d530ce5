//! An operator's codes, such as `1` or `MOC`, as our names.

use std::hash::Hash;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, MAX_INLINE_VIEW_LEN, StringViewArray, UInt8Array};
use datafusion::arrow::compute::{cast, take};
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::Result;
use foldhash::HashMap;

use super::{clean_identifier, identifiers};

/// Names with their codes, from text such as `call=call,voice,1;sms=sms,text,2`.
#[derive(Clone, Debug)]
pub struct Codes {
    names: Vec<String>,
    /// Each code with the position of its name. Where a code is listed twice, the first counts.
    codes: Vec<(String, u8)>,
}

impl Codes {
    pub fn parse(list: &str) -> Result<Self, String> {
        let mut parsed = Self { names: Vec::new(), codes: Vec::new() };
        for entry in list.split(';') {
            let (Some((name, codes)), Ok(position)) = (entry.split_once('='), u8::try_from(parsed.names.len())) else {
                return Err(format!("`{list}` is no list of codes; write it as 'call=1,voice;sms=2'"));
            };
            parsed.names.push(name.trim().to_owned());
            parsed.codes.extend(codes.split(',').filter_map(clean_identifier).map(|code| (code.to_owned(), position)));
        }
        Ok(parsed)
    }

    /// The name for a code, whatever its case and its padding with blanks or zeros.
    pub fn name_of(&self, code: &str) -> Option<&str> {
        self.position_of(code).map(|position| self.names[usize::from(position)].as_str())
    }

    fn position_of(&self, code: &str) -> Option<u8> {
        let code = clean_identifier(code)?;
        let find =
            |same: &dyn Fn(&str) -> bool| self.codes.iter().find(|(listed, _)| same(listed)).map(|found| found.1);
        find(&|listed| listed.eq_ignore_ascii_case(code)).or_else(|| match code.parse::<i64>() {
            Ok(number) => find(&|listed| listed.parse() == Ok(number)),
            Err(_) => find(&|listed| !listed.is_ascii() && listed.to_lowercase() == code.to_lowercase()),
        })
    }

    /// Whether all are short names that stand for themselves, as in a lake that is clean already.
    fn are_names(&self, texts: &StringViewArray) -> bool {
        let own = |name: &&String| name.len() <= MAX_INLINE_VIEW_LEN as usize && self.name_of(name) == Some(name);
        let names = StringViewArray::from_iter_values(self.names.iter().filter(own));
        let Some(&first) = names.views().first().filter(|_| texts.null_count() == 0) else { return false };
        let [a, b, c] = std::array::from_fn(|at| names.views().get(at).copied().unwrap_or(first));
        // Without an early exit inside a chunk, since the names come in no order.
        let is_name = |all, &view: &u128| all & ((view == a) | (view == b) | (view == c));
        texts.views().chunks(256).all(|views| views.iter().fold(true, is_name))
    }

    pub(super) fn names_of(&self, array: &ArrayRef) -> Result<ArrayRef> {
        let positions = match array.data_type() {
            DataType::Dictionary(..) => return super::through_dictionary(array, &mut |values| self.names_of(values)),
            DataType::Utf8View => {
                let texts = array.as_string_view();
                if self.are_names(texts) {
                    return Ok(array.clone());
                }
                by_distinct(array, texts.views(), |row| self.position_of(texts.value(row)))
            }
            DataType::Utf8 | DataType::LargeUtf8 => return self.names_of(&cast(array, &DataType::Utf8View)?),
            integer if integer.is_integer() => {
                let numbers = cast(array, &DataType::Int64)?;
                let values = numbers.as_primitive::<Int64Type>().values();
                by_distinct(&numbers, values, |row| self.position_of(&values[row].to_string()))
            }
            _ => return self.names_of(&(std::sync::Arc::new(identifiers(array)?) as ArrayRef)),
        };
        Ok(take(&StringViewArray::from_iter_values(&self.names), &positions, None)?)
    }
}

/// Looks each distinct key up once.
fn by_distinct<K: Copy + Eq + Hash>(
    array: &dyn Array,
    keys: &[K],
    look_up: impl Fn(usize) -> Option<u8>,
) -> UInt8Array {
    const FEW: usize = 4;
    // A column of codes nearly always has so few, and then needs neither a hash nor a branch.
    let (mut few, mut positions) = (Vec::<(K, u8)>::new(), Vec::new());
    for (row, &key) in keys.iter().enumerate().take(64).filter(|(row, _)| array.is_valid(*row)) {
        if few.len() < FEW && few.iter().all(|known| known.0 != key) {
            few.extend(look_up(row).map(|position| (key, position)));
        }
    }
    if array.null_count() == 0 {
        positions.resize(keys.len(), u8::MAX);
        for &(known, position) in &few {
            positions.iter_mut().zip(keys).for_each(|(found, key)| *found ^= u8::from(*key == known) * !position);
        }
    }
    if positions.len() == keys.len() && !positions.contains(&u8::MAX) {
        return positions.into();
    }
    let (mut known, nulls) = (HashMap::default(), array.nulls());
    let position = |(row, key): (usize, &K)| match nulls {
        Some(nulls) if nulls.is_null(row) => None,
        _ => *known.entry(*key).or_insert_with(|| look_up(row)),
    };
    keys.iter().enumerate().map(position).collect()
}
