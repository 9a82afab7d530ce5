//! Events and money as the `lake_rows` of `sql/subscriber_facts.sql` and `sql/subscriber_indicators.sql`.

use anyhow::Result;
use cellstat_udfs::rollup::{FILES_PER_SOURCE, NO_FILE, Side, Verdict};
use datafusion::arrow::datatypes::DataType;
use datafusion::execution::FunctionRegistry;
use datafusion::functions::expr_fn::nullif;
use datafusion::prelude::{DataFrame, Expr, cast, ident, lit};
use datafusion::scalar::ScalarValue;

use super::Table;
use super::rows::{FILE, Rows, union};
use super::shape::{is_amount, only_when, text};
use super::table::BYTES;
use crate::engine::Engine;

/// What a pass needs of a source's rows. The other columns are constants, and so are not read.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    /// Who was at which tower when.
    Positions,
    /// Also with whom and for how long, and with `bytes` the volumes of data.
    Behaviour { bytes: bool },
    /// Also what the rollup needs. These sources come first, and it numbers them in their order.
    Everything { bytes: bool },
}

fn no_text() -> Expr {
    lit(ScalarValue::Utf8View(None))
}

fn no_number() -> Expr {
    lit(ScalarValue::Float64(None))
}

/// Every row once, and again for its second party if it has one. `subscriber` is a key, and null where the row is
/// not used.
pub fn for_subscriber_pass(engine: &Engine, sources: Vec<(Rows, Reading)>, buckets: u32) -> Result<DataFrame> {
    let (key, bucket) = (engine.lake().udf("cellstat_key")?, engine.lake().udf("cellstat_bucket")?);
    let is_one_scan = matches!(&sources[..], [(only, _)] if !only.present.contains("callee"));
    // Scans can only be joined if their towers have one type.
    let tower = |name: &str| if is_one_scan { ident(name) } else { cast(ident(name), DataType::Utf8View) };
    let columns = |[subscriber, counterpart, at]: [&str; 3], direction: Expr, amount, reading, file: Option<Expr>| {
        let is_used = ident("__verdict").eq(lit(Verdict::Used as u8));
        let code = |name: &str| if file.is_some() { ident(name) } else { lit(0u8) };
        let of_behaviour = |name: &str, none: Expr| if reading == Reading::Positions { none } else { ident(name) };
        vec![
            only_when(is_used, key.call(vec![ident(subscriber)])).alias("subscriber"),
            key.call(vec![of_behaviour(counterpart, no_text())]).alias("counterpart"),
            ident("time"),
            ident("kind"),
            direction.alias("direction"),
            of_behaviour("duration", no_number()).alias("duration"),
            tower(at).alias("tower"),
            Expr::alias(amount, "amount"),
            code("__verdict").alias("verdict"),
            code("__kind").alias("kind_code"),
            code("__side").alias("side"),
            if file.is_some() { tower("counterpart_tower") } else { no_text() }.alias("other_tower"),
            file.unwrap_or(lit(NO_FILE)).alias("file"),
        ]
    };
    let (mut frames, own) = (Vec::new(), ["subscriber", "counterpart", "tower"]);
    for (source, (Rows { table, frame, present }, reading)) in (0..).zip(sources) {
        if table != Table::Events {
            for side in sides_of_money(table, frame, &["__verdict"])? {
                frames.push(side.select(columns(own, ident("direction"), ident("amount"), reading, None))?);
            }
            continue;
        }
        if present.contains("callee") {
            let has_callee = ident("__side").eq(lit(Side::Both as u8)).and(ident("counterpart").is_not_null());
            let incoming = only_when(ident("direction").is_not_null(), text("in"));
            let mirrored =
                columns(["counterpart", "subscriber", "counterpart_tower"], incoming, no_number(), reading, None);
            frames.push(frame.clone().filter(has_callee)?.select(mirrored)?);
        }
        let file = matches!(reading, Reading::Everything { .. }).then(|| ident(FILE) + lit(source * FILES_PER_SOURCE));
        let has_bytes = matches!(reading, Reading::Behaviour { bytes: true } | Reading::Everything { bytes: true });
        let bytes = if has_bytes { ident("__bytes") } else { no_number() };
        frames.push(frame.select(columns(own, ident("direction"), bytes, reading, file))?);
    }
    Ok(union(frames)?.with_column("bucket", bucket.call(vec![ident("subscriber"), lit(buckets)]))?)
}

/// From the tables as SQL has them, the first of which is `events`.
pub fn for_indicators(tables: Vec<(Table, DataFrame)>) -> Result<DataFrame> {
    let mut frames = Vec::new();
    for (table, frame) in tables {
        if table != Table::Events {
            frames.extend(sides_of_money(table, frame, &[])?);
            continue;
        }
        let bytes = if frame.schema().has_column_with_unqualified_name(BYTES) { ident(BYTES) } else { no_number() };
        let own = ["subscriber", "counterpart", "time", "kind", "direction", "duration", "tower"].map(ident);
        frames.push(frame.select([&own[..], &[bytes.alias("amount")]].concat())?);
    }
    union(frames)
}

/// Top-ups, or payments once for each party, under the columns of events.
fn sides_of_money(table: Table, frame: DataFrame, kept: &[&str]) -> Result<Vec<DataFrame>> {
    // Paying oneself makes no contact.
    let paying = |own: &str, other: &str, direction| {
        [ident(own), nullif(ident(other), ident(own)), text("payment"), text(direction)]
    };
    let sides = match table {
        Table::Payments => vec![paying("sender", "recipient", "out"), paying("recipient", "sender", "in")],
        _ => vec![[ident("subscriber"), no_text(), text("topup"), no_text()]],
    };
    let frame = frame.filter(is_amount(ident("amount")))?;
    let select = |[subscriber, counterpart, kind, direction]: [Expr; 4]| {
        let columns = [
            subscriber.alias("subscriber"),
            counterpart.alias("counterpart"),
            ident("time"),
            kind.alias("kind"),
            direction.alias("direction"),
            no_number().alias("duration"),
            no_text().alias("tower"),
            ident("amount"),
        ];
        Ok(frame.clone().select(columns.into_iter().chain(kept.iter().copied().map(ident)).collect::<Vec<_>>())?)
    };
    sides.into_iter().map(select).collect()
}
