//! One dump to Parquet files in a spool. The next pieces are read while the last are parsed.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use indicatif::ProgressBar;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::feed::{Dump, Feed};
use super::hours::{self, HourFile, Hours};
use super::layout::{Head, Layout};
use super::rejects::Rejects;
use super::rows::{self, Parsed};
use super::spool::Spool;
use super::stream::Pieces;
use crate::base::text::utf8_or_western;
use crate::tables::bytes::warn_of_other_script;

const PIECES_AT_ONCE: usize = 8;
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
    let pieces = Pieces::open(&dump.file, feed.settings.encoding, bar)?;
    let mut source = Source { pieces, hasher: blake3::Hasher::new() };
    let (hours, rejects) = (Hours::new(&feed.scratch), Rejects::new(spool.clone()));
    let mut sink = Sink { hours, rejects, counts: Counts::default(), lines: 0 };
    let pieces = source.read()?;
    let start = pieces.first().map_or(&[][..], Vec::as_slice);
    warn_of_other_script(&dump.name, start);
    let start = utf8_or_western(start);
    if let Some(head) = Head::find(start.trim_start_matches('\u{FEFF}'), &feed.settings)? {
        let layout = Layout::new(head, feed)?;
        pump(pieces, &mut source, &mut sink, &layout, feed)?;
    }
    let Sink { hours, mut rejects, counts, .. } = sink;
    rejects.flush()?;
    let files = if counts.has_too_many_faults(feed) { Vec::new() } else { hours.finish(&spool)? };
    let content = crate::base::digest(source.hasher.finalize().as_bytes());
    Ok(Converted { dump, content, counts, files, rejects, spool })
}

fn pump(mut pieces: Vec<Vec<u8>>, source: &mut Source, sink: &mut Sink, layout: &Layout, feed: &Feed) -> Result<()> {
    let is_hopeless = |counts: &Counts| counts.rejected() >= HOPELESS_LINES && counts.has_too_many_faults(feed);
    while !pieces.is_empty() && !is_hopeless(&sink.counts) {
        let is_start = sink.lines == 0;
        let parse = |(number, piece): (usize, Vec<u8>)| -> Result<Parsed> {
            let skip = if is_start && number == 0 { layout.head.lines } else { 0 };
            let parsed = rows::parse(&utf8_or_western(&piece), skip, layout, feed)?;
            Ok(Parsed { batches: parsed.batches.into_iter().map(hours::by_hour).collect::<Result<_>>()?, ..parsed })
        };
        let parse_all = || pieces.into_par_iter().enumerate().map(parse).collect::<Result<Vec<_>>>();
        let (next, parsed) = rayon::join(|| source.read(), parse_all);
        parsed?.into_iter().try_for_each(|parsed| sink.add(parsed))?;
        pieces = next?;
    }
    Ok(())
}
