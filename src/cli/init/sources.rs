//! The sections for the lake: `[[traffic]]`, `[[events]]` and the like, and `[[ingest]]` for dumps.

use itertools::Itertools;

use super::codes::Meaning;
use super::column::names;
use super::draft::{Draft, quoted};
use super::reading::{self, Context, Reading};
use super::sample::{Format, Group};
use super::towers::TowerTable;
use crate::storage::Location;
use crate::tables::names::listed;

pub fn readings<'a>(groups: &'a [Group], towers: Option<&TowerTable>, root: &Location) -> Vec<Reading<'a>> {
    let has_both_directions = !groups.iter().filter_map(|group| group.meaning.direction).all_equal();
    let meaning = Meaning::of_path(root.to_string().rsplit('/').next().unwrap_or_default());
    let context = Context { towers, meaning, has_both_directions };
    let mut readings = groups.iter().flat_map(|group| reading::readings(group, context)).collect_vec();
    // Dumps beside a lake have been ingested already, most likely into that lake.
    let has_parquet = readings.iter().any(|reading| reading.group.is_parquet() && reading.is_complete);
    readings.retain(|reading| !has_parquet || reading.group.is_parquet());
    readings
}

pub fn write(draft: &mut Draft, readings: &[Reading<'_>], root: &Location) {
    let mut lakes: Vec<(String, &Reading)> = Vec::new();
    for reading in readings {
        let path = draft.path_to(&reading.group.location);
        if let Format::Text { has_header } = reading.group.format {
            let lake = lake_for(reading, &mut lakes);
            draft.has_dumps = true;
            draft.section("[[ingest]]", &path);
            draft.line(&format!("lake = {}{}", quoted(&lake), if has_header { "" } else { "\nheader = false" }));
            if reading.table != "traffic" && reading.table != "activity" {
                draft.line("# hash_key_env = \"CELLSTAT_HASH_KEY\"   # replaces subscribers by a keyed hash");
            }
        } else {
            draft.section(&format!("[[{}]]", reading.table), &path);
        }
        if reading.columns.iter().all(|column| column.0 != "time") && reading.is_complete {
            draft.comment("The time comes from the names of the folders.");
        }
        draft.comment(&format!("Its columns: {}", listed(&names(&reading.group.columns))));
        draft.columns(&reading.columns);
        reading.keys.iter().for_each(|line| draft.line(line));
        reading.tasks.iter().for_each(|task| draft.todo(format!("{path}: {task}")));
    }
    for (lake, first) in &lakes {
        draft.section(&format!("[[{}]]", first.table), lake);
    }
    if readings.iter().any(|reading| reading.table == "events") {
        draft
            .line("\n# [subscribers]\n# max_events_per_day = 200   # keeps machines and call centres out of the means");
    }
    if readings.is_empty() {
        draft.line("");
        draft.todo(format!("no Parquet files or dumps with a time column were found in {root}; fill in a source"));
        draft.line(
            "# [[traffic]]   # counts between towers; use [[events]] for one row per call or text
# path = \"lake/voice\"
# kind = \"call\"
# columns = { time = \"DH\", from = \"TO\", to = \"TI\", events = \"E\", duration = \"D\" }",
        );
    }
}

/// Dumps with the same keys share a lake, in which a dump and its compressed copy count once.
fn lake_for<'a>(reading: &'a Reading<'a>, lakes: &mut Vec<(String, &'a Reading<'a>)>) -> String {
    let is_alike = |other: &Reading| {
        (other.table, &other.columns, &other.keys) == (reading.table, &reading.columns, &reading.keys)
    };
    if let Some((lake, _)) = lakes.iter().find(|(_, first)| is_alike(first)) {
        return lake.clone();
    }
    let lake = match lakes.iter().filter(|(_, first)| first.table == reading.table).count() {
        0 => format!("lake/{}", reading.table),
        others => format!("lake/{}_{}", reading.table, others + 1),
    };
    lakes.push((lake.clone(), reading));
    lake
}
