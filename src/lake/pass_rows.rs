//! The events of several sources as the `lake_rows` of `sql/subscriber_facts.sql`.

use anyhow::Result;
use cellstat_udfs::rollup::{FILES_PER_SOURCE, NO_FILE, Side, Verdict};
use datafusion::arrow::datatypes::DataType;
use datafusion::execution::FunctionRegistry;
use datafusion::prelude::{DataFrame, Expr, cast, ident, lit};
use datafusion::scalar::ScalarValue;

use super::rows::{FILE, Rows, union};
use super::shape::{only_when, text};
use crate::engine::Engine;

/// Every row once, and again for its callee if it has one. `subscriber` is a key, and null where the row is not used.
/// Without `rollups`, the columns that only they need are constants, and so are not read.
pub fn for_subscriber_pass(engine: &Engine, sources: Vec<Rows>, rollups: bool, buckets: u32) -> Result<DataFrame> {
    let (key, bucket) = (engine.lake().udf("cellstat_key")?, engine.lake().udf("cellstat_bucket")?);
    let is_one_scan = matches!(&sources[..], [only] if !only.present.contains("callee"));
    // Scans can only be joined if their towers have one type.
    let tower = |name: &str| if is_one_scan { ident(name) } else { cast(ident(name), DataType::Utf8View) };
    let columns = |[subscriber, counterpart, at]: [&str; 3], direction: Expr, file: Option<Expr>| {
        let is_used = ident("__verdict").eq(lit(Verdict::Used as u8));
        let code = |name: &str| if file.is_some() { ident(name) } else { lit(0u8) };
        vec![
            only_when(is_used, key.call(vec![ident(subscriber)])).alias("subscriber"),
            key.call(vec![ident(counterpart)]).alias("counterpart"),
            ident("time"),
            ident("kind"),
            direction.alias("direction"),
            ident("duration"),
            tower(at).alias("tower"),
            code("__verdict").alias("verdict"),
            code("__kind").alias("kind_code"),
            code("__side").alias("side"),
            if file.is_some() { tower("counterpart_tower") } else { lit(ScalarValue::Utf8View(None)) }
                .alias("other_tower"),
            file.unwrap_or(lit(NO_FILE)).alias("file"),
        ]
    };
    let mut frames = Vec::new();
    for (source, Rows { frame, present, .. }) in (0..).zip(sources) {
        if present.contains("callee") {
            let has_callee = ident("__side").eq(lit(Side::Both as u8)).and(ident("counterpart").is_not_null());
            let incoming = only_when(ident("direction").is_not_null(), text("in"));
            let mirrored = columns(["counterpart", "subscriber", "counterpart_tower"], incoming, None);
            frames.push(frame.clone().filter(has_callee)?.select(mirrored)?);
        }
        let file = rollups.then(|| ident(FILE) + lit(source * FILES_PER_SOURCE));
        frames.push(frame.select(columns(["subscriber", "counterpart", "tower"], ident("direction"), file))?);
    }
    Ok(union(frames)?.with_column("bucket", bucket.call(vec![ident("subscriber"), lit(buckets)]))?)
}
