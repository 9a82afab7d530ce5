//! Runs the `.slt` files, and checks how the calendar travels.

use cellstat_udfs::{Calendar, Span};
use datafusion::common::DataFusionError;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::Expr;
use datafusion::prelude::{SessionConfig, SessionContext};
use sqllogictest::{AsyncDB, DBOutput, DefaultColumnType, Runner};

use crate::{query, session, texts};

struct Database(SessionContext);

#[async_trait::async_trait]
impl AsyncDB for Database {
    type Error = DataFusionError;
    type ColumnType = DefaultColumnType;

    async fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>, DataFusionError> {
        Ok(DBOutput::Rows { types: Vec::new(), rows: query(&self.0, sql).await? })
    }

    async fn shutdown(&mut self) {}
}

async fn run_script(name: &str, calendar: Calendar) {
    let mut runner = Runner::new(|| async move {
        let session = session(SessionConfig::new());
        cellstat_udfs::register_with(&session, &calendar);
        Ok(Database(session))
    });
    let file = format!("{}/tests/sql/{name}.slt", env!("CARGO_MANIFEST_DIR"));
    runner.run_file_async(file).await.unwrap_or_else(|error| panic!("{error}"));
}

fn kolkata() -> Calendar {
    let calendar = Calendar::new("08:30-12:00", "01:00-02:00", "20:00-24:00", "22:00-04:00", &["Friday".into()]);
    calendar.unwrap().with_zone(chrono_tz::Asia::Kolkata)
}

#[tokio::test]
async fn keys_and_weights() {
    run_script("keys", Calendar::default()).await;
}

#[tokio::test]
async fn places() {
    run_script("places", Calendar::default()).await;
}

#[tokio::test]
async fn times() {
    run_script("times", Calendar::default()).await;
}

#[tokio::test]
async fn another_calendar() {
    run_script("calendar", kolkata()).await;
}

/// Swaps the function for the default one of that name, as a cluster does.
#[tokio::test]
async fn the_calendar_travels_in_the_plan_and_stays_out_of_column_names() {
    let (client, server) = (SessionContext::new(), session(SessionConfig::new()));
    cellstat_udfs::register_with(&client, &kolkata());
    let plan =
        client.state().create_logical_plan("SELECT weekend_ratio(t) FROM (VALUES (DATE '2013-01-04')) v (t)").await;
    let plan = plan.unwrap().transform(|node| {
        node.map_expressions(|expression| match expression {
            Expr::AggregateFunction(mut call) => {
                call.func = server.state().aggregate_functions()[call.func.name()].clone();
                Ok(Transformed::yes(Expr::AggregateFunction(call)))
            }
            other => Ok(Transformed::no(other)),
        })
    });
    let result = server.execute_logical_plan(plan.unwrap().data).await.unwrap().collect().await.unwrap();
    assert_eq!(texts(&result).unwrap(), [["1"]]);
    assert_eq!(result[0].schema().field(0).name(), "weekend_ratio(v.t)");
}

#[test]
fn spans_are_checked() {
    for (text, shown) in [("9-17", "09:00-17:00"), ("20:30 - 00:00", "20:30-24:00"), ("00:00-24:00", "00:00-24:00")] {
        assert_eq!(text.parse::<Span>().unwrap().to_string(), shown);
    }
    for text in ["", "09:00", "09:00-09:00", "09:60-11:00", "09:00-24:01", "-1-5", "24:00-00:00"] {
        assert!(text.parse::<Span>().is_err(), "{text}");
    }
    let error = Calendar::new("9-17", "3-5", "10-12", "19-7", &["samedi".into()]).unwrap_err();
    assert!(error.to_string().starts_with("weekend: `samedi`"));
}
