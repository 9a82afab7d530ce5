//! Lake, state and output in moto, an S3 server that each test starts, behind a proxy that fails.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::Command;
use std::time::{Duration, Instant};

use futures::{StreamExt, TryStreamExt};
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::{ObjectStore, ObjectStoreExt};

use super::flaky_proxy::{Fate, Proxy};
use super::lake::{assert_same, configuration, expected_towers, files_under, site, write_traffic};
use super::servers::{Process, Site, eventually, failed, succeeded};
use crate::support::{Row, csv_rows};

const SECRETS: [(&str, &str); 3] = [
    ("AWS_ACCESS_KEY_ID", "test-key-id"),
    ("AWS_SECRET_ACCESS_KEY", "test-secret-key"),
    ("AWS_SESSION_TOKEN", "test-session-token"),
];

/// The read of a whole lake file, which only a scan makes.
const SCAN: &str = "range: bytes=0-";

struct Bucket {
    proxy: Proxy,
    /// Goes straight to the server.
    direct: AmazonS3,
    runtime: tokio::runtime::Runtime,
    _server: Process,
}

impl Bucket {
    /// Copies the site's lake to a new server, and points its `cellstat.toml` there.
    fn for_site(site: &mut Site) -> Self {
        let server = Process::start(Command::new("python3").args(["-m", "moto.server", "-H", "127.0.0.1", "-p", "0"]));
        let address: SocketAddr = server.says("Running on http://").parse().unwrap();
        let mut connection = TcpStream::connect(address).unwrap();
        write!(connection, "PUT /operator HTTP/1.0\r\nHost: {address}\r\nContent-Length: 0\r\n\r\n").unwrap();
        connection.read_to_end(&mut Vec::new()).unwrap();
        let direct = AmazonS3Builder::new().with_endpoint(format!("http://{address}")).with_allow_http(true);
        let direct = direct.with_bucket_name("operator").with_access_key_id("a").with_secret_access_key("b");
        let (proxy, runtime) = (Proxy::start(address), tokio::runtime::Runtime::new().unwrap());
        site.environment.push(("AWS_ENDPOINT_URL", format!("http://{}", proxy.address)));
        site.environment.extend(SECRETS.map(|(name, value)| (name, value.to_owned())));
        site.project.write("cellstat.toml", configuration("s3://operator/", "out"));
        let bucket = Self { proxy, direct: direct.build().unwrap(), runtime, _server: server };
        let uploads = files_under(&site.project.path("lake")).into_iter().map(|file| {
            let key = file.strip_prefix(site.project.path("")).unwrap().to_str().unwrap().to_owned();
            bucket.upload(key, std::fs::read(file).unwrap())
        });
        bucket.runtime.block_on(futures::stream::iter(uploads).buffer_unordered(4).count());
        bucket
    }

    async fn upload(&self, key: String, bytes: Vec<u8>) {
        self.direct.put(&object_store::path::Path::parse(key).unwrap(), bytes.into()).await.unwrap();
    }

    fn add_traffic(&self, site: &Site, file: &str, day: i64) {
        write_traffic(&site.project, file, day, 50);
        self.runtime.block_on(self.upload(file.into(), std::fs::read(site.project.path(file)).unwrap()));
    }

    fn keys(&self, prefix: &str) -> Vec<String> {
        let keys = self.direct.list(Some(&prefix.into())).map_ok(|meta| meta.location.to_string());
        self.runtime.block_on(keys.try_collect()).unwrap()
    }

    fn text(&self, key: &str) -> String {
        let bytes = self.runtime.block_on(async { self.direct.get(&key.into()).await?.bytes().await });
        String::from_utf8_lossy(&bytes.unwrap()).into()
    }

    fn towers(&self) -> Vec<Row> {
        csv_rows(&self.text("out/tower_covariates.csv"))
    }

    fn run_record(&self) -> serde_json::Value {
        serde_json::from_str(&self.text("out/run.json")).unwrap()
    }

    /// Starts a refresh, and returns when it holds the lock and waits for the lake.
    fn stalled_refresh(&self, site: &Site) -> Process {
        let held = self.proxy.count("", Fate::Hold);
        self.proxy.set_rule(|_, head| if head.starts_with("get /operator/lake/") { Fate::Hold } else { Fate::Pass });
        let refresh = site.start(&["refresh"]);
        eventually(|| refresh.log(), || (self.proxy.count("", Fate::Hold) > held).then_some(()));
        refresh
    }
}

fn now_and_then(number: usize, head: &str) -> Fate {
    match number % 41 {
        3 => Fate::Refuse(503),
        13 => Fate::Refuse(429),
        23 => Fate::LoseAnswer,
        33 if head.starts_with("get /operator/lake/") => Fate::Cut,
        _ => Fate::Pass,
    }
}

fn assert_no_secret(text: &str) {
    assert!(SECRETS.iter().all(|(_, secret)| !text.contains(secret)), "{text}");
}

#[test]
#[ignore = "needs python3 with moto[server]"]
fn a_thousand_objects_on_a_failing_server_give_the_local_numbers() {
    let mut site = site(0, 0);
    for number in 0..1010 {
        write_traffic(&site.project, &format!("lake/voice/part {number}+%41.parquet"), number % 4, 5);
    }
    site.project.write("lake/voice/_temporary/0", "no Parquet");
    let bucket = Bucket::for_site(&mut site);
    bucket.proxy.set_rule(now_and_then);
    site.environment.push(("CELLSTAT_LOG", "info".into()));
    let cluster = site.cluster(2, &[]);
    let full = succeeded(site.run(&cluster.args(&["refresh"])));
    assert_same(&bucket.towers(), &expected_towers(&site));
    assert_eq!(bucket.run_record()["files_read"], 1010);
    assert!(cluster.rows_scanned().iter().all(|&rows| rows > 1000), "{:?}", cluster.rows_scanned());
    assert!(bucket.proxy.count("continuation-token", Fate::Pass) > 0, "the listing had one page");
    assert!([Fate::Refuse(503), Fate::Refuse(429), Fate::Cut].iter().all(|&fate| bucket.proxy.count("", fate) > 10));

    bucket.add_traffic(&site, "lake/voice/late.parquet", 5);
    succeeded(site.run(&cluster.args(&["refresh"])));
    assert_same(&bucket.towers(), &expected_towers(&site));
    assert_eq!(bucket.run_record()["files_read"], 1);
    cluster.executors.iter().chain([&cluster.scheduler]).for_each(|server| assert_no_secret(&server.log()));
    assert_no_secret(&(full.stderr + &bucket.text("out/run.json")));
}

#[test]
#[ignore = "needs python3 with moto[server]"]
fn an_executor_killed_while_it_reads_the_store_costs_no_row() {
    let mut site = site(8, 20_000);
    let bucket = Bucket::for_site(&mut site);
    let cluster = site.cluster(2, &[]);
    bucket.proxy.set_rule(|number, head| if head.contains(SCAN) { Fate::Hold } else { now_and_then(number, head) });
    let mut refresh = cluster.occupy(&site, &["refresh"]);
    cluster.executors[0].signal(libc::SIGKILL);
    let killed = Instant::now();
    bucket.proxy.set_rule(now_and_then);
    succeeded(refresh.wait());
    assert!(killed.elapsed() < Duration::from_secs(60), "{:?}", killed.elapsed());
    assert_eq!(cluster.executors[0].rows_scanned(), 0);
    assert_same(&bucket.towers(), &expected_towers(&site));
    assert_eq!(bucket.run_record()["rows_read"], 160_000);
}

#[test]
#[ignore = "needs python3 with moto[server]"]
fn a_live_lock_refuses_and_a_stalled_one_is_taken_over_for_good() {
    let mut site = site(2, 50);
    let bucket = Bucket::for_site(&mut site);
    let mut stalled = bucket.stalled_refresh(&site);
    failed(&site.run(&["refresh"]), 1, "another cellstat job is already running");

    stalled.signal(libc::SIGSTOP);
    bucket.proxy.set_rule(|_, _| Fate::Pass);
    bucket.add_traffic(&site, "lake/voice/late.parquet", 1);
    assert!(succeeded(site.run(&["refresh"])).stderr.contains("taking over"));
    stalled.signal(libc::SIGCONT);
    failed(&stalled.wait(), 1, "another job took over the lock");
    assert!(!succeeded(site.run(&["refresh"])).stderr.contains("is held"));
    assert_eq!(bucket.run_record()["files_read"], 0);
    assert_same(&bucket.towers(), &expected_towers(&site));
}

#[test]
#[ignore = "needs python3 with moto[server]"]
fn a_commit_survives_a_lost_answer_but_not_a_foreign_write() {
    let mut site = site(2, 50);
    let bucket = Bucket::for_site(&mut site);
    let mut lose = false;
    bucket.proxy.set_rule(move |_, head| {
        let conditional = head.starts_with("put ") && head.contains("-match: ");
        lose ^= conditional;
        if conditional && lose { Fate::LoseAnswer } else { Fate::Pass }
    });
    succeeded(site.run(&["refresh"]));
    assert!(bucket.proxy.count("manifest", Fate::LoseAnswer) > 0);
    assert_same(&bucket.towers(), &expected_towers(&site));

    let manifest = bucket.keys("out-state").into_iter().find(|key| key.contains("manifest")).unwrap();
    bucket.add_traffic(&site, "lake/voice/late.parquet", 1);
    let mut refresh = bucket.stalled_refresh(&site);
    let foreign = bucket.text(&manifest) + "\n";
    bucket.runtime.block_on(bucket.upload(manifest.clone(), foreign.clone().into()));
    bucket.proxy.set_rule(|_, _| Fate::Pass);
    failed(&refresh.wait(), 1, "another job changed it meanwhile");
    assert_eq!(bucket.text(&manifest), foreign);
    assert_eq!(bucket.text("out-state/.lock"), "", "the failed job kept its lock");
}

#[test]
#[ignore = "needs python3 with moto[server]"]
fn a_refusal_is_explained_without_the_token_that_it_echoes() {
    let mut site = site(1, 20_000);
    let bucket = Bucket::for_site(&mut site);
    let cluster = site.cluster(1, &[]);
    for refused in ["", "prefix=lake", "get /operator/lake/", SCAN] {
        bucket.proxy.set_rule(move |_, head| if head.contains(refused) { Fate::Refuse(403) } else { Fate::Pass });
        let run = site.run(&cluster.args(&["refresh"]));
        failed(&run, 1, "Staged: Not now. Check the credentials");
        assert_no_secret(&(run.stderr + &cluster.executors[0].log()));
    }
}

#[test]
#[ignore = "needs python3 with moto[server]"]
fn a_large_result_goes_up_in_parts() {
    let mut site = site(1, 1);
    let bucket = Bucket::for_site(&mut site);
    let sql = "SELECT repeat('x', 17000000) AS long";
    succeeded(site.run(&["sql", "-c", sql, "--format", "csv", "--output", "s3://operator/long.csv"]));
    assert_eq!(bucket.proxy.count("partnumber=", Fate::Pass), 2);
    assert_eq!(bucket.text("long.csv").len(), "long\n\n".len() + 17_000_000);
}

#[test]
#[ignore = "needs python3 with moto[server]"]
fn dumps_are_ingested_from_and_into_a_bucket() {
    let mut site = site(0, 0);
    let dump = |who: u8| format!("subscriber,time\n{who},2013-01-01 10:00\n{who},2013-01-01 11:00\n");
    site.project.write("lake/dumps/a.csv", dump(1));
    let bucket = Bucket::for_site(&mut site);
    let keys = "path = 's3://operator/lake/dumps'\nlake = 's3://operator/cdr'";
    site.project.write("cellstat.toml", format!("state = 's3://operator/state'\n[[ingest]]\n{keys}"));
    succeeded(site.run(&["ingest"]));
    bucket.runtime.block_on(bucket.upload("lake/dumps/a.csv".into(), dump(2).into()));
    succeeded(site.run(&["ingest"]));
    let sql = "SELECT subscriber, hour FROM 's3://operator/cdr' ORDER BY 2";
    assert_eq!(succeeded(site.run(&["sql", "--format", "csv", "-c", sql])).stdout, "subscriber,hour\n2,10\n2,11\n");
}
