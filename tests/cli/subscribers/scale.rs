//! The same results from a cluster, and from a run that spills.

use super::{EVENT_HEADER, EVENTS, country, random_events, write_lake};
use crate::cluster::servers::{Site, succeeded};
use crate::support::Project;

fn tables(project: &Project, names: &[&str]) -> Vec<String> {
    names.iter().map(|name| project.read(&format!("out/{name}.csv"))).collect()
}

#[test]
fn a_cluster_gives_the_same_digits() {
    let sources = "[[trips]]\npath = 'trips'\n[[activity]]\npath = 'activity'";
    let settings = "[privacy]\nmin_subscribers = 1\n[calendar]\nnight = '22:00-05:00'\n[mobility]\nplaces = 'areas'";
    let site = Site::new(country(&format!("{EVENTS}{sources}\n{settings}")));
    let january: String = random_events(40, 4).into_iter().filter(|line| line.contains("2013-01")).collect();
    write_lake(&site.project, "lake/a.parquet", &format!("{EVENT_HEADER}{january}"));
    let trips =
        "unit,time,origin_lon,origin_lat,destination_lon,destination_lat\na,2013-01-07 22:00:00,0.5,10.5,2.5,10.5";
    write_lake(&site.project, "trips/a.parquet", trips);
    let counts = "place,time,count\nwest,2013-01-07 10:00:00,50\nwest,2013-01-07 21:00:00,40";
    write_lake(&site.project, "activity/a.parquet", counts);
    let names = ["tower_covariates", "area_covariates", "flows", "commuting", "trip_flows"];
    let people = ["sql", "--format", "csv", "-c", "SELECT * FROM subscriber_indicators ORDER BY subscriber"];

    succeeded(site.run(&["refresh"]));
    let here = (tables(&site.project, &names), succeeded(site.run(&people)).stdout);
    let cluster = site.cluster(2, &[]);
    succeeded(site.run(&cluster.args(&["refresh", "--full"])));
    assert_eq!((tables(&site.project, &names), succeeded(site.run(&cluster.args(&people))).stdout), here);
}

#[test]
#[ignore = "takes half a minute unoptimised"]
fn spilling_changes_no_digit_even_with_one_very_busy_subscriber() {
    let project = country(EVENTS);
    let events = "SELECT CASE WHEN n % 6 = 0 THEN 'busy' ELSE 'subscriber ' || (n * 7919 % 20011) END AS subscriber,
        n % 13 AS counterpart, to_timestamp_seconds(1356998400 + n * 104729 % 2600000) AS time, 'call' AS kind,
        'out' AS direction, n % 97 AS duration, 9 + n % 7 % 3 AS tower FROM generate_series(1, 400000) AS t (n)";
    std::fs::create_dir(project.path("lake")).unwrap();
    project.succeeds(&["sql", "-c", events, "--output", "lake/a.parquet"]);
    let names = ["tower_covariates", "area_covariates", "flows", "commuting"];
    project.succeeds(&["refresh"]);
    let unlimited = tables(&project, &names);

    let limit = ["--memory-limit", "64MB", "--threads", "2"];
    project.succeeds(&[&["refresh", "--full"][..], &limit].concat());
    assert_eq!(tables(&project, &names), unlimited);
    let explain = ["sql", "--format", "csv", "-c", "EXPLAIN ANALYZE SELECT * FROM subscriber_indicators"];
    let plan = project.succeeds(&[&explain[..], &limit].concat()).stdout;
    let spilled = |line: &str| line.contains("mode=FinalPartitioned") && !line.contains("spill_count=0");
    assert!(plan.lines().any(spilled), "{plan}");
}
