//! Records as operators write them are read right, or get a finding whose remedy gives the right result.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::*;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::fixture::*;
use crate::support::Project;

const EVENTS: &str = "[[events]]\npath = 'cdr'\n";
const CALLS: usize = 800;

#[derive(Clone)]
struct Call {
    second: i64,
    from: i64,
    to: i64,
    seconds: i64,
}

type Columns = BTreeMap<&'static str, ArrayRef>;

/// Forty people call each other at tower 1 for eight days.
fn calls() -> Vec<Call> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let call = |number: i64| Call {
        second: 1_356_998_400 + 864 * number + random.random_range(0..600),
        from: 221_771_000_000 + 1009 * (number % 40),
        to: 221_771_000_000 + 1009 * ((number + random.random_range(1..9)) % 40),
        seconds: random.random_range(10..300),
    };
    (0..CALLS as i64).map(call).collect()
}

fn texts(calls: &[Call], text: impl Fn(usize, &Call) -> String) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(calls.iter().enumerate().map(|(at, call)| text(at, call))))
}

fn columns_of(calls: &[Call]) -> Columns {
    let numbers = |pick: fn(&Call) -> i64| Arc::new(calls.iter().map(pick).collect::<Int64Array>()) as ArrayRef;
    Columns::from([
        ("time", Arc::new(TimestampSecondArray::from_iter_values(calls.iter().map(|call| call.second))) as _),
        ("subscriber", numbers(|call| call.from)),
        ("counterpart", numbers(|call| call.to)),
        ("duration", numbers(|call| call.seconds)),
        ("tower", numbers(|_| 1)),
        ("kind", texts(calls, |_, _| "call".into())),
        ("direction", texts(calls, |_, _| "out".into())),
    ])
}

fn write_calls(project: &Project, file: &str, calls: &[Call], change: impl FnOnce(&mut Columns)) {
    let mut columns = columns_of(calls);
    change(&mut columns);
    project.write_parquet(&format!("cdr/{file}.parquet"), columns.into_iter().collect());
}

fn rename(columns: &mut Columns, old: &str, new: &'static str) {
    let values = columns.remove(old).unwrap();
    columns.insert(new, values);
}

/// Refreshes, and returns the findings about the records by their codes.
fn findings(project: &Project) -> BTreeMap<String, String> {
    refresh(project);
    let found = project.json("out/run.json")["quality"]["findings"].as_array().unwrap().clone();
    let found =
        found.iter().map(|it| [&it["code"], &it["message"]].map(|text| text.as_str().unwrap().to_owned()).into());
    found
        .filter(|(code, _): &(String, String)| !["silent_towers", "missing_hours", "part_months"].contains(&&code[..]))
        .collect()
}

#[track_caller]
fn only_finding(project: &Project, code: &str) -> String {
    let mut found = findings(project);
    assert!(found.keys().eq([code]), "{found:?}");
    found.remove(code).unwrap()
}

/// Expects no finding, and the totals of [`calls`].
#[track_caller]
fn assert_right(project: &Project, keys: &str) {
    configure(project, &format!("{EVENTS}{keys}"));
    assert_eq!(findings(project), BTreeMap::new());
    let seconds: i64 = calls().iter().map(|call| call.seconds).sum();
    let totals = ["og_calls", "og_vol", "residents"].map(|column| value(project, "1", column));
    assert_eq!(totals, [CALLS as f64, seconds as f64, 40.0].map(Some));
}

#[test]
fn two_records_of_a_call_are_found_across_files_and_remembered() {
    let project = project(EVENTS);
    for (record, delay) in [("MO", 0), ("MT", 2)] {
        let calls: Vec<_> = calls().into_iter().map(|call| Call { second: call.second + delay, ..call }).collect();
        write_calls(&project, &format!("record={record}/a"), &calls, |columns| {
            rename(columns, "subscriber", "caller");
            rename(columns, "counterpart", "callee");
            columns.insert("counterpart_tower", columns["tower"].clone());
        });
    }
    let message = only_finding(&project, "two_records_per_event");
    assert_eq!(refresh(&project), 0);
    assert_eq!(only_finding(&project, "two_records_per_event"), message);
    assert_right(&project, "filter = \"record = 'MO'\"");
}

#[test]
fn a_record_for_each_party_is_no_fault() {
    let project = project(EVENTS);
    write_calls(&project, "made", &calls(), |_| {});
    let received: Vec<_> = calls().into_iter().map(|call| Call { from: call.to, to: call.from, ..call }).collect();
    write_calls(&project, "received", &received, |it| {
        drop(it.insert("direction", texts(&received, |_, _| "in".into())))
    });
    assert_right(&project, "");
}

#[test]
fn numbers_in_several_forms_get_the_sql_that_joins_them() {
    let project = project(&format!("{EVENTS}columns = {{ subscriber = 'MSISDN' }}"));
    write_calls(&project, "a", &calls(), |columns| {
        let form = |at: usize, call: &Call| format!("{}{}", ["+221 ", "00221", "0"][at % 3], call.from % 1_000_000_000);
        columns.insert("MSISDN", texts(&calls(), form));
    });
    let message = only_finding(&project, "mixed_number_forms");
    assert_right(&project, &format!("columns = {{ {} }}", message.split_once("`columns`: ").unwrap().1));
}

#[test]
fn numbers_as_floats_are_read_unless_they_have_lost_digits() {
    let project = project(EVENTS);
    let write_as = |to| {
        write_calls(&project, "a", &calls(), |it| drop(it.insert("subscriber", cast(&it["subscriber"], to).unwrap())))
    };
    write_as(&DataType::Float64);
    assert_right(&project, "");
    write_as(&DataType::Float32);
    assert!(findings(&project)["rounded_identifiers"].contains("a.parquet"));
    let rounded = texts(&calls(), |at, _| format!("2.217{}E+11", 10 + at % 40));
    write_calls(&project, "a", &calls(), |columns| drop(columns.insert("subscriber", rounded)));
    only_finding(&project, "rounded_identifiers");
}

#[test]
fn a_column_that_is_renamed_or_empty_is_named_and_can_be_joined() {
    let (project, calls) = (project(EVENTS), calls());
    write_calls(&project, "old", &calls[..400], |columns| rename(columns, "duration", "Secs"));
    write_calls(&project, "new", &calls[400..], |_| {});
    // Texts need no duration.
    write_calls(&project, "sms", &calls, |columns| {
        columns.remove("duration");
        columns.insert("kind", texts(&calls, |_, _| "sms".into()));
    });
    let message = only_finding(&project, "changing_columns");
    assert!(message.contains("`duration` is missing or empty in 1 file from 2013-01-01 to 2013-01-04, such as old"));
    std::fs::remove_file(project.path("cdr/sms.parquet")).unwrap();
    assert_right(&project, "columns = { duration = { sql = 'coalesce(duration, secs)' } }");
    configure(&project, &format!("{EVENTS}columns = {{ duration = {{ sql = 'coalesce(seconds, 0)' }} }}"));
    project.fails(&["refresh"], 2, &["seconds"]);

    configure(&project, EVENTS);
    write_calls(&project, "old", &calls[..400], |it| {
        drop(it.insert("counterpart", new_null_array(&DataType::Int64, 400)))
    });
    assert!(only_finding(&project, "changing_columns").contains("`counterpart`"));
}

#[test]
fn durations_and_directions_are_read_in_every_form() {
    let (project, calls) = (project(EVENTS), calls());
    for (number, calls) in calls.chunks(CALLS / 5).enumerate() {
        let clock = |start: &'static str| {
            texts(calls, move |_, it| format!("{start}00:{:02}:{:02}", it.seconds / 60, it.seconds % 60))
        };
        let durations: ArrayRef = match number {
            0 => clock(""),
            1 => clock("0 days "),
            2 => texts(calls, |_, call| format!("PT{}M{}S", call.seconds / 60, call.seconds % 60)),
            3 => Arc::new(DurationNanosecondArray::from_iter_values(calls.iter().map(|it| it.seconds * 1_000_000_000))),
            _ => Arc::new(Time32MillisecondArray::from_iter_values(calls.iter().map(|it| it.seconds as i32 * 1000))),
        };
        let outgoing = Arc::new(BooleanArray::from(vec![true; calls.len()])) as _;
        write_calls(&project, &number.to_string(), calls, |it| {
            it.extend([("duration", durations), ("direction", outgoing)])
        });
    }
    assert_right(&project, "directions = { out = [true], in = [false] }");
}

#[test]
fn placeholders_add_no_call_time_and_odd_durations_are_named() {
    let project = project(&format!("[privacy]\nmin_subscribers = 1\n{EVENTS}"));
    let unknown = UInt32Array::from(vec![u32::MAX, i32::MAX as u32, 65_535, 99_999, 7200]);
    write_calls(&project, "a", &calls()[..5], |columns| drop(columns.insert("duration", Arc::new(unknown.clone()))));
    refresh(&project);
    assert_eq!(["og_calls", "og_vol"].map(|column| value(&project, "1", column)), [5.0, 7200.0].map(Some));

    configure(&project, VOICE);
    write_as(
        &project,
        "voice/a.parquet",
        &[row("2013-01-15 10:00", 1, 2, 500); 5],
        vec![("duration", Arc::new(unknown))],
    );
    refresh(&project);
    assert_eq!(value(&project, "1", "og_vol"), Some(65_535.0 + 99_999.0 + 7200.0));

    configure(&project, EVENTS);
    let millis: Vec<_> = calls().into_iter().map(|call| Call { seconds: 1000 * call.seconds, ..call }).collect();
    write_calls(&project, "a", &millis, |_| {});
    assert_right(&project, only_finding(&project, "odd_durations").split_once("write ").unwrap().1);
}

#[test]
fn a_machine_is_named_without_its_number_until_it_is_bounded() {
    let project = project(EVENTS);
    let machine =
        (0..1440).map(|minute| Call { second: 1_357_171_200 + 60 * minute, from: 221_789_999_999, to: 7, seconds: 5 });
    write_calls(&project, "a", &calls().into_iter().chain(machine).collect::<Vec<_>>(), |_| {});
    assert!(only_finding(&project, "machine_sims").contains("max_events_per_day = 200"));
    assert!(!(project.read("out/run.json") + &project.read("state/manifest.json")).contains("221789999999"));
    configure(&project, &format!("[subscribers]\nmax_events_per_day = 200\n{EVENTS}"));
    assert_eq!(findings(&project), BTreeMap::new());
    assert_eq!(value(&project, "1", "residents"), Some(40.0));
}

#[test]
fn a_source_that_stops_is_named_unless_another_takes_over() {
    let project = project(&format!("{VOICE}{SMS}"));
    let days = |days: std::ops::RangeInclusive<u8>| days.map(|day| row(&format!("2013-01-{day:02} 10:00"), 1, 2, 50));
    write(&project, "voice/a.parquet", &days(1..=10).collect::<Vec<_>>());
    write(&project, "sms/a.parquet", &days(1..=6).collect::<Vec<_>>());
    let message = only_finding(&project, "source_stops");
    assert!(
        message.starts_with("traffic sms: it has no texts on 4 days with other records (2013-01-07 to 2013-01-10)")
    );
    // The last day is still on its way.
    write(&project, "new/a.parquet", &days(7..=9).collect::<Vec<_>>());
    configure(&project, &format!("{VOICE}{SMS}{}", SMS.replacen("sms", "new", 1)));
    assert_eq!(findings(&project), BTreeMap::new());
}

#[test]
fn no_total_gives_away_a_suppressed_tower() {
    let project = project(EVENTS);
    write_calls(&project, "a", &calls(), |_| {});
    let own = &calls()[..13].iter().map(|call| Call { from: 5, ..*call }).collect::<Vec<_>>();
    write_calls(&project, "b", own, |columns| drop(columns.insert("tower", texts(own, |_, _| "2".into()))));
    let others =
        &calls().iter().map(|call| Call { from: call.from + 1 + call.second % 2, ..*call }).collect::<Vec<_>>();
    write_calls(&project, "c", others, |columns| drop(columns.insert("tower", texts(others, |_, _| "3".into()))));
    assert!(project.succeeds(&["check"]).stdout.contains("1,613 used"));
    refresh(&project);
    // Tower 1 is hidden to cover for tower 2.
    assert_eq!(["1", "2", "3"].map(|tower| value(&project, tower, "og_calls")), [None, None, Some(800.0)]);
    let run = project.json("out/run.json");
    let source = &run["quality"]["sources"][0];
    assert_eq!([&run["rows_read"], &run["rows_used"], &source["rows"], &source["rows_used"]], [1600; 4]);
    assert!(source["days"].as_array().unwrap().iter().all(|day| day["rows"] == 200 && day["events"] == 200.0));
}

#[test]
fn a_tower_at_a_placeholder_counts_for_no_distance() {
    let project = project(VOICE);
    project.write("towers.csv", "tower,lon,lat\n1,0.5,0.5\n2,1.5,0.5\n3,-1,-1\n4,90,90\n5,0.6,0.5\n");
    write(&project, "voice/a.parquet", &[2, 3, 4].map(|to| row("2013-01-15 10:00", 1, to, 1)));
    assert!(project.succeeds(&["refresh"]).stderr.contains("placeholder"));
    crate::support::assert_close(value(&project, "1", "calls_dist_mean").unwrap(), 111.19, 1e-4);
}
