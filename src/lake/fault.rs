//! Finds the file behind a failed scan.

use anyhow::{Result, anyhow};
use datafusion::arrow::array::RecordBatch;
use datafusion::prelude::DataFrame;

use super::Source;
use crate::base::error::describe;
use crate::engine::Engine;
use crate::storage::is_same_tag;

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

    /// Runs a query over these files.
    pub async fn collect(
        &self,
        engine: &Engine,
        query: DataFrame,
        names: &[String],
        label: &str,
    ) -> Result<Vec<RecordBatch>> {
        match engine.collect(query, label, names.iter().map(|name| self.row_count(name)).sum()).await {
            Ok(batches) => Ok(batches),
            Err(failure) => Err(self.blame(names, failure).await),
        }
    }

    /// Rewords a failed scan of these files; a damaged one gives a [`Corrupt`].
    /// Finds the file by its name, because errors come back from a cluster as text.
    pub(super) async fn blame(&self, names: &[String], failure: anyhow::Error) -> anyhow::Error {
        let text = describe(&failure);
        let culprit = names.iter().find_map(|name| {
            let (_, cause) = text.split_once(&format!("/{}: ", self.files[name].meta.location))?;
            Some((name, cause))
        });
        let Some((name, cause)) = culprit else {
            return anyhow!("{}: {}", self.key, self.redacted(&text));
        };
        let file = &self.files[name];
        let now = file.location.list().await.unwrap_or_default();
        if !file.is_in_table() && now.first().is_some_and(|now| !is_same_tag(&now.meta.e_tag, &file.meta.e_tag)) {
            anyhow!("{} was replaced while it was being read; run again", file.location)
        } else if let Some(damage) = super::decoding::damage(file).await {
            self.corrupt(name, format!("its rows cannot be decoded ({damage})")).into()
        } else {
            anyhow!("cannot read {}: {}", file.location, self.redacted(cause))
        }
    }

    /// Arrow quotes the value that it could not convert, which may be a subscriber's number.
    fn redacted(&self, text: &str) -> String {
        let is_about_a_value =
            ["cast", "pars", "overflow", "convert"].iter().any(|word| text.to_lowercase().contains(word));
        if !self.table.has_single_events() || !is_about_a_value || text.contains("time_format") {
            return text.to_owned();
        }
        let pieces = text.split(['\'', '"']).enumerate();
        let unquoted: String = pieces.map(|(at, piece)| if at % 2 == 0 { piece } else { "'…'" }).collect();
        let is_long_number = |word: &str| word.bytes().filter(u8::is_ascii_digit).count() > 4;
        unquoted.split(' ').map(|word| if is_long_number(word) { "…" } else { word }).collect::<Vec<_>>().join(" ")
    }
}
