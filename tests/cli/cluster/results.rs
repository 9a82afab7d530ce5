//! A cluster gives the numbers that one process gives.

use super::lake::{add_events, answer, assert_same, expected_towers, query, site, write_events, write_traffic};
use super::servers::{Site, failed, succeeded};
use crate::series;
use crate::subscribers::{EVENTS, NO_THRESHOLD, country, write_lake};

const FUNCTIONS: &str = "
    SELECT e.tower, entropy(counterpart) AS entropy, entropy(counterpart, duration) AS weighted_entropy,
        isolation(counterpart) FILTER (WHERE kind = 'call') AS isolation,
        radius_of_gyration(t.lon, t.lat, duration) AS gyration,
        work_ratio(time) AS work, peak_ratio(time, duration) AS peak, weekend_ratio(time) AS weekend,
        window_ratio(time, duration, '07:00-16:00', '17:00-23:00') AS spans,
        home_location(counterpart_tower, time) AS home, weighted_median(duration, t.lat) AS median,
        sum(haversine_km(t.lon, t.lat, 0.0, duration / 10.0)) AS km,
        max(h3_parent(h3_cell(t.lon, duration / 10.0, 9), 5)) AS cell,
        avg(path_loss_db(duration / 100.0, 900, 30, 1.5, 'urban')) AS loss
    FROM events e JOIN towers t ON t.tower = e.counterpart_tower GROUP BY e.tower ORDER BY e.tower";

#[test]
fn every_function_gives_the_local_answer() {
    let site = site(0, 0);
    write_traffic(&site.project, "lake/voice/0.parquet", 0, 10);
    add_events(&site.project, 4, 300, 30);
    let cluster = site.cluster(2, &[]);
    let expected = answer(&site, &query(FUNCTIONS));
    assert!(expected.iter().flat_map(|row| row.values()).all(|cell| !cell.is_empty()), "{expected:?}");
    assert_same(&answer(&site, &cluster.args(&query(FUNCTIONS))), &expected);
    assert_eq!(cluster.rows_scanned(), [600, 600]);
}

/// Each of these has a way of repeating or losing rows when it is split into tasks.
#[test]
fn joins_unions_and_limits_give_the_local_answer() {
    let site = site(4, 40);
    let cluster = site.cluster(2, &[]);
    let statements = [
        "SELECT count(*), count(c.events) FROM towers t LEFT JOIN traffic c ON c.duration < t.lon * -10 - 20",
        "SELECT count(*), count(c.events) FROM towers t LEFT JOIN traffic c ON c.\"to\" = t.tower AND c.duration < 50",
        "SELECT count(*), sum(a.events) FROM traffic a FULL JOIN traffic b ON a.duration = b.duration + 1",
        "SELECT count(*) FROM towers WHERE tower NOT IN (SELECT \"to\" FROM traffic WHERE duration < 50)",
        "SELECT count(*) FROM traffic CROSS JOIN towers WHERE duration > (SELECT avg(duration) FROM traffic)",
        "SELECT count(*), sum(n) FROM (SELECT events AS n FROM traffic UNION ALL SELECT 7 UNION ALL SELECT count(*) FROM traffic)",
        "SELECT count(*) FROM (SELECT * FROM traffic LIMIT 50)",
        "SELECT duration, sum(events) OVER (ORDER BY duration) AS so_far FROM traffic ORDER BY duration LIMIT 5 OFFSET 90",
        "SELECT t.tower, count(*) FROM towers t FULL JOIN traffic c ON c.duration < t.lon * -10 - 20 GROUP BY 1 ORDER BY 1",
        "SELECT count(*) FROM towers t WHERE EXISTS (SELECT 1 FROM traffic c WHERE c.duration < t.lon * -10 - 20)",
        "SELECT count(*) FROM towers t WHERE NOT EXISTS (SELECT 1 FROM traffic c WHERE c.duration < t.lon * -10 - 20)",
        "SELECT count(*) FROM towers WHERE lon > -2 OR tower IN (SELECT \"to\" FROM traffic WHERE duration < 50)",
        "SELECT count(*) FROM traffic WHERE duration NOT IN (SELECT nullif(duration + 1, 506) FROM traffic)",
        "SELECT count(*) FROM traffic WHERE duration NOT IN (SELECT duration + 1 FROM traffic)",
        "SELECT count(*) FROM (SELECT tower FROM towers EXCEPT SELECT \"to\" FROM traffic WHERE duration < 50)",
        "SELECT count(*), sum(b.events) FROM (SELECT * FROM traffic ORDER BY duration, time LIMIT 9) a JOIN traffic b USING (\"to\")",
        "SELECT sum(r) FROM (SELECT rank() OVER (PARTITION BY \"to\" ORDER BY duration) AS r FROM traffic)",
        "SELECT count(*), sum(n) FROM (SELECT count(*) AS n FROM traffic GROUP BY CUBE (\"from\", \"to\"))",
        "SELECT count(DISTINCT duration) FROM traffic WHERE time >= '2013-04-01'",
    ];
    let script = statements.join(";\n");
    let local = succeeded(site.run(&query(&script))).stdout;
    assert!(local.lines().count() >= 2 * statements.len(), "{local}");
    assert_eq!(succeeded(site.run(&cluster.args(&query(&script)))).stdout, local);
}

#[test]
fn a_full_and_an_incremental_refresh_equal_the_local_ones() {
    let site = site(4, 500);
    add_events(&site.project, 4, 200, 20);
    let cluster = site.cluster(2, &[]);
    succeeded(site.run(&cluster.args(&["refresh"])));
    assert_same(&site.project.rows("out/tower_covariates.csv"), &expected_towers(&site));
    assert!(cluster.rows_scanned().iter().all(|&rows| rows >= 500), "{:?}", cluster.rows_scanned());

    write_traffic(&site.project, "lake/voice/late.parquet", 5, 300);
    write_events(&site.project, 5, 100, 20);
    succeeded(site.run(&cluster.args(&["refresh"])));
    assert_same(&site.project.rows("out/tower_covariates.csv"), &expected_towers(&site));
    assert_same(&site.project.rows("out/area_covariates.csv"), &site.project.rows("local/area_covariates.csv"));
    let rows_read = |folder: &str| site.project.json(&format!("{folder}/run.json"))["rows_read"].as_u64().unwrap();
    assert!(rows_read("out") < rows_read("local"));
    succeeded(site.run(&cluster.args(&["check"])));
}

/// Ballista's own limit on a message is 16 MiB.
#[test]
fn a_row_of_twenty_megabytes_arrives_whole() {
    let site = site(2, 1);
    let cluster = site.cluster(2, &[]);
    let sql = "SELECT string_agg(repeat('x', 10000000 + events - events), '') AS long FROM traffic";
    assert_eq!(answer(&site, &cluster.args(&query(sql)))[0]["long"].len(), 20_000_000);
}

#[test]
fn a_damaged_page_is_blamed_on_its_file() {
    let site = site(2, 2000);
    let file = site.project.path("lake/voice/1.parquet");
    let mut bytes = std::fs::read(&file).unwrap();
    bytes[4..400].fill(0xff);
    std::fs::write(&file, bytes).unwrap();
    let cluster = site.cluster(1, &[]);
    let sql = query("SELECT max(time) FROM traffic");
    for run in [site.run(&sql), site.run(&cluster.args(&sql))] {
        failed(&run, 1, "lake/voice/1.parquet");
        assert!(!run.stderr.contains("DataFusionError"), "{}", run.stderr);
    }
}

#[test]
fn the_series_and_the_top_ups_equal_the_local_ones() {
    let settings = format!("{EVENTS}{NO_THRESHOLD}[[topups]]\npath = 'topups'\n[series]\nhourly = true");
    let (site, events) = (Site::new(country(&settings)), series::model::random_events(30, 61, 6));
    series::write_days(&site.project, "first", &events, 0..=40);
    series::write_days(&site.project, "second", &events, 41..=60);
    write_lake(&site.project, "topups/a.parquet", "time,subscriber,amount\n2013-01-05 10:00:00,person0,7");
    let cluster = site.cluster(2, &[]);
    let log = succeeded(site.run(&cluster.args(&["refresh"]))).stderr;
    assert!(!log.contains("client") && !log.contains("step by step"), "{log}");
    series::assert_equals(&site.project, &series::model::tables(&events));
    assert_eq!(site.project.rows("out/tower_covariates.csv")[0]["topup_total"], "7.0");
}
