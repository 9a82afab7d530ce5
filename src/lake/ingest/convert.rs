//! One dump to Parquet files in a spool. The next pieces are read while the last are parsed.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use cellstat_udfs::cleaning::clean_identifier;
use datafusion::arrow::array::ArrayRef;
use indicatif::ProgressBar;
use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::conventions::{Conventions, Question};
use super::ending;
use super::feed::{Dump, Feed};
use super::hours::{self, HourFile, Hours};
use super::layout::{Head, Layout};
use super::rejects::Rejects;
use super::roles::{Need, Role};
use super::rows::{self, Parsed, Reading};
use super::spool::Spool;
use super::stream::Pieces;
use crate::base::text::utf8_or_western;
use crate::base::warnings::warning;
use crate::lake::Spellings;
use crate::tables::bytes::warn_of_other_script;

const PIECES_AT_ONCE: usize = 8;
const LINES_FOR_SPELLINGS: usize = 5000;
/// A dump with this many rejected lines, and too high a share of them, is not read further.
const HOPELESS_LINES: u64 = 200_000;

pub struct Converted {
    pub dump: Dump,
    /// A digest of the text, whatever its compression.
    pub content: String,
    pub counts: Counts,
    pub files: Vec<HourFile>,
    pub rejects: Rejects,
    pub spool: Arc<Spool>,
}

/// Every line but headers and empty ones is counted once.
#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Counts {
    pub written: u64,
    pub filtered: u64,
    pub rejected: BTreeMap<String, u64>,
}

impl Counts {
    pub fn rejected(&self) -> u64 {
        self.rejected.values().sum()
    }

    pub fn lines(&self) -> u64 {
        self.written + self.filtered + self.rejected()
    }

    pub fn has_too_many_faults(&self, feed: &Feed) -> bool {
        self.rejected() as f64 > feed.max_faulty_share * self.lines() as f64
    }
}

struct Source {
    pieces: Pieces,
    hasher: blake3::Hasher,
}

impl Source {
    fn read(&mut self) -> Result<Vec<Vec<u8>>> {
        let mut pieces = Vec::new();
        while pieces.len() < PIECES_AT_ONCE {
            let Some(piece) = Some(self.pieces.read()?).filter(|piece| !piece.is_empty()) else { break };
            self.hasher.update(&piece);
            pieces.push(piece);
        }
        Ok(pieces)
    }
}

struct Sink {
    hours: Hours,
    rejects: Rejects,
    counts: Counts,
    lines: u64,
}

impl Sink {
    fn add(&mut self, parsed: Parsed) -> Result<()> {
        for (position, reason, text) in parsed.rejected {
            *self.counts.rejected.entry(reason.to_owned()).or_default() += 1;
            self.rejects.add(self.lines + position as u64 + 1, reason, text)?;
        }
        for batch in parsed.batches {
            self.counts.written += batch.num_rows() as u64;
            self.hours.add(batch)?;
        }
        self.counts.filtered += parsed.filtered;
        self.lines += parsed.lines as u64;
        Ok(())
    }
}

pub fn convert(dump: Dump, spool: Arc<Spool>, bar: &ProgressBar) -> Result<Converted> {
    let feed = &*dump.feed;
    let open = |bar: &ProgressBar| -> Result<_> {
        let pieces = Pieces::open(&dump.file, feed.settings.encoding, bar)?;
        let mut source = Source { pieces, hasher: blake3::Hasher::new() };
        let (hours, rejects) = (Hours::new(&feed.scratch), Rejects::new(spool.clone()));
        Ok((source.read()?, source, Sink { hours, rejects, counts: Counts::default(), lines: 0 }))
    };
    let (mut pieces, mut source, mut sink) = open(bar)?;
    let start = pieces.first().map_or(&[][..], Vec::as_slice);
    warn_of_other_script(&dump.name, start);
    let start = utf8_or_western(start);
    if let Some(head) = Head::find(start.trim_start_matches('\u{FEFF}'), &feed.settings)? {
        let layout = Layout::new(head, feed)?;
        if feed.key.is_some() {
            warn_of_spellings(&dump.name, &start, &layout)?;
        }
        let mut conventions = Conventions { decimal: feed.settings.decimal, day_first: None };
        while let Err(failure) = pump(pieces, &mut source, &mut sink, Reading { layout: &layout, feed, conventions }) {
            let question = failure.downcast::<Question>()?;
            conventions = question.answer(conventions, &dump.name, &layout, all_values(&dump, &layout)?)?;
            (pieces, source, sink) = open(bar)?;
        }
    }
    let Sink { hours, mut rejects, counts, .. } = sink;
    rejects.flush()?;
    let files = if counts.has_too_many_faults(feed) { Vec::new() } else { hours.finish(&spool)? };
    let content = crate::base::digest(source.hasher.finalize().as_bytes());
    Ok(Converted { dump, content, counts, files, rejects, spool })
}

/// Reads the dump anew, for [`Question::answer`].
fn all_values(dump: &Dump, layout: &Layout) -> Result<impl Iterator<Item = Result<Vec<ArrayRef>>>> {
    let mut pieces = Pieces::open(&dump.file, dump.feed.settings.encoding, &ProgressBar::hidden())?;
    let mut skip = layout.head.lines;
    let pieces =
        std::iter::repeat_with(move || pieces.read()).take_while(|piece| !piece.as_ref().is_ok_and(Vec::is_empty));
    Ok(pieces.filter_map_ok(move |piece| rows::values(&utf8_or_western(&piece), std::mem::take(&mut skip), layout)))
}

/// Once they are hashed, nothing shows that two subscribers are one number.
fn warn_of_spellings(dump: &str, start: &str, layout: &Layout) -> Result<()> {
    let sample = start.match_indices('\n').nth(LINES_FOR_SPELLINGS).map_or(start, |(end, _)| &start[..end]);
    let values = rows::values(sample, layout.head.lines, layout).unwrap_or_default();
    let people =
        layout.outputs.iter().zip(&values).filter(|(it, _)| it.role == Role::Person && it.need == Need::Required);
    let (names, people): (Vec<_>, Vec<_>) = people.map(|(output, values)| (&output.name, super::texts(values))).unzip();
    let people: Vec<_> = people.into_iter().try_collect()?;
    if let Some(spellings) = Spellings::among(people.iter().flatten().flatten().filter_map(clean_identifier)) {
        warning!(
            "{dump}: numbers are written in several forms, which get different hashes, so that one person counts as \
             several. Map `{}` to {{ sql = \"{}\" }}",
            names.iter().join("` and `"),
            spellings.sql("your_column")
        );
    }
    Ok(())
}

fn pump(mut pieces: Vec<Vec<u8>>, source: &mut Source, sink: &mut Sink, reading: Reading<'_>) -> Result<()> {
    let Reading { layout, feed, .. } = reading;
    let is_hopeless = |counts: &Counts| counts.rejected() >= HOPELESS_LINES && counts.has_too_many_faults(feed);
    while !pieces.is_empty() && !is_hopeless(&sink.counts) {
        let is_start = sink.lines == 0;
        let parse = |(number, piece): (usize, Vec<u8>)| -> Result<Parsed> {
            let skip = if is_start && number == 0 { layout.head.lines } else { 0 };
            let text = utf8_or_western(&piece);
            ending::check(&text, skip, &layout.head)?;
            let parsed = rows::parse(&text, skip, reading)?;
            Ok(Parsed { batches: parsed.batches.into_iter().map(hours::by_hour).collect::<Result<_>>()?, ..parsed })
        };
        let parse_all = || pieces.into_par_iter().enumerate().map(parse).collect::<Result<Vec<_>>>();
        let (next, parsed) = rayon::join(|| source.read(), parse_all);
        parsed?.into_iter().try_for_each(|parsed| sink.add(parsed))?;
        pieces = next?;
    }
    Ok(())
}
