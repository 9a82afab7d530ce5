//! Numbers as they are written: decimal points and commas, groups of thousands, percent signs.

use std::borrow::Cow;

use cellstat_udfs::cleaning::{is_grouped, is_thousands_mark};

use crate::config::source::DecimalMark;

pub const CURRENCIES: &str = "$€£¥₹₦₱₫₵৳₨฿";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Written {
    /// With the decimal mark that it shows to be in use, if any.
    Number(f64, Option<DecimalMark>),
    /// `1,234` or `1.234`.
    Either {
        mark: DecimalMark,
        as_decimals: f64,
        as_thousands: f64,
    },
    /// Infinity, a dash or a spreadsheet's error.
    Undefined,
    Other,
}

pub fn parse(text: &str) -> Written {
    if is_undefined(text) {
        return Written::Undefined;
    }
    let text = &*in_ascii(text);
    let written = match (read(text, '.', ','), read(text, ',', '.')) {
        (Some(point), Some(comma)) if point == comma => Written::Number(point, None),
        (Some(point), Some(comma)) if text.contains('.') => {
            Written::Either { mark: DecimalMark::Point, as_decimals: point, as_thousands: comma }
        }
        (Some(point), Some(comma)) => {
            Written::Either { mark: DecimalMark::Comma, as_decimals: comma, as_thousands: point }
        }
        (Some(point), None) => Written::Number(point, Some(DecimalMark::Point)),
        (None, Some(comma)) => Written::Number(comma, Some(DecimalMark::Comma)),
        (None, None) => Written::Other,
    };
    if matches!(written, Written::Number(number, _) if !number.is_finite()) { Written::Undefined } else { written }
}

/// The digits of other scripts, and the full-width forms of East Asian keyboards.
fn in_ascii(text: &str) -> Cow<'_, str> {
    /// Arabic, Persian, Devanagari, Bengali, Thai, Burmese and Khmer.
    const ZEROS: [u32; 7] = [0x660, 0x6F0, 0x966, 0x9E6, 0xE50, 0x1040, 0x17E0];
    let plain = |character: char| match u32::from(character) {
        code @ 0xFF01..=0xFF5E => char::from_u32(code - 0xFEE0),
        0x66B => Some('.'),
        0x66C => Some(' '),
        code => ZEROS.iter().find_map(|zero| char::from_digit(code.checked_sub(*zero)?, 10)),
    };
    if text.is_ascii() {
        text.into()
    } else {
        text.chars().map(|it| plain(it).unwrap_or(it)).collect::<String>().into()
    }
}

fn is_undefined(text: &str) -> bool {
    let unsigned = text.trim_start_matches(['-', '+']);
    matches!(text, "-" | "–" | "—" | ".." | "..." | "None" | "<NA>")
        || matches!(text.as_bytes(), [b'.', b'a'..=b'z'] | [b'#', b'A'..=b'Z', .., b'!' | b'?'])
        || ["inf", "infinity", "nan", "na"].iter().any(|word| unsigned.eq_ignore_ascii_case(word))
}

/// The number under one convention, in which groups of thousands must be regular.
fn read(text: &str, decimal: char, group: char) -> Option<f64> {
    let (text, percent) = text.strip_suffix('%').map_or((text, false), |rest| (rest.trim_end(), true));
    let (sign, text) = match text.strip_prefix(['-', '−']).or_else(|| text.strip_suffix('-')) {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let (mantissa, exponent) = match text.split_once(['e', 'E']) {
        Some((mantissa, _)) if mantissa.contains(group) => return None,
        Some((mantissa, exponent)) => (mantissa, exponent.parse::<i16>().ok()?),
        None => (text, 0),
    };
    let (whole, fraction) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
    let separates = |c: char| c == group || is_thousands_mark(c);
    if whole.contains(separates) && !is_grouped(whole, separates) && !(group == ',' && is_in_lakhs(whole)) {
        return None;
    }
    let whole = whole.replace(separates, "");
    if !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    format!("{sign}{whole}.{fraction}e{}", i32::from(exponent) - if percent { 2 } else { 0 }).parse().ok()
}

/// South Asia writes 12,34,567.
fn is_in_lakhs(whole: &str) -> bool {
    let lengths: Vec<_> = whole.split(',').map(str::len).collect();
    matches!(&lengths[..], [1 | 2, middle @ .., 3] if middle.iter().all(|&length| length == 2))
        && !whole.starts_with('0')
}

/// An identifier that a program took for a number: undoes `2367,0` and R's `1e+05`.
/// `None` for the likes of `6.08011E+14`, whose digits are lost.
#[inline]
pub fn restored_id(text: &str) -> Option<Cow<'_, str>> {
    if !text.bytes().skip(1).any(|byte| byte == b',' || byte == b'+') {
        return Some(text.into());
    }
    let whole = text.strip_suffix(",0").or(text.strip_suffix(",00"));
    if let Some(whole) = whole.filter(|whole| whole.parse::<u64>().is_ok()) {
        return Some(whole.into());
    }
    let scientific = text.contains('+').then(|| text.replace(',', ".").parse::<f64>().ok()).flatten();
    let Some(number) = scientific.filter(|number| number.fract() == 0.0) else { return Some(text.into()) };
    let whole = number.to_string();
    let rounded = text.split_once('E').is_some_and(|(mantissa, _)| mantissa.len() <= whole.len() && number >= 1e11);
    (!rounded && number < 2_f64.powi(53)).then(|| whole.into())
}

/// The one decimal mark that these numbers show, if they show one.
pub(super) fn shown_mark(marks: impl Iterator<Item = DecimalMark>) -> Option<DecimalMark> {
    marks.map(Some).reduce(|a, b| a.filter(|_| a == b))?
}

impl Written {
    pub(super) fn mark(&self) -> Option<DecimalMark> {
        if let Self::Number(_, mark) = self { *mark } else { None }
    }
}
