//! Times, identifiers and codes in every type and spelling, with seeded fuzzing of their parsers.

use std::sync::Arc;

use cellstat_udfs::cleaning::{IdIndex, TimeReader, clean_identifier, identifiers, local_times, parse_local_time};
use chrono::{DateTime, TimeZone};
use chrono_tz::{Africa, America, Asia, Australia, Europe, Tz};
use datafusion::arrow::array::{ArrayRef, AsArray, StringViewArray, TimestampMicrosecondArray};
use datafusion::arrow::datatypes::TimestampMicrosecondType;
use datafusion::prelude::SessionConfig;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{query, session};

const ZONES: [Tz; 6] =
    [Africa::Dakar, Africa::Casablanca, Europe::Berlin, Asia::Kolkata, Australia::Lord_Howe, America::St_Johns];

fn read(text: &str, format: &str) -> String {
    parse_local_time(text, Asia::Kolkata, format).unwrap().map_or("null".into(), |time| time.to_string())
}

/// The function's result for each value, as text.
async fn call(function: &str, values: &[&str]) -> Vec<String> {
    let calls =
        values.iter().enumerate().map(|(at, value)| format!("CAST({} AS TEXT) AS c{at}", function.replace('?', value)));
    let sql = format!("SELECT {}", calls.collect::<Vec<_>>().join(", "));
    query(&session(SessionConfig::new()), &sql).await.unwrap().remove(0)
}

#[test]
fn written_times_are_read() {
    for text in [
        "2013-01-31 14",
        " 2013/1/31 14:00 ",
        "2013-01-31-14",
        "2013-01-31T14:00:00.000",
        "2013-01-31T08:30:00Z",
        "2013-01-31 08:30:00 UTC",
        "2013-01-31T03:30:00-0500",
        "2013-01-31 09:30:00+01",
        "20130131T083000Z",
        "20130131 1400",
        "20130131140000",
        "201301311400",
        "2013013114",
        "1359621000",
        "1359621000000",
        "1359621000000000",
        "1359621000000000000",
        "31.01.2013 14:00",
        "31-JAN-13 02.00.00.000000 PM",
        "31JAN2013:14:00:00",
        "January 31, 2013 2:00 pm",
    ] {
        assert_eq!(read(text, ""), "2013-01-31 14:00:00", "{text}");
    }
    assert_eq!(read("2013-01-31 24:00:00", ""), "2013-02-01 00:00:00");
    assert_eq!(read("1359621000.25", ""), "2013-01-31 14:00:00.250");
    for text in ["", "NA", "2013-02-30", "2013-01-31 25", "2013013125", "14:00:00", "2013-01-31 14:00 CET", "1e400"] {
        assert_eq!(read(text, ""), "null", "{text}");
    }
}

#[test]
fn a_form_with_day_or_month_first_asks_for_a_format_that_reads_it() {
    for text in ["01/02/2013", "31/01/2013 14:00:00", "1-2-13 14:00", "01/02/2013 02:00 PM"] {
        let question = parse_local_time(text, Asia::Kolkata, "").unwrap_err();
        assert!(read(text, question.split('"').nth(1).unwrap()).starts_with("2013-0"), "{text}: {question}");
    }
    assert_eq!(read("01/02/2013 14", "%m/%d/%Y %H"), "2013-01-02 14:00:00");
    assert_eq!(read("2013010100", "epoch_seconds"), "2033-10-15 22:58:20");
    assert_eq!(read("1500", "epoch_millis"), "1970-01-01 05:30:01.500");
    for format in ["%H:%M", "yyyy-MM-dd", "%Q"] {
        assert!(parse_local_time("1", Asia::Kolkata, format).is_err(), "{format}");
    }
}

#[tokio::test]
async fn times_of_every_type_are_read() {
    let values = [
        "arrow_cast(1359621000, 'Timestamp(Second, Some(\"UTC\"))')",
        "arrow_cast(1359621000000000000, 'Timestamp(Nanosecond, Some(\"America/Lima\"))')",
        "arrow_cast(1359640800000, 'Timestamp(Millisecond, None)')",
        "arrow_cast('2013-01-31 14', 'Dictionary(Int32, Utf8)')",
        "arrow_cast('2013-01-31 14', 'LargeUtf8')",
        "CAST(2013013114 AS INT)",
        "CAST(20130131140000 AS DECIMAL(20, 2))",
        "1359621000.0",
    ];
    let function = "cellstat_local_time(?, 'Asia/Kolkata', '')";
    assert_eq!(call(function, &values).await, ["2013-01-31T14:00:00"; 8]);
    assert_eq!(call(function, &["DATE '2013-01-31'"]).await, ["2013-01-31T00:00:00"]);
    let wild = ["Second", "Microsecond"].map(|unit| format!("arrow_cast({}, 'Timestamp({unit}, None)')", i64::MAX));
    assert_eq!(call(function, &[&wild[0], &wild[1], "NULL", "CAST('NaN' AS DOUBLE)"]).await, ["NULL"; 4]);
    assert_eq!(call("cellstat_local_time(?, 'UTC', '%d%m%Y')", &["1022013"]).await, ["2013-02-01T00:00:00"]);
}

#[test]
fn cached_offsets_equal_the_zones_own_through_every_change_of_the_clocks() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let year = (0..366 * 48).flat_map(|step| [-1, 0].map(|edge| 1_356_998_400 + step * 1800 + edge));
    let seconds: Vec<i64> = year.chain((0..5000).map(|_| random.random_range(0..2_000_000_000))).collect();
    let instants = TimestampMicrosecondArray::from_iter_values(seconds.iter().map(|second| second * 1_000_000));
    let instants: ArrayRef = Arc::new(instants.with_timezone_utc());
    for zone in ZONES {
        let local = local_times(&instants, &mut TimeReader::new(zone, "").unwrap()).unwrap();
        let expected = seconds.iter().map(|&second| zone.timestamp_opt(second, 0).unwrap().naive_local());
        let actual = local.as_primitive::<TimestampMicrosecondType>().values();
        assert!(expected.map(|time| time.and_utc().timestamp_micros()).eq(actual.iter().copied()), "{zone}");
    }
}

#[test]
fn what_chrono_writes_is_read_back_and_no_damage_to_it_panics() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let local =
        ["%F %T", "%Y%m%d%H%M%S", "%Y/%-m/%-d %-H:%M:%S", "%d.%m.%Y %T", "%d %b %Y %I:%M:%S %p", "%Y%m%dT%H%M%S"];
    let offset = ["%+", "%FT%T%z", "%F %T %:z", "%s", "%s%3f"];
    let noise: Vec<char> = "0123456789-/.:+ TZé٣,".chars().collect();
    for _ in 0..20_000 {
        let (zone, other) = (*ZONES.choose(&mut random).unwrap(), ZONES.choose(&mut random).unwrap());
        let time = DateTime::from_timestamp(random.random_range(700_000_000..1_950_000_000), 0).unwrap();
        let text = match random.random_bool(0.5) {
            true => time.with_timezone(&zone).format(local.choose(&mut random).unwrap()).to_string(),
            false => time.with_timezone(other).format(offset.choose(&mut random).unwrap()).to_string(),
        };
        assert_eq!(parse_local_time(&text, zone, ""), Ok(Some(time.with_timezone(&zone).naive_local())), "{text}");
        let mut damaged: Vec<char> = text.chars().collect();
        for _ in 0..random.random_range(1..8) {
            let at = random.random_range(0..=damaged.len());
            let end = (at + random.random_range(0..3)).min(damaged.len());
            damaged.splice(at..end, noise.choose(&mut random).copied());
        }
        let damaged: String = damaged.into_iter().collect();
        for format in ["", "epoch_seconds", "%s", "%F %T%z"] {
            let result = parse_local_time(&damaged, zone, format);
            assert!(result.err().is_none_or(|question| question.contains("day or the month")), "{damaged}");
        }
    }
}

#[tokio::test]
async fn identifiers_of_every_type_get_one_spelling() {
    let same = [
        "2367",
        "CAST(2367 AS SMALLINT)",
        "2367.0",
        "CAST(2367 AS REAL)",
        "CAST(2367 AS DECIMAL(10, 2))",
        "' 2367.00 '",
        "'\"2367\"'",
        "arrow_cast('2367', 'Binary')",
        "arrow_cast('2367.0', 'Dictionary(Int8, Utf8)')",
    ];
    assert_eq!(call("cellstat_identifier(?)", &same).await, ["2367"; 9]);
    assert_eq!(call("cellstat_identifier(?)", &["NULL", "' '", "'NULL'", "'NA'", "'\\N'"]).await, ["NULL"; 5]);
    let kept = ["'007'", "'1.10'", "'A.0'", "'Nan'", "18446744073709551615", "X'00ff'"];
    assert_eq!(
        call("cellstat_identifier(?)", &kept).await,
        ["007", "1.10", "A.0", "Nan", "18446744073709551615", "00ff"]
    );
}

#[test]
fn clean_columns_are_not_copied() {
    let texts = StringViewArray::from(vec![Some("608-01-1021-44871"), None, Some("10")]);
    assert!(identifiers(&(Arc::new(texts.clone()) as ArrayRef)).unwrap().views().ptr_eq(texts.views()));
    let times: ArrayRef = Arc::new(TimestampMicrosecondArray::from(vec![1, 2]));
    assert!(Arc::ptr_eq(&local_times(&times, &mut TimeReader::new(Europe::Berlin, "").unwrap()).unwrap(), &times));
}

#[test]
fn a_whole_number_loses_any_count_of_zeros_after_its_point_and_none_before() {
    for (whole, zeros) in ["7", "70", "7000", "-70000", "7700900"].iter().flat_map(|it| (1..9).map(move |n| (*it, n))) {
        let zeros = "0".repeat(zeros);
        assert_eq!(clean_identifier(&format!("{whole}.{zeros}")), Some(whole));
        for kept in [format!("{whole}{zeros}"), format!("{whole}.5{zeros}"), format!("x{whole}.{zeros}")] {
            assert_eq!(clean_identifier(&kept), Some(&kept[..]));
        }
    }
}

#[test]
fn cleaning_is_final_and_never_merges_what_an_index_holds_apart() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let parts = ["0", "0", "1", ".", "-", " ", "\"", "a", "A", "é", "N", "\u{A0}"];
    for _ in 0..3000 {
        let mut text =
            || (0..random.random_range(0..6)).map(|_| *parts.choose(&mut random).unwrap()).collect::<String>();
        let texts: Vec<String> = (0..12).map(|_| text()).collect();
        let clean: Vec<_> = texts.iter().filter_map(|text| clean_identifier(text)).collect();
        let index = IdIndex::new(&clean);
        for id in &clean {
            assert_eq!(clean_identifier(id), Some(*id));
            assert_eq!(index.find(id), clean.iter().position(|other| other == id), "{id} in {clean:?}");
        }
    }
}

#[test]
fn an_index_finds_respelled_identifiers_unless_that_is_ambiguous() {
    let index = IdIndex::new(&["01320102", "7", "01", "001", "Dakar"]);
    let found = ["1320102", "1320102.0", "007", "DAKAR", "01", "1", "8"].map(|id| index.find(id));
    assert_eq!(found, [Some(0), Some(0), Some(1), Some(4), Some(2), None, None]);
    let grouped = ["1,320,102", "1.320.102", "1\u{a0}320\u{a0}102", "13,20,102", "1,320.102"].map(|id| index.find(id));
    assert_eq!(grouped, [Some(0), Some(0), Some(0), None, None]);
    assert_eq!(index.find_all(&["7", "07", "1320102", "1320102"]), [Some(1), None, Some(0), Some(0)]);
}

#[tokio::test]
async fn codes_of_every_type_get_their_name() {
    let function = "cellstat_code(?, 'call=call,voice,1;sms=sms,téxt,02')";
    let calls = ["1", "1.0", "'01'", "' VOICE '", "arrow_cast('Call', 'Dictionary(Int8, Utf8)')"];
    assert_eq!(call(function, &calls).await, ["call"; 5]);
    assert_eq!(call(function, &["2", "'TÉXT'", "3", "''", "NULL"]).await, ["sms", "sms", "NULL", "NULL", "NULL"]);
    let column = "SELECT cellstat_code(k, 'a=0;b=2') FROM (VALUES (0), (NULL), (2), (0), (5)) t(k)";
    assert_eq!(query(&session(SessionConfig::new()), column).await.unwrap().concat(), ["a", "NULL", "b", "a", "NULL"]);
}
