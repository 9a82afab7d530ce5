//! `cellstat serve`, with Arrow's own Flight SQL client and with the ADBC driver.

mod access;
mod load;
mod queries;

use arrow_flight::FlightInfo;
use arrow_flight::error::FlightError;
use arrow_flight::sql::client::FlightSqlServiceClient;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::csv::WriterBuilder;
use futures::TryStreamExt;
use tonic::transport::{Channel, Endpoint};

use crate::cluster::lake::{add_events, site};
use crate::cluster::servers::{Process, Site, succeeded};
use crate::support::finish;

type Client = FlightSqlServiceClient<Channel>;

/// Would take hours.
const ENDLESS: &str = "SELECT max(value % 7) FROM range(1000000000000)";

/// Has traffic and events of two days, and their covariates in `out`.
fn refreshed() -> Site {
    let site = site(2, 50);
    add_events(&site.project, 2, 100, 10);
    succeeded(site.run(&["refresh"]));
    site
}

struct Server {
    process: Process,
    url: String,
}

impl Server {
    fn start(site: &Site, options: &[&str]) -> Self {
        let process = site.start(&[&["serve", "--port", "0"], options].concat());
        Self { url: process.says("listening on "), process }
    }

    fn endpoint(&self) -> Endpoint {
        Endpoint::from_shared(self.url.replace("grpc+tls", "https").replace("grpc", "http")).unwrap()
    }

    fn client(&self) -> Client {
        Client::new(self.endpoint().connect_lazy())
    }
}

async fn fetch(client: &mut Client, info: FlightInfo) -> Result<Vec<RecordBatch>, FlightError> {
    let promised = info.clone().try_decode_schema()?;
    let batches: Vec<_> = client.do_get(info.endpoint[0].ticket.clone().unwrap()).await?.try_collect().await?;
    batches.iter().for_each(|batch| assert_eq!(batch.schema().fields(), promised.fields()));
    Ok(batches)
}

/// As CSV without a header.
fn text(batches: &[RecordBatch]) -> String {
    let mut writer = WriterBuilder::new().with_header(false).build(Vec::new());
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    String::from_utf8(writer.into_inner()).unwrap()
}

async fn ask(client: &mut Client, sql: &str) -> Result<String, String> {
    let rows = async {
        let info = client.execute(sql.into(), None).await?;
        fetch(client, info).await
    };
    rows.await.map(|batches| text(&batches)).map_err(|error| format!("{error:?}"))
}

#[track_caller]
fn refused<T: std::fmt::Debug, E: std::fmt::Debug>(answer: Result<T, E>, phrase: &str) {
    assert!(answer.as_ref().is_err_and(|error| format!("{error:?}").contains(phrase)), "no {phrase:?} in {answer:?}");
}

#[test]
#[ignore = "needs Python with adbc-driver-flightsql and pyarrow"]
fn the_adbc_driver_lists_queries_streams_and_cancels() {
    let mut site = refreshed();
    crate::cluster::certificates::write_all(&site.project);
    site.environment = vec![("CELLSTAT_TOKEN", "open-sesame".into())];
    let server = Server::start(&site, &["--tls-cert", "member.crt", "--tls-key", "member.key", "--max-queries", "20"]);
    let mut python = std::process::Command::new("python3");
    python.args(["-c", include_str!("with_adbc.py"), &server.url, &server.process.id().to_string()]);
    println!("{}", succeeded(finish(python.current_dir(site.project.path("")))).stdout);
    assert!(!server.process.log().contains("sesame"));
}

#[test]
#[ignore = "needs Python with adbc-driver-flightsql and pandas"]
fn the_manuals_python_example_runs() {
    let site = refreshed();
    let server = Server::start(&site, &[]);
    let example = crate::docs::blocks(include_str!("../../../docs/clients.md"), "python").next().unwrap();
    let example = example.replace("grpc://localhost:50060", &server.url);
    let run = succeeded(finish(std::process::Command::new("python3").args(["-W", "error", "-c", &example])));
    assert!(run.stdout.contains("tower") && run.stdout.lines().count() > 5, "{}", run.stdout);
}
