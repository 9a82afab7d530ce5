//! Text dumps to hourly Parquet.
//!
//! A dump is converted whole into a private spool (`convert`) before the lake changes (`record`).

mod cleaner;
mod conventions;
mod convert;
mod ending;
mod feed;
mod hours;
mod layout;
mod record;
mod rejects;
pub mod roles;
mod rows;
mod spool;
pub mod stream;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use cellstat_udfs::cleaning::identifiers;
use datafusion::arrow::array::{ArrayRef, AsArray, StringArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use futures::{StreamExt, TryStreamExt};
use indicatif::ProgressBar;
use itertools::Itertools;

use self::convert::{Converted, Counts};
use self::feed::{Dump, Feed};
pub use self::layout::is_data;
use self::record::Lake;
use crate::base::error::bail_usage;
use crate::base::warnings::warning;
use crate::base::words::grouped;
use crate::config::Workspace;
use crate::config::ingest::Ingest;
use crate::config::lake::Quality;

/// Of an ingested lake and its record.
const FORMAT_VERSION: u32 = 1;
/// Dumps enter the lake in groups, so that its record is not rewritten for each small one.
const GROUP_DUMPS: usize = 200;
const GROUP_BYTES: u64 = 64 << 20;
/// Each dump in progress has its own rows in memory.
const MAX_DUMPS_AT_ONCE: usize = 4;

/// The name of a fault, as the record and the rejected lines give it.
pub type Reason = &'static str;

/// A dump's column, or the result of an expression.
fn texts(values: &ArrayRef) -> Result<StringArray> {
    match values.as_string_opt() {
        Some(texts) => Ok(texts.clone()),
        None => Ok(cast(&identifiers(values)?, &DataType::Utf8)?.as_string().clone()),
    }
}

/// What each lake gained, and the dumps that could not be converted.
#[derive(Default)]
pub struct Outcome {
    pub lakes: Vec<Summary>,
    pub failures: Vec<anyhow::Error>,
}

pub async fn run(workspace: &Workspace, quality: &Quality, entries: &[Ingest], full: bool) -> Result<Outcome> {
    if entries.is_empty() {
        bail_usage!(
            "the configuration has no [[ingest]]; add one with `path` for the dumps and `lake` for the Parquet"
        );
    }
    let feeds: Vec<_> = entries.iter().map(|entry| Feed::new(workspace, quality, entry).map(Arc::new)).try_collect()?;
    let state = workspace.state()?;
    state.create_private().await?;
    let lock = state.join("ingest").lock().await?;
    let mut outcome = Outcome::default();
    for lake in feeds.iter().map(|feed| feed.lake.to_string()).unique() {
        let feeds = feeds.iter().filter(|feed| feed.lake.to_string() == lake).collect_vec();
        outcome.lakes.push(fill(&feeds, full, &mut outcome.failures).await?);
    }
    lock.release().await?;
    Ok(outcome)
}

/// Brings one lake up to date. A dump that fails does not hold up the others.
async fn fill(feeds: &[&Arc<Feed>], full: bool, failures: &mut Vec<anyhow::Error>) -> Result<Summary> {
    let started = Instant::now();
    let mut lake = Lake::open(feeds).await?;
    let mut dumps = Vec::new();
    for feed in feeds {
        dumps.extend(feed.list().await?);
    }
    if let Some(twice) = dumps.iter().map(|dump| &dump.name).duplicates().next() {
        bail_usage!("two [[ingest]] entries put {twice} into {}; give each its own `lake` or `path`", feeds[0].lake);
    }
    let present: BTreeSet<_> = dumps.iter().map(|dump| dump.name.clone()).collect();
    dumps.retain(|dump| full || !lake.is_current(dump));
    let mut summary = Summary { unchanged: present.len() - dumps.len(), ..Summary::default() };
    let bar = crate::base::progress::bar("ingest", dumps.iter().map(|dump| dump.file.meta.size).sum(), "bytes");
    let mut dumps = dumps.into_iter().peekable();
    while dumps.peek().is_some() {
        let mut bytes = 0;
        let group = dumps.by_ref().take(GROUP_DUMPS).take_while_inclusive(|dump| {
            bytes += dump.file.meta.size;
            bytes < GROUP_BYTES * MAX_DUMPS_AT_ONCE as u64
        });
        let mut accepted = Vec::new();
        for result in convert_all(group.collect(), &bar).await? {
            match keep_rejects(result).await {
                Ok(converted) => accepted.push(converted),
                Err(failure) => failures.push(failure),
            }
        }
        for converted in lake.add(accepted, &present, full).await? {
            summary.add(&converted);
        }
    }
    Ok(Summary { lake: feeds[0].lake.to_string(), seconds: started.elapsed().as_secs_f64(), ..summary })
}

async fn convert_all(dumps: Vec<Dump>, bar: &ProgressBar) -> Result<Vec<Result<Converted>>> {
    // One spool for the group keeps few files open.
    let spool = Arc::new(spool::Spool::new(&dumps[0].feed.scratch));
    let jobs = dumps.into_iter().map(|dump| {
        let (spool, bar) = (spool.clone(), bar.clone());
        tokio::task::spawn_blocking(move || {
            let name = dump.name.clone();
            convert::convert(dump, spool, &bar).context(name)
        })
    });
    let at_once = rayon::current_num_threads().min(MAX_DUMPS_AT_ONCE);
    Ok(futures::stream::iter(jobs).buffered(at_once).try_collect().await?)
}

/// Writes the rejected lines even of a dump that has too many, so that the cause can be seen.
async fn keep_rejects(converted: Result<Converted>) -> Result<Converted> {
    let converted = converted?;
    let Converted { dump, counts, .. } = &converted;
    let folder = rejects::publish(dump, &converted.rejects).await?;
    if counts.lines() == 0 {
        warning!("{} has no lines of data", dump.name);
    } else if counts.rejected() > 0 {
        let reasons =
            counts.rejected.iter().map(|(reason, lines)| format!("{} {reason}{}", grouped(*lines), remedy(reason)));
        let reasons = { reasons }.join(", ");
        let (name, rejected, all) = (&dump.name, grouped(counts.rejected()), grouped(counts.lines()));
        let finding = format!("{name}: {rejected} of {all} lines rejected ({reasons}); see {folder}");
        anyhow::ensure!(
            !counts.has_too_many_faults(&dump.feed),
            "{finding}. That is above quality.max_faulty_row_share, so none of it was ingested"
        );
        warning!("{finding}");
    }
    Ok(converted)
}

fn remedy(reason: &str) -> &'static str {
    match reason {
        "unknown_kind" => ": list the codes in `kinds`",
        "unknown_direction" => ": list the codes in `directions`",
        "unreadable_time" | "implausible_time" => ": check `time_format`",
        _ => "",
    }
}

#[derive(Default)]
pub struct Summary {
    lake: String,
    seconds: f64,
    dumps: usize,
    unchanged: usize,
    files: usize,
    written: u64,
    rejected: u64,
    filtered: u64,
}

impl Summary {
    fn add(&mut self, converted: &Converted) {
        let Counts { written, filtered, .. } = converted.counts;
        self.dumps += 1;
        self.files += converted.files.len();
        self.written += written;
        self.rejected += converted.counts.rejected();
        self.filtered += filtered;
    }
}

impl std::fmt::Display for Summary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}: dumps {} ingested, {} unchanged", self.lake, self.dumps, self.unchanged)?;
        if self.dumps > 0 {
            let [written, rejected, filtered] = [self.written, self.rejected, self.filtered].map(grouped);
            write!(f, "; lines {written} written, {rejected} rejected, {filtered} filtered out; files {}", self.files)?;
        }
        write!(f, " ({:.1} s)", self.seconds)
    }
}
