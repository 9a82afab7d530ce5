//! Notices that one telephone number is written in several forms.

use std::collections::BTreeMap;

use foldhash::HashMap;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

const SEPARATORS: [char; 6] = [' ', '\u{A0}', '-', '.', '(', ')'];
const SHORTEST_NATIONAL: usize = 7;
/// Shorter identifiers that end alike are serial numbers.
const SHORTEST_INTERNATIONAL: usize = 10;
/// A country code, after a switch's code for the type of number.
const LONGEST_PREFIX: usize = 5;
/// Of the identifiers that occur more than once. Fewer that end alike may do so by chance.
const LEAST_SHARE: f64 = 0.02;
const LEAST_NUMBERS: usize = 3;

/// What the forms of a number have in common.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub struct Spellings {
    /// How many digits at the end.
    digits: usize,
    /// The characters that some have between their digits.
    separators: String,
}

impl Spellings {
    /// `None` if each number among these identifiers has one form.
    pub fn among<'a>(identifiers: impl Iterator<Item = &'a str>) -> Option<Self> {
        let mut counts = HashMap::<&str, u32>::default();
        identifiers.for_each(|id| *counts.entry(id).or_default() += 1);
        let recurring = counts.values().filter(|&&count| count > 1).count();
        let ending = |number: u64| number % 10u64.pow(SHORTEST_NATIONAL as u32);
        let mut numbers = counts.into_keys().filter_map(|id| Some((number(id)?, id))).collect_vec();
        numbers.sort_unstable_by_key(|&(number, id)| (ending(number), number, id));
        // The longer forms, by the digits that they share with a shorter one and the prefix before those.
        let mut forms = BTreeMap::<(usize, u64), Vec<[&str; 2]>>::new();
        for alike in numbers.chunk_by(|a, b| ending(a.0) == ending(b.0)) {
            for [&(short, one), &(long, other)] in alike.iter().take(8).array_combinations() {
                let (digits, all) = (length(short), length(long));
                let has_prefix = all >= SHORTEST_INTERNATIONAL && all - digits <= LONGEST_PREFIX;
                let unit = 10u64.pow(digits as u32);
                if long % unit == short && (long == short || has_prefix) {
                    forms.entry((digits, long / unit)).or_default().push([one, other]);
                }
            }
        }
        forms.retain(|_, pairs| pairs.len() >= LEAST_NUMBERS && pairs.len() as f64 >= LEAST_SHARE * recurring as f64);
        let is_used = |mark: &char| forms.values().flatten().flatten().any(|id| id.contains(*mark));
        Some(Self { digits: forms.keys().next()?.0, separators: SEPARATORS.into_iter().filter(is_used).collect() })
    }

    /// The SQL that gives every number in `text` one form.
    pub fn sql(&self, text: &str) -> String {
        let bare = self.separators.chars().fold(text.to_owned(), |sql, mark| format!("replace({sql}, '{mark}', '')"));
        format!("right({bare}, {})", self.digits)
    }
}

fn length(number: u64) -> usize {
    number.checked_ilog10().unwrap_or(0) as usize + 1
}

/// Without the plus sign, separators and leading zeros. `None` for anything but a telephone number.
fn number(id: &str) -> Option<u64> {
    let mut digits = id.strip_prefix('+').unwrap_or(id).chars().filter(|c| !SEPARATORS.contains(c));
    let number = digits.try_fold(0u64, |number, c| number.checked_mul(10)?.checked_add(c.to_digit(10)?.into()))?;
    // A minus sign belongs to a hash.
    Some(number).filter(|&number| (SHORTEST_NATIONAL..=17).contains(&length(number)) && !id.starts_with('-'))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn sql(ids: impl Iterator<Item = String>) -> Option<String> {
        Spellings::among(ids.collect_vec().iter().map(String::as_str)).map(|found| found.sql("n"))
    }

    #[test]
    fn forms_of_one_number_are_found() {
        let forms =
            |a: &'static str, b: &'static str| (100..150).flat_map(move |n| [format!("{a}{n}"), format!("{b}{n}")]);
        assert_eq!(sql(forms("+221771234", "0771234")).unwrap(), "right(n, 9)");
        assert_eq!(sql(forms("00221771234", "221771234")).unwrap(), "right(n, 12)");
        assert_eq!(sql(forms("77 123 4", "771234")).unwrap(), "right(replace(n, ' ', ''), 9)");
        assert_eq!(sql(forms("221771234", "221781234")), None);
        assert_eq!(sql(forms("221771234", "223771234")), None);
    }

    #[test]
    fn serial_numbers_and_hashes_that_end_alike_are_no_forms() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for range in [0..20_000_000, 0..1 << 32, -(1i64 << 31)..1 << 31] {
            let ids = (0..50_000).map(|_| random.random_range(range.clone()).to_string());
            assert_eq!(sql(ids), None, "{range:?}");
        }
    }
}
