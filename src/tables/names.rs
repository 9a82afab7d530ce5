//! Column names, whatever their case, padding and punctuation.

use std::collections::HashSet;

use itertools::Itertools;

use crate::config::source::{Column, Columns};

/// What `Site ID`, `site_id` and ` SITEID` have in common.
pub fn loose(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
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
