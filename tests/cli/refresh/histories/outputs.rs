//! Holds a night's outputs to those of the rebuild, and says what they had to show.

use anyhow::{Result, bail, ensure};
use itertools::{EitherOrBoth, Itertools};
use serde_json::Value;

use crate::refresh::fixture::snapshot;
use crate::support::{Project, csv_rows};

/// These tell of the run itself too.
const OF_THE_RUN: [&str; 2] = ["run.json", "report.html"];
const OF_THE_LAKE: [&str; 5] = ["quality", "warnings", "months", "snapshots", "covariates"];

/// Byte for byte.
pub fn compare(project: &Project) -> Result<()> {
    let [nightly, rebuilt] = ["out", "rebuilt/out"].map(|folder| snapshot(project, folder));
    ensure!(nightly.keys().eq(rebuilt.keys()), "the files are {:?}, and rebuilt {:?}", nightly.keys(), rebuilt.keys());
    let differing =
        nightly.keys().filter(|name| !OF_THE_RUN.contains(&name.as_str()) && nightly[*name] != rebuilt[*name]);
    let differing = differing.map(|name| match name.ends_with(".csv") {
        true => format!(
            "{name}: {}",
            first_cell(&project.read(&format!("out/{name}")), &project.read(&format!("rebuilt/out/{name}")))
        ),
        false => name.clone(),
    });
    let differing = differing.collect_vec();
    ensure!(differing.is_empty(), "these differ:\n{}", differing.join("\n"));

    let [nightly, rebuilt] = ["out/run.json", "rebuilt/out/run.json"].map(|file| project.json(file));
    for key in OF_THE_LAKE {
        ensure!(!rebuilt[key].is_null(), "run.json has no `{key}`");
        if let Some(difference) = first_value(&nightly[key], &rebuilt[key]) {
            bail!("run.json differs at {key}{difference}");
        }
    }
    Ok(())
}

fn first_cell(nightly: &str, rebuilt: &str) -> String {
    for (line, rows) in (2..).zip(csv_rows(nightly).into_iter().zip_longest(csv_rows(rebuilt))) {
        let EitherOrBoth::Both(nightly, rebuilt) = rows else { return format!("only one has line {line}") };
        if let Some(column) = nightly.keys().chain(rebuilt.keys()).find(|it| nightly.get(*it) != rebuilt.get(*it)) {
            return format!(
                "line {line}, {column} is {:?}, and rebuilt {:?}",
                nightly.get(column),
                rebuilt.get(column)
            );
        }
    }
    "the headers".into()
}

fn first_value(nightly: &Value, rebuilt: &Value) -> Option<String> {
    let inner = match (nightly, rebuilt) {
        _ if nightly == rebuilt => return None,
        (Value::Object(own), _) => {
            own.iter().find_map(|(key, value)| Some(format!(".{key}{}", first_value(value, &rebuilt[key])?)))
        }
        (Value::Array(own), _) => {
            own.iter().enumerate().find_map(|(at, value)| Some(format!("[{at}]{}", first_value(value, &rebuilt[at])?)))
        }
        _ => None,
    };
    inner.or_else(|| Some(format!(": {nightly}, and rebuilt {rebuilt}")))
}

/// What some nights must show, or equal outputs would prove little.
pub const SIGHTS: [&str; 9] = [
    "a month that has just become complete",
    "a part month beside complete ones",
    "pairs of three or more complete months",
    "towers above and below the threshold",
    "published and hidden daily counts",
    "moves",
    "values of monthly SQL",
    "other covariates than the night before",
    "fewer files read than by the rebuild",
];

/// What the night before left.
#[derive(Default)]
pub struct Watch {
    newest_complete_month: Option<String>,
    covariates: Option<String>,
}

impl Watch {
    /// Those of [`SIGHTS`] that tonight has.
    pub fn sights(&mut self, project: &Project) -> Vec<&'static str> {
        let (run, covariates) = (project.json("out/run.json"), project.read("out/tower_covariates.csv"));
        let months = &run["months"]["events"];
        let complete = months["counted"].as_array().filter(|_| months["complete"] == true).cloned().unwrap_or_default();
        let newest = complete.last().map(Value::to_string);
        let table = |name: &str| csv_rows(&std::fs::read_to_string(project.path(name)).unwrap_or_default());
        let (towers, days) = (csv_rows(&covariates), table("out/daily_presence.csv"));
        let has = |rows: &[crate::support::Row], column: &str, is_published: bool| {
            rows.iter().any(|row| row.get(column).is_some_and(|cell| cell.is_empty() != is_published))
        };
        let seen = [
            self.newest_complete_month.is_some() && newest > self.newest_complete_month,
            !complete.is_empty() && months["left_out"][0].is_string(),
            complete.len() >= 3 && has(&towers, "calls_entropy", true),
            has(&towers, "residents", true) && has(&towers, "residents", false),
            has(&days, "subscribers", true) && has(&days, "subscribers", false),
            !table("out/relocations.csv").is_empty(),
            has(&towers, "chosen_events", true),
            self.covariates.as_ref().is_some_and(|before| *before != covariates),
            run["files_read"].as_u64() < project.json("rebuilt/out/run.json")["files_read"].as_u64(),
        ];
        self.newest_complete_month = self.newest_complete_month.take().max(newest);
        self.covariates = Some(covariates);
        SIGHTS.into_iter().zip_eq(seen).filter_map(|(sight, is_seen)| is_seen.then_some(sight)).collect()
    }
}
