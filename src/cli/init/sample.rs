//! Finds a lake's sources, and takes some rows from several files of each.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use chrono_tz::Tz;
use datafusion::arrow::array::{ArrayRef, StringArray};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::DataType;
use indicatif::ProgressBar;
use itertools::Itertools;

use super::codes::Meaning;
use super::column::{Sampled, names};
use super::families::{self, Family};
use super::guess::candidates;
use crate::base::text::utf8_or_western;
use crate::base::warnings::warning;
use crate::engine::Engine;
use crate::formats::{self, DataFile, View};
use crate::lake::ingest::{is_data, roles, stream::Pieces};
use crate::storage::{Listed, Location};
use crate::tables::bytes::{is_orc, is_parquet};
use crate::tables::names::Wanted;
use crate::tables::{delimited, grid};

/// Of a source.
const ROWS: usize = 6_000;
const FILES: usize = 6;
/// In one folder.
const MOST_SOURCES: usize = 50;
const TEXT_ENDINGS: [&str; 9] = ["csv", "tsv", "psv", "txt", "dat", "cdr", "log", "gz", "zst"];

/// The files of one source.
pub struct Group {
    /// The folder, or a glob if the folder holds other files too.
    pub location: Location,
    /// What the words of its path say.
    pub meaning: Meaning,
    pub format: Format,
    /// Its own columns, then those of its `key=value` folders.
    pub columns: Vec<Sampled>,
    pub folder_keys: Vec<String>,
    /// The files that the rows are from, and one that has other columns.
    pub files: Vec<String>,
    pub odd_file: Option<String>,
}

#[derive(PartialEq)]
pub enum Format {
    /// Or ORC, or a table of either. With the columns that are in UTC without saying so.
    Parquet {
        utc_columns: Vec<String>,
    },
    Text {
        has_header: bool,
    },
}

impl Group {
    pub fn is_parquet(&self) -> bool {
        matches!(self.format, Format::Parquet { .. })
    }

    /// The zone of its times, unless that is UTC, which says nothing about the country.
    pub fn zone(&self) -> Option<Tz> {
        self.columns.iter().find_map(|column| match &column.data_type {
            DataType::Timestamp(_, Some(zone)) if zone.contains('/') && !zone.starts_with("Etc") => zone.parse().ok(),
            _ => None,
        })
    }

    /// Whether it has positions and nobody or nothing that is counted, as a table of towers beside the records does.
    pub fn lists_places(&self) -> bool {
        let has = |ours: &str| !candidates(ours, &names(&self.columns)).is_empty();
        has("lon") && has("lat") && !["subscriber", "caller", "events", "count"].into_iter().any(has)
    }

    fn is_like(&self, other: &Self) -> bool {
        self.is_parquet() == other.is_parquet() && names(&self.columns) == names(&other.columns)
    }

    fn with_rows_of(mut self, other: Self) -> Self {
        if self.is_like(&other) {
            self.columns.iter_mut().zip(other.columns).for_each(|(own, more)| own.texts.extend(more.texts));
            self.files.extend(other.files);
        } else {
            self.odd_file = other.files.into_iter().next();
        }
        self
    }
}

/// The sources, and the folders in which some files could not be sorted into one.
pub async fn groups(root: &Location, files: &[Listed], tables: &[Location]) -> Result<(Vec<Group>, Vec<Location>)> {
    let engine = Engine::start(&Default::default(), &Default::default()).await?;
    let (mut groups, mut unsorted) = (Vec::new(), Vec::new());
    let Some(first) = files.first() else { return Ok((groups, unsorted)) };
    // Names start below the root, unless that is a file or a glob.
    let base = Location::resolve(Path::new("."), first.location.to_string().strip_suffix(&first.name).unwrap_or("."))?;
    let tops = families::sort(files);
    for (top, families) in &tops {
        let folder = if top.is_empty() { root.clone() } else { base.join(top.trim_end_matches('/')) };
        let mut found = Vec::new();
        for family in families.iter().take(MOST_SOURCES) {
            let count = if families.len() > FILES { 1 } else { FILES };
            found.extend(sample_family(&engine, family, count).await.map(|group| (family, group)));
        }
        let is_one_table = found.len() == families.len().min(MOST_SOURCES)
            && found.iter().all(|(_, group)| group.is_like(&found[0].1))
            && families.iter().map(Family::meaning).all_equal();
        let is_alone = !tops.keys().any(|other| other != top && other.starts_with(top))
            && !tables
                .iter()
                .flat_map(|it| std::iter::successors(it.parent(), Location::parent))
                .any(|it| it.is_same(&folder));
        // The configuration is about to be written there, so the folder will not hold the source alone.
        let is_project =
            folder.local_path().is_some() && folder.local_path() == std::env::current_dir().ok().as_deref();
        if is_one_table && is_alone && !is_project {
            let merged = found.into_iter().map(|(_, group)| group).reduce(Group::with_rows_of);
            groups.extend(merged.map(|group| Group { location: folder, ..group }));
            continue;
        }
        let (wanted, before) = (found.len(), groups.len());
        for (family, group) in found {
            groups
                .extend(family.glob(files).map(|glob| Group { location: base.join(&format!("{top}{glob}")), ..group }));
        }
        if families.len() > MOST_SOURCES || groups.len() - before < wanted {
            unsorted.push(folder);
        }
    }
    Ok((groups, unsorted))
}

/// The newest file first, since its columns are those to come.
async fn sample_family(engine: &Engine, family: &Family<'_>, count: usize) -> Option<Group> {
    let files = family.files.iter().rev().filter(|file| file.meta.size > 0).collect_vec();
    let spread = (0..count).map(|at| at * files.len().saturating_sub(1) / (count - 1).max(1)).dedup().collect_vec();
    let mut groups = Vec::new();
    for file in spread.iter().filter_map(|&at| files.get(at)) {
        // Folders above the source's own give it no columns.
        let file = Listed { name: file.name[family.top.len()..].to_owned(), ..(**file).clone() };
        match sample(engine, &file, ROWS / spread.len()).await {
            Ok(found) => groups.extend(found.map(|(format, columns)| Group {
                meaning: family.meaning(),
                format,
                columns,
                folder_keys: file.name.split('/').filter_map(|part| Some(part.split_once('=')?.0.to_owned())).collect(),
                files: vec![file.name],
                odd_file: None,
                location: file.location,
            })),
            Err(fault) => warning!("cannot read {}: {}", file.location, crate::base::error::describe(&fault)),
        }
    }
    groups.into_iter().reduce(Group::with_rows_of)
}

type Sample = (Format, Vec<Sampled>);

async fn sample(engine: &Engine, file: &Listed, rows: usize) -> Result<Option<Sample>> {
    if is_parquet(file).await? || is_orc(file).await? {
        return sample_columns(engine, &DataFile::plain(file.clone()), rows).await.map(Some);
    }
    let ending = file.name.rsplit_once('.').map(|(_, ending)| ending.to_lowercase());
    if ending.is_some_and(|ending| !TEXT_ENDINGS.contains(&ending.as_str()) && ending.parse::<u64>().is_err()) {
        return Ok(None);
    }
    let file = file.clone();
    let start =
        tokio::task::spawn_blocking(move || Pieces::open(&file, None, &ProgressBar::hidden())?.read()).await??;
    Ok(sample_text(utf8_or_western(&start).trim_start_matches('\u{FEFF}'), rows))
}

async fn sample_columns(engine: &Engine, file: &DataFile, rows: usize) -> Result<Sample> {
    let (frame, utc_columns) = crate::session::scan_files(engine, std::slice::from_ref(file)).await?;
    let rows = frame.limit(0, Some(rows))?;
    let planned = rows.schema().inner().clone();
    let batches = rows.collect().await?;
    let batch = concat_batches(&batches.first().map_or(planned, |batch| batch.schema()), &batches)?;
    let columns = batch.schema_ref().fields().iter().zip(batch.columns());
    Ok((Format::Parquet { utc_columns }, columns.map(|(field, values)| Sampled::new(field.name(), values)).collect()))
}

/// A Delta or Iceberg table is one source, whatever its files are called.
pub async fn table(location: &Location) -> Result<Group> {
    let engine = Engine::start(&Default::default(), &Default::default()).await?;
    let (files, mut groups) = (formats::list(location).await?.files, Vec::new());
    let spread = files.iter().step_by(files.len().div_ceil(FILES).max(1)).collect_vec();
    for &file in &spread {
        let (format, columns) = sample_columns(&engine, file, ROWS / spread.len()).await?;
        let footer = formats::read_footer(file.clone()).await?.map_err(|cause| anyhow!(cause))?;
        groups.push(Group {
            location: location.clone(),
            meaning: Meaning::of_path(&location.file_name().unwrap_or_default()),
            format,
            columns,
            folder_keys: View::of(file, &footer)?.0.partitions,
            files: vec![file.name.clone()],
            odd_file: None,
        });
    }
    groups.into_iter().reduce(Group::with_rows_of).with_context(|| format!("the table {location} holds no rows"))
}

fn sample_text(text: &str, wanted_rows: usize) -> Option<Sample> {
    let wanted = Wanted::new(&Default::default(), &roles::all_names());
    let rows =
        delimited::split(text, None, &wanted).1.map_while(Result::ok).filter(|row| row.filled() > 0).collect_vec();
    let top = grid::find_header(&rows[..rows.len().min(grid::SAMPLE_ROWS)], &wanted)?;
    let has_header = !is_data(&rows[top]);
    // Neighbouring rows show the two records of a call, and distant ones the later days.
    let (near, far) = rows[top + usize::from(has_header)..].split_at((wanted_rows / 2).min(rows.len() - top - 1));
    let body = near.iter().chain(far.iter().step_by(2 * far.len() / wanted_rows + 1));
    let body = body.filter(|row| row.cells.len() == rows[top].cells.len());
    let columns = rows[top].cells.iter().enumerate().map(|(position, heading)| {
        let name = if has_header { grid::trim(heading).to_owned() } else { format!("column_{}", position + 1) };
        let values: StringArray = body.clone().map(|row| grid::value(&row.cells[position])).collect();
        Sampled::new(&name, &(Arc::new(values) as ArrayRef))
    });
    (rows[top].cells.len() > 2 && !text.contains('\0')).then(|| (Format::Text { has_header }, columns.collect()))
}
