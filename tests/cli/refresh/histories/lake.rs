//! Folders and Delta tables, and what happens to their files.

use std::collections::BTreeMap;
use std::ops::Range;

use chrono::{NaiveDateTime, TimeDelta};
use datafusion::arrow::datatypes::DataType;
use itertools::Itertools;
use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};

use super::chance::Random;
use super::records::{Record, Table};
use crate::formats::delta_log::DeltaLog;
use crate::support::Project;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    LateFile,
    ReplacedFile,
    /// Other values in as many rows, under the same name and modification time.
    CorrectedFile,
    DeletedFile,
    /// The file that was deleted last comes back.
    RestoredFile,
    CopiedFile,
    TruncatedFile,
    DeltaLateAppend,
    /// A few days, or one subscriber's rows in some files.
    DeltaDelete,
    DeltaOverwrite,
    DeltaCompaction,
}

impl Change {
    pub const OF_FOLDERS: [Self; 7] = [
        Self::LateFile,
        Self::ReplacedFile,
        Self::CorrectedFile,
        Self::DeletedFile,
        Self::RestoredFile,
        Self::CopiedFile,
        Self::TruncatedFile,
    ];
    pub const OF_TABLES: [Self; 4] =
        [Self::DeltaLateAppend, Self::DeltaDelete, Self::DeltaOverwrite, Self::DeltaCompaction];
}

pub struct Source {
    pub folder: &'static str,
    table: Table,
    daily_rows: i64,
    log: Option<DeltaLog>,
    files: BTreeMap<String, Vec<Record>>,
    deleted: Vec<(String, Vec<Record>)>,
    names_given: usize,
}

impl Source {
    pub fn new(folder: &'static str, table: Table, daily_rows: i64, is_delta: bool) -> Self {
        let columns = table.columns(&[]).into_iter().map(|(name, values)| match values.data_type() {
            DataType::Int32 => (name, "integer"),
            DataType::Utf8 => (name, "string"),
            _ => (name, "timestamp_ntz"),
        });
        let log = is_delta.then(|| DeltaLog::new(folder, &columns.collect_vec()));
        Self { folder, table, daily_rows, log, files: BTreeMap::new(), deleted: Vec::new(), names_given: 0 }
    }

    pub fn can_undergo(&self, change: Change) -> bool {
        self.log.is_some() == Change::OF_TABLES.contains(&change)
            && (change != Change::RestoredFile || !self.deleted.is_empty())
    }

    pub fn deliver(&mut self, project: &Project, times: Range<NaiveDateTime>, random: &mut Random) {
        let rows = self.table.records(times, self.daily_rows, random);
        self.exchange(project, "WRITE", &[], vec![rows]);
    }

    /// Returns which files it touched. `times` are those that the lake covers.
    pub fn undergo(
        &mut self,
        change: Change,
        project: &Project,
        times: Range<NaiveDateTime>,
        random: &mut Random,
    ) -> String {
        let name = self.files.keys().choose(random).unwrap().clone();
        let (rows, path) = (self.files[&name].clone(), project.path(&self.path(&name)));
        let start = times.start + TimeDelta::days(random.random_range(-2..(times.end - times.start).num_days()));
        let span = start..times.end.min(start + TimeDelta::hours(*[1, 24, 72, 24 * 35].choose(random).unwrap()));
        match change {
            Change::LateFile | Change::DeltaLateAppend => {
                let rows = self.table.records(span, self.daily_rows / 3, random);
                self.exchange(project, "WRITE", &[], vec![rows])
            }
            Change::ReplacedFile => {
                let start = rows[0].time.date().into();
                let days = TimeDelta::days(random.random_range(1..12));
                let rows = self.table.records(start..times.end.min(start + days), self.daily_rows, random);
                self.put(project, name, rows)
            }
            Change::CorrectedFile => {
                let modified = path.metadata().unwrap().modified().unwrap();
                // Each column keeps its values, so the footer's statistics stay too.
                let mixed = rows.iter().zip(rows.iter().rev()).map(|(row, other)| {
                    let mut row = *row;
                    (row.tower, row.amount) = (other.tower, other.amount);
                    row
                });
                let told = self.put(project, name, mixed.collect());
                std::fs::File::options().write(true).open(path).unwrap().set_modified(modified).unwrap();
                told
            }
            Change::DeletedFile if self.files.len() == 1 => "none, since it is the last".into(),
            Change::DeletedFile => {
                self.deleted.push((name.clone(), rows));
                self.exchange(project, "DELETE", &[name], Vec::new())
            }
            Change::RestoredFile => {
                let (name, rows) = self.deleted.pop().unwrap();
                self.put(project, name, rows)
            }
            Change::CopiedFile => format!("{name} as {}", self.exchange(project, "WRITE", &[], vec![rows])),
            Change::TruncatedFile => {
                let bytes = std::fs::read(&path).unwrap();
                std::fs::write(path, &bytes[..bytes.len() / 2]).unwrap();
                name
            }
            Change::DeltaDelete => {
                let start = rows.choose(random).unwrap().time.date().into();
                let (who, days) = (random.random_bool(0.3).then_some(rows[0].who), random.random_range(1..4));
                let span = start..start + TimeDelta::days(if who.is_some() { 40 } else { days });
                let (old, kept) = self.without(|row| span.contains(&row.time) && who.is_none_or(|who| who == row.who));
                self.exchange(project, "DELETE", &old, kept)
            }
            Change::DeltaOverwrite => {
                let (old, mut new) = self.without(|row| span.contains(&row.time));
                if random.random_bool(0.5) {
                    new.push(self.table.records(span, self.daily_rows, random));
                } else {
                    // An update leaves each day as many rows as a compaction would.
                    new = old.iter().map(|name| self.files[name].clone()).collect();
                    new.iter_mut().flatten().filter(|row| span.contains(&row.time)).for_each(|row| row.tower = 4);
                }
                self.exchange(project, "WRITE", &old, new)
            }
            Change::DeltaCompaction => {
                let count = random.random_range(2..6);
                let old = match random.random_bool(0.5) {
                    true => self.files.keys().rev().take(count).cloned().collect_vec(),
                    false => self.files.range(name..).take(count).map(|it| it.0.clone()).collect_vec(),
                };
                let rows = old.iter().flat_map(|name| &self.files[name]).copied().collect_vec();
                let size = rows.len().div_ceil(random.random_range(1..3));
                self.exchange(project, "OPTIMIZE", &old, rows.chunks(size).map(<[_]>::to_vec).collect())
            }
        }
    }

    /// The files that have such rows, and what is left of each.
    fn without(&self, goes: impl Fn(&Record) -> bool) -> (Vec<String>, Vec<Vec<Record>>) {
        let touched = self.files.iter().filter(|(_, rows)| rows.iter().any(&goes));
        touched.map(|(name, rows)| (name.clone(), rows.iter().filter(|row| !goes(row)).copied().collect())).unzip()
    }

    /// In a table this is one commit, and then a vacuum.
    fn exchange(&mut self, project: &Project, operation: &str, old: &[String], new: Vec<Vec<Record>>) -> String {
        let (mut names, mut told) = (Vec::new(), Vec::new());
        for rows in new.into_iter().filter(|rows| !rows.is_empty()) {
            self.names_given += 1;
            let name = format!("{:03}.parquet", self.names_given);
            told.push(self.put(project, name.clone(), rows));
            names.push(name);
        }
        if let Some(log) = &mut self.log {
            log.commit(project, operation, old, &names);
        }
        for name in old {
            self.files.remove(name);
            std::fs::remove_file(project.path(&self.path(name))).unwrap();
            told.push(format!("{name} goes"));
        }
        told.join(", ")
    }

    fn put(&mut self, project: &Project, name: String, rows: Vec<Record>) -> String {
        project.write_parquet(&self.path(&name), self.table.columns(&rows));
        let (first, last) = rows.iter().map(|row| row.time.date()).minmax().into_option().unwrap();
        let told = format!("{name} ({} rows, {first} to {last})", rows.len());
        self.files.insert(name, rows);
        told
    }

    fn path(&self, name: &str) -> String {
        format!("{}/{name}", self.folder)
    }
}
