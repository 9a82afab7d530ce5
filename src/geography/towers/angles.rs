//! Coordinates in degrees, minutes and seconds, or with a letter for the hemisphere.

use anyhow::{Result, bail};
use itertools::Itertools;

use crate::tables::Table;
use crate::tables::names::excerpt;
use crate::tables::numbers::{Written, parse};

#[derive(Clone, Copy, Debug, PartialEq)]
struct Angle {
    degrees: f64,
    hemisphere: Option<char>,
}

/// The column `lon` or `lat` in degrees, however it is written.
pub fn degrees(table: &Table, column: &str) -> Result<Vec<Option<f64>>> {
    let texts = table.texts(column)?;
    if !texts.iter().flatten().any(|text| parse(text) == Written::Other && angle(text).is_some()) {
        return table.numbers(column);
    }
    let angles = texts.iter().map(|text| text.as_deref().and_then(angle)).collect_vec();
    let letters = angles.iter().flatten().filter_map(|it| it.hemisphere).unique().collect_vec();
    let (negative, positive) = match column {
        // O is Ouest or Oeste, but Ost in a column that writes W for the west.
        "lon" if letters.contains(&'W') => ("W", "EOL"),
        "lon" => ("O", "EL"),
        _ => ("S", "N"),
    };
    let signed = |(row, (text, angle)): (usize, (&Option<String>, Option<Angle>))| {
        let Some(text) = text.as_deref().filter(|text| parse(text) != Written::Undefined) else { return Ok(None) };
        let fault = match angle {
            Some(Angle { degrees, hemisphere: None }) => return Ok(Some(degrees)),
            Some(Angle { degrees, hemisphere: Some(letter) }) if negative.contains(letter) => {
                return Ok(Some(-degrees.abs()));
            }
            Some(Angle { degrees, hemisphere: Some(letter) }) if !positive.contains(letter) => {
                format!("is {degrees:.0}° {letter}; if longitude and latitude are swapped, swap them in `columns`")
            }
            Some(Angle { degrees, .. }) if degrees >= 0.0 => return Ok(Some(degrees)),
            _ => "is no coordinate; write it as -15.875 or as 15°52'30\"W".to_owned(),
        };
        bail!("{}: `{}` in column `{column}` {fault}", table.place(row), excerpt(text))
    };
    texts.iter().zip(angles).enumerate().map(signed).collect()
}

fn angle(text: &str) -> Option<Angle> {
    // In `15d52m30s` the last letter is the seconds', not the south's.
    let text = if text.contains('m') { text.replacen('s', "\"", 1) } else { text.to_owned() }.to_uppercase();
    let is_letter = |letter: char| "NSEWOL".contains(letter);
    let hemisphere = text.chars().next().into_iter().chain(text.chars().last()).filter(|&it| is_letter(it));
    let hemisphere = hemisphere.at_most_one().ok()?;
    let text = text.strip_prefix(is_letter).or(text.strip_suffix(is_letter)).unwrap_or(&text).trim();
    let (sign, text) = text.strip_prefix(['-', '−']).map_or((1.0, text.trim_start_matches('+')), |rest| (-1.0, rest));
    let is_mark = |mark: char| mark.is_whitespace() || "°º˚'\"′″’”´:DM".contains(mark);
    let parts = text.split(is_mark).filter(|part| !part.is_empty()).map(|part| part.replace(',', "."));
    let number = |part: String| part.bytes().all(|it| it == b'.' || it.is_ascii_digit()).then(|| part.parse().ok())?;
    let parts: Vec<f64> = parts.map(number).collect::<Option<_>>()?;
    let (_, leading) = parts.split_last().filter(|_| parts.len() <= 3)?;
    // Rounding makes seconds of exactly 60.
    let is_regular = leading.iter().all(|part| part.fract() == 0.0) && parts[1..].iter().all(|&part| part <= 60.0);
    let degrees = parts.iter().rev().fold(0.0, |smaller, part| part + smaller / 60.0);
    is_regular.then_some(Angle { degrees: sign * degrees, hemisphere })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_to_write_an_angle() {
        for text in ["15°52'30\"W", "W 15 52 30", "15º 52’ 30,0” w", "15°52.5'W", "15.875W", "15d52m30sW", "15:52:30 W"]
        {
            assert_eq!(angle(text), Some(Angle { degrees: 15.875, hemisphere: Some('W') }), "{text}");
        }
        for (text, degrees) in [("-0°30'", -0.5), ("15d52m30s", 15.875), ("15,875°", 15.875), ("15°52'30''", 15.875)]
        {
            assert_eq!(angle(text), Some(Angle { degrees, hemisphere: None }), "{text}");
        }
        for text in ["15°72'", "15.5°30'", "N15S", "W", "unknown", "1 2 3 4", "1e5"] {
            assert_eq!(angle(text), None, "{text}");
        }
    }
}
