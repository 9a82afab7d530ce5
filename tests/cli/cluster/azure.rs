//! Lake, state and output in Azurite, Microsoft's emulator of Azure Storage.

use std::process::Command;

use object_store::ClientOptions;
use object_store::azure::{AzureAccessKey, AzureAuthorizer, AzureCredential};
use object_store::client::{HttpConnector, HttpRequest, HttpRequestBody, ReqwestConnector};

use super::lake::{assert_same, configuration, expected_towers, site, write_traffic};
use super::servers::{Process, Site, failed, succeeded};
use crate::support::csv_rows;

const KEY: &str = "a2V5LW9mLXRoaXMtdGVzdA==";

/// Starts the server with the account `operator` and its container `cdr`.
fn start(site: &mut Site) -> Process {
    let flags =
        "--blobHost 127.0.0.1 --blobPort 0 --inMemoryPersistence --disableTelemetry --silent --skipApiVersionCheck";
    let mut command = Command::new("sh");
    command.args(["-c", &format!("exec azurite-blob {flags} >&2")]).current_dir(site.project.path(""));
    let server = Process::start(command.env("AZURITE_ACCOUNTS", format!("operator:{KEY}")));
    let endpoint = format!("{}/operator", server.says("successfully listens on "));
    let mut request = HttpRequest::new(HttpRequestBody::empty());
    *request.method_mut() = "PUT".parse().unwrap();
    *request.uri_mut() = format!("{endpoint}/cdr?restype=container").parse().unwrap();
    AzureAuthorizer::new(&AzureCredential::AccessKey(AzureAccessKey::try_new(KEY).unwrap()), "operator")
        .authorize(&mut request);
    let client = ReqwestConnector::default().connect(&ClientOptions::new().with_allow_http(true)).unwrap();
    assert_eq!(tokio::runtime::Runtime::new().unwrap().block_on(client.execute(request)).unwrap().status(), 201);
    site.environment.extend([("AZURE_STORAGE_ENDPOINT", endpoint), ("AZURE_STORAGE_ACCOUNT_NAME", "operator".into())]);
    server
}

#[test]
#[ignore = "needs azurite-blob, from npm"]
fn a_project_in_azure_gives_the_local_numbers() {
    let mut site = site(0, 0);
    let _server = start(&mut site);
    site.environment.push(("AZURE_STORAGE_ACCOUNT_KEY", KEY.into()));
    site.project.write("cellstat.toml", configuration("az://cdr/", "out"));
    // The second night replaces the lock and the manifest, and removes a rollup.
    for day in 0..2 {
        let file = format!("lake/voice/{day}.parquet");
        write_traffic(&site.project, &file, day, 50);
        succeeded(site.run(&[
            "sql",
            "-c",
            &format!("SELECT * FROM '{file}'"),
            "--output",
            &format!("az://cdr/{file}"),
        ]));
        let night = succeeded(site.run(&["refresh"]));
        assert!(night.stdout.contains("Read 1 file") && !night.stderr.contains("conditional"), "{}", night.stderr);
    }
    let query = "SELECT * FROM 'az://cdr/out/tower_covariates.parquet'";
    assert_same(
        &csv_rows(&succeeded(site.run(&["sql", "--format", "csv", "-c", query])).stdout),
        &expected_towers(&site),
    );

    // A listing gives a tag without quotes, and a single object gives it with them. That is no replacement.
    let sql = "SELECT '01/02/2013' AS time, 1 AS \"from\", 1 AS \"to\", 1 AS events";
    succeeded(site.run(&["sql", "-c", sql, "--output", "az://cdr/lake/voice/odd.parquet"]));
    failed(&site.run(&["refresh"]), 1, "time_format");
}

#[test]
#[ignore = "needs azurite-blob, from npm"]
fn a_refused_token_is_in_no_message() {
    let mut site = site(1, 1);
    let _server = start(&mut site);
    site.environment
        .push(("AZURE_STORAGE_SAS_TOKEN", "sv=2022-11-02&sr=c&sp=r&se=2020-01-01&sig=signature-of-test".into()));
    site.project.write("cellstat.toml", configuration("az://cdr/", "out"));
    for args in [&["refresh"][..], &["check"], &["sql", "-c", "SELECT 1", "--output", "az://cdr/a.csv"]] {
        let run = site.run(args);
        failed(&run, 1, "az://cdr/");
        assert!(!run.stderr.contains("signature-of-test"), "{}", run.stderr);
    }
}
