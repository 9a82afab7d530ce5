//! From subscribers to towers and areas, checked by hand.

use rand::SeedableRng;
use rand::seq::SliceRandom;

use super::{
    EVENT_HEADER, EVENTS, NO_THRESHOLD, Table, call, configure, country, flows, radius, random_events, write_lake,
};
use crate::support::Project;

/// Ann lives at 1 and works at 9. Bob has most night events at 2, but more nights at 1.
fn ann_and_bob(settings: &str) -> Project {
    let project = country(&format!("{EVENTS}{NO_THRESHOLD}{settings}"));
    let ann = [("01-07 22", 1), ("01-08 10", 9), ("01-08 11", 9), ("01-08 22", 1), ("01-09 10", 9)];
    let bob = [("01-07 22", 1), ("01-08 22", 1), ("01-09 22", 2), ("01-09 23", 2), ("01-10 01", 2)];
    let calls =
        [ann.map(|(when, tower)| call("ann", when, 10, tower)), bob.map(|(when, tower)| call("bob", when, 50, tower))];
    write_lake(&project, "lake/january.parquet", &format!("{EVENT_HEADER}{}", calls.concat().concat()));
    project
}

#[test]
fn months_are_averaged_and_only_changed_ones_are_summarised_again() {
    let project = ann_and_bob("");
    project.succeeds(&["refresh"]);
    write_lake(&project, "lake/february.parquet", &format!("{EVENT_HEADER}{}", call("ann", "02-04 23", 30, 1)));
    project.write("towers.csv", include_str!("data/towers.csv").replace("lat\n", "lat\n0,0.1,10.9\n"));
    let log = project.succeeds(&["refresh"]).stderr;
    assert!(log.contains("2013-02 of events: summarised") && !log.contains("2013-01 of events: summarised"), "{log}");
    let towers = Table::towers(&project);
    towers.expect("1", "call_duration_mean", 20.0);
    towers.expect("2", "call_duration_mean", 50.0);
    assert_eq!(["0", "1", "2"].map(|tower| towers.get(tower, "residents")), [0.0, 1.0, 0.5].map(Some));
    Table::areas(&project).expect("west", "residents", 1.5);

    project.write("towers.csv", include_str!("data/towers.csv").replace("9,1.3,", "9,2.3,"));
    project.succeeds(&["refresh"]);
    assert_eq!(flows(&project, "commuting"), ["west>east=0.5"]);
}

#[test]
fn mobility_and_flows_come_from_changes_of_tower() {
    let project = ann_and_bob("");
    project.succeeds(&["refresh"]);
    let areas = Table::areas(&project);
    // Ann goes 1 → 9 → 1 → 9, and Bob 1 → 2.
    let entropy = 3f64.ln() - 2.0 / 3.0 * 2f64.ln();
    let (ann, bob) = (radius(&[(0.2, 10.2), (1.3, 10.4)]), radius(&[(0.2, 10.2), (0.7, 10.6)]));
    areas.expect("west", "mobility_units", 2.0);
    areas.expect("west", "mobility_entropy_mean", entropy / 2.0);
    areas.expect("west", "mobility_entropy_std", entropy / 2f64.sqrt());
    areas.expect("west", "mobility_radius_mean", (ann + bob) / 2.0);
    areas.expect("west", "mobility_radius_mean_variance", (ann - bob).powi(2) / 4.0);
    assert_eq!(flows(&project, "flows"), ["middle>west=1", "west>middle=2", "west>west=1"]);
    assert_eq!(flows(&project, "commuting"), ["west>middle=1"]);

    project.write("own.sql", "SELECT tower, lon AS x FROM towers");
    configure(&project, "[[covariate]]\npath = 'own.sql'");
    project.succeeds(&["refresh"]);
    assert!(!project.path("out/flows.csv").exists());
}

#[test]
fn homes_can_count_nights_and_towers_can_weigh_all_users() {
    let project = ann_and_bob("[subscribers]\nhome = 'nights'\nattribute = 'interactions'\nsplit_day = true");
    project.succeeds(&["refresh"]);
    let towers = Table::towers(&project);
    towers.expect("1", "residents", 2.0);
    towers.expect("9", "call_duration_mean", 10.0);
    towers.expect("1", "number_of_interactions_call_night", 3.5);
    towers.expect("1", "number_of_interactions_call_day", 3.0);
    write_lake(&project, "lake/more.parquet", &format!("{EVENT_HEADER}{}", call("cy", "01-04 12", 130, 1)));
    project.succeeds(&["refresh"]);
    Table::towers(&project).expect("1", "call_duration_mean", (2.0 * 10.0 + 2.0 * 50.0 + 130.0) / 5.0);
}

#[test]
fn bounds_set_subscribers_aside_and_count_them() {
    let project = ann_and_bob("[subscribers]\nmax_events_per_day = 1.5\nmin_active_days = 2");
    write_lake(&project, "lake/more.parquet", &format!("{EVENT_HEADER}{}", call("cy", "01-04 23", 130, 2)));
    let log = project.succeeds(&["refresh"]).stderr;
    assert!(log.contains("by max_events_per_day: 1") && log.contains("by min_active_days: 1"), "{log}");
    let towers = Table::towers(&project);
    assert_eq!(["1", "2"].map(|tower| towers.get(tower, "residents")), [0.0, 1.0].map(Some));
    towers.expect("2", "call_duration_mean", 50.0);
    towers.expect("2", "og_calls", 4.0);

    configure(&project, &format!("{EVENTS}[subscribers]\nmin_active_days = 40"));
    project.fails(&["refresh"], 2, &["min_active_days"]);
}

#[test]
fn missing_columns_drop_their_covariates_with_a_note() {
    let project = country(&format!("{EVENTS}kind = 'call'\n{NO_THRESHOLD}"));
    write_lake(&project, "lake/a.parquet", "subscriber,time,tower\nann,2013-01-07 22:00:00,01\n");
    let log = project.succeeds(&["refresh"]).stderr;
    assert!(log.contains("no `duration`, so these covariates are left out: call_duration_mean"), "{log}");
    let towers = Table::towers(&project);
    towers.expect("1", "percent_nocturnal_call", 1.0);
    assert!(
        !["call_duration_mean", "entropy_of_contacts_call", "number_of_interaction_in_call"]
            .iter()
            .any(|it| towers.has(it))
    );

    write_lake(&project, "lake/a.parquet", "subscriber,time\nann,2013-01-07 22:00:00\n");
    assert!(project.succeeds(&["refresh"]).stderr.contains("[[events]] has no `tower`"));
    assert!(!Table::towers(&project).has("residents"));
}

#[test]
fn a_cell_that_moves_is_placed_by_the_day() {
    let project = country(&format!("{EVENTS}{NO_THRESHOLD}"));
    project.write("towers.csv", "tower,lon,lat,valid_from,valid_to\n1,0.5,10.5,,2013-01-14\n1,2.5,10.5,2013-01-15,\n");
    let calls = ["01-13 22", "01-14 23", "01-15 00"].map(|when| call("ann", when, 1, 1)).concat();
    write_lake(&project, "lake/a.parquet", &format!("{EVENT_HEADER}{calls}"));
    project.succeeds(&["refresh"]);
    Table::towers(&project).expect("1@2013-01-14", "number_of_antennas", 2.0);
    assert_eq!(flows(&project, "flows"), ["west>east=1"]);
}

#[test]
fn row_order_threads_and_a_memory_limit_change_no_digit() {
    let mut lines = random_events(300, 1);
    let mut results = Vec::new();
    for (files, options) in [(1, &["--threads", "1"][..]), (5, &["--threads", "3", "--memory-limit", "24MB"])] {
        let project = country(&format!("{EVENTS}[subscribers]\nattribute = 'interactions'"));
        for (number, some) in lines.chunks(lines.len().div_ceil(files)).enumerate() {
            write_lake(&project, &format!("lake/{number}.parquet"), &format!("{EVENT_HEADER}{}", some.concat()));
        }
        project.succeeds(&[&["refresh"], options].concat());
        assert!(Table::towers(&project).get("9", "response_delay_text_std").is_some());
        let tables = ["tower_covariates", "area_covariates", "flows", "commuting"];
        results.push(tables.map(|name| project.read(&format!("out/{name}.csv"))));
        lines.shuffle(&mut rand_chacha::ChaCha8Rng::seed_from_u64(2));
    }
    assert_eq!(results[0], results[1]);
}
