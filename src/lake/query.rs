//! The files in `sql/` that read lake rows.

use anyhow::Result;
use datafusion::prelude::DataFrame;

use crate::engine::Engine;

/// Plans one of the files in `sql/` over `rows`, which it knows as `lake_rows`.
pub async fn query(engine: &Engine, sql: &str, rows: DataFrame) -> Result<DataFrame> {
    engine.lake().register_table("lake_rows", rows.into_view())?;
    let query = engine.lake().sql(sql).await;
    engine.lake().deregister_table("lake_rows")?;
    Ok(query?)
}
