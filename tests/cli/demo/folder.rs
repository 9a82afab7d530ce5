//! What the demo does to a folder that already holds something.

use super::TINY;
use crate::support::Project;

fn with<'a>(replaced: &str, by: &'a str) -> Vec<&'a str> {
    TINY.into_iter().map(|arg| if arg == replaced { by } else { arg }).collect()
}

#[test]
fn leaves_alone_what_is_not_a_demo() {
    let project = Project::new();
    project.write("demo/cellstat.toml", "# mine");
    project.fails(&TINY, 2, &["demo is not empty", "cellstat demo DIR"]);
    assert_eq!(std::fs::read_dir(project.path("demo")).unwrap().count(), 1);
    assert_eq!(project.read("demo/cellstat.toml"), "# mine");
    project.fails(&["demo", "demo/cellstat.toml"], 2, &["is a file"]);
}

#[test]
fn keeps_edits_and_restores_what_was_removed() {
    let project = Project::new();
    project.succeeds(&TINY);
    let survey = project.read("demo/survey.csv");
    std::fs::remove_file(project.path("demo/survey.csv")).unwrap();
    project.write("demo/towers.csv", "mine");
    let run = project.succeeds(&TINY);
    assert!(run.stderr.contains("Keeping your own demo/towers.csv"), "{}", run.stderr);
    assert_eq!((project.read("demo/towers.csv"), project.read("demo/survey.csv")), ("mine".into(), survey.clone()));

    project.fails(&with("--seed=1", "--seed=2"), 2, &["towers.csv was edited"]);
    assert_eq!((project.read("demo/towers.csv"), project.read("demo/survey.csv")), ("mine".into(), survey));
}

#[test]
fn another_size_replaces_the_lake_but_not_the_users_files() {
    let project = Project::new();
    project.succeeds(&with("--days=2", "--days=35"));
    assert!(project.path("demo/lake/sms/2013-02-01.parquet").exists());
    project.write("demo/cellstat.toml", "# mine");
    project.write("demo/lake/notes.txt", "mine");
    for _ in 0..2 {
        project.succeeds(&TINY);
        assert!(!project.path("demo/lake/sms/2013-02-01.parquet").exists());
        assert_eq!([project.read("demo/cellstat.toml"), project.read("demo/lake/notes.txt")], ["# mine", "mine"]);
    }
}

#[test]
fn the_seed_alone_decides_the_country() {
    let files = |args: &[&str]| {
        let project = Project::new();
        project.succeeds(args);
        ["areas.geojson", "towers.csv", "survey.csv", "lake/voice/2013-01-01.parquet", "lake/events/2013-01-01.parquet"]
            .map(|file| std::fs::read(project.path("demo").join(file)).unwrap())
    };
    let first = files(&TINY);
    assert!(first == files(&with("--threads=1", "--threads=3")));
    assert!(first.iter().zip(files(&with("--seed=1", "--seed=2"))).all(|(first, other)| *first != other));
}
