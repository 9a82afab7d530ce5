//! Open ports, private folders and memory limits.

use std::os::unix::fs::PermissionsExt;

use super::lake::{add_events, answer, files_under, query, site};
use super::servers::{eventually, failed, succeeded};

#[test]
fn servers_stay_on_loopback_and_name_a_port_that_is_taken() {
    let site = site(0, 0);
    let cluster = site.cluster(1, &[]);
    let port = cluster.url.strip_prefix("df://127.0.0.1:").unwrap();
    assert_eq!(cluster.executors[0].says("listening on").matches(" 127.0.0.1:").count(), 2);
    assert!(!cluster.scheduler.log().contains("authentication"));
    // The port is taken on loopback, so this one warns without ever being open.
    let open = site.run(&["scheduler", "--bind", "0.0.0.0", "--port", port]);
    failed(&open, 1, "cannot listen on 0.0.0.0:");
    failed(&open, 1, "no authentication");
    failed(&site.run(&["executor", "--scheduler", &cluster.url, "--grpc-port", port]), 1, "--grpc-port");
}

#[test]
fn shuffle_folders_are_private_and_cleaned() {
    let site = site(2, 100);
    let folders = || Vec::from_iter(std::fs::read_dir(site.project.path("work")).unwrap().map(|x| x.unwrap().path()));
    let mut cluster = site.cluster(2, &[]);
    answer(&site, &cluster.args(&query("SELECT duration, count(*) FROM traffic GROUP BY duration")));
    assert_eq!(folders().len(), 2);
    assert!(folders().iter().all(|folder| folder.metadata().unwrap().permissions().mode() & 0o777 == 0o700));
    let left = || files_under(&site.project.path("work"));
    eventually(|| format!("the removal of {:?}", left()), || left().is_empty().then_some(()));

    cluster.executors[0].signal(libc::SIGTERM);
    succeeded(cluster.executors[0].wait());
    cluster.executors[1].signal(libc::SIGKILL);
    cluster.executors[1].wait();
    let [orphan] = &folders()[..] else { panic!("{:?}", folders()) };
    let _next = site.cluster(1, &[]);
    assert!(!orphan.exists());
}

#[test]
fn a_large_grouping_spills_within_the_memory_limit() {
    let site = site(1, 1);
    add_events(&site.project, 2, 150_000, 1 << 40);
    let sql =
        "SELECT count(*) AS n FROM (SELECT subscriber, sum(duration) AS s FROM events GROUP BY subscriber) WHERE s > 0";
    let limited = ["--memory-limit", "16MB", "--threads", "2"];
    let plan = succeeded(site.run(&[&query(&format!("EXPLAIN ANALYZE {sql}"))[..], &limited].concat())).stdout;
    assert!(plan.split("spill_count=").skip(1).any(|count| !count.starts_with('0')), "{plan}");
    assert_eq!(files_under(&site.project.path("tmp")).len(), 0);
    let cluster = site.cluster(1, &limited[..2]);
    assert_eq!(answer(&site, &cluster.args(&query(sql)))[0]["n"], "300000");

    let too_large = query("SELECT length(string_agg(repeat(subscriber, 20), '')) FROM events");
    failed(&site.run(&[&too_large[..], &limited].concat()), 1, "raise --memory-limit");
    failed(&site.run(&cluster.args(&too_large)), 1, "raise the executors' --memory-limit");
}

#[test]
fn sizes_and_urls_are_checked_before_any_work() {
    let site = site(0, 0);
    for size in ["2", "2XB", "-1GB", "nanGB", ""] {
        failed(&site.run(&["refresh", &format!("--memory-limit={size}")]), 2, "such as 512MB");
    }
    for (root, phrase) in [
        ("hdfs://namenode/", "set HADOOP_CONF_DIR"),
        ("hdfs:///", "hdfs://namenode:8020/folder"),
        ("ftp://host/", "the known kinds of URL"),
        ("s3:///", "no valid URL"),
        ("s3://key:hunter2/x@bucket/", "give them in the environment"),
        ("az://lake/x?sig=hunter2&/", "give them in the environment"),
    ] {
        site.project.write("cellstat.toml", super::lake::configuration(root, "out"));
        let run = site.run(&["refresh"]);
        failed(&run, 2, phrase);
        assert!(!run.stderr.contains("hunter2"), "{}", run.stderr);
    }
}
