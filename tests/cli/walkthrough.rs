//! The manual's commands, run as a reader would: in the demo's folder, or on a folder of dumps.

use std::process::Command;

use crate::docs::{blocks, pages};
use crate::support::{Project, finish, number};

/// Runs a line of the manual in a shell that has `cellstat` on its path.
#[track_caller]
fn type_in(project: &Project, folder: &str, line: &str) {
    let programs = std::path::Path::new(env!("CARGO_BIN_EXE_cellstat")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let run = finish(Command::new("sh").args(["-c", line]).env("PATH", path).current_dir(project.path(folder)));
    assert_eq!(run.status, Some(0), "{line}: {}{}", run.stdout, run.stderr);
}

/// Servers are started by their own tests, and the pages with a configuration of their own are followed elsewhere.
fn has_a_test_of_its_own(page: &str) -> bool {
    ["clients.md", "cluster.md", "ingest.md", "release.md", "update.md", "start.md"].contains(&page)
}

fn names_another_machine(line: &str) -> bool {
    line.contains("://")
}

fn is_for_a_release_build(line: &str) -> bool {
    line.contains("--no-run") || line.contains("--coverage") || line == "cellstat simulate"
}

#[test]
#[ignore = "takes minutes unoptimised"]
fn the_commands_of_the_manual_run_on_the_demo() {
    let project = Project::new();
    project.succeeds(&["demo"]);
    project.write("demo/towers.xlsx", include_bytes!("input/files/towers.xlsx"));
    let mut count = 0;
    for (page, text) in pages() {
        let page = page.file_name().unwrap().to_str().unwrap();
        for statement in blocks(&text, "sql").filter(|_| page != "functions.md") {
            project.write("demo/monthly.sql", statement);
            type_in(&project, "demo", "cellstat sql -f monthly.sql");
        }
        let lines = blocks(&text, "sh").flat_map(str::lines).filter(|line| line.starts_with("cellstat "));
        let lines = lines.filter(|line| !names_another_machine(line));
        for line in lines.filter(|line| !has_a_test_of_its_own(page) && !is_for_a_release_build(line)) {
            // Without a terminal, the shell takes its statements from standard input.
            let line = if line == "cellstat sql" { "cellstat sql < monthly.sql" } else { line };
            type_in(&project, if line.contains("demo") { "" } else { "demo" }, line);
            count += 1;
        }
    }
    assert!(count > 15);
}

#[test]
fn the_first_project_goes_from_dumps_to_a_report() {
    let project = Project::new();
    project.succeeds(&["demo", "--no-run", "--areas=40", "--towers=30", "--days=14", "--subscribers=3000"]);
    let dump = r#"SELECT subscriber AS "MSISDN", counterpart AS "Other Party", time AS "Start Time", kind AS "Call Type",
        direction AS "Direction", duration AS "Duration", tower AS "Cell ID" FROM events"#;
    project.succeeds(&["sql", "--config=demo/cellstat.toml", "-c", dump, "--output=mine/dumps/cdr.csv"]);
    for file in ["towers.csv", "areas.geojson", "survey.csv"] {
        project.write(&format!("mine/{file}"), project.read(&format!("demo/{file}")));
    }
    for block in include_str!("../../docs/start.md").split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("toml", keys) => project.write("mine/cellstat.toml", project.read("mine/cellstat.toml") + "\n" + keys),
            ("text", _) => {}
            (_, lines) => lines.lines().for_each(|line| type_in(&project, "mine", line)),
        }
    }
    let (estimates, truth) = (project.rows("mine/out/estimates/literacy.csv"), project.rows("demo/truth/areas.csv"));
    let covered = estimates.iter().zip(&truth).filter(|(estimate, truth)| {
        assert_eq!(estimate["area"], truth["area"]);
        (number(estimate, "lower")..=number(estimate, "upper")).contains(&number(truth, "literacy"))
    });
    assert!(covered.count() >= 32);
    assert!(project.read("mine/out/report.html").contains("Estimates of literacy"));
}
