//! The traffic rollup against sums kept in maps.

use std::collections::BTreeMap;
use std::sync::Arc;

use cellstat_udfs::rollup::{Rollup, Series, Side, Verdict, merge, pieces, shared_values};
use datafusion::arrow::array::{
    ArrayRef, AsArray, Float64Array, Int32Array, RecordBatch, StringViewArray, StringViewBuilder,
    TimestampMicrosecondArray, UInt8Array, UInt32Array,
};
use datafusion::arrow::buffer::Buffer;
use datafusion::arrow::datatypes::Schema;
use datafusion::datasource::MemTable;
use datafusion::logical_expr::EmitTo;
use datafusion::physical_expr::aggregate::AggregateExprBuilder;
use datafusion::physical_expr::expressions::lit;
use datafusion::prelude::SessionConfig;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const NEW_YEAR_2013: i64 = 1_356_998_400;
/// Around the limits of a byte and of 32 bits, fractions that add exactly, and what is no count.
const EVENTS: [f64; 14] = [1.0, 1.0, 2.0, 0.0, 100.0, 254.0, 255.0, 256.0, 257.0, 0.25, 4e9, 5e9, -1.0, f64::NAN];

type Sums<const N: usize> = BTreeMap<(u32, String), [f64; N]>;

#[derive(Default)]
struct Expected {
    days: Sums<4>,
    slots: Sums<4>,
    pairs: BTreeMap<(String, String), f64>,
    verdicts: [f64; 9],
}

impl Expected {
    fn add(&mut self, hour: u32, side: Side, ends: [Option<i32>; 2], events: f64, seconds: f64) {
        let verdict = match events {
            _ if events.is_nan() => Verdict::NoCount,
            ..0.0 => Verdict::NegativeCount,
            _ if ends == [None, None] => Verdict::NoTower,
            _ => Verdict::Used,
        };
        self.verdicts[verdict as usize] += 1.0;
        if verdict != Verdict::Used {
            return;
        }
        let [tower, other] = ends.map(|end| end.map_or(String::new(), |id| id.to_string()));
        let credits = match side {
            Side::Both => vec![(&tower, 0), (&other, 2)],
            Side::Sender => vec![(&tower, 0)],
            Side::Receiver => vec![(&tower, 2)],
        };
        for (name, at) in credits {
            for (sums, key) in [(&mut self.days, 1 + hour / 24), (&mut self.slots, hour % 24 * 60)] {
                let sums = sums.entry((key, name.clone())).or_default();
                sums[at] += events;
                sums[at + 1] += seconds;
            }
        }
        if !matches!(side, Side::Receiver) && events > 0.0 {
            *self.pairs.entry((tower, other)).or_default() += events;
        }
    }
}

/// Rows of one hour, mostly of one side. Later runs have more towers, so that every array has to grow.
fn run(random: &mut ChaCha8Rng, towers: i32, expected: &mut Expected) -> RecordBatch {
    let (hour, rows) = (random.random_range(0..72u32), *[1, 5, 400, 1500].choose(random).unwrap());
    let mut sides: Vec<_> =
        (0..rows).map(|_| *[Side::Both, Side::Both, Side::Sender, Side::Receiver].choose(random).unwrap()).collect();
    if random.random_bool(0.7) {
        sides = vec![sides[0]; rows];
    }
    let mut end =
        || random.random_bool(0.95).then(|| random.random_range(0..towers).min(random.random_range(0..towers)));
    let mut ends: Vec<_> = (0..rows).map(|_| [end(), end()]).collect();
    if random.random_bool(0.5) {
        ends.sort();
    }
    let events: Vec<f64> = (0..rows).map(|_| *EVENTS.choose(random).unwrap()).collect();
    let seconds: Vec<f64> = (0..rows).map(|_| random.random_range(1..90).into()).collect();
    (0..rows).for_each(|row| expected.add(hour, sides[row], ends[row], events[row], seconds[row]));
    let time = (NEW_YEAR_2013 + i64::from(hour) * 3600) * 1_000_000;
    let columns: [(&str, ArrayRef); 7] = [
        ("file", Arc::new(UInt32Array::from_value(0, rows))),
        ("time", Arc::new(TimestampMicrosecondArray::from_value(time, rows))),
        ("side", Arc::new(UInt8Array::from_iter_values(sides.iter().map(|&side| side as u8)))),
        ("tower", Arc::new(Int32Array::from_iter(ends.iter().map(|ends| ends[0])))),
        ("other", Arc::new(Int32Array::from_iter(ends.iter().map(|ends| ends[1])))),
        ("events", Arc::new(Float64Array::from(events))),
        ("seconds", Arc::new(Float64Array::from(seconds))),
    ];
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, column)| (name, column, true))).unwrap()
}

fn by_tower(rollup: &Rollup, list: &[Series<4>], key: fn(&Series<4>) -> u32) -> Sums<4> {
    let entries = list.iter().flat_map(|series| series.entries().map(move |entry| (key(series), entry)));
    entries.map(|(key, (tower, sums))| ((key, rollup.towers[tower as usize].clone()), sums)).collect()
}

async fn roll_up(partitions: Vec<Vec<RecordBatch>>) -> Rollup {
    let session = crate::session(SessionConfig::new().with_target_partitions(partitions.len()));
    let table = MemTable::try_new(partitions[0][0].schema(), partitions).unwrap();
    session.register_table("lake", Arc::new(table)).unwrap();
    let sql = "SELECT cellstat_traffic_rollup('2013-01-01;2013-01-31;;;true', file, time, 0::TINYINT UNSIGNED,
        0::TINYINT UNSIGNED, side, tower, other, events, seconds) FROM lake";
    let batches = session.sql(sql).await.unwrap().collect().await.unwrap();
    merged(batches[0].column(0))
}

fn merged(column: &ArrayRef) -> Rollup {
    let pieces = shared_values(column.as_binary()).flat_map(|value| pieces(value).unwrap());
    merge(pieces.map(|(_, rollup)| rollup).collect()).unwrap()
}

fn pairs(rollup: &Rollup) -> BTreeMap<(String, String), f64> {
    let name = |tower: u32| rollup.towers[tower as usize].clone();
    let pairs = rollup.pairs.iter().flat_map(|series| series.entries().map(move |entry| (series.key, entry)));
    pairs.map(|(from, (to, [events]))| ((name(from), name(to)), events)).collect()
}

/// Names of any length that overlap in one buffer, which other batches share or do not. A null points at a name.
#[tokio::test]
async fn names_are_told_apart_wherever_they_lie_in_a_shared_buffer() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut letters = || Buffer::from_iter((0..120).map(|_| random.random_range(b'p'..=b'z')));
    let (buffers, mut batches, mut expected) = ([letters(), letters(), letters()], Vec::new(), BTreeMap::new());
    for _ in 0..60 {
        let batch = run(&mut random, 1, &mut Expected::default());
        let rows = batch.num_rows();
        let mut names = || {
            let (mut names, buffer) =
                (StringViewBuilder::new(), &buffers[random.random_range(0..3usize).min(random.random_range(0..3))]);
            names.append_block(buffer.clone());
            for _ in 0..rows {
                let length = *[5, 12, 13, 14, 17, 32, 33, 63, 64, 77].choose(&mut random).unwrap();
                names.try_append_view(0, random.random_range(0..40), length).unwrap();
            }
            let (views, buffers, _) = names.finish().into_parts();
            StringViewArray::new(views, buffers, Some((0..rows).map(|_| random.random_bool(0.9)).collect()))
        };
        let (towers, others) = (names(), names());
        for ends in towers.iter().zip(&others).filter(|ends| *ends != (None, None)) {
            *expected.entry((ends.0.unwrap_or("").to_owned(), ends.1.unwrap_or("").to_owned())).or_default() += 1.0;
        }
        let mut columns = batch.columns().to_vec();
        columns[2] = Arc::new(UInt8Array::from_value(Side::Both as u8, rows));
        (columns[3], columns[4]) = (Arc::new(towers), Arc::new(others));
        columns[5] = Arc::new(Float64Array::from_value(1.0, rows));
        let fields = batch.schema_ref().fields().iter().zip(columns).map(|(field, it)| (field.name(), it, true));
        batches.push(RecordBatch::try_from_iter_with_nullable(fields).unwrap());
    }
    assert_eq!(pairs(&roll_up(vec![batches]).await), expected);
}

#[tokio::test]
async fn sums_are_exact_for_any_run_length_amount_and_number_of_towers() {
    for seed in 0..6 {
        let (mut random, mut expected) = (ChaCha8Rng::seed_from_u64(seed), Expected::default());
        let mut partitions = vec![Vec::new(); 1 + seed as usize % 3];
        for number in 0..40 {
            let batch = run(&mut random, 3 + number * number / 3, &mut expected);
            let partition = number as usize % partitions.len();
            partitions[partition].push(batch);
        }
        let rollup = roll_up(partitions).await;
        assert_eq!(by_tower(&rollup, &rollup.days, |series| series.day.into()), expected.days, "seed {seed}");
        assert_eq!(by_tower(&rollup, &rollup.slots, |series| series.key), expected.slots, "seed {seed}");
        assert_eq!(pairs(&rollup), expected.pairs, "seed {seed}");
        assert_eq!(rollup.files[0].entries().collect::<Vec<_>>(), [(0, expected.verdicts)], "seed {seed}");
    }
}

/// What a second stage has received is what it spills. In one row, it would make the whole batch large.
#[test]
fn a_large_rollup_is_spilled_in_shares_that_add_up_to_it() {
    let (rows, mut random) = (1_200_000, ChaCha8Rng::seed_from_u64(2));
    let mut ends = || Int32Array::from_iter_values((0..rows).map(|_| random.random_range(0..5000)));
    let (towers, others, zero) = (ends(), ends(), Arc::new(UInt8Array::from_value(0, rows)));
    let mut expected: Vec<_> = towers.values().iter().copied().zip(others.values().iter().copied()).collect();
    let one = Arc::new(Int32Array::from_value(1, rows));
    let (file, time) = (UInt32Array::from_value(0, rows), NEW_YEAR_2013 * 1_000_000);
    let values: [ArrayRef; 10] = [
        zero.clone(),
        Arc::new(file),
        Arc::new(TimestampMicrosecondArray::from_value(time, rows)),
        zero.clone(),
        zero.clone(),
        zero,
        Arc::new(towers),
        Arc::new(others),
        one.clone(),
        one,
    ];
    let function = cellstat_udfs::aggregate_functions().into_iter().find(|it| it.name() == "cellstat_traffic_rollup");
    let call = AggregateExprBuilder::new(function.unwrap().into(), vec![lit("2013-01-01;2013-01-31;;;true"); 10]);
    let call = call.schema(Schema::empty().into()).alias("rollup").build().unwrap();
    let [mut first, mut second] = [(); 2].map(|()| call.create_groups_accumulator().unwrap());
    first.update_batch(&values, &vec![0; rows], None, 1).unwrap();
    second.merge_batch(&first.state(EmitTo::All).unwrap(), &[0], 10).unwrap();

    let spilled = second.state(EmitTo::All).unwrap().remove(0);
    assert!(spilled.len() == 10 && spilled.null_count() <= 8, "{} nulls", spilled.null_count());
    let rollup = merged(&spilled);
    let ids: Vec<i32> = rollup.towers.iter().map(|name| name.parse().unwrap_or(-1)).collect();
    let mut found = Vec::new();
    for series in &rollup.pairs {
        for (to, [events]) in series.entries() {
            found.extend(std::iter::repeat_n((ids[series.key as usize], ids[to as usize]), events as usize));
        }
    }
    [&mut found, &mut expected].into_iter().for_each(|pairs| pairs.sort_unstable());
    assert!(found == expected);
    for list in [&rollup.days, &rollup.slots] {
        assert_eq!(list.iter().flat_map(Series::entries).map(|(_, sums)| sums[0]).sum::<f64>(), rows as f64);
    }
    assert_eq!((rollup.minutes.len(), rollup.files[0].entries().next().unwrap().1[0]), (1, rows as f64));
}
