//! A digest of some files that is a sum, so that files which took over the same rows can take their place in it.

use crate::covariates::state::FileRecord;
use crate::lake::{DayRange, Source};

/// The manifest holds it as a decimal number.
pub type FileSum = std::num::Wrapping<u128>;

/// Of those with rows on these days. It changes with any of them, or with the way in which they are read.
pub fn file_sum<'a>(
    source: &Source,
    files: impl IntoIterator<Item = (&'a String, &'a FileRecord)>,
    days: DayRange,
) -> FileSum {
    let reading = format!("{:?}", (&source.key, &source.reading_digest, source.drops_repeated_rows()));
    let term = |(name, file): (&String, &FileRecord)| {
        let hash = blake3::hash(format!("{reading} {name} {}", file.version).as_bytes());
        std::num::Wrapping(u128::from_le_bytes(std::array::from_fn(|at| hash.as_bytes()[at])))
    };
    files.into_iter().filter(|(_, file)| file.rows.rows_in(days) > 0).map(term).sum()
}
