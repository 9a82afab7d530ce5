//! Sorts a lake's files into families whose names differ only in their dates and numbers.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::codes::Meaning;
use crate::storage::{Listed, glob_selector};

/// In a family's pattern, for the part that differs from file to file.
const ANY: &str = "\0";
const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const MOST_ALTERNATIVES: usize = 12;

pub struct Family<'a> {
    /// The folders above the first that differs, with a closing slash.
    pub top: String,
    pattern: String,
    pub files: Vec<&'a Listed>,
}

/// By their top folder.
pub fn sort(files: &[Listed]) -> BTreeMap<String, Vec<Family<'_>>> {
    let mut patterns = BTreeMap::<_, Vec<_>>::new();
    for file in files {
        patterns.entry(file.name.split('/').map(pattern).join("/")).or_default().push(file);
    }
    let mut tops = BTreeMap::<_, Vec<_>>::new();
    for (whole, files) in patterns {
        let fixed = whole.split(ANY).next().unwrap_or_default();
        let (top, pattern) = whole.split_at(fixed.rfind('/').map_or(0, |slash| slash + 1));
        tops.entry(top.to_owned()).or_default().push(Family { top: top.into(), pattern: pattern.into(), files });
    }
    tops
}

/// Of the name of one file or folder.
fn pattern(name: &str) -> String {
    if let Some((key, value)) = name.split_once('=') {
        return if Meaning::of_path(value) == Meaning::default() { format!("{key}={ANY}") } else { name.into() };
    }
    let mut pattern = String::new();
    for (_, word) in &name.chars().chunk_by(char::is_ascii_alphanumeric) {
        let word: String = word.collect();
        // Spark's names and our own go on in hexadecimal.
        let is_number = word.len() >= 4 && word.bytes().all(|byte| byte.is_ascii_hexdigit());
        for (is_digits, run) in &word.chars().chunk_by(char::is_ascii_digit) {
            let run: String = run.collect();
            if is_number || is_digits || MONTHS.contains(&&*run.to_lowercase()) {
                let joined = pattern.trim_end_matches(['-', '_', '.', ':', ' ', 'T', 'h']);
                match joined.ends_with(ANY) {
                    true => pattern.truncate(joined.len()),
                    false => pattern += ANY,
                }
            } else {
                pattern += &run;
            }
        }
    }
    pattern
}

impl Family<'_> {
    /// What the words of its path say of its rows.
    pub fn meaning(&self) -> Meaning {
        Meaning::of_path(&format!("{}{}", self.top, self.pattern))
    }

    /// From the top folder, the simplest glob that takes this family and no other of `all`.
    pub fn glob(&self, all: &[Listed]) -> Option<String> {
        let below = |file: &'_ Listed| file.name.strip_prefix(&self.top).map(str::to_owned);
        let (own, all) =
            (self.files.iter().filter_map(|it| below(it)).collect_vec(), all.iter().filter_map(below).collect_vec());
        let loose =
            ["*", "[0-9]*", "*[0-9]", "[0-9]*[0-9]"].map(|any| self.pattern.split(ANY).map(globset::escape).join(any));
        let by_digit =
            own.iter().map(|name| name.split(|c: char| c.is_ascii_digit()).map(globset::escape).join("[0-9]"));
        let exact = match &by_digit.unique().collect_vec()[..] {
            [one] => Some(one.clone()),
            several => (several.len() <= MOST_ALTERNATIVES).then(|| format!("{{{}}}", several.join(","))),
        };
        loose
            .into_iter()
            .chain(exact)
            .find(|glob| glob_selector(glob).is_ok_and(|selects| all.iter().filter(|name| selects(name)).eq(&own)))
    }
}
