//! The keys of one source, and what is left for the user to settle.

use std::collections::HashSet;

use itertools::Itertools;

use super::codes::{Codes, Meaning};
use super::column::{Sampled, names, number};
use super::draft::quoted;
use super::guess::has_word;
use super::roles::Roles;
use super::sample::Group;
use super::times;
use super::towers::{Cell, ENDS, TowerTable};
use crate::config::records::{Coded, Direction, Kind};
use crate::config::source::Column;
use crate::lake::Spellings;
use crate::tables::names::{listed, loose};

const MONEY_WORDS: [&str; 10] =
    ["topup", "recharge", "airtime", "reload", "money", "momo", "pay", "transfer", "wallet", "pesa"];
/// With more calls than this that have no duration, some are likely to be texts.
const MOST_UNANSWERED: f64 = 0.3;
/// No population has a median call of 50 minutes.
const LONGEST_MEDIAN: f64 = 3000.0;

/// What the whole lake adds to one source's own files.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub towers: Option<&'a TowerTable>,
    /// What the name of the lake's folder says.
    pub meaning: Meaning,
    /// Whether some paths speak of records for the caller, and others of records for the callee.
    pub has_both_directions: bool,
}

pub struct Reading<'a> {
    pub group: &'a Group,
    pub table: &'static str,
    pub columns: Vec<(&'static str, Column)>,
    /// Further lines, such as `kind = "call"`.
    pub keys: Vec<String>,
    pub tasks: Vec<String>,
    pub is_complete: bool,
    pub has_instants: bool,
    /// The SQL of each of `columns`.
    sql: Vec<(&'static str, String)>,
}

/// None for a table that is no source, and two for counts of calls and of texts side by side.
pub fn readings<'a>(group: &'a Group, context: Context<'_>) -> Vec<Reading<'a>> {
    let time = times::find(group);
    let is_free = |column: &&Sampled| time.as_ref().is_none_or(|time| !time.used.contains(&column.name));
    let free = group.columns.iter().filter(is_free).cloned().collect_vec();
    let roles = Roles::find(&free, context.towers, group.meaning.or(context.meaning).kind.is_some());
    if time.is_none() && !roles.lacking().is_empty() {
        return Vec::new();
    }
    let counted = |column: &Sampled| Meaning::of_path(&column.name).kind;
    let first = roles.get("events").and_then(counted);
    let second =
        roles.named("events").find(|it| first.is_some() && counted(it).is_some_and(|kind| Some(kind) != first));
    let second = second.map(|column| {
        let mut other = roles.clone();
        other.found.iter_mut().filter(|found| found.0 == "events").for_each(|found| found.1 = column);
        other
    });
    [roles].into_iter().chain(second).map(|roles| Reading::new(group, &roles, time.as_ref(), context)).collect()
}

impl<'a> Reading<'a> {
    fn new(group: &'a Group, roles: &Roles<'_>, time: Option<&times::Time>, context: Context<'_>) -> Self {
        let lacking = time.is_none().then_some("time").into_iter().chain(roles.lacking()).collect_vec();
        let (columns, keys, tasks, sql) = Default::default();
        let (is_complete, has_instants) = (lacking.is_empty(), time.is_some_and(|time| time.is_instant));
        let mut reading =
            Self { group, table: roles.shape.table, columns, keys, tasks, is_complete, has_instants, sql };
        if let Some(time) = time {
            reading.columns.extend(time.column.clone().map(|column| ("time", column)));
            reading.keys.extend(time.format.iter().map(|format| format!("time_format = {}", quoted(format))));
            reading.tasks.extend(time.task.clone());
        }
        for &(ours, column) in &roles.found {
            reading.set(ours, column.mapped(), column.sql_as_text());
            if ENDS.contains(&ours) {
                reading.place(ours, column, roles.free, context.towers);
            }
        }
        if roles.shape.names().contains("kind") {
            reading.kind(roles, group.meaning.or(context.meaning).kind);
            reading.duration(roles);
        }
        if reading.table == "events" {
            reading.spell_alike(roles);
            reading.parties(roles, group.meaning.direction.filter(|_| context.has_both_directions));
        }
        reading.amounts(roles);
        reading.list_tasks(roles, lacking);
        reading
    }

    fn list_tasks(&mut self, roles: &Roles<'_>, mut lacking: Vec<&str>) {
        if lacking.is_empty() && self.table == "events" && self.sql("tower").or(self.sql("caller_tower")).is_none() {
            lacking.push("tower");
        }
        if !lacking.is_empty() {
            let names = listed(&names(&self.group.columns));
            self.tasks.push(format!("add to `columns` which of {names} holds `{}`", lacking.join("`, `")));
        }
        if !roles.guessed.is_empty() {
            let guessed = roles.guessed.join("`, `");
            self.tasks
                .push(format!("check `{guessed}`, which the names of the columns do not tell, so their order did"));
        }
        if let Some(file) = &self.group.odd_file {
            self.tasks.push(format!("{file} has other columns than the newest file; check that `columns` fits both"));
        }
    }

    fn set(&mut self, ours: &'static str, column: Column, sql: String) {
        match self.columns.iter_mut().find(|entry| entry.0 == ours) {
            Some(entry) => entry.1 = column,
            None => self.columns.push((ours, column)),
        }
        self.sql.insert(0, (ours, sql));
    }

    fn set_sql(&mut self, ours: &'static str, sql: String) {
        self.set(ours, Column::Expression { sql: sql.clone() }, sql);
    }

    fn take(&mut self, ours: &str) -> Option<(Column, String)> {
        let (sql, at) = (self.sql(ours)?, self.columns.iter().position(|entry| entry.0 == ours)?);
        self.sql.retain(|entry| entry.0 != ours);
        Some((self.columns.remove(at).1, sql))
    }

    fn sql(&self, ours: &str) -> Option<String> {
        self.sql.iter().find(|entry| entry.0 == ours).map(|entry| entry.1.clone())
    }

    /// Names the cell as the table of towers does.
    fn place(&mut self, ours: &'static str, column: &Sampled, all: &[Sampled], towers: Option<&TowerTable>) {
        let share = |way: &Cell| towers.map_or(0.0, |towers| towers.share_known(way));
        let Some(best) = Cell::ways(column, all).into_iter().min_by(|a, b| share(b).total_cmp(&share(a))) else {
            return;
        };
        if towers.is_some() && share(&best) < 0.5 && best.count() > 0 {
            self.tasks
                .push(format!("most values of `{}` are not in [towers]; map `{ours}` alike in both", column.name));
        } else if towers.is_none() && best.column != column.mapped() {
            self.tasks.push(format!("`{ours}` joins the location area (LAC) and the cell; do the same in [towers]"));
        }
        self.set(ours, best.column, best.sql);
    }

    fn kind(&mut self, roles: &Roles<'_>, of_path: Option<Kind>) {
        if let Some(codes) = roles.get("kind").map(|column| Codes::of(column, |meaning| meaning.kind)) {
            // Words such as `prepaid` or `onnet` say nothing of the kind, but numbers may.
            let is_word = |code: &&str| code.len() > 3 && code.chars().all(|c| !c.is_ascii_digit());
            if !(of_path.is_some() && codes.known.is_empty() && codes.unknown.iter().all(is_word)) {
                self.keys.extend(codes.setting("kinds"));
                return self.tasks.extend(codes.task("kinds = { call = [1], sms = [2], data = [3] }"));
            }
            self.take("kind");
        }
        let named = roles.get("events").and_then(|column| Meaning::of_path(&column.name).kind).or(of_path);
        let answered = roles.get("duration").map(|column| {
            column.values().filter(|text| number(text).is_some_and(|it| it > 0.0)).count() as f64
                / column.texts.len().max(1) as f64
        });
        let may_have_texts = answered.is_some_and(|share| share < 1.0 - MOST_UNANSWERED);
        let kind = named.or(answered.filter(|_| !may_have_texts).map(|_| Kind::Call));
        match kind {
            Some(kind) => self.keys.push(format!("kind = {}", quoted(kind.name()))),
            None => {
                self.keys.push("# kind = \"call\"".into());
                self.tasks.push("no column or name tells calls from texts; set `kind`, or map it in `columns`".into());
            }
        }
        if kind == Some(Kind::Call) && may_have_texts {
            self.tasks.push("many rows have no duration; if they are texts, map `kind` in `columns`".into());
        } else if kind == Some(Kind::Sms) {
            self.take("duration");
            // Beside a count of calls the duration is theirs, and `ingest` would take it by its name.
            if !self.group.is_parquet() && roles.get("events").and(roles.get("duration")).is_some() {
                self.set("duration", Column::Expression { sql: "NULL".into() }, String::new());
                self.sql.retain(|entry| entry.0 != "duration");
            }
        }
    }

    fn duration(&mut self, roles: &Roles<'_>) {
        let Some(column) = roles.get("duration").filter(|_| self.sql("duration").is_some()) else { return };
        let units: [(&[&str], _); 2] =
            [(&["ms", "msec", "millis", "milliseconds"], "/ 1000"), (&["min", "mins", "minutes"], "* 60")];
        let is_plain = column.values().all(|text| !text.contains([':', 'P']));
        let mut seconds = column.values().filter_map(number).filter(|&it| it > 0.0).sorted_by(f64::total_cmp);
        if let Some((_, scale)) = units.iter().find(|unit| is_plain && has_word(&column.name, unit.0)) {
            let has_commas = column.values().any(|text| text.contains(','));
            let value = if has_commas { format!("replace({}, ',', '.')", column.sql()) } else { column.sql() };
            self.set_sql("duration", format!("CAST({value} AS DOUBLE) {scale}"));
        } else if self.table == "events" && seconds.nth(seconds.len() / 2).is_some_and(|it| it > LONGEST_MEDIAN) {
            self.set_sql("duration", format!("CAST({} AS DOUBLE) / 1000", column.sql()));
            self.tasks.push(format!("check that `{}` is in milliseconds, as its large values suggest", column.name));
        }
    }

    fn amounts(&mut self, roles: &Roles<'_>) {
        if let Some(column) = roles.get("bytes").filter(|column| !has_word(&column.name, &["bytes", "octets"])) {
            self.tasks.push(format!("check that `{}` is in bytes; if not, multiply it in `columns`", column.name));
        }
        let Some(amount) = roles.get("amount") else { return };
        self.spell_alike(roles);
        let path = self.group.location.to_string();
        let mut hints = path.rsplit('/').take(2).chain(roles.free.iter().map(|column| column.name.as_str())).map(loose);
        if !hints.any(|hint| MONEY_WORDS.iter().any(|word| hint.contains(word))) {
            self.tasks.push(format!(
                "check that these rows are {}, as only the column `{}` suggests",
                self.table, amount.name
            ));
        }
    }

    /// Gives numbers that come with and without their country code one form.
    fn spell_alike(&mut self, roles: &Roles<'_>) {
        for together in [&["subscriber"][..], &["counterpart"], &["caller", "callee"], &["sender", "recipient"]] {
            let columns = together.iter().filter_map(|&ours| Some((ours, roles.get(ours)?))).collect_vec();
            if let Some(spellings) = Spellings::among(columns.iter().flat_map(|(_, column)| column.values())) {
                columns.iter().for_each(|(ours, column)| self.set_sql(ours, spellings.sql(&column.sql_as_text())));
            }
        }
    }

    /// Where each party has a record of its own, that party becomes the `subscriber`, so that no call counts twice.
    fn parties(&mut self, roles: &Roles<'_>, of_path: Option<Direction>) {
        let column = roles.get("direction").or_else(|| roles.direction());
        let codes = column.map(|column| Codes::of(column, |meaning| meaning.direction));
        let incoming = codes.as_ref().and_then(|codes| Some((codes.column, codes.known.get(&Direction::In)?)));
        let is_incoming = incoming.map(|(column, codes)| {
            format!(
                "{} IN ({})",
                column.sql_as_text(),
                codes.iter().map(|it| format!("'{}'", it.replace('\'', "''"))).join(", ")
            )
        });
        let of_path = of_path.filter(|_| codes.is_none());
        if let (Some(caller), Some(callee)) = (roles.get("caller"), roles.get("callee")) {
            if is_incoming.is_none() && of_path.is_none() {
                let doubt = |codes: &Codes<Direction>| {
                    format!(
                        "if `{}` tells the caller's record from the callee's, each call counts twice; keep one with `filter`",
                        codes.column.name
                    )
                };
                return self.tasks.extend(codes.as_ref().filter(|codes| codes.unknown.len() > 1).map(doubt));
            }
            let is_served_first =
                incoming.is_some_and(|(column, codes)| is_served_first(caller, callee, column, codes));
            for (own, other, theirs) in [
                ("subscriber", "counterpart", ["caller", "callee"]),
                ("tower", "counterpart_tower", ["caller_tower", "callee_tower"]),
            ] {
                let [first, second] = theirs.map(|name| self.take(name));
                for (ours, made, received) in [(own, &first, &second), (other, &second, &first)] {
                    match (&is_incoming, if of_path == Some(Direction::In) { received } else { made }) {
                        (Some(is_incoming), _) if !is_served_first && (made.is_some() || received.is_some()) => {
                            let [made, received] = [made, received].map(|it| it.as_ref().map_or("NULL", |it| &it.1));
                            self.set_sql(ours, format!("CASE WHEN {is_incoming} THEN {received} ELSE {made} END"));
                        }
                        (_, Some((column, sql))) => self.set(ours, column.clone(), sql.clone()),
                        _ => {}
                    }
                }
            }
        } else if roles.get("counterpart").is_none() {
            match (roles.named("caller").next(), roles.named("callee").next(), &is_incoming) {
                (Some(caller), Some(callee), Some(is_incoming)) => {
                    let [caller, callee] = [caller, callee].map(Sampled::sql_as_text);
                    self.set_sql("counterpart", format!("CASE WHEN {is_incoming} THEN {caller} ELSE {callee} END"));
                }
                (None, Some(callee), _) => self.set("counterpart", callee.mapped(), callee.sql_as_text()),
                _ => {}
            }
        }
        self.keys.extend(of_path.map(|direction| format!("direction = {}", quoted(direction.name()))));
        if let Some(codes) = codes {
            self.set("direction", codes.column.mapped(), codes.column.sql_as_text());
            self.keys.extend(codes.setting("directions"));
            self.tasks.extend(codes.task("directions = { in = [\"MT\"], out = [\"MO\"] }"));
        }
    }
}

/// Some switches put the party that a record is for first, so that a call's two records mirror each other.
fn is_served_first(first: &Sampled, second: &Sampled, direction: &Sampled, incoming: &[&str]) -> bool {
    let rows = itertools::izip!(&first.texts, &second.texts, &direction.texts);
    let (received, made): (Vec<_>, Vec<_>) =
        rows.partition(|row| row.2.as_deref().is_some_and(|it| incoming.contains(&it)));
    let made: HashSet<_> = made.iter().map(|row| (row.0, row.1)).collect();
    let same = received.iter().filter(|row| made.contains(&(row.0, row.1))).count();
    received.iter().filter(|row| made.contains(&(row.1, row.0))).count() > same
}
