//! Counts, shares and lists as messages give them.

use std::fmt::Display;

use itertools::Itertools;

/// `1234567` as `1,234,567`.
pub fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

/// Such as `1 file` or `1,200 files`.
pub fn counted(count: u64, thing: &str) -> String {
    format!("{} {thing}{}", grouped(count), if count == 1 { "" } else { "s" })
}

pub fn percent(share: f64) -> String {
    if share > 0.0 && share < 0.0005 { "under 0.1%".into() } else { format!("{:.1}%", 100.0 * share) }
}

/// The first few items, and how many more there are.
pub fn some_of(items: impl IntoIterator<Item = impl Display>) -> String {
    first_of(8, items)
}

pub fn first_of(shown: usize, items: impl IntoIterator<Item = impl Display>) -> String {
    let mut items = items.into_iter();
    let first = items.by_ref().take(shown).join(", ");
    match items.count() {
        0 => first,
        more => format!("{first} and {more} more"),
    }
}
