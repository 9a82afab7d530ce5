//! `cellstat init` goes by values too. What it writes reads the right rows, or does not run.

use crate::sql::csv;
use crate::support::Project;

const TOWERS: &str = "site,lon,lat\nDK1,-17.4,14.7\nDK2,-17.3,14.8\n";
const ALL: &str = "subscriber, counterpart, time, kind, direction, duration, tower";

/// The project after `init`, and the tasks that it left.
fn initialised(towers: &str, dumps: &[(&str, &str)]) -> (Project, String) {
    let project = Project::new();
    project.write("towers.csv", towers);
    dumps.iter().for_each(|(name, lines)| project.write(&format!("dumps/{name}"), lines));
    project.succeeds(&["init", "dumps"]);
    let written = project.read("cellstat.toml");
    (project, written.lines().filter(|line| line.starts_with("# TODO")).collect())
}

#[track_caller]
fn rows(project: &Project, query: &str) -> Vec<String> {
    let run = project.run(&["ingest"]);
    assert!(
        run.status == Some(0) && !run.stderr.contains("warning"),
        "{}{}",
        run.stderr,
        project.read("cellstat.toml")
    );
    let mut rows: Vec<_> = csv(project, query).lines().skip(1).map(str::to_owned).collect();
    rows.sort();
    rows
}

/// Expects that nothing is left to do.
#[track_caller]
fn events(towers: &str, dumps: &[(&str, &str)], columns: &str) -> Vec<String> {
    let (project, tasks) = initialised(towers, dumps);
    assert_eq!(tasks, "");
    rows(&project, &format!("SELECT {columns} FROM events"))
}

#[test]
fn folders_and_endings_of_names_keep_kinds_apart() {
    let dump = |who: u8| format!("msisdn,time,cell\n{who},2024-01-01 10:00,DK1\n");
    let layouts = [
        ["20240101/voice/cdr.csv", "20240101/sms/cdr.csv"],
        ["voice_20240101.csv", "voice_20240101_sms.csv"],
        ["voice_20240101_01.csv", "voice_20240101_sms_01.csv"],
        ["day=1/type=voice/a.csv", "day=1/type=sms/a.csv"],
    ];
    for [calls, texts] in layouts {
        assert_eq!(
            events(TOWERS, &[(calls, &dump(1)), (texts, &dump(2))], "subscriber, kind"),
            ["1,call", "2,sms"],
            "{calls}"
        );
    }
}

#[test]
fn a_day_and_a_clock_are_put_together() {
    for (names, values) in [
        ("date,time", "2024-01-13,90500"),
        ("call_date,call_time", "20240113,0905"),
        ("jour,heure", "13/01/2024,09:05:00"),
        ("year,month,day,hour,minute", "2024,1,13,9,5"),
        ("end_time,began", "2024-01-13 09:09:00,01/13/2024 09:05 AM"),
    ] {
        let dump = format!("msisdn,cell,{names}\n221771234567,DK1,{values}\n");
        assert_eq!(events(TOWERS, &[("sms.csv", &dump)], "time"), ["2024-01-13T09:05:00"], "{names}");
    }
    let dump = "msisdn,cell,time\n1,DK1,01/02/2024 10:00\n";
    assert_eq!(events(TOWERS, &[("sms_20240201.csv", dump)], "time"), ["2024-02-01T10:00:00"]);
}

#[test]
fn what_is_in_doubt_does_not_run() {
    for (file, dump, task) in [
        ("sms.csv", "msisdn,cell,date\n1,DK1,2024-01-01\n", "no time of day"),
        ("sms.csv", "msisdn,cell,time\n1,DK1,01/02/2024 10:00\n", "time_format"),
        ("sms.csv", "timestamp,sender,recipient\n18,370,512\n", "seconds from some start"),
        ("cdr.csv", "msisdn,cell,time\n1,DK1,2024-01-01 10:00\n", "tells calls from texts"),
    ] {
        let (project, tasks) = initialised(TOWERS, &[(file, dump)]);
        assert!(tasks.contains(task), "{tasks}");
        assert!(project.run(&["ingest"]).status != Some(0) || project.run(&["check"]).status != Some(0), "{dump}");
    }
    let (_, tasks) = initialised(TOWERS, &[("sms.csv", "msisdn,cell,time\n1,DK1,1704103200\n")]);
    assert!(tasks.contains("`timezone`"), "{tasks}");
}

#[test]
fn cells_are_named_as_in_the_table_of_towers() {
    let dump = "msisdn,time,LAC,CI\n1,2024-01-01 10:00,0101,11\n2,2024-01-01 10:00,0102,11\n";
    for towers in ["lac,cell_id,lon,lat\n101,11,1.5,2\n102,11,2.5,2\n", "ref,lon,lat\n101-11,1.5,2\n102-11,2.5,2\n"] {
        let (project, tasks) = initialised(towers, &[("sms.csv", dump)]);
        assert_eq!(tasks, "");
        assert_eq!(rows(&project, "SELECT subscriber, lon FROM events JOIN towers USING (tower)"), ["1,1.5", "2,2.5"]);
    }
}

#[test]
fn a_table_of_towers_among_the_dumps_is_no_source() {
    let cells = "tower_id,antenna_id,lon,lat,built\nt1,a1,1.5,2,2020-01-01\nt2,a2,2.5,2,2020-01-01\n";
    let dump = "msisdn,time,antenna\n1,2024-01-01 10:00,a2\n";
    let (project, tasks) = initialised("", &[("antennas.csv", cells), ("sms.csv", dump)]);
    assert_eq!(tasks, "");
    assert_eq!(rows(&project, "SELECT lon FROM events JOIN towers USING (tower)"), ["2.5"]);
}

#[test]
fn each_of_a_calls_two_records_is_for_its_own_party() {
    let expected = ["771,772,2024-01-01T10:00:00,call,out,1.5,DK1", "772,771,2024-01-01T10:00:01,call,in,1.5,DK2"];
    for second in ["771,772", "772,771"] {
        let lines = format!("771,772,2024-01-01 10:00:00,MOC,1500,DK1\n{second},2024-01-01 10:00:01,MTC,1500,DK2");
        let dump = format!("a_number,b_number,start,rec,duration_ms,where\n{lines}\n");
        assert_eq!(events(TOWERS, &[("cdr.csv", &dump)], ALL), expected);
    }
}

#[test]
fn columns_without_names_are_told_by_their_values() {
    let lines = (10..16).flat_map(|n| {
        [("+221", "DK1"), ("0", "DK2")]
            .map(|(start, cell)| format!("{cell}|{start}7712345{n}|2024-01-01 10:{n}:00|SMS|MO\n"))
    });
    let (project, tasks) = initialised(TOWERS, &[("cdr.dat", &lines.collect::<String>())]);
    assert!(tasks.contains("check `subscriber`"), "{tasks}");
    let query = "SELECT count(DISTINCT subscriber), count(DISTINCT tower), min(kind), min(direction) FROM events";
    assert_eq!(rows(&project, query), ["6,2,sms,out"]);
    project.succeeds(&["refresh"]);
}

#[test]
fn calls_and_texts_side_by_side_become_two_sources() {
    let dump = "hour,src,dst,calls,sms,duration\n2024-01-01 10,DK1,DK2,5,3,60\n";
    let (project, tasks) = initialised(TOWERS, &[("counts.csv", dump)]);
    assert_eq!(tasks, "");
    assert_eq!(rows(&project, "SELECT kind, events, duration FROM traffic"), ["call,5,60.0", "sms,3,"]);
    assert!(project.read("cellstat.toml").contains("scheme = \"voronoi\""));
}
