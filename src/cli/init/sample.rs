//! Sorts a lake's files into sources, and takes the first rows of each.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use chrono_tz::Tz;
use datafusion::arrow::array::{ArrayRef, StringArray};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::DataType;
use indicatif::ProgressBar;
use itertools::Itertools;

use crate::base::text::utf8_or_western;
use crate::base::warnings::warning;
use crate::engine::Engine;
use crate::lake::ingest::{is_data, roles, stream::Pieces};
use crate::storage::{Listed, Location};
use crate::tables::bytes::is_parquet;
use crate::tables::names::Wanted;
use crate::tables::{delimited, grid};

const ROWS: usize = 5_000;
const MOST_SOURCES: usize = 50;
const TEXT_ENDINGS: [&str; 9] = ["csv", "tsv", "psv", "txt", "dat", "cdr", "log", "gz", "zst"];

/// Files in one folder, or its dated subfolders, whose names differ only in their numbers.
pub struct Group {
    /// The folder, or a glob if the folder holds other files too.
    pub location: Location,
    /// The words of its path within the lake, such as `voice`.
    pub label: String,
    pub format: Format,
    /// Its own columns, then those of its `key=value` folders.
    pub columns: Vec<(String, ArrayRef)>,
    pub folder_keys: Vec<String>,
}

#[derive(PartialEq)]
pub enum Format {
    Parquet,
    Text { has_header: bool },
}

impl Group {
    /// The zone of its times, unless that is UTC, which says nothing about the country.
    pub fn zone(&self) -> Option<Tz> {
        self.columns.iter().find_map(|(_, values)| match values.data_type() {
            DataType::Timestamp(_, Some(zone)) if zone.contains('/') && !zone.starts_with("Etc") => zone.parse().ok(),
            _ => None,
        })
    }
}

pub async fn groups(root: &Location, files: Vec<Listed>) -> Result<Vec<Group>> {
    let engine = Engine::start(&Default::default(), &Default::default()).await?;
    let mut folders = BTreeMap::<_, BTreeMap<_, Vec<_>>>::new();
    for file in &files {
        let (folder, pattern) = sort_key(&file.name);
        folders.entry(folder).or_default().entry(pattern).or_default().push(file);
    }
    let mut groups = Vec::new();
    for (folder, patterns) in &folders {
        let inside = |name: &String| name != folder && name.starts_with(folder.as_str());
        let is_alone = !folders.keys().any(inside);
        let mut found: Vec<Group> = Vec::new();
        for (pattern, files) in patterns.iter().take(MOST_SOURCES) {
            let Some(file) = files.iter().rev().find(|file| file.meta.size > 0) else { continue };
            let label = format!("{folder}{pattern}");
            let deep = if file.name[folder.len()..].contains('/') { "**/" } else { "" };
            // The root may be the file itself.
            let is_root = file.location.to_string() == root.to_string();
            let location = if is_root { root.clone() } else { root.join(&format!("{folder}{deep}{pattern}")) };
            match sample(&engine, root, file).await {
                Ok(Some((format, columns))) => {
                    let keys = file.name.split('/').filter_map(|part| Some(part.split_once('=')?.0.to_owned()));
                    found.push(Group { location, label, format, columns, folder_keys: keys.collect() });
                }
                Ok(None) => {}
                Err(fault) => warning!("cannot read {}: {}", file.location, crate::base::error::describe(&fault)),
            }
        }
        let headings = |group: &Group| group.columns.iter().map(|column| column.0.clone()).collect_vec();
        let is_one_table = found.len() == patterns.len().min(MOST_SOURCES)
            && found.iter().map(|group| (headings(group), super::guess::kind_in(&group.label))).all_equal();
        if is_alone && is_one_table && !found.is_empty() && !is_project_folder(root, folder) {
            found.truncate(1);
            found[0].location = if files.len() == 1 && folder.is_empty() { root.clone() } else { root.join(folder) };
        }
        groups.extend(found);
    }
    Ok(groups)
}

/// The configuration is about to be written there, so the folder will not hold the source alone.
fn is_project_folder(root: &Location, folder: &str) -> bool {
    folder.is_empty() && root.local_path() == std::env::current_dir().ok().as_deref()
}

/// The folders above the first dated one, and a glob for the file's name.
fn sort_key(name: &str) -> (String, String) {
    let (folders, file) = name.rsplit_once('/').unwrap_or(("", name));
    let is_dated = |folder: &&str| folder.contains('=') || folder.starts_with(|c: char| c.is_ascii_digit());
    let folder =
        folders.split_terminator('/').take_while(|folder| !is_dated(folder)).map(|folder| format!("{folder}/"));
    // Spark's and our own names go on in hexadecimal.
    let start = ["part-", "ingest-"].iter().find(|start| file.starts_with(**start)).map(|start| start.len());
    let pattern = match start.or_else(|| file.find(|c: char| c.is_ascii_digit())) {
        Some(start) => {
            let last = file.rfind(|c: char| c.is_ascii_digit()).unwrap_or(start).max(start);
            let end =
                if file.starts_with("part-") || file.starts_with("ingest-") { file.rfind('.') } else { Some(last + 1) };
            format!("{}*{}", &file[..start], end.and_then(|end| file.get(end..)).unwrap_or_default())
        }
        None => file.to_owned(),
    };
    (folder.collect(), pattern)
}

type Sample = (Format, Vec<(String, ArrayRef)>);

async fn sample(engine: &Engine, root: &Location, file: &Listed) -> Result<Option<Sample>> {
    if is_parquet(file).await? {
        let rows = crate::session::scan_parquet(engine, root, vec![file.clone()]).await?.limit(0, Some(ROWS))?;
        let schema = rows.schema().inner().clone();
        let batch = concat_batches(&schema, &rows.collect().await?)?;
        let names = schema.fields().iter().map(|field| field.name().clone());
        return Ok(Some((Format::Parquet, names.zip(batch.columns().iter().cloned()).collect())));
    }
    let ending = file.name.rsplit_once('.').map(|(_, ending)| ending.to_lowercase());
    if ending.is_some_and(|ending| !TEXT_ENDINGS.contains(&ending.as_str())) {
        return Ok(None);
    }
    let file = file.clone();
    let start =
        tokio::task::spawn_blocking(move || Pieces::open(&file, None, &ProgressBar::hidden())?.read()).await??;
    Ok(sample_text(utf8_or_western(&start).trim_start_matches('\u{FEFF}')))
}

fn sample_text(text: &str) -> Option<Sample> {
    let wanted = Wanted::new(&Default::default(), &roles::all_names());
    let rows = delimited::split(text, None, &wanted).1.map_while(Result::ok);
    let rows = rows.filter(|row| row.filled() > 0).take(ROWS).collect_vec();
    let top = grid::find_header(&rows[..rows.len().min(grid::SAMPLE_ROWS)], &wanted)?;
    let has_header = !is_data(&rows[top]);
    let body = rows[top + usize::from(has_header)..].iter().filter(|row| row.cells.len() == rows[top].cells.len());
    let columns = rows[top].cells.iter().enumerate().map(|(position, heading)| {
        let name = if has_header { grid::trim(heading).to_owned() } else { format!("column_{}", position + 1) };
        let values: StringArray = body.clone().map(|row| grid::value(&row.cells[position])).collect();
        (name, Arc::new(values) as ArrayRef)
    });
    (rows[top].cells.len() > 2 && !text.contains('\0')).then(|| (Format::Text { has_header }, columns.collect()))
}
