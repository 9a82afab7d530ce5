//! Undoes what editors and web pages do to a configuration, where only one thing can be meant.

use serde::de::DeserializeOwned;
use unicode_normalization::UnicodeNormalization;

use crate::base::text::{decode_text, is_other_script};
use crate::base::warnings::warning;

/// Enough for a slip on every line of a long file.
const MOST_REPAIRS: usize = 500;

/// The text, mended until it is a `T` or has a fault that needs its author. Lines keep their numbers.
pub fn mended<T: DeserializeOwned>(bytes: &[u8]) -> String {
    if is_other_script(bytes) {
        warning!("the configuration is not in UTF-8, so names in it may be misread; save it as UTF-8");
    }
    let text = decode_text(bytes).replace("\r\n", "\n").replace('\r', "\n");
    let mut text: String = text.split_inclusive('\n').map(|it| if it.starts_with("```") { "\n" } else { it }).collect();
    for _ in 0..MOST_REPAIRS {
        match toml::from_str::<T>(&text).err().and_then(|error| repair(&text, &error)) {
            Some(better) if better != text => text = better,
            _ => break,
        }
    }
    text
}

fn repair(text: &str, error: &toml::de::Error) -> Option<String> {
    let (span, message) = (error.span()?, error.message());
    let found = text.get(span.clone())?.trim_matches(['"', '\'']);
    let with = |replacement: &str| Some([&text[..span.start], replacement, &text[span.end..]].concat());
    if message.starts_with("unknown variant") {
        let plain = found.nfkc().collect::<String>().to_lowercase().replace([' ', '-'], "_");
        // serde quotes the offending word first, then the valid ones.
        let mut valid = message.split('`').skip(3).step_by(2);
        return with(&format!("\"{}\"", valid.find(|word| *word == plain.trim_matches(['.', '_']))?));
    }
    if message.starts_with("invalid type: string") {
        let is_literal = matches!(found, "true" | "false") || found.parse::<f64>().is_ok_and(f64::is_finite);
        let wanted = message.rsplit_once("expected ")?.1;
        let wants_one = ["f64", "u8", "u16", "u32", "u64", "usize", "i32", "i64", "boolean"];
        return with(found).filter(|_| is_literal && wants_one.iter().any(|kind| wanted.ends_with(kind)));
    }
    let start = text[..span.start].rfind('\n').map_or(0, |end| end + 1);
    let end = text[start..].find('\n').map_or(text.len(), |length| start + length);
    Some([&text[..start], &with_plain_blanks(&text[start..end]), &text[end..]].concat())
}

/// Outside quotes, a no-break space becomes a space.
fn with_plain_blanks(line: &str) -> String {
    let mut open = None;
    let plain = |character: char| {
        match open {
            None if character.is_whitespace() || character == '\u{200B}' => return ' ',
            None if matches!(character, '"' | '\'') => open = Some(character),
            Some(quote) if quote == character => open = None,
            _ => {}
        }
        character
    };
    line.chars().map(plain).collect()
}
