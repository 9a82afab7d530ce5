//! An incremental refresh reads what changed. `histories` holds it to a full one.

use super::fixture::*;
use crate::support::Project;

fn three_months(settings: &str) -> Project {
    let project = project(settings);
    for month in 1..=3 {
        for day in [10, 20] {
            write(
                &project,
                &format!("voice/{month}-{day}.parquet"),
                &[row(&format!("2013-0{month}-{day} 10:00"), 1, 2, month)],
            );
        }
    }
    project
}

#[test]
fn only_changed_months_are_read_and_superseded_rollups_go() {
    let project = three_months(VOICE);
    assert_eq!(refresh(&project), 6);
    assert_eq!(refresh(&project), 0);

    write(&project, "voice/late.parquet", &[row("2013-01-05 10:00", 1, 2, 100)]);
    assert_eq!((refresh(&project), value(&project, "1", "og_calls")), (1, Some(112.0)));
    write(&project, "voice/2-10.parquet", &[row("2013-02-10 10:00", 1, 2, 7)]);
    assert_eq!((refresh(&project), value(&project, "1", "og_calls")), (2, Some(117.0)));
    std::fs::remove_file(project.path("voice/3-10.parquet")).unwrap();
    assert_eq!((refresh(&project), value(&project, "1", "og_calls")), (1, Some(114.0)));
    assert_eq!(snapshot(&project, "state/rollups").len(), 3);
}

#[test]
fn settings_rebuild_only_what_depends_on_them() {
    let project = three_months(VOICE);
    refresh(&project);
    let with = |settings: &str| {
        configure(&project, &format!("{settings}\n{VOICE}"));
        (refresh(&project), value(&project, "1", "og_calls").unwrap())
    };
    assert_eq!(with("[calendar]\nwork = '11:00-12:00'\nweekend = ['thu']"), (0, 12.0));
    assert_eq!(value(&project, "1", "og_calls_work_ratio"), Some(0.0));
    assert_eq!(with("[window]\nlast = '2 months'"), (0, 10.0));
    assert_eq!(with("[window]\nfrom = 2013-01-15"), (1, 11.0));
    assert_eq!(with(""), (1, 12.0));
    assert_eq!(with("timezone = 'Asia/Tokyo'"), (6, 12.0));
}

#[test]
fn a_finding_names_a_file_in_the_window_whatever_else_the_state_keeps() {
    let lenient = format!("[quality]\nmax_faulty_row_share = 1\n{VOICE}");
    let project = three_months(&lenient);
    for month in [1, 3] {
        write(&project, &format!("voice/{month}-bad.parquet"), &[row(&format!("2013-0{month}-15 10:00"), 1, 2, -1)]);
    }
    assert!(project.succeeds(&["refresh"]).stderr.contains("as in 1-bad.parquet"));
    configure(&project, &format!("[window]\nlast = '2 months'\n{lenient}"));
    assert!(project.succeeds(&["refresh"]).stderr.contains("as in 3-bad.parquet"));
}

#[test]
fn days_and_slots_have_one_row_for_a_tower_however_many_sources_count_it() {
    let project = three_months(&format!("{VOICE}{}", VOICE.replace("voice", "more")));
    write(&project, "more/a.parquet", &[row("2013-01-10 10:00", 1, 2, 40)]);
    refresh(&project);
    for (table, expected) in [("days", "6,41.0"), ("slots", "3,42.0")] {
        let query = format!("SELECT count(*), max(sent) FROM {table} WHERE tower = '1' AND measure = 'calls'");
        let found = project.succeeds(&["sql", "--format", "csv", "-c", &query]).stdout;
        assert_eq!(found.lines().last(), Some(expected), "{table}");
    }
}

#[test]
fn retention_keeps_rollups_and_never_gives_them_up_silently() {
    let keeping = format!("{VOICE}keep_removed = true\n");
    let project = three_months(&keeping);
    refresh(&project);
    for file in ["1-10", "1-20", "2-10"] {
        std::fs::remove_file(project.path(&format!("voice/{file}.parquet"))).unwrap();
    }
    write(&project, "voice/late.parquet", &[row("2013-01-05 10:00", 1, 2, 100)]);
    assert_eq!((refresh(&project), value(&project, "1", "og_calls")), (1, Some(112.0)));
    project.succeeds(&["refresh", "--full"]);
    assert_eq!(value(&project, "1", "og_calls"), Some(112.0));

    write(&project, "voice/2-20.parquet", &[row("2013-02-20 10:00", 1, 2, 50)]);
    assert!(project.succeeds(&["refresh"]).stderr.contains("2013-02 cannot be rebuilt"));
    assert_eq!(value(&project, "1", "og_calls"), Some(112.0));
    for change in ["timezone = 'Asia/Tokyo'", "[window]\nfrom = '2013-01-15'"] {
        configure(&project, &format!("{change}\n{keeping}"));
        project.fails(&["refresh"], 1, &["keep_removed = false"]);
    }
    configure(&project, VOICE);
    refresh(&project);
    assert_eq!(value(&project, "1", "og_calls"), Some(156.0));
}

#[test]
fn an_interrupted_first_build_resumes_from_its_last_month() {
    let project = three_months(VOICE);
    damage_rows(&project, "voice/3-20.parquet");
    project.fails(&["refresh"], 1, &["3-20.parquet"]);
    write(&project, "voice/3-20.parquet", &[row("2013-03-20 10:00", 1, 2, 3)]);
    assert_eq!((refresh(&project), value(&project, "1", "og_calls")), (2, Some(12.0)));
}

#[test]
fn damaged_or_later_state_is_refused_with_its_remedy() {
    let project = three_months(VOICE);
    refresh(&project);
    let part = snapshot(&project, "state/rollups").into_keys().next().unwrap();
    project.write(&format!("state/rollups/{part}"), "junk");
    project.fails(&["refresh"], 1, &[&part, "--full"]);
    project.write("state/manifest.json", "{");
    project.fails(&["refresh"], 1, &["manifest.json", "--full"]);
    project.succeeds(&["refresh", "--full"]);
    assert_eq!(value(&project, "1", "og_calls"), Some(12.0));
    project.write("state/manifest.json", r#"{"format_version": 99}"#);
    project.fails(&["refresh", "--full"], 1, &["format version 99"]);
}

#[test]
fn the_pairs_of_earlier_months_are_added_up_once_and_again_after_any_change() {
    let project = project(&format!("[quality]\nmax_unknown_tower_share = 0.5\n{VOICE}"));
    for month in 1..=5 {
        let time = format!("2013-0{month}-10 10:00");
        write(&project, &format!("voice/{month}.parquet"), &[row(&time, 1, 2, month), row(&time, 1, 9, 7)]);
    }
    let cache = || std::fs::read_dir(project.path("state/sums")).unwrap().next().unwrap().unwrap().path();
    let written = || cache().metadata().unwrap().modified().unwrap();
    let to_hub = || (refresh(&project), value(&project, "1", "calls_hub_ratio").unwrap());
    assert_eq!(to_hub(), (5, 1.0));

    let first = written();
    write(&project, "voice/new.parquet", &[row("2013-05-11 10:00", 1, 3, 5)]);
    assert_eq!((to_hub(), written()), ((1, 15.0 / 20.0), first));
    write(&project, "voice/late.parquet", &[row("2013-02-11 10:00", 1, 4, 10)]);
    assert_eq!(to_hub(), (1, 15.0 / 30.0));
    project.write("towers.csv", project.read("towers.csv").replace("lat\n", "lat\n9,0.5,0.5\n"));
    assert_eq!(to_hub(), (0, 50.0 / 65.0));

    let damage = |file: &std::path::Path| {
        let mut bytes = std::fs::read(file).unwrap();
        *bytes.iter_mut().nth_back(2).unwrap() ^= 4;
        std::fs::write(file, bytes).unwrap();
    };
    damage(&cache());
    assert_eq!(to_hub(), (0, 50.0 / 65.0));
    let january = snapshot(&project, "state/rollups").into_keys().next().unwrap();
    damage(&project.path(&format!("state/rollups/{january}")));
    project.fails(&["refresh"], 1, &[&january, "damaged"]);

    configure(&project, &format!("[window]\nlast = '2 months'\n{VOICE}"));
    assert_eq!(to_hub(), (0, 23.0 / 28.0));
    assert!(snapshot(&project, "state/sums").is_empty());
}
