//! The counts outlast a table's compactions, and its deletions under `keep_removed`.

use std::ops::RangeInclusive;

use super::model::{Event, random_events, tables};
use super::{assert_equals, findings, open, write_days};
use crate::formats::delta_log::DeltaLog;
use crate::refresh::fixture::refresh;
use crate::subscribers::{EVENT_HEADER, configure, country};
use crate::support::Project;

struct Table {
    project: Project,
    log: DeltaLog,
    events: Vec<Event>,
}

impl Table {
    /// January and February are in the files `a`, `b` and `c`, and have been counted.
    fn new(source_keys: &str) -> Self {
        let columns = EVENT_HEADER.trim().split(',').map(|name| match name {
            "time" => (name, "timestamp_ntz"),
            "duration" => (name, "double"),
            _ => (name, "string"),
        });
        let log = DeltaLog::new("lake", &columns.collect::<Vec<_>>());
        let mut table = Self { project: country(&open(source_keys)), log, events: random_events(20, 59, 5) };
        for (name, days) in [("a", 0..=19), ("b", 20..=39), ("c", 40..=58)] {
            table.commit("WRITE", &[], name, days);
        }
        refresh(&table.project);
        table
    }

    fn commit(&mut self, operation: &str, removed: &[&str], added: &str, days: RangeInclusive<u32>) {
        write_days(&self.project, added, &self.events, days);
        let file = |name: &&str| format!("{name}.parquet");
        self.log.commit(&self.project, operation, &removed.iter().map(file).collect::<Vec<_>>(), &[file(&added)]);
    }
}

#[test]
fn rows_that_are_deleted_or_compacted_still_count_without_a_finding() {
    let mut table = Table::new("keep_removed = true");
    let assert_quiet = |table: &Table, flags: &[&str]| {
        table.project.succeeds(&[&["refresh"], flags].concat());
        assert_equals(&table.project, &tables(&table.events));
        assert_eq!(findings(&table.project, "series"), [""; 0]);
    };
    table.commit("DELETE", &["a"], "cut", 5..=19);
    assert_quiet(&table, &[]);
    table.commit("OPTIMIZE", &["cut", "b"], "merged", 5..=39);
    assert_quiet(&table, &[]);
    assert_quiet(&table, &["--full"]);

    // A change that cannot be applied is still told of, though a deletion comes with it.
    table.commit("WRITE", &[], "late", 2..=2);
    table.commit("DELETE", &["merged"], "cut-again", 7..=39);
    refresh(&table.project);
    let stand = findings(&table.project, "series_stands").join("\n");
    assert!(stand.contains("residents of 2013-01 stay"), "{stand}");

    table.commit("DELETE", &["late", "cut-again"], "rest", 7..=39);
    configure(&table.project, &open(""));
    refresh(&table.project);
    table.events.retain(|event| event.day >= 7);
    assert_eq!(super::lines(&table.project, "daily_presence"), tables(&table.events)[0]);
}

#[test]
fn a_compaction_reads_no_day_again_but_an_update_does() {
    let mut table = Table::new("");
    table.commit("OPTIMIZE", &["a", "b"], "merged", 0..=39);
    assert_eq!(refresh(&table.project), 0);
    assert_equals(&table.project, &tables(&table.events));

    table.events.iter_mut().filter(|event| event.day == 45).for_each(|event| event.tower = 11);
    table.commit("WRITE", &["c"], "updated", 40..=58);
    table.commit("OPTIMIZE", &["merged"], "again", 0..=39);
    refresh(&table.project);
    assert_equals(&table.project, &tables(&table.events));
}
