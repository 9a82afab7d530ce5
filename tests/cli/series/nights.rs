//! What a night reads, and what retention leaves.

use super::model::{Event, Model, area_of, random_events, tables};
use super::{assert_equals, findings, lines, open, write_days};
use crate::subscribers::{configure, country};
use crate::support::Project;

/// Returns the files read.
fn refresh(project: &Project) -> u64 {
    project.succeeds(&["refresh"]);
    project.json("out/run.json")["files_read"].as_u64().unwrap()
}

fn until(events: &[Event], last: u32) -> Vec<Event> {
    events.iter().filter(|event| event.day <= last).copied().collect()
}

#[test]
fn new_late_and_replaced_days_read_only_their_own_files() {
    let (project, mut events) = (country(&open("")), random_events(30, 62, 2));
    for (name, days) in [("january", 0..=30), ("february", 31..=57), ("28th", 58..=58), ("1st", 59..=59)] {
        write_days(&project, name, &events, days.clone());
        let read = refresh(&project);
        assert_equals(&project, &tables(&until(&events, *days.end())));
        // The day that completes a month has it read with the one before, for its moves.
        assert_eq!(read, if name == "28th" { 3 } else { 1 }, "{name}");
    }
    write_days(&project, "2nd", &events, 60..=60);
    write_days(&project, "3rd", &events, 61..=61);
    assert_eq!([refresh(&project), refresh(&project)], [2, 0]);

    let late = [
        Event { who: 5, day: 60, hour: 3, kind: 0, tower: 11 },
        Event { who: 99, day: 60, hour: 4, kind: 0, tower: 9 },
    ];
    write_days(&project, "late", &late, 60..=60);
    events.extend(late);
    assert_eq!(refresh(&project), 2);
    assert_equals(&project, &tables(&events));

    let moves = lines(&project, "relocations");
    events.iter_mut().filter(|event| event.day <= 30 && event.who % 2 == 1).for_each(|event| event.tower = 11);
    write_days(&project, "january", &events, 0..=30);
    assert_eq!(refresh(&project), 3);
    assert_equals(&project, &tables(&events));
    assert_ne!(lines(&project, "relocations"), moves);
}

#[test]
fn only_the_days_that_use_a_changed_tower_are_read_again() {
    let (project, mut events) = (country(&open("")), random_events(20, 34, 3));
    events.retain(|event| event.tower != 77 || event.day == 32);
    events.push(Event { who: 1, day: 32, hour: 5, kind: 2, tower: 77 });
    for (name, days) in [("january", 0..=30), ("1st", 31..=31), ("2nd", 32..=32), ("3rd", 33..=33)] {
        write_days(&project, name, &events, days);
    }
    refresh(&project);
    project.write("towers.csv", project.read("towers.csv") + "78,0.5,10.5\n");
    assert_eq!(refresh(&project), 0);
    project.write("towers.csv", project.read("towers.csv") + "77,2.5,10.5\n");
    assert_eq!(refresh(&project), 1);
    assert_equals(&project, &Model::of(&events, |tower| area_of(tower).or(Some("east")), 5).tables());

    project.write("people.csv", "area,population\neast,1\nmiddle,2\nwest,3\n");
    let keys = "baseline = { from = 2013-01-01, to = 2013-01-31 }\npopulation = { path = 'people.csv' }";
    configure(&project, &(open("").replace("min_subscribers = 1", "min_subscribers = 4") + keys));
    assert_eq!(refresh(&project), 0);
}

#[test]
fn what_retention_removes_stays_and_what_it_took_too_early_is_named() {
    let (project, events) = (country(&open("keep_removed = true")), random_events(30, 59, 4));
    write_days(&project, "january", &events, 0..=30);
    write_days(&project, "february", &events, 31..=57);
    refresh(&project);
    std::fs::remove_file(project.path("lake/january.parquet")).unwrap();
    write_days(&project, "28th", &events, 58..=58);
    refresh(&project);
    let mut model = Model::of(&events, area_of, 5);
    model.moves.clear();
    let mut expected = model.tables();
    expected[3].iter_mut().for_each(|line| *line = line.replace(",0,0,0", ",,,"));
    assert_equals(&project, &expected);
    let lost = findings(&project, "series");
    assert!(lost.len() == 1 && lost[0].contains("moves of 2013-02 are missing"), "{lost:?}");

    write_days(&project, "late", &[Event { who: 99, day: 9, hour: 4, kind: 0, tower: 9 }], 9..=9);
    project.succeeds(&["refresh", "--full"]);
    assert_equals(&project, &expected);
    let stand = findings(&project, "series_stands").join("\n");
    assert!(stand.contains("flows of 2013-01-10 stay") && stand.contains("residents of 2013-01 stay"), "{stand}");
}
