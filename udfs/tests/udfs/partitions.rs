//! Random rows give the same answers as plain SQL, on every path through DataFusion's aggregation.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray, TimestampSecondArray};
use datafusion::catalog::MemTable;
use datafusion::execution::memory_pool::FairSpillPool;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext, col};
use rand::{RngExt, SeedableRng};

use crate::{query, session};

const ROWS: usize = 12_000;

const ALL: &str = "SELECT g, entropy(k, w), entropy(name) FILTER (WHERE w > 2), isolation(name, w),
    radius_of_gyration(k, k / 2, w), weighted_median(k, w), weighted_mean(k, w),
    home_location(name, t), home_location(k, t, 'nights'),
    work_ratio(t, w), peak_ratio(t), weekend_ratio(t, w), window_ratio(t, w, '22:00-03:00', '00:00-24:00')
    FROM rows GROUP BY g";

/// Group 0 is large enough to be merged several times; the others span several buckets.
fn rows() -> RecordBatch {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(7);
    let mut draw = |most: i32| -> Vec<Option<i32>> {
        (0..ROWS).map(|_| random.random_bool(0.97).then(|| random.random_range(0..most))).collect()
    };
    let groups = draw(3200).into_iter().map(|group| (group.unwrap_or(0) - 600).max(0));
    let names = draw(9).into_iter().map(|key| key.map(|key| format!("608-01-1021-4487{key}")));
    let columns: [(&str, ArrayRef); 5] = [
        ("g", Arc::new(Int32Array::from_iter_values(groups))),
        ("k", Arc::new(Int32Array::from(draw(12)))),
        ("name", Arc::new(StringArray::from_iter(names))),
        ("w", Arc::new(Float64Array::from_iter(draw(6).into_iter().map(|weight| weight.map(f64::from))))),
        ("t", Arc::new(TimestampSecondArray::from_iter(draw(200).into_iter().map(|h| h.map(|h| i64::from(h) * 3600))))),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

fn with_rows(session: SessionContext, partitions: usize) -> SessionContext {
    let (rows, mut parts) = (rows(), vec![Vec::new(); partitions]);
    (0..ROWS / 500).for_each(|number| parts[number % partitions].push(rows.slice(number * 500, 500)));
    session.register_table("rows", Arc::new(MemTable::try_new(rows.schema(), parts).unwrap())).unwrap();
    session
}

fn split(partitions: usize) -> SessionConfig {
    SessionConfig::new().with_target_partitions(partitions).with_batch_size(500)
}

async fn answers(session: &SessionContext) -> Vec<Vec<String>> {
    let mut rows = query(session, ALL).await.unwrap();
    rows.sort();
    rows
}

async fn in_one_piece() -> Vec<Vec<String>> {
    answers(&with_rows(session(split(1)), 1)).await
}

/// The counters of a query's plan that have this name, as text.
async fn counters(session: &SessionContext, name: &str) -> Vec<String> {
    let plan = query(session, &format!("EXPLAIN ANALYZE {ALL}")).await.unwrap().concat().concat();
    let lines = plan.lines().filter(|line| line.contains("AggregateExec"));
    lines.filter_map(|line| Some(line.split_once(&format!("{name}="))?.1.split(',').next()?.to_owned())).collect()
}

#[tokio::test]
async fn partial_aggregates_merge_and_may_be_skipped() {
    let expected = in_one_piece().await;
    assert_eq!(answers(&with_rows(session(split(3)), 3)).await, expected);
    let skipping = split(2).set_str("datafusion.execution.skip_partial_aggregation_probe_rows_threshold", "1");
    let skipping = skipping.set_str("datafusion.execution.skip_partial_aggregation_probe_ratio_threshold", "0.1");
    let skipping = with_rows(session(skipping), 2);
    assert_eq!(answers(&skipping).await, expected);
    assert!(counters(&skipping, "skipped_aggregation_rows").await.iter().any(|count| count != "0"));
}

#[tokio::test]
async fn sorted_input_is_emitted_in_pieces() {
    let session = with_rows(session(split(1)), 1);
    let sorted = session.sql("SELECT * FROM rows ORDER BY g").await.unwrap().collect().await.unwrap();
    let table = MemTable::try_new(sorted[0].schema(), vec![sorted]).unwrap();
    session.deregister_table("rows").unwrap();
    session.register_table("rows", Arc::new(table.with_sort_order(vec![vec![col("g").sort(true, false)]]))).unwrap();
    assert_eq!(answers(&session).await, in_one_piece().await);
    assert_eq!(counters(&session, "ordering_mode").await, ["Sorted"]);
}

#[tokio::test]
async fn memory_is_counted_so_a_limit_spills() {
    let runtime = RuntimeEnvBuilder::new().with_memory_pool(Arc::new(FairSpillPool::new(1 << 20))).build_arc().unwrap();
    let config = split(1).with_batch_size(50).with_sort_spill_reservation_bytes(0);
    let limited = with_rows(SessionContext::new_with_config_rt(config, runtime), 1);
    cellstat_udfs::register(&limited);
    assert_eq!(answers(&limited).await, in_one_piece().await);
    assert!(counters(&limited, "spill_count").await.iter().any(|count| count != "0"));
}

#[tokio::test]
async fn plain_sql_agrees() {
    let session = with_rows(session(split(2)), 2);
    let sql = "WITH sums AS (SELECT g, k, sum(w) AS n FROM rows WHERE k IS NOT NULL AND w > 0 GROUP BY g, k),
        plain AS (SELECT g, log2(sum(n)) - sum(n * log2(n)) / sum(n) AS bits, count(*) AS keys FROM sums GROUP BY g),
        nights AS (SELECT g, name, count(*) AS n, max(t) AS latest FROM rows
            WHERE name IS NOT NULL AND date_part('hour', t) NOT BETWEEN 7 AND 18 GROUP BY g, name),
        homes AS (SELECT g, first_value(name ORDER BY n DESC, latest DESC, name) AS home FROM nights GROUP BY g),
        ours AS (SELECT g, entropy(k, w) AS bits, isolation(k, w) AS keys, home_location(name, t) AS home
            FROM rows GROUP BY g)
        SELECT count(*) > 2100, bool_and(abs(ours.bits - plain.bits) < 1e-12), bool_and(ours.keys = plain.keys),
            bool_and(ours.home IS NOT DISTINCT FROM homes.home)
        FROM ours JOIN plain ON ours.g = plain.g LEFT JOIN homes ON ours.g = homes.g";
    assert_eq!(query(&session, sql).await.unwrap(), [["true"; 4]]);
}
