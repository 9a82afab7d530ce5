//! The table of towers, and which of its columns the records name.

use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::column::{Sampled, names};
use super::draft::Draft;
use super::guess::{candidates, has_word};
use super::places::{MOST_FILES_TRIED, file_name, with_ending};
use super::sample::Group;
use crate::config::Workspace;
use crate::config::source::{Column, TableSource};
use crate::storage::Location;
use crate::tables::names::{listed, loose};
use crate::tables::{IdIndex, read_table};

const LARGEST_TOWER_FILE: u64 = 64 << 20;
const TOWER_WORDS: [&str; 6] = ["tower", "site", "cell", "antenn", "bts", "station"];
/// Our names for the columns of records that hold a tower.
pub const ENDS: [&str; 6] = ["tower", "caller_tower", "callee_tower", "counterpart_tower", "from", "to"];

pub struct TowerTable {
    pub location: Location,
    /// A longitude and a latitude in the middle of the network.
    pub middle: Option<(f64, f64)>,
    names: Vec<String>,
    position: [(&'static str, Column); 2],
    key: Key,
}

/// A way to name the table's rows.
struct Key {
    column: Column,
    ids: IdIndex,
    /// Whether each identifier has one position.
    is_sound: bool,
}

/// A way to get a tower from a record.
pub struct Cell {
    pub column: Column,
    pub sql: String,
    values: Vec<String>,
}

impl Key {
    fn share_known(&self, cell: &Cell) -> f64 {
        cell.values.iter().filter(|id| self.ids.find(id).is_some()).count() as f64 / cell.values.len().max(1) as f64
    }
}

impl TowerTable {
    pub async fn find(workspace: &Workspace, nearby: &[PathBuf], groups: &[Group]) -> Option<Self> {
        let tables = with_ending(nearby, &["csv", "tsv", "txt", "gz", "xlsx", "xls", "ods", "dta", "parquet"]);
        // Any small table may be the one; a large one only if its name says so.
        let limit = |path: &Path| if is_named(path) { LARGEST_TOWER_FILE } else { 1 << 20 };
        let small = tables.filter(|path| path.metadata().is_ok_and(|file| file.len() <= limit(path)));
        let cells = groups.iter().flat_map(|group| {
            let named = ENDS.iter().flat_map(|end| candidates(end, &names(&group.columns))).collect_vec();
            let columns =
                group.columns.iter().enumerate().filter(move |(at, _)| named.is_empty() || named.contains(at));
            columns.flat_map(|(_, column)| Cell::ways(column, &group.columns))
        });
        let (cells, mut found) = (cells.collect_vec(), Vec::new());
        for path in small.sorted_by_key(|path| !is_named(path)).take(MOST_FILES_TRIED) {
            let Some((fit, table)) = Self::read(workspace, path, &cells).await else { continue };
            if fit == 10 {
                return Some(table);
            }
            found.push((fit, table));
        }
        found.into_iter().rev().max_by_key(|found| found.0).map(|found| found.1)
    }

    /// With the tenths of the records' towers that it has.
    async fn read(workspace: &Workspace, path: &Path, cells: &[Cell]) -> Option<(u8, Self)> {
        let mut source = TableSource { path: path.display().to_string(), ..TableSource::default() };
        let table = read_table(workspace, &source, &[]).await.ok()?;
        let names = table.column_names();
        let [lon, lat] = [*candidates("lon", &names).first()?, *candidates("lat", &names).first()?];
        let positions = table.texts(&names[lon]).ok()?.into_iter().zip(table.texts(&names[lat]).ok()?).collect_vec();
        let has_moves = names.iter().any(|name| loose(name) == "validfrom");
        let key = |column: Column, ids: Vec<Option<String>>| {
            let places = ids.iter().zip(&positions).filter(|row| row.0.is_some()).unique().count();
            let ids = ids.into_iter().flatten().unique().collect_vec();
            let is_sound = !ids.is_empty() && (has_moves || places as f64 <= 1.02 * ids.len() as f64);
            Key { column, ids: IdIndex::new(&ids), is_sound }
        };
        let named = candidates("tower", &names);
        // A survey has positions too, so only a table that says that it holds towers may name them in any column.
        let others = candidates("id", &names).into_iter().chain(0..names.len());
        let others = others.filter(|at| ![lon, lat].contains(at) && (is_named(path) || !named.is_empty()));
        let mut keys = Vec::new();
        for at in named.iter().copied().chain(others).unique() {
            keys.push(key(Column::Name(names[at].clone()), table.texts(&names[at]).ok()?));
            let lac = names.iter().find(|name| is_location_area(name) || loose(name) == "area");
            if let Some(lac) = lac.filter(|_| named.contains(&at)) {
                let column = Column::Expression { sql: format!("\"{lac}\" || '-' || \"{}\"", names[at]) };
                source.columns.insert("tower".into(), column.clone());
                let ids = read_table(workspace, &source, &[]).await.and_then(|table| table.texts("tower"));
                keys.extend(ids.ok().map(|ids| key(column, ids)));
            }
        }
        let fit = |key: &Key| cells.iter().map(|cell| (10.0 * key.share_known(cell)).round() as u8).max().unwrap_or(0);
        let key = keys
            .into_iter()
            .rev()
            .max_by_key(|key| (key.is_sound && fit(key) >= 5, fit(key) / 5 * fit(key), key.is_sound))?;
        let median = |at: usize| {
            let degrees = table.numbers(&names[at]).ok()?.into_iter().flatten().sorted_by(f64::total_cmp).collect_vec();
            degrees.get(degrees.len() / 2).copied()
        };
        let position = [("lon", lon), ("lat", lat)].map(|(ours, at)| (ours, Column::Name(names[at].clone())));
        let (location, middle) = (workspace.locate(&source.path).ok()?, median(lon).zip(median(lat)));
        Some((fit(&key), Self { location, middle, names, position, key }))
    }

    /// Of a column's distinct values.
    pub fn share_known(&self, cell: &Cell) -> f64 {
        self.key.share_known(cell)
    }
}

pub fn write(draft: &mut Draft, towers: Option<&TowerTable>) {
    let Some(towers) = towers else {
        draft.line("");
        draft.todo("no table of towers with longitude and latitude was found; fill in [towers]".into());
        return draft.line(
            "# [towers]\n# path = \"towers.csv\"\n# columns = { tower = \"site_id\", lon = \"lon\", lat = \"lat\" }",
        );
    };
    let path = draft.path_to(&towers.location);
    draft.section("[towers]", &path);
    draft.comment(&format!("Its columns: {}", listed(&towers.names)));
    draft.columns(&[&[("tower", towers.key.column.clone())][..], &towers.position].concat());
    if !towers.key.is_sound {
        draft.todo(format!("{path}: one `tower` has several positions; map the columns that name a cell together"));
    }
}

impl Cell {
    /// The column after its location area, if the records have one, and then by itself.
    pub fn ways(cell: &Sampled, all: &[Sampled]) -> Vec<Self> {
        let way = |parts: &[&Sampled], mark: &str, drops_zeros: bool| {
            let sql = parts.iter().map(|it| if drops_zeros { it.sql_as_whole_number() } else { it.sql_as_text() });
            let sql = sql.collect_vec().join(&format!(" || '{mark}' || "));
            let part = |it: &Sampled, row: usize| match drops_zeros {
                true => Some(it.texts[row].as_ref()?.parse::<u64>().ok()?.to_string()),
                false => it.texts[row].clone(),
            };
            let id = |row| Some(parts.iter().map(|it| part(it, row)).collect::<Option<Vec<_>>>()?.join(mark));
            let column = if parts.len() == 1 { cell.mapped() } else { Column::Expression { sql: sql.clone() } };
            Self { column, sql, values: (0..cell.texts.len()).filter_map(id).unique().collect() }
        };
        let mut ways = Vec::new();
        if let Some(lac) = location_area(cell, all) {
            ways.extend(
                [("-", false), ("-", true), ("_", false), (":", false), ("", false)]
                    .map(|it| way(&[lac, cell], it.0, it.1)),
            );
            let network = ["mcc", "mnc"].map(|name| all.iter().find(|column| loose(&column.name) == name));
            if let [Some(mcc), Some(mnc)] = network {
                ways.extend(["-", "_", ""].map(|mark| way(&[mcc, mnc, lac, cell], mark, false)));
            }
        }
        ways.push(way(&[cell], "", false));
        ways
    }

    pub fn count(&self) -> usize {
        self.values.len()
    }
}

/// Of `a_lac` and `b_lac`, the one whose name is most like the cell's.
fn location_area<'a>(cell: &Sampled, all: &'a [Sampled]) -> Option<&'a Sampled> {
    let likeness =
        |lac: &Sampled| super::guess::words(&lac.name).iter().filter(|word| has_word(&cell.name, &[word])).count();
    all.iter().rev().filter(|it| is_location_area(&it.name) && it.name != cell.name).max_by_key(|lac| likeness(lac))
}

fn is_location_area(name: &str) -> bool {
    has_word(name, &["lac", "tac"]) || loose(name).starts_with("locationarea")
}

fn is_named(path: &Path) -> bool {
    TOWER_WORDS.iter().any(|word| file_name(path).contains(word))
}
