//! Finds the file behind a failed scan.

use anyhow::{Result, anyhow};

use super::Source;
use crate::error::describe;

/// A file whose bytes are damaged, as opposed to one that cannot be reached or has the wrong columns.
#[derive(Debug)]
pub struct Corrupt {
    pub name: String,
    pub cause: String,
    location: String,
}

impl std::fmt::Display for Corrupt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{} is corrupt: {}. Replace or remove it, or set `skip_corrupt = true` for its source",
            self.location, self.cause
        )
    }
}

impl std::error::Error for Corrupt {}

impl Source {
    pub(super) fn corrupt(&self, name: &str, cause: String) -> Corrupt {
        Corrupt { name: name.to_owned(), cause, location: self.files[name].location.to_string() }
    }
}

/// Runs `scan` on the files. If their content makes it fail, halves them until the error can name one.
pub async fn blame<T>(source: &Source, names: &[String], scan: impl AsyncFn(&[String]) -> Result<T>) -> Result<T> {
    let mut failure = match scan(names).await {
        Err(failure) if Cause::of(&failure).is_some() => failure,
        other => return other,
    };
    let mut suspects = names;
    while suspects.len() > 1 {
        let (first, second) = suspects.split_at(suspects.len() / 2);
        (suspects, failure) = match scan(first).await {
            Err(failure) => (first, failure),
            Ok(_) => match scan(second).await {
                Err(failure) => (second, failure),
                Ok(_) => return Err(anyhow!("cannot read {}: {}", source.key, redacted(source, &failure))),
            },
        };
        if Cause::of(&failure).is_none() {
            return Err(failure);
        }
    }
    let (name, cause) = (&suspects[0], redacted(source, &failure));
    let file = &source.files[name];
    let unchanged = file.location.list().await?.first().is_some_and(|now| now.meta.e_tag == file.meta.e_tag);
    Err(match Cause::of(&failure) {
        _ if !unchanged => anyhow!("{} changed while it was being read; run again", file.location),
        Some(Cause::Bytes) => source.corrupt(name, format!("its rows cannot be decoded ({cause})")).into(),
        _ => anyhow!("cannot read {}: {cause}. Check the settings of {}", file.location, source.key),
    })
}

enum Cause {
    Bytes,
    Values,
}

impl Cause {
    /// Goes by the words, because errors come back from a cluster as text.
    fn of(failure: &anyhow::Error) -> Option<Self> {
        let text = describe(failure).to_lowercase();
        let has = |phrases: &[&str]| phrases.iter().any(|phrase| text.contains(phrase));
        if has(&["object store", "objectstore", "generic s3", "os error", "resources exhausted", "is corrupt: "]) {
            None
        } else if has(&["parquet error", "parqueterror", "parquet argument", "panic"]) {
            Some(Self::Bytes)
        } else {
            has(&["arrow error", "arrowerror", "time_format", "tower column"]).then_some(Self::Values)
        }
    }
}

/// Arrow quotes the value that it could not convert, which may be a subscriber's number.
fn redacted(source: &Source, failure: &anyhow::Error) -> String {
    let text = describe(failure);
    if !source.table.has_single_events() || text.contains("time_format") {
        return text;
    }
    let pieces = text.split(['\'', '"']).enumerate();
    let unquoted: String = pieces.map(|(at, piece)| if at % 2 == 0 { piece } else { "'…'" }).collect();
    let is_long_number = |word: &str| word.bytes().filter(u8::is_ascii_digit).count() > 4;
    unquoted.split(' ').map(|word| if is_long_number(word) { "…" } else { word }).collect::<Vec<_>>().join(" ")
}
