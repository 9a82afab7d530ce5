//! One spelling for an identifier, whatever type it was stored in.

use std::fmt::Write;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, ArrowPrimitiveType, AsArray, BinaryViewArray, PrimitiveArray, StringViewArray, StringViewBuilder,
};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type, Int32Type, Int64Type, UInt64Type};
use datafusion::common::Result;

/// Whether trimmed text is one of the usual ways to write "no value". `Nan` and `Na` are places.
#[inline]
pub fn is_missing(text: &str) -> bool {
    matches!(text, "" | "." | "NA" | "\\N" | "N/A" | "n/a" | "NaN" | "nan" | "NULL" | "null" | "Null" | "#N/A")
}

/// Without padding, quotes or the `.0` of a float; `None` if missing. Leading zeros stay.
#[inline]
pub fn clean_identifier(text: &str) -> Option<&str> {
    if is_plainly_clean(text.as_bytes()) { Some(text) } else { trimmed(text) }
}

/// Holds for nearly every hash and telephone number, and has no branch that their characters would decide.
#[inline(always)]
fn is_plainly_clean(text: &[u8]) -> bool {
    let &[first, .., a, b, c, last] = text else { return false };
    let is_bare = |byte: u8| (b'0'..=b'z').contains(&byte);
    let may_be_float = (last == b'0') & ((a == b'.') | (b == b'.') | (c == b'.') | ([a, b, c] == *b"000"));
    is_bare(first) & is_bare(last) & !may_be_float
}

fn trimmed(text: &str) -> Option<&str> {
    let text = text.trim_matches(|c: char| c.is_whitespace() || c == '"');
    if is_missing(text) {
        return None;
    }
    let last_significant = text.bytes().rposition(|byte| byte != b'0').unwrap_or(0);
    if text.as_bytes()[last_significant] == b'.' && last_significant + 1 < text.len() {
        let whole = &text[..last_significant];
        let digits = whole.strip_prefix('-').unwrap_or(whole);
        if !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return Some(whole);
        }
    }
    Some(text)
}

/// A column of any flat type as clean identifiers. Text that is clean already is not copied.
pub fn identifiers(array: &ArrayRef) -> Result<StringViewArray> {
    use DataType::*;
    Ok(match array.data_type() {
        Null => StringViewArray::new_null(array.len()),
        Utf8View => from_text(array.as_string_view()),
        Int32 => from_integers(array.as_primitive::<Int32Type>()),
        Int64 => from_integers(array.as_primitive::<Int64Type>()),
        UInt64 => from_integers(array.as_primitive::<UInt64Type>()),
        Float64 => from_floats(array.as_primitive::<Float64Type>()),
        BinaryView => from_bytes(array.as_binary_view()),
        Int8 | Int16 | UInt8 | UInt16 | UInt32 => identifiers(&cast(array, &Int64)?)?,
        Float16 | Float32 => identifiers(&cast(array, &Float64)?)?,
        Binary | LargeBinary => identifiers(&cast(array, &BinaryView)?)?,
        FixedSizeBinary(_) => identifiers(&cast(array, &Binary)?)?,
        Dictionary(..) => {
            let cleaned = super::through_dictionary(array, &mut |values| Ok(Arc::new(identifiers(values)?)))?;
            cleaned.as_string_view().clone()
        }
        _ => identifiers(&cast(array, &Utf8View)?)?,
    })
}

fn from_text(texts: &StringViewArray) -> StringViewArray {
    let is_clean = |text: &str| clean_identifier(text).is_some_and(|clean| clean.len() == text.len());
    if (0..texts.len()).all(|row| texts.is_null(row) || is_clean(texts.value(row))) {
        return texts.clone();
    }
    texts.iter().map(|text| text.and_then(clean_identifier)).collect()
}

fn from_integers<T: ArrowPrimitiveType<Native: itoa::Integer>>(numbers: &PrimitiveArray<T>) -> StringViewArray {
    let mut texts = StringViewBuilder::with_capacity(numbers.len());
    let mut digits = itoa::Buffer::new();
    for number in numbers {
        texts.append_option(number.map(|number| digits.format(number)));
    }
    texts.finish()
}

fn from_floats(numbers: &PrimitiveArray<Float64Type>) -> StringViewArray {
    let mut texts = StringViewBuilder::with_capacity(numbers.len());
    let mut digits = itoa::Buffer::new();
    for number in numbers {
        match number.filter(|number| number.is_finite()) {
            Some(whole) if whole as i64 as f64 == whole => texts.append_value(digits.format(whole as i64)),
            other => texts.append_option(other.map(|number| number.to_string())),
        }
    }
    texts.finish()
}

/// Hive and Impala store text as plain bytes; bytes that are no text are a hash, and become hexadecimal.
fn from_bytes(values: &BinaryViewArray) -> StringViewArray {
    let mut texts = StringViewBuilder::with_capacity(values.len());
    let mut hexadecimal = String::new();
    for value in values {
        let bytes = value.unwrap_or_default();
        match std::str::from_utf8(bytes) {
            Ok(text) if !text.bytes().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()) => {
                texts.append_option(clean_identifier(text));
            }
            _ => {
                hexadecimal.clear();
                for byte in bytes {
                    let _ = write!(hexadecimal, "{byte:02x}");
                }
                texts.append_value(&hexadecimal);
            }
        }
    }
    texts.finish()
}
