//! `cellstat ingest` and `cellstat init`.

mod changes;
mod forms;
mod init;
mod init_values;
mod lines;
mod privacy;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::sql::csv;
use crate::support::Project;

const HEADER: &str = "subscriber,time,kind,tower\n";

fn project(keys: &str) -> Project {
    let project = Project::new();
    configure(&project, keys);
    project
}

fn configure(project: &Project, keys: &str) {
    project.write("cellstat.toml", format!("[[ingest]]\npath = \"dumps\"\nlake = \"lake\"\n{keys}"));
}

/// The lines of a query on the lake's files, without the header.
#[track_caller]
fn lake(project: &Project, columns: &str) -> Vec<String> {
    let printed = csv(project, &format!("SELECT {columns} FROM 'lake/'"));
    let mut lines: Vec<_> = printed.lines().skip(1).map(str::to_owned).collect();
    lines.sort();
    lines
}

/// Everything under a folder, by its path from there.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut found = BTreeMap::new();
    for entry in std::fs::read_dir(folder).into_iter().flatten().map(Result::unwrap) {
        let (name, path) = (PathBuf::from(entry.file_name()), entry.path());
        if path.is_dir() {
            found.extend(contents(&path).into_iter().map(|(below, bytes)| (name.join(below), bytes)));
        } else {
            found.insert(name, std::fs::read(path).unwrap());
        }
    }
    found
}

fn parquet_files(project: &Project) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = contents(&project.path("lake"));
    files.retain(|path, _| path.extension().is_some_and(|ending| ending == "parquet"));
    files
}
