//! Top-ups, payments and volumes of data.

use std::collections::BTreeMap;

use itertools::Itertools;
use rand::{RngExt, SeedableRng};

use super::{date, findings};
use crate::sql::csv;
use crate::subscribers::{EVENTS, NO_THRESHOLD, configure, country, write_lake};
use crate::support::{Project, Row, assert_close, csv_rows, number};

const SOURCES: &str = "[[topups]]\npath = 'topups'\n[[payments]]\npath = 'payments'\n";
/// The same indicators from DataFusion's own aggregates.
const BY_SQL: &str = "
WITH daily AS (
    SELECT subscriber, sum(bytes) AS bytes FROM events WHERE kind = 'data' AND bytes > 0 AND time < '2013-02-01'
    GROUP BY subscriber, CAST(time AS DATE)
), data AS (
    SELECT subscriber, count(*) AS data_days, sum(bytes) AS data_bytes, avg(bytes) AS data_daily_bytes_mean,
        stddev_pop(bytes) AS data_daily_bytes_std
    FROM daily GROUP BY 1
), topped AS (
    SELECT subscriber, count(*) AS topup_count, count(DISTINCT CAST(time AS DATE)) AS topup_days,
        sum(amount) AS topup_total, avg(amount) AS topup_amount_mean, min(amount) AS topup_amount_min,
        max(amount) AS topup_amount_max,
        (CAST(max(time) AS BIGINT) - CAST(min(time) AS BIGINT)) / 1e6 / nullif(count(*) - 1, 0) AS topup_interevent_time_mean
    FROM topups WHERE amount > 0 GROUP BY 1
), sides AS (
    SELECT sender AS subscriber, recipient AS other, amount AS paid, CAST(NULL AS DOUBLE) AS got FROM payments WHERE amount > 0
    UNION ALL SELECT recipient, sender, CAST(NULL AS DOUBLE), amount FROM payments WHERE amount > 0
), paying AS (
    SELECT subscriber, count(DISTINCT nullif(other, subscriber)) AS payment_contacts,
        count(got) AS payment_count_in, coalesce(sum(got), 0) AS payment_total_in, avg(got) AS payment_amount_mean_in,
        count(paid) AS payment_count_out, coalesce(sum(paid), 0) AS payment_total_out, avg(paid) AS payment_amount_mean_out
    FROM sides GROUP BY 1
)
SELECT e.subscriber, data.* EXCLUDE (subscriber), topped.* EXCLUDE (subscriber), paying.* EXCLUDE (subscriber),
    CAST(data_days IS NOT NULL AS INT) AS data_user, CAST(topup_count IS NOT NULL AS INT) AS topup_user,
    CAST(payment_contacts IS NOT NULL AS INT) AS payment_user
FROM (SELECT DISTINCT subscriber FROM events) e LEFT JOIN data ON data.subscriber = e.subscriber
LEFT JOIN topped ON topped.subscriber = e.subscriber LEFT JOIN paying ON paying.subscriber = e.subscriber";

/// Subscribers 0 to 11 live at tower 1 and 12 to 23 at tower 11, in January and February. Only January has money.
fn random_money(settings: &str) -> Project {
    let (project, mut random) = (country(settings), rand_chacha::ChaCha8Rng::seed_from_u64(1));
    let mut events = "subscriber,time,kind,tower,bytes\n".to_owned();
    for (who, day) in (0..24).cartesian_product(0..59) {
        events += &format!("s{who},{} 23:00:00,call,{},7\n", date(day), if who < 12 { 1 } else { 11 });
    }
    let (mut topups, mut payments) =
        ("time,subscriber,amount\n".to_owned(), "time,sender,recipient,amount\n".to_owned());
    for day in (0..31).flat_map(|day| [day; 3]) {
        let time = format!("{} {:02}:00:00", date(day), random.random_range(0..24));
        let [a, b, c, d] = [(); 4]
            .map(|()| random.random_range(0..26))
            .map(|who| if who % 5 == 1 { String::new() } else { format!("s{who}") });
        let [x, y, z] = [(); 3].map(|()| f64::from(random.random_range(-300..2000)) * 1234.25);
        topups += &format!("{time},{a},{x}\n");
        payments += &format!("{time},{b},{c},{y}\n");
        events += &format!("{},{time},data,,{z}\n", if d.len() == 2 { &d } else { "s0" });
    }
    for (folder, rows) in [("lake", events), ("topups", topups), ("payments", payments)] {
        write_lake(&project, &format!("{folder}/all.parquet"), &rows);
    }
    project
}

fn by_subscriber(project: &Project, query: &str) -> BTreeMap<String, Row> {
    csv_rows(&csv(project, query)).into_iter().map(|row| (row["subscriber"].clone(), row)).collect()
}

#[track_caller]
fn assert_alike(found: Option<f64>, expected: Option<f64>, what: &str) {
    assert_eq!(found.is_some(), expected.is_some(), "{what}");
    assert_close(found.unwrap_or(0.0), expected.unwrap_or(0.0), 1e-9);
}

#[test]
fn the_indicators_equal_plain_sql_for_each_subscriber_and_home() {
    let project = random_money(&format!("{EVENTS}{SOURCES}{NO_THRESHOLD}"));
    let expected = by_subscriber(&project, BY_SQL);
    let [january, february] = [1, 2].map(|month| {
        by_subscriber(&project, &format!("SELECT * FROM subscriber_indicators WHERE month = '2013-0{month}-01'"))
    });
    project.succeeds(&["refresh"]);
    let towers = project.rows("out/tower_covariates.csv");
    assert!(january.keys().eq(expected.keys()) && expected["s0"].len() == 22);
    for name in expected["s0"].keys().filter(|name| *name != "subscriber") {
        for (who, row) in &expected {
            assert_alike(number(&january[who], name), number(row, name), name);
            assert_eq!(february[who][name], "", "{name}");
        }
        for (tower, residents) in [(&towers[0], 0..12), (&towers[4], 12..24)] {
            let values = residents.filter_map(|who| number(&expected[&format!("s{who}")], name)).collect_vec();
            let mean = (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64);
            assert_alike(number(tower, name), mean, name);
        }
    }
    assert_eq!(number(&towers[4], "active_days"), Some(29.5));
    assert!(findings(&project, "faulty_rows").iter().filter(|it| it.contains("`amount` is null")).count() == 2);

    write_lake(&project, "topups/late.parquet", "time,subscriber,amount\n2013-02-10 10:00:00,s1,5");
    project.succeeds(&["refresh"]);
    assert_eq!(project.json("out/run.json")["files_read"], 2);
    assert_alike(
        number(&project.rows("out/tower_covariates.csv")[0], "topup_user"),
        Some((number(&towers[0], "topup_user").unwrap() + 1.0 / 12.0) / 2.0),
        "uptake",
    );
    assert!(findings(&project, "part_months")[0].contains("[[topups]] covers only part of 2013-02"));
}

#[test]
fn an_uptake_that_leaves_a_few_is_hidden_and_strange_identifiers_are_named() {
    let project = random_money(&format!("{EVENTS}{SOURCES}[privacy]\nmin_subscribers = 3"));
    let topups = |users: &[u32], prefix: &str| {
        let rows = users.iter().map(|who| format!("2013-01-10 10:00:00,{prefix}{who},5\n"));
        write_lake(&project, "topups/all.parquet", &format!("time,subscriber,amount\n{}", rows.collect::<String>()));
        project.succeeds(&["refresh"]);
        let towers = project.rows("out/tower_covariates.csv");
        [&towers[0], &towers[4]].map(|tower| number(tower, "topup_user"))
    };
    assert_eq!(topups(&[0, 1, 2, 12, 13], "s"), [Some(0.25), None]);
    assert_eq!(topups(&(0..10).collect_vec(), "s"), [None, Some(0.0)]);
    assert_eq!(findings(&project, "money"), [""; 0]);
    topups(&[0, 1, 2], "+221");
    assert!(findings(&project, "money")[0].contains("[[topups]]: 100.0%"), "{:?}", findings(&project, "money"));

    configure(&project, EVENTS);
    project.succeeds(&["refresh"]);
    let columns = project.rows("out/tower_covariates.csv").remove(0);
    assert!(columns.contains_key("data_user") && !columns.contains_key("topup_user"));
}

#[test]
fn init_and_ingest_know_money_and_volumes_and_leave_the_price_of_a_call_alone() {
    let project = Project::new();
    project.write("towers.csv", "site,lon,lat\nDK1,-17.4,14.7\nDK2,-17.3,14.8\n");
    project.write("dumps/recharges/a.csv", "msisdn;time;amount;cell\n771;2024-01-01 10:00;1 000,50;DK1\n772;2024-01-01 11:00;5;DK2\n772;2024-01-01 12:00;0;DK2\n");
    project.write(
        "dumps/momo/a.csv",
        "time,payer,payee,txn_amount,type\n2024-01-01 10:00,771,772,20,p2p\n2024-01-01 11:00,,771,30,cash_in\n",
    );
    project.write("dumps/cdr/a.csv", "msisdn,time,type,cell,amount,total_bytes\n771,2024-01-01 22:00,data,DK1,3,2048\n772,2024-01-01 23:00,call,DK2,4,\n");
    project.succeeds(&["init", "dumps"]);
    let written = project.read("cellstat.toml");
    assert!(!written.contains("TODO"), "{written}");
    assert!(project.succeeds(&["ingest"]).stderr.contains("no_amount"));
    let query = "SELECT subscriber, topup_total, payment_total_in, data_bytes FROM subscriber_indicators ORDER BY 1";
    assert_eq!(csv(&project, query).lines().skip(1).collect_vec(), ["771,1000.5,30.0,2048.0", "772,5.0,20.0,"]);
}
