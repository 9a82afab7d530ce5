//! The files in `sql/` whose headers describe covariates.

use std::sync::LazyLock;

use super::header::{Description, Header};

pub struct BuiltIn {
    /// Within `sql/`.
    pub path: &'static str,
    pub sql: &'static str,
    pub header: Header,
}

macro_rules! sql_file {
    ($path:literal) => {
        BuiltIn::new($path, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/sql/", $path)))
    };
}

/// In the order of their names, which is that of their columns.
pub static TRAFFIC: LazyLock<Vec<BuiltIn>> =
    LazyLock::new(|| include!(concat!(env!("OUT_DIR"), "/traffic_files.rs")).into());
pub static SUBSCRIBER_FACTS: LazyLock<BuiltIn> = LazyLock::new(|| sql_file!("subscriber_facts.sql"));
pub static TRAVELLER_FACTS: LazyLock<BuiltIn> = LazyLock::new(|| sql_file!("traveller_facts.sql"));
pub static ACTIVITY_WEEK: LazyLock<BuiltIn> = LazyLock::new(|| sql_file!("activity_week.sql"));

impl BuiltIn {
    fn new(path: &'static str, sql: &'static str) -> Self {
        match Header::parse(sql) {
            Ok(Some(header)) => Self { path, sql, header },
            // The test of the catalogue reads every file, so no user gets here.
            faulty => panic!("sql/{path} needs a sound header: {faulty:?}"),
        }
    }
}

fn all() -> impl Iterator<Item = &'static BuiltIn> {
    TRAFFIC.iter().chain([&*SUBSCRIBER_FACTS, &*TRAVELLER_FACTS, &*ACTIVITY_WEEK])
}

pub fn described() -> impl Iterator<Item = (String, Description)> {
    all().flat_map(|file| file.header.described())
}

/// The towers' covariates that are totals.
pub fn tower_totals() -> impl Iterator<Item = String> {
    TRAFFIC.iter().chain([&*SUBSCRIBER_FACTS]).flat_map(|file| {
        let totals = file.header.columns.iter().filter(|column| column.total);
        totals.flat_map(|column| column.described(file.header.runs())).map(|(name, _)| name)
    })
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;

    fn table(folder_or_file: &str) -> String {
        let mut table = "| Column | Definition | Unit |\n|---|---|---|\n".to_owned();
        for file in all().filter(|file| file.path.starts_with(folder_or_file)) {
            for column in &file.header.columns {
                let (names, descriptions): (Vec<_>, Vec<_>) = column.described(file.header.runs()).unzip();
                let units = descriptions.iter().map(|it| &it.unit).unique().join(" or ");
                assert!(!units.is_empty() && !column.meaning.is_empty(), "{names:?} need a meaning and a unit");
                let total = if column.total { ", total" } else { "" };
                table += &format!("| `{}` | {} | {units}{total} |\n", names.join("`, `"), column.meaning);
            }
        }
        table
    }

    #[test]
    fn the_catalogue_in_the_manual_is_current() {
        let file = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/covariates.md");
        let current = std::fs::read_to_string(file).unwrap();
        let mut expected = String::new();
        for line in current.lines().filter(|line| !line.starts_with('|')) {
            expected += &format!("{line}\n");
            expected.extend(line.strip_prefix("<!-- From sql/").and_then(|rest| rest.strip_suffix(" -->")).map(table));
        }
        if std::env::var_os("UPDATE_DOCS").is_some() {
            return std::fs::write(file, expected).unwrap();
        }
        assert!(current == expected, "docs/covariates.md is out of date: UPDATE_DOCS=1 cargo test --lib catalogue");
    }
}
