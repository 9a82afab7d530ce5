//! Who gets in, and what a statement can reach.

use std::collections::BTreeMap;
use std::path::PathBuf;

use tonic::transport::{Certificate, ClientTlsConfig, Identity};

use super::{Client, Server, ask, refreshed, refused};
use crate::cluster::certificates;
use crate::cluster::lake::{files_under, site};
use crate::cluster::servers::{Site, failed};

pub fn over_tls(site: &Site, server: &Server, certificate: Option<&str>) -> Client {
    let mut tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(site.project.read("ca.crt")));
    if let Some(name) = certificate {
        let [certificate, key] = ["crt", "key"].map(|ending| site.project.read(&format!("{name}.{ending}")));
        tls = tls.identity(Identity::from_pem(certificate, key));
    }
    Client::new(server.endpoint().tls_config(tls).unwrap().connect_lazy())
}

fn contents(site: &Site) -> BTreeMap<PathBuf, Vec<u8>> {
    let files =
        files_under(&site.project.path("")).into_iter().filter(|file| !file.starts_with(site.project.path("tmp")));
    files.map(|file| (file.clone(), std::fs::read(file).unwrap())).collect()
}

/// Ways to name a file, each of which `cellstat sql` would open or could be mistaken for one.
fn paths(site: &Site) -> Vec<String> {
    let whole = site.project.path("lake/cdr/0").display().to_string();
    let names = ["lake/cdr", "lake/cdr/0.parquet", "lake/*/*", "../lake/cdr/0", "towers.csv", "out/weights.parquet"];
    let names =
        names.map(str::to_owned).into_iter().chain([format!("{whole}.parquet"), format!("file://{whole}"), whole]);
    names.flat_map(|name| [format!("'{name}'"), format!("\"{name}\""), format!("public.\"{name}\"")]).collect()
}

#[tokio::test]
async fn without_the_flag_no_statement_reaches_the_lake_or_a_file() {
    let site = refreshed();
    let server = Server::start(&site, &[]);
    let client = &mut server.client();
    let of_lake = ["events", "traffic", "subscriber_indicators", "towers", "public.events", "datafusion.public.EVENTS"];
    for table in of_lake.map(str::to_owned).into_iter().chain(paths(&site)) {
        for form in [
            "SELECT * FROM @",
            "DESCRIBE @",
            "EXPLAIN ANALYZE SELECT * FROM @",
            "WITH a AS (SELECT * FROM @) SELECT * FROM a",
            "SELECT 1 FROM weights WHERE EXISTS (SELECT 1 FROM @)",
        ] {
            refused(ask(client, &form.replace('@', &table)).await, "there is no table");
        }
    }
    refused(ask(client, "SELECT * FROM events").await, "--lake");
    refused(ask(client, "SELECT * FROM read_parquet('lake/cdr/0.parquet')").await, "read_parquet");
    assert!(!ask(client, "SHOW TABLES").await.unwrap().contains("events"));
}

#[tokio::test]
async fn with_the_flag_the_lake_is_read_and_nothing_is_written() {
    let site = refreshed();
    let before = contents(&site);
    let server = Server::start(&site, &["--lake"]);
    let client = &mut server.client();
    assert_eq!(ask(client, "SELECT count(*) FROM events").await.unwrap(), "200\n");
    for table in ask(client, "SHOW TABLES").await.unwrap().lines() {
        ask(client, &format!("SELECT count(*) FROM \"{table}\"")).await.unwrap();
    }
    for path in paths(&site) {
        refused(ask(client, &format!("SELECT * FROM {path}")).await, "there is no table");
    }
    for statement in [
        "COPY events TO 'out/leak.csv'",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO 'out/leak.csv'",
        "CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION 'lake/cdr/'",
        "CREATE TABLE t AS SELECT 1",
        "SELECT 1 AS a INTO t",
        "CREATE VIEW weights AS SELECT 1",
        "INSERT INTO weights SELECT * FROM weights",
        "DELETE FROM weights",
        "UPDATE weights SET weight = 0",
        "DROP TABLE weights",
        "SET datafusion.execution.batch_size = 1",
        "SET datafusion.runtime.temp_directory = 'out'",
        "PREPARE p AS SELECT 1",
    ] {
        refused(ask(client, statement).await, "read-only");
        refused(client.prepare(statement.into(), None).await.map(drop), "read-only");
        refused(client.execute_update(statement.into(), None).await, "read-only");
    }
    refused(ask(client, "SELECT 1; COPY events TO 'out/leak.csv'").await, "one statement");
    assert!(contents(&site) == before);
}

#[test]
fn an_output_that_holds_the_lake_or_the_state_is_not_served() {
    let site = site(1, 1);
    let settings = site.project.read("cellstat.toml");
    for (old, new) in
        [("output = \"out\"", "output = \".\""), ("\"out-state\"", "\"out/state\""), ("lake/voice", "out/l*/x")]
    {
        site.project.write("cellstat.toml", settings.replace(old, new));
        failed(&site.run(&["serve", "--port", "0"]), 2, "inside `output`");
    }
}

#[tokio::test]
async fn a_wrong_token_is_refused_and_no_token_is_logged() {
    let mut site = site(0, 0);
    site.environment = vec![("CELLSTAT_TOKEN", "open-sesame\n".into()), ("CELLSTAT_LOG", "trace".into())];
    let server = Server::start(&site, &[]);
    let client = &mut server.client();
    refused(ask(client, "SELECT 1").await, "needs a token");
    client.set_token("open-sesame".into());
    let info = client.execute("SELECT 1".into(), None).await.unwrap();
    for wrong in ["shut-sesame", "open-sesam", "open-sesame2", ""] {
        client.set_token(wrong.into());
        refused(ask(client, "SELECT 1").await, "the token is wrong");
        refused(client.get_catalogs().await, "the token is wrong");
        refused(super::fetch(client, info.clone()).await, "the token is wrong");
    }
    let client = &mut server.client();
    refused(client.handshake("anyone", "shut-sesame").await, "the token is wrong");
    client.handshake("anyone", "open-sesame").await.unwrap();
    assert_eq!(ask(client, "SELECT 1").await.unwrap(), "1\n");
    let log = server.process.log();
    // The second is how a password's header starts.
    assert!(log.contains("refused a wrong token") && !log.contains("sesam") && !log.contains("YW55b25l"));
}

#[test]
fn another_address_needs_tls_and_a_token() {
    let mut site = site(0, 0);
    certificates::write_all(&site.project);
    // The port is taken, so that nothing is ever open beyond loopback.
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    let plain = ["serve", "--bind", "0.0.0.0", "--port", &port];
    let secure = [&plain[..], &["--tls-cert", "member.crt", "--tls-key", "member.key"]].concat();
    failed(&site.run(&secure), 2, "CELLSTAT_TOKEN");
    site.environment = vec![("CELLSTAT_TOKEN", " ".into())];
    failed(&site.run(&secure), 2, "not empty");
    site.environment = vec![("CELLSTAT_TOKEN", "open-sesame".into())];
    failed(&site.run(&plain), 2, "--tls-cert");
    failed(&site.run(&["serve", "--tls-cert", "member.crt"]), 2, "--tls-key");
    failed(&site.run(&secure), 1, "cannot listen on 0.0.0.0");
}

#[tokio::test]
async fn an_authority_makes_clients_show_a_certificate() {
    let mut site = site(0, 0);
    certificates::write_all(&site.project);
    let open = Server::start(&site, &["--tls-cert", "member.crt", "--tls-key", "member.key"]);
    assert_eq!(ask(&mut over_tls(&site, &open, None), "SELECT 1").await.unwrap(), "1\n");
    site.environment = certificates::environment("member");
    let mutual = Server::start(&site, &[]);
    assert_eq!(ask(&mut over_tls(&site, &mutual, Some("member")), "SELECT 1").await.unwrap(), "1\n");
    for (certificate, reason) in [(None, "no certificate"), (Some("expired"), "expired"), (Some("stranger"), "another")]
    {
        assert!(ask(&mut over_tls(&site, &mutual, certificate), "SELECT 1").await.is_err());
        mutual.process.says(reason);
    }
    let plain = Server { url: mutual.url.replace("+tls", ""), ..mutual };
    assert!(ask(&mut plain.client(), "SELECT 1").await.is_err());
}
