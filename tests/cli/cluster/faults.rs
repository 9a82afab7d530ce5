//! Processes that die, hang or do not belong.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use super::lake::{answer, assert_same, expected_towers, files_under, query, site};
use super::servers::{eventually, failed, succeeded};
use crate::support::csv_rows;

/// Takes long enough to be interrupted.
const SLOW: &str =
    "SELECT count(*) FROM traffic a CROSS JOIN towers b WHERE md5(repeat(concat(a.duration, b.tower), 9)) < '8'";

#[test]
fn a_killed_executors_work_is_redone() {
    let site = site(2, 150_000);
    let expected = expected_towers(&site);
    let cluster = site.cluster(2, &[]);
    let mut refresh = cluster.occupy(&site, &["refresh"]);
    let victim = &cluster.executors[0];
    victim.signal(libc::SIGKILL);
    let killed = Instant::now();
    succeeded(refresh.wait());
    assert!(killed.elapsed() < Duration::from_secs(60), "{:?}", killed.elapsed());
    assert_eq!(victim.rows_scanned(), 0, "the executor was not busy when it was killed");
    assert_same(&site.project.rows("out/tower_covariates.csv"), &expected);
    let rows_read = |file| site.project.json(file)["rows_read"].clone();
    assert_eq!(rows_read("out/run.json"), rows_read("local/run.json"));
}

#[test]
fn shuffle_files_that_die_with_their_executor_are_made_again() {
    let site = site(2, 20_000);
    let sql =
        query("SELECT count(*) AS n, sum(e) AS e FROM (SELECT sum(events) AS e FROM traffic GROUP BY time, duration)");
    let cluster = site.cluster(2, &[]);
    let [slow, victim] = &cluster.executors[..] else { unreachable!() };
    // The second stage cannot start while one executor stands still.
    let mut client = cluster.occupy(&site, &sql);
    slow.signal(libc::SIGSTOP);
    victim.says(": scanned");
    // Once the scheduler knows of the victim's files, it starts the second stage and has to roll it back.
    std::thread::sleep(Duration::from_secs(1));
    victim.signal(libc::SIGKILL);
    slow.signal(libc::SIGCONT);
    assert_same(&csv_rows(&succeeded(client.wait()).stdout), &answer(&site, &sql));
    assert!(slow.rows_scanned() >= 40_000, "{}", slow.log());
}

#[test]
fn a_lost_scheduler_fails_the_job_and_leaves_the_state_whole() {
    let site = site(1, 100);
    succeeded(site.run(&["refresh"]));
    let before = site.project.read("out/tower_covariates.csv");
    super::lake::write_traffic(&site.project, "lake/voice/more.parquet", 0, 100_000);
    let mut cluster = site.cluster(1, &[]);
    let mut refresh = cluster.occupy(&site, &["refresh"]);
    cluster.scheduler.signal(libc::SIGKILL);
    failed(&refresh.wait(), 1, "lost the scheduler at 127.0.0.1:");
    assert_eq!(site.project.read("out/tower_covariates.csv"), before);
    failed(&cluster.executors[0].wait(), 1, "lost touch with the scheduler");
    succeeded(site.run(&["refresh"]));
    assert_same(&site.project.rows("out/tower_covariates.csv"), &expected_towers(&site));
}

#[test]
fn losing_the_last_executor_fails_the_job() {
    let site = site(1, 100_000);
    let cluster = site.cluster(1, &[]);
    let mut client = cluster.occupy(&site, &query(SLOW));
    cluster.executors[0].signal(libc::SIGKILL);
    failed(&client.wait(), 1, "has no executors");
    failed(&site.run(&cluster.args(&["refresh"])), 1, "start one with `cellstat executor --scheduler 127.0.0.1:");
}

#[test]
fn ctrl_c_cancels_the_job_on_the_cluster() {
    let site = site(1, 300_000);
    let cluster = site.cluster(1, &[]);
    let mut refresh = cluster.occupy(&site, &["refresh"]);
    refresh.signal(libc::SIGINT);
    failed(&refresh.wait(), 1, "interrupted");
    cluster.scheduler.says("cancelled: its client asked for it");
    cluster.executors[0].says(": cancelled");
    let left = || files_under(&site.project.path("work"));
    eventually(|| format!("the removal of {:?}", left()), || left().is_empty().then_some(()));
    assert_eq!(answer(&site, &cluster.args(&query("SELECT count(*) AS n FROM traffic")))[0]["n"], "300000");
}

#[test]
fn a_job_that_stands_still_fails_and_one_that_works_or_waits_does_not() {
    let site = site(1, 10);
    let cluster = site.cluster_with(&["--stall-timeout", "5"], 1, &[]);
    // Its scan ends at once, and its join then works for hours.
    let endless = "SELECT max(md5(concat(a, b, duration))) FROM traffic, many a(a), many b(b)";
    let endless = format!("CREATE TABLE many AS SELECT * FROM range(50000); {endless}");
    let mut working = cluster.occupy(&site, &query(&endless));
    std::thread::sleep(Duration::from_secs(2));
    let mut waiting = site.start(&cluster.args(&query("SELECT max(events) FROM traffic")));
    let has_two_jobs = || (status(&cluster.url)["jobs"].as_array().unwrap().len() == 2).then_some(());
    eventually(|| working.log() + &waiting.log(), has_two_jobs);
    std::thread::sleep(Duration::from_secs(7));
    assert!(has_two_jobs().is_some(), "{}{}", working.log(), waiting.log());

    // Opening a pipe that nobody writes to hangs, as a lost mount does.
    let file = site.project.path("lake/voice/0.parquet");
    std::fs::remove_file(&file).unwrap();
    let name = std::ffi::CString::new(file.to_str().unwrap()).unwrap();
    // SAFETY: `name` is a valid C string.
    assert_eq!(unsafe { libc::mkfifo(name.as_ptr(), 0o600) }, 0);
    working.signal(libc::SIGINT);
    failed(&working.wait(), 1, "interrupted");
    failed(&waiting.wait(), 1, "made no progress on the cluster for 5 seconds");
}

fn status(url: &str) -> serde_json::Value {
    let mut scheduler = TcpStream::connect(url.trim_start_matches("df://")).unwrap();
    scheduler.write_all(b"GET /status HTTP/1.0\r\n\r\n").unwrap();
    serde_json::from_str(std::io::read_to_string(scheduler).unwrap().split_once("\r\n\r\n").unwrap().1).unwrap()
}

/// Answers every request with `body`, and returns its address.
fn impostor(body: String) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for mut connection in listener.incoming().flatten() {
            BufReader::new(&connection).lines().map_while(Result::ok).find(String::is_empty);
            let _ = write!(connection, "HTTP/1.0 200 OK\r\n\r\n{body}");
        }
    });
    address
}

#[test]
fn other_versions_and_other_servers_are_refused() {
    let site = site(1, 10);
    let old_scheduler = impostor(r#"{"version": "0.0.1"}"#.into());
    failed(&site.run(&["executor", "--scheduler", &old_scheduler]), 1, "runs version 0.0.1 of cellstat");
    let executors = serde_json::json!([{"address": "worker:1", "version": "0.0.1", "slots": 1}]);
    let old_executor = serde_json::json!({"version": env!("CARGO_PKG_VERSION"), "executors": executors});
    for (address, status, phrase) in [
        (old_scheduler, 1, "runs version 0.0.1 of cellstat"),
        (impostor(old_executor.to_string()), 1, "the executor at worker:1 runs version 0.0.1"),
        (impostor("<html>".into()), 1, "is no cellstat scheduler"),
        ("df://:".into(), 2, "df://HOST:PORT"),
    ] {
        failed(&site.run(&["refresh", "--cluster", &address]), status, phrase);
    }
}
