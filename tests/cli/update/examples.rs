//! The worked examples of docs/update.md and docs/release.md, run on a small demo country.

use std::collections::BTreeMap;

use super::*;
use crate::support::assert_close;

/// Adds the page's first configuration block, and runs its first command.
fn follow(project: &Project, page: &str) {
    let block = |language: &str| page.split(&format!("```{language}\n")).nth(1).unwrap().split("```").next().unwrap();
    project.write("cellstat.toml", project.read("cellstat.toml") + "\n" + block("toml"));
    project.succeeds(&block("sh").split_whitespace().skip(1).collect::<Vec<_>>());
}

fn poor_by(rows: &[Row], place: &str) -> Vec<f64> {
    let mut sums = BTreeMap::new();
    for row in rows.iter().filter(|row| row["category"] == "poor") {
        *sums.entry((&row["year"], &row[place])).or_default() += number(row, "count").unwrap();
    }
    sums.into_values().collect()
}

#[test]
fn the_worked_examples_do_what_the_pages_say() {
    let project = Project::new();
    project.succeeds(&[
        "demo",
        ".",
        "--no-run",
        "--days=2",
        "--events=100",
        "--subscribers=10",
        "--subscriber-events=2",
    ]);

    follow(&project, include_str!("../../../docs/update.md"));
    let [moving, staying] = ["moving", "staying"].map(|name| project.rows(&format!("out/updates/{name}.csv")));
    let pairs = |place| poor_by(&moving, place).into_iter().zip(poor_by(&staying, place));
    pairs("region").for_each(|(moving, staying)| assert_close(moving, staying, 1e-9));
    assert!(pairs("area").any(|(moving, staying)| (moving / staying - 1.0).abs() > 0.1));
    assert!(project.read("out/report.html").contains("Update of moving"));

    follow(&project, include_str!("../../../docs/release.md"));
    assert_eq!(project.rows("out/releases/displaced.csv").len(), project.rows("survey.csv").len());
    let respondents = project.rows("survey_later.csv").iter().filter(|row| row["year"] == "2020").count();
    for file in ["out/releases/two_files.csv", "private/two_files/true_records.csv"] {
        assert_eq!(project.rows(file).len(), respondents);
    }
}
