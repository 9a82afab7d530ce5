//! Object stores that misbehave in the ways that real ones do.

use std::collections::BTreeMap;

use super::lake::{assert_same, configuration, expected_towers, site};
use super::servers::{Site, failed, succeeded};
use super::small_store::{Store, serve};
use crate::support::csv_rows;

/// A site whose lake is in the bucket, and the objects of that lake.
fn remote_lake(keys: &str) -> (Site, BTreeMap<String, Vec<u8>>) {
    let site = site(2, 50);
    let settings = configuration("", "out").replace("lake/voice", "s3://cdr/lake/voice");
    site.project.write("cellstat.toml", settings + keys);
    let object = |day| {
        let bytes = std::fs::read(site.project.path(&format!("lake/voice/{day}.parquet"))).unwrap();
        (format!("lake/voice/day={day}/a.parquet"), bytes)
    };
    let objects = (0..2).map(object).collect();
    (site, objects)
}

#[test]
fn a_passing_refusal_is_not_remembered_as_damage() {
    let (mut site, objects) = remote_lake("skip_corrupt = true");
    // The footer is served, and the rows are not.
    let denies = Some(("lake/voice/day=1/a.parquet".into(), 1));
    let store = serve(Store { objects, denies, ..Store::default() }, &mut site);
    failed(&site.run(&["refresh"]), 1, "403");
    store.lock().unwrap().denies = None;
    succeeded(site.run(&["refresh"]));
    assert_same(&site.project.rows("out/tower_covariates.csv"), &expected_towers(&site));
}

#[test]
fn odd_keys_are_skipped_in_hidden_folders_and_named_elsewhere() {
    let (mut site, mut objects) = remote_lake("");
    objects.extend(["_logs//job", "day=1/_tmp/./job"].map(|key| (format!("lake/voice/{key}"), b"done".into())));
    let store = serve(Store { objects, ..Store::default() }, &mut site);
    succeeded(site.run(&["refresh"]));
    assert_same(&site.project.rows("out/tower_covariates.csv"), &expected_towers(&site));
    store.lock().unwrap().objects.insert("lake/voice/day=2//a.parquet".into(), b"PAR1".into());
    failed(&site.run(&["refresh"]), 1, "day=2//");
}

#[test]
fn conditional_writes_work_on_a_server_that_refuses_quoted_tags() {
    let (mut site, objects) = remote_lake("");
    site.project.write("cellstat.toml", configuration("s3://cdr/", "out"));
    let store = serve(Store { objects, wants_bare_tags: true, ..Store::default() }, &mut site);
    succeeded(site.run(&["refresh"]));
    assert!(!succeeded(site.run(&["refresh", "--full"])).stderr.contains("conditional"));
    let towers = String::from_utf8(store.lock().unwrap().objects["out/tower_covariates.csv"].clone()).unwrap();
    assert_same(&csv_rows(&towers), &expected_towers(&site));
}

#[test]
fn a_download_goes_on_for_as_long_as_bytes_arrive() {
    let mut site = site(0, 0);
    let dump = format!("subscriber,time\n{}", "1,2013-01-01 10:00\n".repeat(100));
    // That takes more requests than the client has retries.
    let breaks_after = Some(dump.len() / 12);
    serve(Store { objects: [("dumps/a.csv".into(), dump.into())].into(), breaks_after, ..Store::default() }, &mut site);
    site.project.write("cellstat.toml", "[[ingest]]\npath = 's3://cdr/dumps'\nlake = 'cdr'");
    assert!(succeeded(site.run(&["ingest"])).stdout.contains("lines 100 written, 0 rejected"));
}
