//! Matches the identifiers of one file with those of another.

use std::borrow::Cow;

use foldhash::HashMap;

use super::{clean_identifier, is_grouped, is_thousands_mark};

/// Finds identifiers however they were respelled (`01320102`, `1320102`, `1,320,102`), unless that is ambiguous.
#[derive(Clone, Debug, Default)]
pub struct IdIndex {
    exact: HashMap<String, usize>,
    /// `None` where distinct identifiers share the loose spelling.
    loose: HashMap<String, Option<usize>>,
}

impl IdIndex {
    pub fn new<S: AsRef<str>>(ids: &[S]) -> Self {
        let mut index = Self::default();
        for (position, id) in ids.iter().map(|id| tidy(id.as_ref())).enumerate() {
            if !index.exact.contains_key(id) {
                index.exact.insert(id.to_owned(), position);
                index.loose.entry(loose(id).into_owned()).and_modify(|shared| *shared = None).or_insert(Some(position));
            }
        }
        index
    }

    /// The position of the first identifier that matches.
    pub fn find(&self, id: &str) -> Option<usize> {
        let id = tidy(id);
        self.exact.get(id).copied().or_else(|| *self.loose.get(&*loose(id))?)
    }

    /// As [`Self::find`] for a whole column, in which `01` and `1` may be distinct too: these then match only exactly.
    pub fn find_all<S: AsRef<str>>(&self, ids: &[S]) -> Vec<Option<usize>> {
        let theirs = Self::new(ids);
        let find = |id: &str| match theirs.loose.get(&*loose(id)) {
            Some(Some(_)) => self.find(id),
            _ => self.exact.get(id).copied(),
        };
        ids.iter().map(|id| find(tidy(id.as_ref()))).collect()
    }
}

fn tidy(id: &str) -> &str {
    clean_identifier(id).unwrap_or(id)
}

/// Whether a spreadsheet has put its thousands separators into a whole number.
fn has_separators(id: &str) -> bool {
    let mark = id.chars().find(|&mark| mark == ',' || mark == '.' || is_thousands_mark(mark));
    mark.is_some_and(|mark| is_grouped(id, |other| other == mark))
}

/// Digits without leading zeros or thousands separators; other text in lower case.
fn loose(id: &str) -> Cow<'_, str> {
    if !id.is_empty() && id.bytes().all(|byte| byte.is_ascii_digit()) {
        Some(id.trim_start_matches('0')).filter(|rest| !rest.is_empty()).unwrap_or("0").into()
    } else if has_separators(id) {
        id.chars().filter(char::is_ascii_digit).collect::<String>().into()
    } else {
        id.to_lowercase().into()
    }
}
