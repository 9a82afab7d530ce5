//! The files near the project and the lake, and the sections for the areas among them.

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
use crate::config::source::Column;
use crate::storage::Location;
use crate::tables::names::listed;

pub const MOST_FILES_TRIED: usize = 20;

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

pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

pub fn with_ending<'a>(files: &'a [PathBuf], endings: &'a [&str]) -> impl Iterator<Item = &'a PathBuf> {
    files.iter().filter(|path| file_name(path).rsplit_once('.').is_some_and(|(_, ending)| endings.contains(&ending)))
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
