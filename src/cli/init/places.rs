//! The sections for towers and areas, from the files near the project and the lake.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};

use anyhow::Result;
use cellstat_udfs::cleaning::identifiers;
use datafusion::arrow::array::{Array, ArrayRef};
use itertools::Itertools;

use super::draft::Draft;
use super::guess::candidates;
use crate::base::warnings::warning;
use crate::config::Workspace;
use crate::config::source::{Column, TableSource};
use crate::storage::Location;
use crate::tables::names::listed;

const LARGEST_TOWER_FILE: u64 = 64 << 20;
const MOST_FILES_TRIED: usize = 20;
const TOWER_WORDS: [&str; 6] = ["tower", "site", "cell", "antenn", "bts", "station"];

/// The files in and one level below the working folder, in the lake's folder, and beside that.
pub fn nearby_files(lake: &Location) -> Result<Vec<PathBuf>> {
    let entries = |folder: &Path| {
        let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
        paths.filter(|path| !file_name(path).starts_with(['.', '_'])).sorted().collect_vec()
    };
    let here = std::env::current_dir()?;
    let below =
        entries(&here).into_iter().filter(|path| path.is_dir() && !matches!(&*file_name(path), "out" | "state"));
    let by_lake = lake.local_path().into_iter().flat_map(|lake| lake.ancestors().take(2)).map(PathBuf::from);
    let folders = std::iter::once(here.clone()).chain(below).chain(by_lake).unique();
    Ok(folders.flat_map(|folder| entries(&folder)).filter(|path| path.is_file()).collect())
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn with_ending<'a>(files: &'a [PathBuf], endings: &'a [&str]) -> impl Iterator<Item = &'a PathBuf> {
    files.iter().filter(|path| file_name(path).rsplit_once('.').is_some_and(|(_, ending)| endings.contains(&ending)))
}

pub async fn write_towers(draft: &mut Draft, workspace: &Workspace, nearby: &[PathBuf]) {
    let is_named = |path: &Path| TOWER_WORDS.iter().any(|word| file_name(path).contains(word));
    let tables = with_ending(nearby, &["csv", "tsv", "txt", "gz", "xlsx", "xls", "ods", "dta", "parquet"]);
    // Any small table may be the one; a large one only if its name says so.
    let limit = |path: &Path| if is_named(path) { LARGEST_TOWER_FILE } else { 1 << 20 };
    let small = tables.filter(|path| path.metadata().is_ok_and(|file| file.len() <= limit(path)));
    for path in small.sorted_by_key(|path| !is_named(path)).take(MOST_FILES_TRIED) {
        let source = TableSource { path: path.display().to_string(), ..TableSource::default() };
        let (Ok(table), Ok(location)) =
            (crate::tables::read_table(workspace, &source, &[]).await, workspace.locate(&source.path))
        else {
            continue;
        };
        let names = table.column_names();
        let find = |ours| candidates(ours, &names).first().map(|&at| (ours, Column::Name(names[at].clone())));
        let first = || is_named(path).then(|| ("tower", Column::Name(names[0].clone())));
        if let (Some(lon), Some(lat)) = (find("lon"), find("lat"))
            && let Some(tower) = find("tower").or_else(first)
        {
            draft.section("[towers]", &draft.path_to(&location));
            draft.comment(&format!("Its columns: {}", listed(&names)));
            return draft.columns(&[tower, lon, lat]);
        }
    }
    draft.line("");
    draft.todo("no table of towers with longitude and latitude was found; fill in [towers]".into());
    draft
        .line("# [towers]\n# path = \"towers.csv\"\n# columns = { tower = \"site_id\", lon = \"lon\", lat = \"lat\" }");
}

/// Of several boundary files, the one with the most areas.
pub async fn write_areas(draft: &mut Draft, workspace: &Workspace, nearby: &[PathBuf]) {
    let mut layers = Vec::new();
    for path in with_ending(nearby, &["shp", "geojson", "gpkg", "zip", "json", "geoparquet"]).take(MOST_FILES_TRIED) {
        let path = path.display().to_string();
        match (crate::geography::features(workspace, &path, None).await, workspace.locate(&path)) {
            (Ok(found), Ok(location)) if found.shapes.iter().any(|shape| !shape.0.is_empty()) => {
                layers.push((found.shapes.len(), draft.path_to(&location), found.columns));
            }
            (Err(fault), _) if !path.ends_with(".json") && !path.ends_with(".zip") => {
                warning!("{}", crate::base::error::describe(&fault));
            }
            _ => {}
        }
    }
    layers.sort_by_key(|layer| Reverse(layer.0));
    let Some(((_, path, attributes), others)) = layers.split_first() else {
        draft.line("\n[areas]");
        draft.comment(
            "No boundaries were found, so areas are hexagons of about 5 km². In place of `h3`, you can write:",
        );
        draft.line(
            "# path = \"communes.shp\"\n# columns = { area = \"CODE\", name = \"NAME\", region = \"REGION\" }\nh3 = 7",
        );
        return;
    };
    draft.section("[areas]", path);
    let names = attributes.iter().map(|attribute| &attribute.0).collect_vec();
    draft.comment(&format!("Its columns: {}. `area` must match the survey's.", listed(&names)));
    let unique = (0..names.len()).filter(|&at| is_unique(&attributes[at].1)).collect_vec();
    let area = candidates("area", &names).into_iter().find(|at| unique.contains(at)).or(unique.first().copied());
    let rest = ["name", "region"].map(|ours| (ours, candidates(ours, &names).first().copied()));
    let columns = [("area", area)].into_iter().chain(rest);
    draft.columns(&columns.filter_map(|(ours, at)| Some((ours, Column::Name(names[at?].clone())))).collect_vec());
    if area.is_none() {
        draft.todo(format!("{path}: no column has one value per area; give `area` in `columns`"));
    }
    draft.line("# hub = { column = \"REGION\", value = \"DAKAR\" }   # the capital, for the hub covariates");
    for (areas, path, _) in others {
        draft.comment(&format!("Also found: {path}, with {areas} areas"));
    }
}

/// A float is a surface or a length, however unique.
fn is_unique(values: &ArrayRef) -> bool {
    let ids = identifiers(values).ok().filter(|ids| ids.null_count() == 0 && !values.data_type().is_floating());
    ids.is_some_and(|ids| ids.iter().all_unique())
}
