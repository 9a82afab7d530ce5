//! A table gives the covariates of its current rows, night after night.

use std::path::Path;
use std::process::Command;

use super::{Story, ZONE, fixtures, source};
use crate::cluster::servers::succeeded;
use crate::cluster::small_store::{Store, serve};
use crate::refresh::fixture::configure;

const KEEP: &str = "keep_removed = true";

/// Appends, a compaction with a checkpoint, a deletion, an overwrite, and a compaction with new rows.
fn life(archive: &Path, format: &str) -> Story {
    let mut story = Story::from_archive(archive, &format!("{format}-life"), "");
    assert_eq!([(); 3].map(|()| story.night()), [4, 2, 0], "two partitions get a file for each day");
    assert_eq!(story.project().json("out/run.json")["snapshots"]["traffic lake"]["format"], format);
    assert!([(); 3].map(|()| story.night()).iter().all(|&files| files > 0));
    story
}

#[test]
fn a_delta_table_is_followed_through_its_life() {
    let story = life(&fixtures("lakes.zip"), "delta");
    assert_eq!(story.project().json("out/run.json")["snapshots"]["traffic lake"]["version"], "7");
    // With a checkpoint, the commits before it may go.
    for commit in &story.files("lake/_delta_log", ".json")[..3] {
        std::fs::remove_file(story.project().path(commit)).unwrap();
    }
    story.assert_same_rows(&[]);
}

#[test]
fn an_iceberg_table_is_followed_through_its_life_and_a_swap_of_names() {
    let mut story = life(&fixtures("lakes.zip"), "iceberg");
    let (earlier, rows) = (story.files("lake/metadata", ".json").pop().unwrap(), story.assert_same_rows(&[]));
    assert_eq!(story.night(), 4, "the old files mean something else now");
    let count = story.query(&format!("SELECT count(*) AS n FROM '{earlier}'"), &[]);
    assert_eq!(count[0]["n"], rows.to_string());
}

#[test]
fn following_a_renamed_column_in_the_configuration_reads_only_new_files() {
    let mut story = Story::new("iceberg-life", "");
    story.pass(6).project().succeeds(&["refresh"]);
    configure(story.pass(1).project(), &source("lake", "columns = { events = 'duration', duration = 'events' }"));
    let refresh = |flags: &[&str]| {
        story.project().succeeds(&[&["refresh"], flags].concat());
        (story.project().json("out/run.json")["files_read"].clone(), story.project().read("out/tower_covariates.csv"))
    };
    let (night, full) = (refresh(&[]), refresh(&["--full"]));
    assert_eq!(night, (2.into(), full.1));
}

/// Retention that removes files and cuts them, between compactions, and then an overwrite that comes too late.
fn retention(archive: &Path, format: &str) {
    let mut story = Story::from_archive(archive, &format!("{format}-retention"), KEEP);
    assert_eq!([(); 4].map(|()| story.night()), [4, 0, 0, 0]);
    let run = story.pass(1).refresh(&[]);
    assert!(
        !run["quality"]["findings"].to_string().contains("frozen") && run["warnings"] == serde_json::json!([]),
        "{run}"
    );
    story.refresh(&["--full"]);
    let run = story.pass(1).refresh(&[]);
    assert!(run["quality"]["findings"].to_string().contains("frozen_months"), "{run}");
    assert!(run["rows_set_aside"]["month_frozen_by_retention"].as_u64().unwrap() > 0);
}

#[test]
fn keep_removed_counts_each_row_of_a_delta_table_once() {
    retention(&fixtures("lakes.zip"), "delta");
}

#[test]
fn keep_removed_counts_each_row_of_an_iceberg_table_once() {
    retention(&fixtures("lakes.zip"), "iceberg");
}

#[test]
fn missed_nights_and_a_full_refresh_lose_no_removed_row() {
    for format in ["delta", "iceberg"] {
        let mut story = Story::new(&format!("{format}-retention"), KEEP);
        story.night();
        story.pass(4).refresh(&["--full"]);
    }
}

#[test]
fn an_overwrite_replaces_rows_under_keep_removed() {
    for format in ["delta", "iceberg"] {
        let mut story = Story::new(&format!("{format}-correction"), KEEP);
        story.night();
        let run = story.pass(1).refresh(&[]);
        assert!(run["warnings"].to_string().contains("5 rows fewer"), "{run}");
    }
}

#[test]
fn new_rows_are_not_taken_for_the_return_of_a_few_erased_ones() {
    let mut story = Story::new("delta-erasure", KEEP);
    assert_eq!([story.night(), story.night()], [1, 1]);
}

#[test]
fn a_compaction_that_the_log_has_forgotten_does_not_count_twice() {
    let mut story = Story::new("delta-life", KEEP);
    story.night();
    for commit in &story.pass(2).files("lake/_delta_log", ".json")[..3] {
        std::fs::remove_file(story.project().path(commit)).unwrap();
    }
    assert!(story.refresh(&[])["warnings"].to_string().contains("does not say why"));
}

#[test]
fn the_subscribers_of_a_month_outlast_a_compaction() {
    let mut story = Story::new("delta-life", "");
    let events =
        "[[events]]\npath = 'lake'\nkind = 'call'\ncolumns = { tower = 'from' }\n[privacy]\nmin_subscribers = 1";
    configure(story.project(), &format!("{ZONE}{events}"));
    story.pass(2).project().succeeds(&["refresh"]);
    let before = story.project().read("out/tower_covariates.csv");
    story.pass(1).project().succeeds(&["refresh"]);
    assert_eq!(story.project().json("out/run.json")["files_read"], 0);
    assert_eq!(story.project().read("out/tower_covariates.csv"), before);
}

fn deletions_and_mappings(archive: &Path) {
    for (name, files) in [
        ("delta-vectors", &[2, 2, 2][..]),
        ("iceberg-deletes", &[2, 2, 1]),
        ("delta-by-name", &[2, 4]),
        ("delta-renamed", &[2, 4]),
    ] {
        let mut story = Story::from_archive(archive, name, "");
        assert_eq!(files.iter().map(|_| story.night()).collect::<Vec<_>>(), files, "{name}");
        story.assert_same_rows(&[]);
    }
}

#[test]
fn deleted_rows_and_renamed_columns_are_applied() {
    deletions_and_mappings(&fixtures("lakes.zip"));
}

#[test]
fn rows_that_a_vector_deletes_stay_under_keep_removed() {
    for name in ["delta-vectors", "iceberg-deletes"] {
        let mut story = Story::new(name, KEEP);
        story.night();
        let before = story.project().read("out/tower_covariates.csv");
        story.pass(1).project().succeeds(&["refresh", "--full"]);
        assert_eq!(story.project().read("out/tower_covariates.csv"), before, "{name}");
    }
}

#[test]
fn sql_sees_a_table_by_its_path() {
    for name in ["delta-by-name", "delta-by-id"] {
        let mut story = Story::new(name, "");
        let rows = story.pass(2).assert_same_rows(&[]);
        let sql =
            r#"SELECT count(*) AS n, min(arrow_typeof("to")) AS t FROM 'lake/' WHERE cell.id = "from" AND "to" < 10"#;
        let found = &story.query(sql, &[])[0];
        assert_eq!((found["n"].parse(), &*found["t"]), (Ok(rows), "Int64"));
    }
    for name in ["delta-vectors", "iceberg-deletes"] {
        let mut story = Story::new(name, "");
        story.pass(3);
        for query in
            ["SELECT count(*) FROM {}", "SELECT subscriber, events FROM {} WHERE events < 5 ORDER BY time DESC LIMIT 9"]
        {
            let [ours, theirs] = ["'lake/'", "'rows.parquet'"].map(|path| story.query(&query.replace("{}", path), &[]));
            assert_eq!(ours, theirs, "{name}");
        }
    }
}

#[test]
fn a_table_may_be_moved_to_a_folder_of_any_name() {
    for name in ["delta-vectors", "iceberg-deletes"] {
        let mut story = Story::new(name, "");
        let project = story.pass(3).project();
        std::fs::rename(project.path("lake"), project.path("é #a%20b")).unwrap();
        configure(project, &source("é #a%20b", ""));
        story.assert_same_rows(&[]);
    }
}

#[test]
fn a_table_serves_as_a_small_table() {
    let mut story = Story::new("iceberg-deletes", "");
    let row =
        &story.pass(3).query("SELECT duration AS d FROM 'rows.parquet' WHERE events = 1 ORDER BY time LIMIT 1", &[])[0];
    let columns = "columns = { tower = 'duration', lon = 'from', lat = { sql = 'events' } }";
    // Only deleted rows have two events.
    let filter = format!("filter = 'events = 2 OR (events = 1 AND duration = {})'", row["d"]);
    story.project().write("cellstat.toml", format!("[towers]\npath = 'lake'\n{columns}\n{filter}"));
    let towers = story.query("SELECT tower, lon FROM towers", &[]);
    assert_eq!((towers.len(), &towers[0]["tower"], towers[0]["lon"].parse()), (1, &row["d"], Ok(2.0)));
}

#[test]
fn executors_read_tables_and_orc_from_an_object_store() {
    let mut stories =
        [("delta-vectors", 3), ("delta-by-id", 2), ("iceberg-deletes", 3), ("orc", 2)].map(|(name, nights)| {
            let mut story = Story::new(name, "");
            story.pass(nights);
            configure(story.project(), &source(&format!("s3://cdr/{name}/lake"), ""));
            story
        });
    let mut store = Store::default();
    for (story, file) in stories.iter().flat_map(|story| story.files("lake", "").into_iter().map(move |it| (story, it)))
    {
        store.objects.insert(format!("{}/{file}", story.name), std::fs::read(story.project().path(&file)).unwrap());
    }
    serve(store, &mut stories[0].site);
    let (cluster, environment) = (stories[0].site.cluster(2, &[]), stories[0].site.environment.clone());
    for story in &mut stories {
        story.site.environment = environment.clone();
        let before: u64 = cluster.rows_scanned().iter().sum();
        let rows = story.assert_same_rows(&cluster.args(&[]));
        assert_eq!(cluster.rows_scanned().iter().sum::<u64>() - before, rows as u64, "{}", story.name);
        story.refresh(&cluster.args(&[]));
    }
    for path in ["s3://cdr/delta-vectors/lake/*.parquet", "s3://cdr/delta-v*", "s3://cdr/iceberg-deletes/lake/data"] {
        let run = stories[0].site.run(&["sql", "-c", &format!("SELECT * FROM '{path}'")]);
        crate::cluster::servers::failed(&run, 1, "Name the table itself");
    }
}

#[test]
fn init_finds_tables_and_says_which_it_cannot_read() {
    for (name, nights) in [("delta-life", 3), ("iceberg-life", 3), ("orc", 1)] {
        let mut story = Story::new(name, "");
        let project = story.pass(nights).project();
        std::fs::create_dir(project.path("data")).unwrap();
        std::fs::rename(project.path("lake"), project.path("data/voice")).unwrap();
        project.write("data/old/.hoodie/hoodie.properties", "");
        project.write("data/old/0.parquet", std::fs::read(project.path("rows.parquet")).unwrap());
        std::fs::remove_file(project.path("cellstat.toml")).unwrap();
        project.succeeds(&["init", "data"]);
        let draft = project.read("cellstat.toml");
        assert!(draft.contains("path = \"data/voice\"") && draft.contains("Hudi table"), "{draft}");
        assert!(!draft.contains("path = \"data/old"), "{draft}");
    }
}

#[test]
#[ignore = "needs python3 with deltalake, pyiceberg, pyroaring and fastavro"]
fn larger_tables_from_the_installed_writers_give_the_plain_numbers() {
    let archive = tempfile::NamedTempFile::new().unwrap();
    let mut write = Command::new("python3");
    write.arg("-B").arg(fixtures("write.py")).arg(archive.path()).args(["--seed", "2", "--rows", "30000"]);
    succeeded(crate::support::finish(&mut write));
    for format in ["delta", "iceberg"] {
        life(archive.path(), format);
        retention(archive.path(), format);
    }
    deletions_and_mappings(archive.path());
    // Many threads cut the files into ranges.
    for (name, nights) in [("delta-vectors", 3), ("iceberg-deletes", 3), ("orc", 2)] {
        Story::from_archive(archive.path(), name, "").pass(nights).refresh(&["--threads", "7"]);
    }
}
