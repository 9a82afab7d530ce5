//! The functions, tested through SQL.

mod cleaning;
mod partitions;
mod reference_page;
mod rollup;
mod scripts;
mod spans;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::prelude::{SessionConfig, SessionContext};

fn session(config: SessionConfig) -> SessionContext {
    let session = SessionContext::new_with_config(config);
    cellstat_udfs::register(&session);
    session
}

fn texts(batches: &[RecordBatch]) -> Result<Vec<Vec<String>>> {
    let mut rows = Vec::new();
    for batch in batches {
        for row in 0..batch.num_rows() {
            let cell = |column| Ok(datafusion::common::ScalarValue::try_from_array(column, row)?.to_string());
            rows.push(batch.columns().iter().map(|column| cell(column.as_ref())).collect::<Result<_>>()?);
        }
    }
    Ok(rows)
}

async fn query(session: &SessionContext, sql: &str) -> Result<Vec<Vec<String>>> {
    texts(&session.sql(sql).await?.collect().await?)
}
