//! `manifest.json`: which files went into which rollup, and under which settings.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, bail};
use chrono::{Months, NaiveDate};
use serde::{Deserialize, Serialize};

use crate::base::digest;
use crate::lake::{DayRange, FileColumns, KnownDays, Oddities, RowsByDay, Source, Table};
use crate::storage::Location;

pub(super) const FILE: &str = "manifest.json";
const FORMAT_VERSION: u32 = 2;
/// The file opens with a checksum of all that follows it, since a wrong digit would still be valid JSON.
const OPENING: &str = "{\"checksum\":\"";

/// Months go by their first day.
#[derive(Deserialize, Serialize)]
pub struct Manifest {
    format_version: u32,
    pub sources: BTreeMap<String, SourceRecord>,
    /// By table and month.
    pub summaries: BTreeMap<String, BTreeMap<NaiveDate, Summary>>,
    /// The results of the user's monthly SQL, by file and month.
    #[serde(default)]
    pub queries: BTreeMap<String, BTreeMap<NaiveDate, Summary>>,
    /// The counts behind `[series]`, by their day or month.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub series: BTreeMap<Period, BTreeMap<NaiveDate, SeriesRecord>>,
}

#[derive(Default, Deserialize, Serialize)]
pub struct SourceRecord {
    pub reading_settings: String,
    pub files: BTreeMap<String, FileRecord>,
    pub months: BTreeMap<NaiveDate, Month>,
    /// By month, for events.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub samples: BTreeMap<NaiveDate, Sampled>,
    /// For a Delta or Iceberg table.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub snapshot: Option<SeenSnapshot>,
}

/// The snapshot that `files` are those of.
#[derive(Clone, PartialEq, Deserialize, Serialize)]
pub struct SeenSnapshot {
    pub table_id: String,
    pub version: String,
    pub bindings: String,
}

/// What a sample of a month's rows showed.
#[derive(Deserialize, Serialize)]
pub struct Sampled {
    /// A digest of the files behind it.
    pub inputs: String,
    pub found: Oddities,
}

#[derive(Clone, Default, Deserialize, Serialize)]
pub struct FileRecord {
    pub version: String,
    pub rows: RowsByDay,
    pub footer_digest: String,
    /// `None` until its footer has been read for them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub columns: Option<FileColumns>,
    /// Taken only when another file has the same footer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub content_digest: Option<String>,
    /// Why the file was skipped.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub corrupt: Option<String>,
    /// Gone from the lake, and kept by `keep_removed`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub removed: bool,
}

/// One source's rollup of one month: the sum of its parts.
#[derive(Default, Deserialize, Serialize)]
pub struct Month {
    pub settings: String,
    /// The table's columns that at least one of the files has.
    pub columns: BTreeSet<String>,
    pub files: BTreeMap<String, Folded>,
    pub parts: Vec<Part>,
    /// Digests of its files after a compaction and before it, so that its summaries outlast one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub compacted: Option<(String, String)>,
}

impl Month {
    /// Tells whether these files of a table hold the same rows as those of another night.
    pub fn rows_digest<'a>(&self, files: impl Iterator<Item = (&'a String, &'a Portion)>) -> String {
        let digest = Self::files_digest(files);
        self.compacted.as_ref().filter(|(after, _)| *after == digest).map_or(digest, |(_, before)| before.clone())
    }

    pub fn files_digest<'a>(files: impl Iterator<Item = (&'a String, &'a Portion)>) -> String {
        digest(serde_json::json!(files.collect::<Vec<_>>()).to_string())
    }

    pub fn portions(&self) -> impl Iterator<Item = (&String, &Portion)> {
        self.files.iter().map(|(name, folded)| (name, &folded.portion))
    }
}

/// What of a file belongs in a month.
#[derive(Clone, PartialEq, Deserialize, Serialize)]
pub struct Portion {
    pub version: String,
    pub days: DayRange,
}

#[derive(Deserialize, Serialize)]
pub struct Folded {
    pub portion: Portion,
    /// Rows by verdict: `used`, or the reason for setting them aside.
    pub rows: BTreeMap<String, u64>,
}

/// What the subscriber stage made of one month of a table.
#[derive(Deserialize, Serialize)]
pub struct Summary {
    /// A digest of the files and settings behind it.
    pub inputs: String,
    /// The settings alone.
    pub settings: String,
    /// The rows behind it, which retention can leave fewer than the month has. Format 1 did not say.
    pub rows: Option<u64>,
    pub tables: BTreeMap<String, Part>,
}

/// What a [`SeriesRecord`] counts. Distinct people do not add up, so each is made whole or not at all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Period {
    /// Presence and flows.
    Day,
    /// Residents.
    Month,
    /// Moves from the month before.
    Moves,
}

impl Period {
    /// The days whose rows go into the counts of this date.
    pub fn days(self, date: NaiveDate) -> DayRange {
        match self {
            Self::Day => DayRange(date, date),
            Self::Month => DayRange::month(date),
            Self::Moves => DayRange(date - Months::new(1), DayRange::month(date).1),
        }
    }
}

#[derive(Deserialize, Serialize)]
pub struct SeriesRecord {
    /// A digest of the files behind it.
    pub inputs: String,
    pub settings: String,
    /// A digest of the area of every tower.
    pub all_towers: String,
    /// The same for the towers in its rows, if rollups name them.
    pub used_towers: Option<u64>,
    pub part: Part,
}

/// A file under `rollups/`. It is never changed once written.
#[derive(Clone, Deserialize, Serialize)]
pub struct Part {
    pub file: String,
    pub bytes: u64,
    pub checksum: String,
}

/// The state was written by a later release, so not even `--full` may replace it.
#[derive(Debug)]
pub(super) struct TooNew(u32);

impl std::fmt::Display for TooNew {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "it has format version {}, from a later cellstat. Upgrade, or point `state` at a new folder", self.0)
    }
}

impl Default for Manifest {
    fn default() -> Self {
        Self {
            format_version: FORMAT_VERSION,
            sources: BTreeMap::new(),
            summaries: BTreeMap::new(),
            queries: BTreeMap::new(),
            series: BTreeMap::new(),
        }
    }
}

impl Manifest {
    /// Empty when the folder has none yet.
    pub async fn read(folder: &Location) -> Result<Self> {
        let file = folder.join(FILE);
        Self::parse(&file, file.read().await?.as_deref())
    }

    pub(super) fn parse(file: &Location, bytes: Option<&[u8]>) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format_version: u32,
        }
        let Some(bytes) = bytes else { return Ok(Self::default()) };
        let manifest = serde_json::from_slice::<Self>(bytes);
        let version = match &manifest {
            Ok(manifest) => Some(manifest.format_version),
            Err(_) => serde_json::from_slice::<Version>(bytes).ok().map(|only| only.format_version),
        };
        if let Some(version) = version.filter(|&version| version > FORMAT_VERSION) {
            return Err(anyhow::Error::msg(TooNew(version))).with_context(|| format!("cannot use {file}"));
        }
        let fault = match manifest {
            // Version 1 differs only in its summaries, which are brought up to date as they are used.
            Ok(manifest) if is_intact(bytes) => return Ok(Self { format_version: FORMAT_VERSION, ..manifest }),
            Ok(_) => "it does not match its checksum".to_owned(),
            Err(error) => error.to_string(),
        };
        bail!("{file} is damaged ({fault}). Restore it, or rebuild it with `cellstat refresh --full`")
    }

    /// Has room for about `expected` bytes from the start.
    pub(super) fn to_bytes(&self, expected: usize) -> Result<Vec<u8>> {
        let head = |entries: &[u8]| format!("{OPENING}{}\",", digest(entries));
        let (mut bytes, length) = (Vec::with_capacity(expected + expected / 16), head(&[]).len());
        // The end of the head takes the place of the opening brace.
        bytes.resize(length - 1, 0);
        serde_json::to_writer(&mut bytes, self)?;
        let (room, entries) = bytes.split_at_mut(length);
        room.copy_from_slice(head(entries).as_bytes());
        Ok(bytes)
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = &Part> {
        let rollups = self.sources.values().flat_map(|source| source.months.values()).flat_map(|month| &month.parts);
        let summaries = self.summaries.values().chain(self.queries.values()).flat_map(BTreeMap::values);
        let series = self.series.values().flat_map(BTreeMap::values).map(|record| &record.part);
        rollups.chain(summaries.flat_map(|summary| summary.tables.values())).chain(series)
    }

    /// Forgets the counts of days for which no file of events is on record.
    pub fn forget_series_without_files(&mut self) {
        let sources = self.sources.iter().filter(|(key, _)| table_of(key) == Table::Events.name());
        let days: BTreeSet<_> = sources.flat_map(|it| it.1.files.values()).flat_map(|it| it.rows.days.keys()).collect();
        for (period, records) in &mut self.series {
            records.retain(|&date, _| days.range(period.days(date).0..=period.days(date).1).next().is_some());
        }
    }

    /// Forgets all that the lake can give again.
    pub fn forget_rebuildable(&mut self, irreplaceable: impl Fn(&str, &str) -> bool) {
        let mut kept_months = BTreeSet::new();
        for (key, source) in &mut self.sources {
            source.months.retain(|_, month| month.files.keys().any(|name| irreplaceable(key, name)));
            source.files.retain(|name, _| irreplaceable(key, name));
            source.samples.retain(|month, _| source.months.contains_key(month));
            let is_money = Table::ALL.iter().any(|table| table.name() == table_of(key) && table.money().is_some());
            let table = if is_money { Table::Events.name() } else { table_of(key) };
            kept_months.extend(source.months.keys().map(|month| (table, *month)));
        }
        for (table, summaries) in &mut self.summaries {
            summaries.retain(|month, _| kept_months.contains(&(table.as_str(), *month)));
        }
        for results in self.queries.values_mut() {
            results.retain(|month, _| kept_months.iter().any(|(_, kept)| kept == month));
        }
        self.forget_series_without_files();
    }
}

fn table_of(source_key: &str) -> &str {
    source_key.split(' ').next().unwrap_or_default()
}

impl KnownDays for Manifest {
    fn days_of(&self, source: &Source, name: &str) -> Option<&RowsByDay> {
        let known = self.sources.get(&source.key).filter(|known| known.reading_settings == source.reading_digest)?;
        known.files.get(name).filter(|file| file.version == source.version(name)).map(|file| &file.rows)
    }
}

fn is_intact(manifest: &[u8]) -> bool {
    let Some(comma) = manifest.iter().position(|&byte| byte == b',') else { return false };
    manifest[..comma] == *format!("{OPENING}{}\"", digest(&manifest[comma + 1..])).as_bytes()
}

impl SourceRecord {
    /// How many of the month's files can no longer be read.
    pub fn removed_from(&self, month: &Month) -> usize {
        month.files.keys().filter(|name| self.files.get(*name).is_some_and(|file| file.removed)).count()
    }
}
