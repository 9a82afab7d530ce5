//! Folds new files into a source's monthly rollups, and rebuilds the months that something else changed.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use anyhow::{Context, Result, bail};
use cellstat_udfs::rollup::{self, Rollup, Settings, Verdict};
use chrono::{Datelike, NaiveDate};
use datafusion::arrow::array::AsArray;
use itertools::Itertools;

use super::{Pass, RolledSource, Window, inventory, sited};
use crate::base::words::{counted, grouped};
use crate::covariates::state::{Folded, Manifest, Month, Portion, SourceRecord, State};
use crate::lake::{self, DayRange, Source, Table, month_of};

/// What a rollup may take when no `--memory-limit` is given.
const DEFAULT_MEMORY: usize = 2 << 30;
/// A sparse pair while it is counted, packed and merged.
const BYTES_PER_SPARSE_PAIR: usize = 16;
/// A pair in a stored rollup of sparse pairs.
const BYTES_PER_PACKED_PAIR: u64 = 3;

type Portions = BTreeMap<String, Portion>;

pub async fn bring_up_to_date(
    pass: &Pass<'_>,
    state: &mut State,
    rolled: &mut RolledSource,
    window: Window,
) -> Result<()> {
    plan(&mut state.manifest, rolled, window);
    for month in rolled.months.keys().copied().collect_vec() {
        let settings = settings(pass, &rolled.source, window.in_month(month));
        let missing = missing_files(&mut state.manifest, rolled, &settings)?;
        for names in chunks(pass, &state.manifest.sources[&rolled.source.key], &rolled.source, missing) {
            let start = Instant::now();
            rolled.open(&names).await?;
            let (pieces, columns) =
                scan(pass, &state.manifest.sources[&rolled.source.key], rolled, &names, &settings).await?;
            store(pass, state, rolled, &settings, &names, pieces, columns).await?;
            state.checkpoint().await?;
            log_rate(&rolled.source, month, &names, start);
        }
    }
    Ok(())
}

/// Finds the window's months, and what of each file belongs in them.
pub fn plan(manifest: &mut Manifest, rolled: &mut RolledSource, window: Window) {
    let record = manifest.sources.entry(rolled.source.key.clone()).or_default();
    rolled.copies = inventory::copies(record);
    rolled.months = wanted(record, rolled, window);
    // Months outside the window stay as long as their files do, so that widening it reads nothing.
    let alive: BTreeSet<_> =
        record.files.values().flat_map(|file| file.rows.days.keys().copied().map(month_of)).collect();
    record.months.retain(|month, _| alive.contains(month));
}

fn wanted(record: &SourceRecord, rolled: &RolledSource, window: Window) -> BTreeMap<NaiveDate, Portions> {
    let mut months = BTreeMap::<NaiveDate, Portions>::new();
    for (name, file) in record.files.iter().filter(|(_, file)| file.corrupt.is_none()) {
        if rolled.source.settings.drop_repeats && rolled.copies.contains_key(name) {
            continue;
        }
        for &day in file.rows.days.keys().filter(|day| window.days.contains(**day)) {
            let month = month_of(day);
            if file.removed && !record.months.get(&month).is_some_and(|stored| stored.files.contains_key(name)) {
                continue;
            }
            let first = || Portion { version: file.version.clone(), days: DayRange(day, day) };
            months.entry(month).or_default().entry(name.clone()).or_insert_with(first).days.1 = day;
        }
    }
    months
}

pub fn settings(pass: &Pass<'_>, source: &Source, days: DayRange) -> Settings {
    let calendar = pass.calendar;
    let edges = [calendar.work(), calendar.early_peak(), calendar.late_peak()];
    let edges = edges.iter().flat_map(|span| [span.start_minute(), span.end_minute()]);
    let moves = pass.towers.move_days().into_iter();
    let moves = moves.filter(|day| month_of(*day) == month_of(days.0) && day.day() > 1);
    Settings {
        first_day: days.0,
        last_day: days.1,
        cut_days: moves.map(|day| day.day() as u16).collect(),
        cut_minutes: edges.filter(|minute| minute % 60 != 0).map(|minute| minute as u16).sorted().dedup().collect(),
        needs_tower: source.table == Table::Traffic,
    }
}

/// The settings that a stored month depends on. Its days are in each file's portion instead.
fn fingerprint(source: &Source, settings: &Settings) -> String {
    let Settings { cut_days, cut_minutes, .. } = settings;
    format!("days {cut_days:?}, minutes {cut_minutes:?}, distinct rows {}", source.drops_repeated_rows())
}

fn apart_from_moves(fingerprint: &str) -> Option<&str> {
    Some(fingerprint.split_once(", minutes")?.1)
}

/// The files to fold into the month, which is emptied first if it holds something that it should not.
pub fn missing_files(manifest: &mut Manifest, rolled: &mut RolledSource, settings: &Settings) -> Result<Vec<String>> {
    let (month, record) =
        (month_of(settings.first_day), manifest.sources.entry(rolled.source.key.clone()).or_default());
    let (portions, settings) = (&rolled.months[&month], fingerprint(&rolled.source, settings));
    if let Some(stored) = record.months.get(&month) {
        let new: Vec<_> = portions.keys().filter(|name| !stored.files.contains_key(*name)).cloned().collect();
        let is_stale = |(name, folded): &(&String, &Folded)| portions.get(*name) != Some(&folded.portion);
        let can_add = !rolled.source.drops_repeated_rows();
        if stored.settings == settings
            && !stored.files.iter().any(|file| is_stale(&file))
            && (can_add || new.is_empty())
        {
            return Ok(new);
        }
        let removed = record.removed_from(stored);
        if removed > 0 {
            let is_cut = |(name, _): (&String, &Folded)| record.files.get(name).is_some_and(|file| file.removed);
            if apart_from_moves(&stored.settings) != apart_from_moves(&settings)
                || stored.files.iter().filter(is_stale).any(is_cut)
            {
                bail!(
                    "{} of {} must be read again, since the window, the calendar or `drop_repeats` \
                     changed it, but {removed} of its files are gone. Undo the change, use a window of whole \
                     months, or set `keep_removed = false` to give up those files",
                    month.format("%Y-%m"),
                    rolled.source.key
                );
            }
            if stored.settings != settings {
                rolled.moved_late.insert(month);
            }
            if stored.files.iter().any(|file| is_stale(&file)) || !(can_add || new.is_empty()) {
                rolled.frozen.insert(month);
            }
            return Ok(if can_add { new } else { Vec::new() });
        }
    }
    record.months.insert(month, Month { settings, ..Default::default() });
    Ok(portions.keys().cloned().collect())
}

/// The most rows for one query. Unlimited when even a dense matrix of all pairs fits in memory.
fn row_limit(pass: &Pass<'_>) -> u64 {
    let memory = pass.engine.memory_limit().unwrap_or(DEFAULT_MEMORY);
    let stretches = pass.towers.move_days().into_iter().counts_by(month_of).into_values().max().unwrap_or(0) + 1;
    let matrix = pass.towers.sites.len().pow(2) * size_of::<u32>() * stretches;
    // Each task and the final merge hold a matrix for calls and one for texts.
    if matrix * 2 * (pass.engine.slots() + 1) <= memory { u64::MAX } else { (memory / BYTES_PER_SPARSE_PAIR) as u64 }
}

fn chunks(pass: &Pass<'_>, record: &SourceRecord, source: &Source, names: Vec<String>) -> Vec<Vec<String>> {
    let limit = if source.drops_repeated_rows() { u64::MAX } else { row_limit(pass) };
    let (mut chunks, mut rows) = (Vec::<Vec<String>>::new(), 0);
    for name in names {
        let more = record.files[&name].rows.total();
        match chunks.last_mut() {
            Some(chunk) if rows + more <= limit => chunk.push(name),
            _ => {
                chunks.push(vec![name]);
                rows = 0;
            }
        }
        rows += more;
    }
    chunks
}

/// Adds the pieces of these files' rollup to its month.
pub async fn store(
    pass: &Pass<'_>,
    state: &mut State,
    rolled: &RolledSource,
    settings: &Settings,
    names: &[String],
    mut pieces: Vec<Rollup>,
    columns: BTreeSet<String>,
) -> Result<()> {
    let (days, month) = (DayRange(settings.first_day, settings.last_day), month_of(settings.first_day));
    let (source, record) = (&rolled.source, &state.manifest.sources[&rolled.source.key]);
    // Few parts keep the next runs quick, but a merge must fit in memory.
    let mut parts = record.months[&month].parts.clone();
    if let Some(last) = parts.pop_if(|last| last.bytes / BYTES_PER_PACKED_PAIR < row_limit(pass) / 4) {
        pieces.insert(0, sited::decode(&state.get(&last).await?)?);
    }
    let mut rollup = sited::merge(pieces)?;
    let tallies: BTreeMap<_, _> =
        std::mem::take(&mut rollup.files).iter().flat_map(|series| series.entries()).collect();
    let mut files = BTreeMap::new();
    for (number, name) in (0..).zip(names) {
        let tally = tallies.get(&number).copied().unwrap_or_default();
        let rows = verdicts(source, name, tally, record.files[name].rows.rows_in(days))?;
        files.insert(name.clone(), Folded { portion: rolled.months[&month][name].clone(), rows });
    }

    parts.push(state.put(month, "rollup", rollup.to_bytes()).await?);
    let stored = state.manifest.sources.entry(source.key.clone()).or_default().months.entry(month).or_default();
    stored.parts = parts;
    stored.columns.extend(columns);
    stored.files.extend(files);
    Ok(())
}

fn label(source: &Source, month: NaiveDate) -> String {
    format!("{} {}", source.key, month.format("%Y-%m"))
}

pub fn log_rate(source: &Source, month: NaiveDate, names: &[String], start: Instant) {
    let rows: u64 = names.iter().map(|name| source.row_count(name)).sum();
    let rate = grouped((rows as f64 / start.elapsed().as_secs_f64()) as u64);
    let files = counted(names.len() as u64, "file");
    tracing::info!("{}: {files}, {}, {rate} rows/s", label(source, month), counted(rows, "row"));
}

async fn scan(
    pass: &Pass<'_>,
    record: &SourceRecord,
    rolled: &RolledSource,
    names: &[String],
    settings: &Settings,
) -> Result<(Vec<Rollup>, BTreeSet<String>)> {
    let rows = rolled.raw_rows(pass.engine, record, names, DayRange(settings.first_day, settings.last_day))?;
    let (source, columns) = (&rolled.source, rows.present.clone());
    let query = lake::query(pass.engine, include_str!("../../../sql/traffic_rollup.sql"), rows.for_rollup()?).await?;
    let query = query.with_param_values(vec![("settings", settings.to_argument())])?;
    let batches = source.collect(pass.engine, query, names, &label(source, settings.first_day)).await?;
    let values = batches.iter().flat_map(|batch| rollup::shared_values(batch.column(0).as_binary()));
    let pieces: Option<Vec<_>> = values.map(rollup::pieces).collect();
    let pieces = pieces.context("a rollup comes from another version of cellstat")?.into_iter().flatten();
    Ok((pieces.map(|(_, piece)| piece).collect(), columns))
}

/// The file's rows by verdict. They must add up to what the file is known to have on those days.
fn verdicts(source: &Source, name: &str, tally: [f64; 9], expected: u64) -> Result<BTreeMap<String, u64>> {
    let word = |&(verdict, word): &(Verdict, &str)| match verdict {
        Verdict::NoCount if source.table.money().is_some() => "no_amount".to_owned(),
        _ => word.to_owned(),
    };
    let counts = Verdict::ALL.iter().zip(tally).map(|(verdict, rows)| (word(verdict), rows as u64));
    let mut rows: BTreeMap<_, _> = counts.filter(|(_, rows)| *rows > 0).collect();
    let seen: u64 = rows.values().sum();
    if seen < expected && source.drops_repeated_rows() {
        rows.insert(super::account::REPEATED_ROW.into(), expected - seen);
    } else if seen != expected {
        bail!(
            "{} gave {seen} rows where {expected} were expected. If it changed just now, run again; \
             otherwise its footer is wrong, and it needs to be written anew",
            source.files[name].location
        );
    }
    Ok(rows)
}
