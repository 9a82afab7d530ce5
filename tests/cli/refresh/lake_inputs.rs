//! Lakes as operators really have them.

use std::sync::Arc;

use datafusion::arrow::array::*;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::data_type::{Int32Type, Int96, Int96Type};
use datafusion::parquet::file::properties::WriterProperties;
use datafusion::parquet::file::writer::SerializedFileWriter;
use datafusion::parquet::schema::parser::parse_message_type;
use serde_json::json;

use super::fixture::*;
use crate::support::{Project, assert_close, csv_rows};

/// One call from 1 to 2, inside the late peak and so inside work.
fn one() -> [Traffic; 1] {
    [row("2013-01-15 10:00", 1, 2, 1)]
}

fn text(value: &str) -> ArrayRef {
    Arc::new(StringArray::from(vec![value]))
}

fn converted(array: ArrayRef, to: DataType) -> ArrayRef {
    cast(&array, &to).unwrap()
}

/// Expects `count` calls from 1 to 2, all on 15 January from 10:00 to 11:00, and nothing set aside.
#[track_caller]
fn assert_all_like_one(project: &Project, count: usize) {
    refresh(project);
    assert_eq!(project.json("out/run.json")["rows_set_aside"], json!({}));
    assert_eq!(
        project.json("out/run.json")["quality"]["sources"][0]["days"],
        json!([{"day": "2013-01-15", "rows": count, "events": count as f64, "missing_hours": []}])
    );
    assert_eq!([value(project, "1", "og_calls"), value(project, "2", "ic_calls")], [Some(count as f64); 2]);
    assert_eq!(value(project, "1", "og_calls_peak_ratio"), Some(0.0));
}

/// As Spark writes it: 01:00 UTC as a Julian day and nanoseconds.
fn write_int96(project: &Project, file: &str) {
    let schema =
        "message spark { required int96 time; required int32 from; required int32 to; required int32 events; }";
    let properties = WriterProperties::builder().set_created_by("parquet-mr version 1.13.1".into()).build();
    let mut writer =
        SerializedFileWriter::new(Vec::new(), parse_message_type(schema).unwrap().into(), properties.into()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let nanos = 3_600_000_000_000u64;
    let mut column = group.next_column().unwrap().unwrap();
    column
        .typed::<Int96Type>()
        .write_batch(&[Int96::from(vec![nanos as u32, (nanos >> 32) as u32, 2_456_308])], None, None)
        .unwrap();
    column.close().unwrap();
    for value in [1, 2, 1] {
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<Int32Type>().write_batch(&[value], None, None).unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    project.write(file, writer.into_inner().unwrap());
}

#[test]
fn every_form_of_time_reads_the_same() {
    let project = project(&format!("timezone = 'Asia/Tokyo'\n{VOICE}"));
    let local = columns(&one()).remove(0).1;
    let epoch = at("2013-01-15 01:00").and_utc().timestamp();
    let mut forms = vec![
        Arc::new(TimestampMillisecondArray::from(vec![epoch * 1000]).with_timezone("UTC")) as ArrayRef,
        Arc::new(TimestampNanosecondArray::from(vec![epoch * 1_000_000_000]).with_timezone("Europe/Paris")),
        Arc::new(Int64Array::from(vec![epoch])),
        Arc::new(Int64Array::from(vec![epoch * 1000])),
        Arc::new(Int64Array::from(vec![20130115100000])),
    ];
    forms.extend(["2013-01-15 10", "2013-01-15T02:00:00+01:00", "20130115100000"].map(text));
    let units = [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond];
    forms.extend(units.map(|unit| converted(local.clone(), DataType::Timestamp(unit, None))));
    for (number, time) in forms.iter().enumerate() {
        write_as(&project, &format!("voice/{number}.parquet"), &one(), vec![("time", time.clone())]);
    }
    for folders in ["date=2013-01-15/hour=10", "year=2013/month=1/day=15/hour=10"] {
        project.write_parquet(&format!("voice/{folders}/a.parquet"), columns(&one()).split_off(1));
    }
    write_int96(&project, "voice/spark.parquet");
    assert_all_like_one(&project, forms.len() + 3);
}

#[test]
fn an_int96_column_beside_the_time_does_not_shift_it() {
    let project = project("");
    write_int96(&project, "voice/date=2013-01-15/hour=10/a.parquet");
    let settings =
        format!("timezone = 'Asia/Tokyo'\n{VOICE}columns = {{ time = {{ sql = \"date || ' ' || hour\" }} }}");
    configure(&project, &settings);
    assert_all_like_one(&project, 1);
}

#[test]
fn day_and_month_in_doubt_ask_for_a_format() {
    let project = project(VOICE);
    write_as(&project, "voice/a.parquet", &one(), vec![("time", text("02/01/2013 10:00"))]);
    project.fails(&["refresh"], 1, &["a.parquet", "time_format"]);
    configure(&project, &format!("{VOICE}time_format = '%d/%m/%Y %H:%M'"));
    refresh(&project);
    assert_eq!(project.json("out/run.json")["quality"]["sources"][0]["first_day"], "2013-01-02");
}

#[test]
fn changing_types_orders_and_codecs_read_as_one_table() {
    let project = project(VOICE);
    let dictionary = DataType::Dictionary(DataType::Int8.into(), DataType::Utf8.into());
    let towers = [
        text("1"),
        text(" 1"),
        text("001"),
        converted(text("1"), dictionary),
        converted(text("1"), DataType::Float64),
        converted(text("1"), DataType::UInt64),
        converted(text("1"), DataType::Decimal128(10, 0)),
    ];
    for (number, tower) in towers.iter().enumerate() {
        let events = converted(text("1"), [DataType::Float32, DataType::Int64, DataType::Utf8][number % 3].clone());
        let seconds = Arc::new(Float64Array::from(vec![60.0]));
        write_as(
            &project,
            &format!("voice/{number}.parquet"),
            &one(),
            vec![("duration", seconds), ("events", events), ("from", tower.clone())],
        );
    }
    let codecs = [
        Compression::SNAPPY,
        Compression::GZIP(Default::default()),
        Compression::ZSTD(Default::default()),
        Compression::LZ4_RAW,
        Compression::BROTLI(Default::default()),
    ];
    for (number, codec) in codecs.into_iter().enumerate() {
        let batch =
            RecordBatch::try_from_iter(columns(&one()).into_iter().map(|(name, column)| (name.to_uppercase(), column)))
                .unwrap();
        let properties = WriterProperties::builder().set_compression(codec).build();
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
        writer.write(&batch).unwrap();
        project.write(&format!("voice/00000{number}_0"), writer.into_inner().unwrap());
    }
    for litter in ["_SUCCESS", ".0.parquet.crc", "_temporary/0/part.parquet", ".hidden"] {
        project.write(&format!("voice/{litter}"), "not Parquet");
    }
    project.write("voice/no-bytes.parquet", "");
    write(&project, "voice/no-rows.parquet", &[]);
    assert_all_like_one(&project, 12);
    assert_eq!(value(&project, "1", "og_vol"), Some(720.0));
}

#[test]
fn text_and_64_bit_identifiers_work_unconverted() {
    let project = project(&format!("{VOICE}{SMS}"));
    let (cell, hash) = ("608-01-1021-44871", 18_446_744_073_709_551_557u64);
    project.write("towers.csv", format!("tower,lon,lat\n{cell},0.5,0.5\n{hash},1.5,0.5\n{},1.6,0.5\n", hash + 1));
    let ends = |from: ArrayRef, to: ArrayRef| vec![("from", from), ("to", to)];
    write_as(&project, "voice/a.parquet", &one(), ends(text(cell), text(&hash.to_string())));
    write_as(&project, "sms/a.parquet", &one(), ends(Arc::new(UInt64Array::from(vec![hash])), text(cell)));
    refresh(&project);
    assert_eq!([value(&project, cell, "og_calls"), value(&project, cell, "ic_sms")], [Some(1.0); 2]);
    assert_eq!([hash, hash + 1].map(|tower| value(&project, &tower.to_string(), "og_sms")), [Some(1.0), Some(0.0)]);
}

#[test]
fn every_row_is_used_or_set_aside_by_reason() {
    let settings = "[window]\nto = '2013-06-30'\n[quality]\nmax_faulty_row_share = 0.9\n[[traffic]]\npath = 'voice'
        columns = { kind = 'Type', events = { sql = 'Events * 2' } }\nkinds = { call = [1], sms = ['S'] }\nfilter = '\"to\" IS DISTINCT FROM 4'";
    let project = project(settings);
    let good = one()[0];
    let rows = [
        good,
        Traffic(good.0, 1, 2, 1, -1),
        good,
        row("2013-01-15 10:00", 1, 2, -5),
        row("1970-01-01 00:00", 1, 2, 1),
        row("2099-01-01 00:00", 1, 2, 1),
        row("2013-07-01 00:00", 1, 2, 1),
        row("2013-01-15 10:00", 0, 0, 1),
        row("2013-01-15 10:00", 1, 4, 1),
        good,
    ];
    let kinds = StringArray::from(vec!["1", "1", "s", "1", "1", "1", "1", "1", "1", "fax"]);
    write_as(&project, "voice/a.parquet", &rows, vec![("Type", Arc::new(kinds))]);
    write_as(&project, "voice/b.parquet", &one(), vec![("Type", text("1")), ("time", text("yesterday"))]);
    write_as(
        &project,
        "voice/c.parquet",
        &one(),
        vec![("Type", text("1")), ("events", Arc::new(Int32Array::from(vec![None])))],
    );
    refresh(&project);
    let run = project.json("out/run.json");
    assert_eq!((&run["rows_read"], &run["rows_used"]), (&json!(12), &json!(3)));
    let reasons = json!({"filtered": 1, "implausible_time": 2, "negative_count": 1, "no_count": 1, "no_time": 1, "no_tower": 1, "outside_window": 1, "unknown_kind": 1});
    assert_eq!(run["rows_set_aside"], reasons);
    assert_eq!(["og_calls", "og_vol", "og_sms"].map(|column| value(&project, "1", column)), [4.0, 60.0, 2.0].map(Some));
}

#[test]
fn corrupt_files_can_be_skipped_and_are_reported() {
    let project = project(&format!("{VOICE}skip_corrupt = true"));
    for (file, events) in [("a", 1), ("damaged", 2), ("z", 4)] {
        write(&project, &format!("voice/{file}.parquet"), &[row("2013-01-15 10:00", 1, 2, events)]);
    }
    damage_rows(&project, "voice/damaged.parquet");
    project.write("voice/cut.parquet", "PAR1");
    let warnings = project.succeeds(&["refresh"]).stderr;
    assert!(warnings.contains("cut.parquet") && warnings.contains("damaged.parquet"), "{warnings}");
    assert_eq!(value(&project, "1", "og_calls"), Some(5.0));
    assert_eq!(project.json("out/run.json")["rows_set_aside"], json!({"corrupt_file": 1}));
    assert_eq!(refresh(&project), 0);
    configure(&project, VOICE);
    project.fails(&["refresh"], 1, &["cut.parquet"]);
}

#[test]
fn a_file_delivered_twice_is_reported_and_can_be_dropped() {
    let project = project(VOICE);
    // The same footer as the first two, but other rows.
    let lookalike = [row("2013-01-15 10:00", 1, 3, 1), row("2013-01-15 10:00", 2, 4, 2)];
    write(&project, "voice/c.parquet", &[Traffic(lookalike[0].0, 1, 3, 2, 120), Traffic(lookalike[0].0, 2, 4, 1, 60)]);
    ["a", "b"].iter().for_each(|file| write(&project, &format!("voice/{file}.parquet"), &lookalike));
    assert!(
        project.succeeds(&["refresh"]).stderr.contains("1 duplicate file counted twice: b.parquet repeats a.parquet")
    );
    assert_eq!(value(&project, "1", "og_calls"), Some(4.0));
    configure(&project, &format!("{VOICE}drop_repeats = true"));
    refresh(&project);
    assert_eq!(value(&project, "1", "og_calls"), Some(3.0));
}

#[test]
fn repeated_events_are_reported_and_can_be_dropped() {
    let source = "[privacy]\nmin_subscribers = 1\n[[events]]\npath = 'cdr'\nkind = 'call'
        columns = { caller = 'events', callee = 'duration', caller_tower = 'from', callee_tower = 'to' }\n";
    let project = project(source);
    let (first, second) = (row("2013-01-15 10:00", 1, 2, 7), row("2013-01-15 11:00", 1, 2, 7));
    write(&project, "cdr/a.parquet", &[first, first, second]);
    write(&project, "cdr/b.parquet", &[second]);
    assert!(project.succeeds(&["check"]).stdout.contains("2 duplicate rows"));
    configure(&project, &format!("{source}drop_repeats = true"));
    refresh(&project);
    assert_eq!([value(&project, "1", "og_calls"), value(&project, "2", "ic_calls")], [Some(2.0); 2]);
    assert_eq!(project.json("out/run.json")["rows_set_aside"], json!({"repeated_row": 2}));
}

#[test]
fn a_cell_is_located_by_the_date_and_corrections_need_no_lake() {
    let project = project(VOICE);
    write(&project, "voice/a.parquet", &[row("2013-01-10 10:00", 1, 2, 3), row("2013-01-20 10:00", 1, 2, 5)]);
    let towers = |lon: f64| {
        format!("tower,lon,lat,valid_from,valid_to\n1,0.5,0.5,,2013-01-14\n1,1.5,0.5,2013-01-15,\n2,{lon},0.5,,\n")
    };
    project.write("towers.csv", towers(0.5));
    refresh(&project);
    let areas = project.rows("out/area_covariates.csv");
    let sent = |area: &str| areas.iter().find(|row| row["area"] == area).unwrap()["og_calls"].parse::<f64>().unwrap();
    assert_eq!((sent("west"), sent("east")), (3.0, 5.0));
    assert_close(value(&project, "1", "calls_dist_mean").unwrap(), 111.19, 1e-4);
    project.write("towers.csv", towers(1.0));
    assert_eq!(refresh(&project), 0);
    assert_close(value(&project, "1@2013-01-14", "calls_dist_mean").unwrap(), 55.595, 1e-4);
}

#[test]
fn a_condition_on_time_skips_files_in_sql() {
    let project = project(&format!("timezone = 'Asia/Tokyo'\n{VOICE}times_are_utc = true"));
    write(&project, "voice/a.parquet", &[row("2013-01-15 10:00", 1, 2, 3)]);
    write(&project, "voice/b.parquet", &[row("2013-02-15 10:00", 1, 2, 4)]);
    damage_rows(&project, "voice/b.parquet");
    let sum = "SELECT sum(events) AS n, min(\"from\") AS sender FROM traffic";
    let found = project.succeeds(&["sql", "--format", "csv", "-c", &format!("{sum} WHERE time < '2013-02-01'")]);
    assert_eq!(csv_rows(&found.stdout)[0].values().collect::<Vec<_>>(), ["3", "1"]);
    project.fails(&["sql", "-c", sum], 1, &["b.parquet"]);
}
