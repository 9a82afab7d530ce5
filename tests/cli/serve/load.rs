//! Many clients, cancelling, and memory.

use std::time::Duration;

use arrow_flight::{CancelFlightInfoRequest, CancelStatus, FlightClient};
use futures::future::join_all;
use futures::{StreamExt, TryStreamExt};

use super::{ENDLESS, Server, ask, refreshed, refused};
use crate::cluster::lake::site;
use crate::cluster::servers::succeeded;

#[tokio::test]
async fn twenty_clients_each_get_their_own_answer() {
    let site = refreshed();
    let server = Server::start(&site, &["--lake", "--max-queries", "20"]);
    let all = ask(&mut server.client(), "SELECT duration, time >= '2013-03-31' FROM events").await.unwrap();
    join_all((1..=20).map(async |client: i64| {
        // A condition on time narrows the table itself, which must not reach the other clients.
        let (longest, is_late) = (client * 15, client % 2 == 0);
        let days = if is_late { "time >= '2013-03-31'" } else { "time < '2013-03-31'" };
        let rows = all.lines().filter_map(|row| row.strip_suffix(&format!(",{is_late}"))?.parse::<f64>().ok());
        let sql = format!("SELECT count(*) FROM events WHERE duration <= {longest} AND {days}");
        let expected = rows.filter(|duration| *duration <= longest as f64).count();
        assert!(client < 10 || expected > 0);
        assert_eq!(ask(&mut server.client(), &sql).await.unwrap(), format!("{expected}\n"));
    }))
    .await;
}

#[tokio::test]
async fn a_query_past_the_limit_is_refused_until_another_is_cancelled() {
    let site = site(0, 0);
    let mut server = Server::start(&site, &["--max-queries", "2", "--threads", "1"]);
    let client = &mut server.client();
    let start = async |sql: &str| {
        let mut client = server.client();
        let info = client.execute(sql.into(), None).await.unwrap();
        (client.do_get(info.endpoint[0].ticket.clone().unwrap()).await.unwrap(), info)
    };
    let (busy, info) = start(ENDLESS).await;
    let (mut unread, _) = start("SELECT * FROM range(1000000000000)").await;
    unread.next().await.unwrap().unwrap();
    refused(ask(client, "SELECT 1").await, "limit of 2 queries");

    let mut canceller = FlightClient::new(server.endpoint().connect_lazy());
    let answer = canceller.cancel_flight_info(CancelFlightInfoRequest::new(info)).await.unwrap();
    assert_eq!(answer.status(), CancelStatus::Cancelled);
    refused(busy.try_collect::<Vec<_>>().await, "was cancelled");
    assert_eq!(ask(client, "SELECT 1").await.unwrap(), "1\n");

    // A client that hangs up frees its place too, whether or not its query has given rows.
    for _ in 0..2 {
        let (busy, _) = start(ENDLESS).await;
        refused(ask(client, "SELECT 1").await, "limit of 2 queries");
        drop(busy);
        let freed = async {
            while ask(client, "SELECT 1").await.is_err() {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
        };
        tokio::time::timeout(Duration::from_secs(120), freed).await.unwrap();
    }
    server.process.signal(libc::SIGTERM);
    succeeded(server.process.wait());
    assert!(unread.try_collect::<Vec<_>>().await.is_err());
}

#[tokio::test]
async fn a_query_that_needs_too_much_memory_fails_alone() {
    let site = site(0, 0);
    let server = Server::start(&site, &["--memory-limit", "16MB"]);
    let client = &mut server.client();
    let sql = "SELECT length(string_agg(repeat('x', 100) || value, '')) FROM range(1000000)";
    refused(ask(client, sql).await, "raise --memory-limit");
    assert_eq!(ask(client, "SELECT 1").await.unwrap(), "1\n");
}
