//! The sections for the lake: `[[traffic]]`, `[[events]]` and the like, and `[[ingest]]` for dumps.

use std::collections::BTreeMap;

use cellstat_udfs::cleaning::{Codes, TimeReader, identifiers, local_times};
use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::datatypes::TimestampMicrosecondType;
use itertools::Itertools;

use super::draft::{Draft, quoted};
use super::guess::{candidates, kind_in};
use super::sample::{Format, Group};
use crate::config::records::{Coded, Direction, Kind, code_list};
use crate::config::source::Column;
use crate::lake::ingest::roles::{Need, SHAPES, Shape};
use crate::storage::Location;
use crate::tables::names::listed;

const DAY_MICROS: i64 = 86_400_000_000;
/// A column with more values, or longer ones, holds no codes, and must not be copied into a configuration.
const MOST_CODES: usize = 20;
const LONGEST_NUMERIC_CODE: usize = 4;

/// What a group of files seems to hold.
struct Reading<'a> {
    group: &'a Group,
    shape: &'static Shape,
    /// All but the time, with their positions.
    found: Vec<(&'static str, usize)>,
    time: Time,
}

enum Time {
    Column { column: Column, ambiguity: Option<String> },
    InFolders,
    Unknown,
}

pub fn write(draft: &mut Draft, groups: &[Group], root: &Location) {
    let readings = groups
        .iter()
        .map(Reading::of)
        .filter(|reading| !matches!(reading.time, Time::Unknown) || reading.is_complete());
    let readings = readings.collect_vec();
    // Dumps beside a lake have been ingested already, most likely into that lake.
    let has_parquet = readings.iter().any(|reading| reading.group.format == Format::Parquet && reading.is_complete());
    let readings =
        readings.iter().filter(|reading| !has_parquet || reading.group.format == Format::Parquet).collect_vec();
    for (number, reading) in (1..).zip(&readings) {
        let table = reading.shape.table;
        let lake = if readings.len() == 1 { format!("lake/{table}") } else { format!("lake/{table}_{number}") };
        reading.write(draft, &lake, kind_in(&reading.group.label).or_else(|| kind_in(last_part(&root.to_string()))));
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

fn last_part(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

impl<'a> Reading<'a> {
    fn of(group: &'a Group) -> Self {
        let names = group.columns.iter().map(|column| &column.0).collect_vec();
        let as_shape = |shape: &'static Shape| {
            let mut found: Vec<(&str, usize)> = Vec::new();
            for ours in shape.names().skip(1) {
                let free = candidates(ours, &names).into_iter().find(|at| found.iter().all(|taken| taken.1 != *at));
                found.extend(free.map(|position| (ours, position)));
            }
            Self { group, shape, found, time: Time::Unknown }
        };
        let readings = SHAPES.iter().rev().map(as_shape);
        let best = readings.max_by_key(|reading| (reading.is_complete(), reading.found.len()));
        Self { time: find_time(group), ..best.unwrap_or_else(|| as_shape(&SHAPES[0])) }
    }

    fn values(&self, ours: &str) -> Option<&(String, ArrayRef)> {
        self.found.iter().find(|found| found.0 == ours).map(|found| &self.group.columns[found.1])
    }

    fn lacking(&self) -> Vec<&'static str> {
        let required = self.shape.columns.iter().skip(1).filter(|column| column.2 == Need::Required);
        required.map(|column| column.0).filter(|ours| self.values(ours).is_none()).collect()
    }

    fn is_complete(&self) -> bool {
        self.lacking().is_empty()
    }

    fn write(&self, draft: &mut Draft, lake: &str, named_kind: Option<Kind>) {
        let (path, heading) = (draft.path_to(&self.group.location), format!("[[{}]]", self.shape.table));
        match self.group.format {
            Format::Parquet => draft.section(&heading, &path),
            Format::Text { has_header } => {
                draft.has_dumps = true;
                draft.section("[[ingest]]", &path);
                draft.line(&format!("lake = {}{}", quoted(lake), if has_header { "" } else { "\nheader = false" }));
                if self.shape.table != "traffic" && self.shape.table != "activity" {
                    draft.line("# hash_key_env = \"CELLSTAT_HASH_KEY\"   # replaces subscribers by a keyed hash");
                }
            }
        }
        self.write_columns(draft, &path);
        if self.shape.names().contains("kind") && self.values("kind").is_none() {
            let kind = named_kind.or(self.values("duration").map(|_| Kind::Call));
            if kind.is_none() {
                draft.todo(format!("{path} has no column for the kind of event; correct `kind` if these are no calls"));
            }
            draft.line(&format!("kind = {}", quoted(kind.unwrap_or(Kind::Call).name())));
        }
        self.check_codes::<Kind>(draft, &path, "kind", "kinds = { call = [1], sms = [2], data = [3] }");
        self.check_codes::<Direction>(draft, &path, "direction", "directions = { in = [\"MT\"], out = [\"MO\"] }");
        if self.group.format != Format::Parquet {
            draft.section(&heading, lake);
        }
    }

    fn write_columns(&self, draft: &mut Draft, path: &str) {
        let names = listed(&self.group.columns.iter().map(|column| &column.0).collect_vec());
        let mut lacking = self.lacking();
        let mut columns = Vec::new();
        match &self.time {
            Time::Column { column, ambiguity } => {
                columns.push(("time", column.clone()));
                ambiguity.iter().for_each(|question| draft.todo(format!("{path}: {question}")));
            }
            Time::InFolders => draft.comment("The time comes from the names of the folders."),
            Time::Unknown => lacking.insert(0, "time"),
        }
        columns.extend(self.found.iter().map(|&(ours, at)| (ours, Column::Name(self.group.columns[at].0.clone()))));
        draft.comment(&format!("Its columns: {names}"));
        draft.columns(&columns);
        if !lacking.is_empty() {
            draft.todo(format!("{path}: add to `columns` which of {names} holds `{}`", lacking.join("`, `")));
        } else if self.shape.table == "events" && self.values("tower").or(self.values("caller_tower")).is_none() {
            draft.todo(format!("{path}: add to `columns` which of {names} holds `tower`"));
        }
    }

    fn check_codes<T: Coded>(&self, draft: &mut Draft, path: &str, ours: &str, example: &str) {
        let Some((name, values)) = self.values(ours) else { return };
        let (Ok(usual), Ok(values)) = (Codes::parse(&code_list::<T>(&BTreeMap::new())), identifiers(values)) else {
            return;
        };
        let unknown =
            values.iter().flatten().unique().filter(|code| usual.name_of(code).is_none()).sorted().collect_vec();
        let is_code = |code: &&str| code.bytes().filter(u8::is_ascii_digit).count() <= LONGEST_NUMERIC_CODE;
        if !unknown.is_empty() {
            let shown = if unknown.len() <= MOST_CODES && unknown.iter().all(is_code) {
                listed(&unknown)
            } else {
                "many".into()
            };
            draft.todo(format!("{path}: say what the codes in `{name}` mean ({shown}), as in {example}"));
        }
    }
}

/// By name first; a column of another name must be a timestamp or spelled-out text, since any number is an epoch.
fn find_time(group: &Group) -> Time {
    let own = group.columns.iter().filter(|column| !group.folder_keys.contains(&column.0)).collect_vec();
    let named = candidates("time", &own.iter().map(|column| &column.0).collect_vec());
    let is_spelled = |values: &ArrayRef| {
        values.data_type().is_temporal() || first_text(values).is_some_and(|text| text.contains(['-', '/', ':']))
    };
    let mut likely = named.iter().map(|&at| own[at]).chain(own.iter().copied().filter(|column| is_spelled(&column.1)));
    let clock =
        own.iter().find(|column| first_text(&column.1).is_some_and(|text| text.len() <= 8 && text.contains(':')));
    let in_folders = group.format == Format::Parquet && group.folder_keys.iter().any(|key| key.starts_with(['h', 'H']));
    let found = likely.find_map(|(name, values)| {
        let times = local_times(values, &mut TimeReader::new(chrono_tz::UTC, "").ok()?);
        let ambiguity =
            times.as_ref().err().map(|error| error.message().into_owned()).filter(|text| text.contains("time_format"));
        let has_clock = match &times {
            Ok(times) => has_time_of_day(times)? || first_text(values).is_some_and(|text| text.len() > 10),
            Err(_) => ambiguity.as_ref().and(first_text(values))?.contains(' '),
        };
        let column = match clock {
            Some((clock, _)) if !has_clock => Column::Expression { sql: format!("\"{name}\" || ' ' || \"{clock}\"") },
            None if !has_clock && in_folders && first_text(values).is_some_and(|text| text.contains('-')) => {
                return None;
            }
            _ => Column::Name(name.clone()),
        };
        Some(Time::Column { column, ambiguity })
    });
    found.unwrap_or(if in_folders { Time::InFolders } else { Time::Unknown })
}

/// `None` unless most are times since 1990.
fn has_time_of_day(times: &ArrayRef) -> Option<bool> {
    let times = times.as_primitive::<TimestampMicrosecondType>();
    let plausible = times.iter().flatten().filter(|time| (7305..47_482).contains(&(time / DAY_MICROS))).collect_vec();
    (plausible.len() * 2 >= times.len()).then(|| plausible.iter().any(|time| time % DAY_MICROS != 0))
}

fn first_text(values: &ArrayRef) -> Option<String> {
    let row = (0..values.len()).find(|&row| values.is_valid(row))?;
    identifiers(&values.slice(row, 1)).ok()?.iter().next()?.map(str::to_owned)
}
