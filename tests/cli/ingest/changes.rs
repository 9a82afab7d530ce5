//! Dumps that come again, change or go, and runs that do not end.

use std::process::Stdio;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{HEADER, configure, contents, lake, parquet_files, project};
use crate::input::gzip;
use crate::support::Project;

/// One line of subscriber `who` in each of these hours.
fn dump(who: u32, hours: std::ops::Range<u32>) -> String {
    hours.fold(HEADER.to_owned(), |text, hour| format!("{text}{who},{},sms,7\n", 1_356_998_400 + hour * 3600))
}

#[test]
fn a_second_run_changes_nothing() {
    let project = project("");
    project.write("dumps/a.csv", dump(1, 0..3));
    assert!(project.succeeds(&["ingest"]).stdout.contains("dumps 1 ingested, 0 unchanged; lines 3 written"));
    let written = || {
        parquet_files(&project)
            .into_keys()
            .map(|file| project.path("lake").join(file).metadata().unwrap().modified().unwrap())
    };
    let (before, times): (_, Vec<_>) = (contents(&project.path("lake")), written().collect());
    assert!(project.succeeds(&["ingest"]).stdout.contains("dumps 0 ingested, 1 unchanged"));
    assert_eq!(contents(&project.path("lake")), before);
    // Delivered again, a dump is read but no file is touched, so the next refresh has nothing to do.
    project.write("dumps/a.csv", dump(1, 0..3));
    project.succeeds(&["ingest"]);
    assert_eq!(written().collect::<Vec<_>>(), times);
}

#[test]
fn a_dump_counts_once_however_it_is_copied_moved_or_archived() {
    let project = project("");
    let remove = |file: &str| std::fs::remove_file(project.path(file)).unwrap();
    project.write("dumps/a.csv", dump(1, 0..2));
    project.write("dumps/a (copy).csv", dump(1, 0..2));
    project.write("dumps/b.csv", dump(2, 0..1));
    project.write("dumps/c.csv.part", dump(9, 0..1));
    assert!(project.succeeds(&["ingest"]).stderr.contains("has the same lines as"));
    ["dumps/a.csv", "dumps/a (copy).csv", "dumps/b.csv"].into_iter().for_each(remove);
    project.write("dumps/old/a.csv.gz", gzip(dump(1, 0..2).as_bytes()));
    project.succeeds(&["ingest"]);
    assert_eq!(lake(&project, "subscriber, hour"), ["1,00", "1,01", "2,00"]);
    project.write("dumps/old/a.csv.gz", gzip(dump(3, 1..3).as_bytes()));
    assert!(project.succeeds(&["ingest"]).stderr.contains("replaces its 2 earlier rows"));
    assert_eq!(lake(&project, "subscriber, hour"), ["2,00", "3,01", "3,02"]);
}

#[test]
fn a_damaged_dump_keeps_its_earlier_rows_and_holds_up_no_other() {
    let project = project("");
    project.write("dumps/a.gz", gzip(dump(1, 0..2).as_bytes()));
    project.succeeds(&["ingest"]);
    let longer = gzip(dump(5, 0..50).as_bytes());
    project.write("dumps/a.gz", &longer[..longer.len() - 10]);
    project.write("dumps/b.csv", dump(2, 0..1));
    for _ in 0..2 {
        project.fails(&["ingest"], 1, &["dumps/a.gz", "cut short"]);
    }
    assert_eq!(lake(&project, "subscriber"), ["1", "1", "2"]);
}

#[track_caller]
fn assert_equals_a_fresh_ingest(project: &Project) {
    let fresh = Project::new();
    fresh.write("cellstat.toml", project.read("cellstat.toml"));
    for (name, bytes) in contents(&project.path("dumps")) {
        fresh.write(&format!("dumps/{}", name.display()), bytes);
    }
    fresh.succeeds(&["ingest", "--threads", "1"]);
    let (ours, theirs) = (parquet_files(project), parquet_files(&fresh));
    assert!(!ours.is_empty() && ours == theirs, "{:?} is not {:?}", ours.keys(), theirs.keys());
}

#[test]
fn any_history_of_dumps_and_settings_equals_a_fresh_ingest() {
    let (project, mut random) = (project(""), ChaCha8Rng::seed_from_u64(3));
    for _ in 0..12 {
        for _ in 0..2 {
            // Few contents, so that copies, swaps and returns to an earlier text all happen.
            let who = random.random_range(0..4);
            project.write(&format!("dumps/{}.csv", random.random_range(0..3)), dump(who, who..who + 2));
        }
        configure(&project, if random.random_bool(0.3) { "direction = \"out\"" } else { "" });
        project.succeeds(&["ingest"]);
        assert_equals_a_fresh_ingest(&project);
    }
}

#[test]
fn a_run_that_is_killed_or_cannot_write_is_mended_by_the_next() {
    let project = project("");
    let start = |who: u32| {
        project.write("dumps/a.csv", dump(who, 0..60));
        project.command(&["ingest"]).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
    };
    let mut interrupted = 0;
    for who in 0..6 {
        let record = || std::fs::read_to_string(project.path("lake/_ingest.json")).unwrap_or_default();
        let (before, mut run) = (record(), start(who));
        while run.try_wait().unwrap().is_none() && (record() == before || record().contains("\"unsettled\": []")) {
            std::thread::sleep(Duration::from_millis(1));
        }
        std::thread::sleep(Duration::from_millis(u64::from(who) * 3));
        run.kill().unwrap();
        run.wait().unwrap();
        interrupted += u32::from(!record().contains("\"unsettled\": []"));
        assert!(parquet_files(&project).values().all(|bytes| bytes.ends_with(b"PAR1")));
    }
    assert!(interrupted > 0);
    // A file where a folder must go stops the run after some of its writes.
    project.write("dumps/a.csv", dump(7, 50..80));
    project.write("lake/date=2013-01-04", "");
    project.fails(&["ingest"], 1, &["cannot write lake/date=2013-01-04"]);
    std::fs::remove_file(project.path("lake/date=2013-01-04")).unwrap();
    project.write("dumps/a.csv", dump(8, 0..5));
    project.succeeds(&["ingest"]);
    assert_equals_a_fresh_ingest(&project);
}

#[test]
fn full_restores_lost_files_and_a_record_of_another_version_is_refused() {
    let project = project("");
    project.write("dumps/a.csv", dump(1, 0..2));
    project.succeeds(&["ingest"]);
    std::fs::remove_dir_all(project.path("lake/date=2013-01-01/hour=00")).unwrap();
    project.succeeds(&["ingest", "--full"]);
    assert_equals_a_fresh_ingest(&project);
    project.write("lake/_ingest.json", "{\"format_version\": 2}");
    project.fails(&["ingest"], 1, &["newer cellstat"]);
    project.write("lake/_ingest.json", "{\"format_ver");
    project.fails(&["ingest"], 1, &["_ingest.json is damaged"]);
}

#[test]
fn a_second_ingest_at_the_same_time_is_refused() {
    let project = project("");
    project.write("dumps/a.csv", dump(1, 0..2));
    project.write("state/ingest/.lock", "");
    let held = std::fs::File::open(project.path("state/ingest/.lock")).unwrap();
    held.lock().unwrap();
    project.fails(&["ingest"], 1, &["already running"]);
}
