//! Names, whatever their case, accents, padding and punctuation.

use std::borrow::Cow;
use std::collections::HashSet;

use itertools::Itertools;
use unicode_normalization::UnicodeNormalization;

use crate::config::source::{Column, Columns};

/// With each letter and its accent as one character, which macOS writes as two.
pub fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { text.nfc().collect::<String>().into() }
}

/// What `Thiès`, `THIES` and `thies` have in common. Hyphens count as blanks, and all apostrophes as one.
///
/// The vowel signs of Indic scripts and Thai are no accents, so they stay.
pub fn fold(name: &str) -> String {
    let mut folded = String::with_capacity(name.len());
    for letter in name.replace('´', "'").nfkd().flat_map(char::to_lowercase) {
        match letter {
            // Accents, then the optional vowels and the hamza of Arabic, and its stretching stroke.
            '\u{300}'..='\u{36F}' | '\u{64B}'..='\u{65F}' | '\u{640}' => {}
            'ß' => folded.push_str("ss"),
            'æ' => folded.push_str("ae"),
            'œ' => folded.push_str("oe"),
            'ø' => folded.push('o'),
            'đ' | 'ð' | 'ɗ' => folded.push('d'),
            'ł' => folded.push('l'),
            'ı' => folded.push('i'),
            'ς' => folded.push('σ'),
            '’' | '‘' | 'ʼ' | 'ʻ' | '`' => folded.push('\''),
            '-' | '‐' | '–' => folded.push(' '),
            other => folded.push(other),
        }
    }
    folded.split_whitespace().join(" ")
}

/// What `Site ID`, `site_id` and ` SITEID` have in common.
pub fn loose(name: &str) -> String {
    fold(name).chars().filter(|c| c.is_alphanumeric()).collect()
}

/// The positions of the closest spellings of `name`; more than one is an ambiguity.
pub fn positions<S: AsRef<str>>(names: &[S], name: &str) -> Vec<usize> {
    let spellings: [fn(&str) -> String; 3] = [|name| name.trim().to_owned(), |name| name.trim().to_lowercase(), loose];
    let matches = spellings.iter().map(|spell| {
        let sought = spell(name);
        names.iter().positions(|other| !sought.is_empty() && spell(other.as_ref()) == sought).collect_vec()
    });
    matches.into_iter().find(|found| !found.is_empty()).unwrap_or_default()
}

/// The names that a caller looks for, by which a header is told from a title.
pub struct Wanted(HashSet<String>);

impl Wanted {
    pub fn new(columns: &Columns, known: &[&str]) -> Self {
        let mapped = columns.values().filter_map(|column| match column {
            Column::Name(name) => Some(name.as_str()),
            Column::Expression { .. } => None,
        });
        Self(mapped.chain(known.iter().copied()).map(loose).filter(|name| !name.is_empty()).collect())
    }

    pub fn count_in<S: AsRef<str>>(&self, row: &[S]) -> usize {
        row.iter().map(|cell| loose(cell.as_ref())).filter(|cell| self.0.contains(cell)).unique().count()
    }
}

/// For messages: a few names, each cut short.
pub fn listed<S: AsRef<str>>(names: &[S]) -> String {
    crate::base::words::first_of(25, names.iter().map(|name| excerpt(name.as_ref())))
}

/// Users' text in a message: short, and on one line.
pub fn excerpt(text: &str) -> String {
    let shown: String = text.chars().take(40).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.chars().nth(40).is_some() { shown + "…" } else { shown }
}
