//! Mutual TLS: the same results, nothing readable on the wire, and nobody let in without a certificate.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use datafusion::arrow::array::{ArrayRef, StringArray};
use rcgen::ExtendedKeyUsagePurpose;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

use super::certificates::{self, environment};
use super::lake::{add_events, assert_same, expected_towers, query, site};
use super::servers::{Cluster, Site, eventually, failed, succeeded};
use crate::support::finish;

fn secured(mut site: Site) -> Site {
    certificates::write_all(&site.project);
    site.environment = environment("member");
    site
}

/// The scheduler's port, then each executor's two.
fn ports(cluster: &Cluster) -> Vec<String> {
    let executors = cluster.executors.iter().map(|executor| executor.says("listening on "));
    let all = [cluster.url.replace("df://", "")].into_iter().chain(executors).collect::<Vec<_>>().join(" and ");
    all.split(" and ").map(str::to_owned).collect()
}

#[test]
fn a_refresh_equals_the_local_one_also_when_an_executor_is_killed() {
    let site = secured(site(2, 100_000));
    add_events(&site.project, 2, 200, 20);
    let expected = expected_towers(&site);
    let cluster = site.cluster(2, &[]);
    let mut refresh = cluster.occupy(&site, &["refresh"]);
    cluster.executors[0].signal(libc::SIGKILL);
    succeeded(refresh.wait());
    cluster.scheduler.says("is gone");
    assert_same(&site.project.rows("out/tower_covariates.csv"), &expected);
}

type Recording = Arc<Mutex<Vec<u8>>>;

/// Passes the connections to `front` on to `back`, and records both directions.
fn relay(front: TcpListener, back: String) -> Recording {
    let recording = Recording::default();
    let kept = recording.clone();
    std::thread::spawn(move || {
        for client in front.incoming().flatten() {
            let Ok(server) = TcpStream::connect(&back) else { continue };
            for (from, to) in [(&client, &server), (&server, &client)] {
                let (mut from, mut to, kept) = (from.try_clone().unwrap(), to.try_clone().unwrap(), kept.clone());
                to.set_nodelay(true).unwrap();
                std::thread::spawn(move || {
                    let mut bytes = vec![0; 1 << 16];
                    while let Ok(count @ 1..) = from.read(&mut bytes) {
                        kept.lock().unwrap().extend(&bytes[..count]);
                        let _ = to.write_all(&bytes[..count]);
                    }
                    let _ = to.shutdown(Shutdown::Write);
                });
            }
        }
    });
    recording
}

/// Runs a refresh and a query with every port behind a relay. Gives the number of `subscribers` that each port showed.
fn subscribers_on_the_wire(site: &Site, subscribers: &[String]) -> Vec<usize> {
    let scheduler = site.start(&["scheduler", "--port", "0"]);
    let front = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = front.local_addr().unwrap().to_string();
    let mut recordings = vec![relay(front, scheduler.says("listening on df://"))];
    // The executors listen on 127.0.0.1, and send the others to the same ports of 127.0.0.2, which no certificate names.
    let executors = [(); 2].map(|()| {
        let ports = [(); 2].map(|()| {
            let back = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
            recordings.push(relay(TcpListener::bind(("127.0.0.2", back.port())).unwrap(), back.to_string()));
            back.port().to_string()
        });
        let place = ["--advertise", "127.0.0.2", "--port", &ports[0], "--grpc-port", &ports[1]];
        site.start(&[&["executor", "--scheduler", &url, "--threads", "1"], &place[..]].concat())
    });
    eventually(|| executors[0].log(), || (scheduler.log().matches("joined").count() == 2).then_some(()));
    let cluster = Cluster { executors: executors.into(), scheduler, url };
    let refresh = succeeded(site.run(&cluster.args(&["refresh", "--full"])));
    assert!(!refresh.stderr.contains("runs in the client"), "{}", refresh.stderr);
    // A subscriber named in a query travels in the plan, through the scheduler's port and the task ports.
    let sql = format!("SELECT DISTINCT subscriber FROM events WHERE subscriber <> '{}'", subscribers[0]);
    assert_eq!(succeeded(site.run(&cluster.args(&query(&sql)))).stdout.lines().count(), subscribers.len());
    let shown = recordings.iter().map(|recording| {
        let bytes = recording.lock().unwrap();
        assert!(bytes.len() > 1000);
        subscribers.iter().filter(|subscriber| memchr::memmem::find(&bytes, subscriber.as_bytes()).is_some()).count()
    });
    shown.collect()
}

#[test]
fn no_port_shows_a_subscriber_as_each_does_without_tls() {
    let site = site(1, 10);
    add_events(&site.project, 0, 0, 0);
    let subscribers: Vec<_> = (0..40_u8).map(|n| blake3::hash(&[n]).to_hex()[..12].to_owned()).collect();
    for day in [1, 2] {
        let text = |text: &str| Arc::new(StringArray::from(vec![text; 40])) as ArrayRef;
        let columns = vec![
            ("subscriber", Arc::new(StringArray::from(subscribers.clone())) as ArrayRef),
            ("time", text(&format!("2013-04-0{day} 23:00:00"))),
            ("kind", text("sms")),
            ("direction", text("out")),
            ("tower", text("1")),
        ];
        site.project.write_parquet(&format!("lake/cdr/{day}.parquet"), columns);
    }
    let plain = subscribers_on_the_wire(&site, &subscribers);
    assert!(plain.iter().all(|&shown| shown > 0), "{plain:?}");
    let site = secured(site);
    assert_eq!(subscribers_on_the_wire(&site, &subscribers), [0; 5]);
    assert_same(&site.project.rows("out/tower_covariates.csv"), &expected_towers(&site));
}

/// What a gRPC client with TLS gets for a call that no port knows.
fn grpc_call(site: &Site, port: &str, certificate: Option<&str>) -> String {
    let mut tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(site.project.read("ca.crt")));
    if let Some(name) = certificate {
        let [certificate, key] = ["crt", "key"].map(|ending| site.project.read(&format!("{name}.{ending}")));
        tls = tls.identity(Identity::from_pem(certificate, key));
    }
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let channel = Endpoint::from_shared(format!("https://{port}")).unwrap().tls_config(tls).unwrap().connect_lazy();
        let mut client = arrow_flight::flight_service_client::FlightServiceClient::new(channel);
        format!("{:?}", client.list_flights(arrow_flight::Criteria::default()).await.map(drop))
    })
}

#[test]
fn each_port_refuses_whoever_has_no_good_certificate_and_says_why() {
    let mut site = site(1, 10);
    let authority = certificates::write_all(&site.project);
    authority
        .issue(&site.project, "server", |facts| facts.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth]);
    site.environment = environment("member");
    let cluster = site.cluster(1, &[]);
    for port in ports(&cluster) {
        for (environment, reason) in [
            (Vec::new(), "it needs TLS, and this process has none"),
            (environment("expired"), "(--tls-cert), which has expired"),
            (environment("stranger"), "(--tls-cert), which is from another authority"),
            (environment("lookalike"), "(--tls-cert), which is from another authority"),
            (environment("server"), "(--tls-cert), which is not made for clients"),
        ] {
            site.environment = environment;
            failed(&site.run(&["refresh", "--cluster", &port]), 1, reason);
            failed(&site.run(&["executor", "--scheduler", &port]), 1, reason);
        }
        assert!(grpc_call(&site, &port, Some("member")).contains("Unimplemented"));
        let anonymous = grpc_call(&site, &port, None);
        assert!(anonymous.starts_with("Err") && !anonymous.contains("Unimplemented"), "{anonymous}");
    }
    for (server, count) in [(&cluster.scheduler, 1), (&cluster.executors[0], 2)] {
        eventually(|| server.log(), || (server.log().matches("it has no certificate").count() >= count).then_some(()));
    }
    // A connection that says nothing holds up nobody.
    let _silent = ports(&cluster).iter().map(|port| TcpStream::connect(port).unwrap()).collect::<Vec<_>>();
    site.environment = environment("member");
    succeeded(site.run(&cluster.args(&["refresh"])));
}

#[test]
fn a_client_refuses_a_scheduler_that_it_cannot_trust() {
    let mut site = site(0, 0);
    let authority = certificates::write_all(&site.project);
    let elsewhere = rcgen::SanType::DnsName("elsewhere".try_into().unwrap());
    authority.issue(&site.project, "elsewhere", |facts| facts.subject_alt_names = vec![elsewhere]);
    for (scheduler, reason) in [
        (Vec::new(), "it does not use TLS"),
        (environment("expired"), "its certificate has expired"),
        (environment("stranger"), "its certificate is from another authority"),
        (environment("elsewhere"), "its certificate is not made for the name 127.0.0.1"),
    ] {
        site.environment = scheduler;
        let cluster = site.cluster(0, &[]);
        site.environment = environment("member");
        failed(&site.run(&cluster.args(&["refresh"])), 1, reason);
    }
}

#[test]
fn the_three_files_come_together_and_are_checked() {
    let site = site(0, 0);
    certificates::write_all(&site.project);
    for command in [&["scheduler"][..], &["executor", "--scheduler", "127.0.0.1:1"], &["refresh"], &["sql", "-c", "1"]]
    {
        failed(&site.run(&[command, &["--tls-ca", "ca.crt", "--tls-key", "member.key"]].concat()), 2, "--tls-cert");
        failed(&finish(site.command(command).env("CELLSTAT_TLS_CERT", "member.crt")), 2, "--tls-key");
    }
    for ([ca, cert, key], reason) in [
        (["none.crt", "member.crt", "member.key"], "cannot read --tls-ca none.crt"),
        (["member.key", "member.crt", "member.key"], "--tls-ca member.key has no certificate"),
        (["ca.crt", "member.crt", "member.crt"], "--tls-key member.crt has no private key"),
        (["ca.crt", "member.crt", "stranger.key"], "--tls-key is not the key of --tls-cert member.crt"),
    ] {
        failed(
            &site.run(&["scheduler", "--port", "0", "--tls-ca", ca, "--tls-cert", cert, "--tls-key", key]),
            2,
            reason,
        );
    }
}

#[test]
fn files_saved_on_windows_are_read() {
    let site = secured(site(1, 10));
    for file in ["ca.crt", "member.crt", "member.key"] {
        site.project.write(file, format!("\u{feff}{}", site.project.read(file).replace('\n', "\r\n")));
    }
    succeeded(site.run(&site.cluster(1, &[]).args(&query("SELECT sum(events) FROM traffic"))));
}
