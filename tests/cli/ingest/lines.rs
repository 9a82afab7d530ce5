//! What becomes of a dump's lines.

use std::fmt::Write;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::TimestampMicrosecondType;
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use datafusion::parquet::basic::Compression;

use super::{HEADER, configure, contents, lake, parquet_files, project};
use crate::input::{gzip, utf16};
use crate::sql::csv;
use crate::support::{Project, csv_rows};

const MAPPED: &str = r#"columns = { subscriber = "MSISDN", counterpart = "other", time = "start", kind = "type", direction = "dir", duration = "secs", tower = "cell" }
kinds = { call = [1], sms = [2, "SMT"], data = [9] }
directions = { out = ["MO"], in = ["MT"] }
"#;
const BODY: &str = "0771,0772,2013-01-01 10:30:00,1,MO,12.0,2367.0
0772,0771,2013-01-01 09:00:00,01,mt,-1,Thiès
0773,\\N,2013-01-02 00:00:00,smt,MT,,7
0774,,2013-01-01 10:15:00,9,,,7
";
const NAMES: &str = "MSISDN,other,start,type,dir,secs,cell\n";
const ALL: &str = "subscriber, counterpart, time, kind, direction, duration, tower, date, hour";
const EXPECTED: [&str; 4] = [
    "0771,0772,2013-01-01T10:30:00,call,out,12.0,2367,2013-01-01,10",
    "0772,0771,2013-01-01T09:00:00,call,in,-1.0,Thiès,2013-01-01,09",
    "0773,,2013-01-02T00:00:00,sms,in,,7,2013-01-02,00",
    "0774,,2013-01-01T10:15:00,data,,,7,2013-01-01,10",
];

fn ingested(dump: impl AsRef<[u8]>, keys: &str) -> Project {
    let project = project(keys);
    project.write("dumps/a.csv", dump);
    project.succeeds(&["ingest"]);
    project
}

#[test]
fn every_form_of_a_dump_gives_the_same_rows() {
    let plain = format!("{NAMES}{BODY}");
    let named = format!("header = {:?}\n{MAPPED}", NAMES.trim().split(',').collect::<Vec<_>>());
    let numbered = (1..).zip(NAMES.trim().split(',')).fold(format!("header = false\n{MAPPED}"), |keys, (at, name)| {
        keys.replace(&format!("\"{name}\""), &format!("\"column_{at}\""))
    });
    let french = format!("Export\r\n\r\n{}", plain.replace(',', " ; ").replace('.', ",").replace('\n', "\r\n"));
    let forms: [(Vec<u8>, &str); 7] = [
        (format!("\u{FEFF}{plain}").into(), MAPPED),
        ([gzip(NAMES.as_bytes()), gzip(plain.as_bytes())].concat(), MAPPED),
        (zstd::encode_all(plain.replace(',', "|").as_bytes(), 1).unwrap(), MAPPED),
        (utf16(&format!("\u{FEFF}{}", plain.replace(',', "\t")), u16::to_le_bytes), MAPPED),
        (encoding_rs::WINDOWS_1252.encode(&french).0.into(), MAPPED),
        (BODY.replace('\n', "\r").into(), &named),
        (BODY.trim_end().into(), &numbered),
    ];
    for (number, (dump, keys)) in forms.into_iter().enumerate() {
        assert_eq!(lake(&ingested(dump, keys), ALL), EXPECTED, "form {number}");
    }
}

#[test]
fn the_lake_is_read_as_events_without_further_settings() {
    let project = ingested(format!("{NAMES}{BODY}"), &format!("{MAPPED}[[events]]\npath = \"lake\""));
    let query = "SELECT kind, count(*) AS n, sum(duration) AS s FROM events GROUP BY 1 ORDER BY 1";
    assert_eq!(csv(&project, query), "kind,n,s\ncall,2,12.0\ndata,1,\nsms,1,\n");
}

#[test]
fn each_line_is_written_filtered_or_kept_with_its_reason() {
    let faults = [
        ("0771,0772,yesterday,1,MO,1,7", "unreadable_time"),
        ("0771,0772,1970-01-01 00:00:00,1,MO,1,7", "implausible_time"),
        ("0771,0772,2099-01-01 00:00:00,1,MO,1,7", "implausible_time"),
        ("0771,0772,2013-01-01 10:00:00,5,MO,1,7", "unknown_kind"),
        ("0771,0772,2013-01-01 10:00:00,1,FW,1,7", "unknown_direction"),
        ("0771,0772,2013-01-01 10:00:00,1,MO,long,7", "unreadable_number"),
        ("NULL,0772,2013-01-01 10:00:00,1,MO,1,7", "no_identifier"),
        ("0771,\"0772,2013-01-01 10:00:00,1,MO,1,7", "unclosed_quote"),
        ("0771,0772,2013-01-01 10:00:00,1,MO,1,5,7", "too_many_fields"),
        ("0771,0772,2013-01-01 10:0", "too_few_fields"),
        ("2.21771E+11,0772,2013-01-01 10:00:00,1,MO,1,7", "rounded_identifier"),
        ("\0\0x771,0772,2013-01-01 10:00:00,1,MO,1,7", "zero_byte"),
    ];
    let bad: String = faults.iter().map(|fault| format!("{}\n", fault.0)).collect();
    let dump = format!("{NAMES}{}\n{bad}{BODY}0775,,never,1,MO,1,test\n", BODY.repeat(2));
    let project = ingested(dump, &format!("{MAPPED}filter = \"cell <> 'test'\""));
    let kept = contents(&project.path("state/ingest/rejected")).into_values().next().unwrap();
    let kept = csv_rows(&String::from_utf8(kept).unwrap());
    let kept: Vec<_> =
        kept.iter().map(|row| (row["line"].parse().unwrap(), (&*row["text"], &*row["reason"]))).collect();
    assert_eq!(kept, (11..).zip(faults).collect::<Vec<(u32, _)>>());
    let lines = &project.json("lake/_ingest.json")["dumps"]["dumps/a.csv"]["lines"];
    assert_eq!([&lines["written"], &lines["filtered"], &lines["rejected"]["implausible_time"]], [12, 1, 2]);
    assert_eq!(lake(&project, "count(*)"), ["12"]);
}

#[test]
fn expressions_make_columns_and_their_failures_reject_only_their_lines() {
    let dump = "A,Day,Clock,LAC,CI,ms,imei\n1,31/01/2013,23:59:59,10,1,1500,35\n2,31/01/2013,01:00:00,10,2,x,36\n3,01/02/2013,00:00:00,11,,,37\n";
    let keys = r#"kind = "call"
        time_format = "%d/%m/%Y %H:%M:%S"
        keep = ["imei"]
        [ingest.columns]
        subscriber = "a"
        time = { sql = "day || ' ' || clock" }
        tower = { sql = "lac || '-' || coalesce(ci, '0')" }
        duration = { sql = "CAST(ms AS INT) / 1000" }"#;
    let project = ingested(dump, keys);
    let expected = ["1,2013-01-31T23:59:59,call,10-1,1.5,35", "3,2013-02-01T00:00:00,call,11-0,,37"];
    assert_eq!(lake(&project, "subscriber, time, kind, tower, duration, imei"), expected);
    assert_eq!(project.json("lake/_ingest.json")["dumps"]["dumps/a.csv"]["lines"]["rejected"]["sql_failed"], 1);
}

#[test]
fn times_land_in_the_local_hour() {
    for (time, keys) in [("2013-01-01T18:45:00Z", ""), ("1357065900", ""), ("20130101184500", "times_are_utc = true")] {
        let project = project(keys);
        project.write("cellstat.toml", format!("timezone = \"Asia/Kolkata\"\n{}", project.read("cellstat.toml")));
        project.write("dumps/a.csv", format!("{HEADER}1,{time},sms,7\n"));
        project.succeeds(&["ingest"]);
        assert_eq!(lake(&project, "time, date, hour"), ["2013-01-02T00:15:00,2013-01-02,00"], "{time}");
    }
}

#[test]
fn counts_between_towers_are_sorted_by_tower() {
    let dump = "time;from;to;events\n2013-01-01 00;10;2;3\n2013-01-01 00;9;11;4.0\n2013-01-01 00;9;2;5\n2013-01-01 00;1;1;-2\n";
    let project = ingested(dump, "kind = \"sms\"");
    assert_eq!(
        csv(&project, "SELECT \"from\", \"to\", events FROM 'lake/'"),
        "from,to,events\n9,2,5\n9,11,4\n10,2,3\n"
    );
}

/// Lines of 2 KB, shuffled over three hours, of which every thousandth is rejected.
fn check_long_dump(lines: u64) {
    let mut dump = "subscriber,time,note\r\n".to_owned();
    let note = "x".repeat(2000);
    for line in 0..lines {
        let time = if line % 1000 == 999 { 0 } else { 1_356_998_400 + line * 7919 % 10_800 };
        write!(dump, "{line},{time},{note}\r\n").unwrap();
    }
    let project = ingested(dump, "keep = [\"note\"]");
    let sound = (0..lines).filter(|line| line % 1000 != 999);
    let expected =
        format!("{},{}", sound.clone().count(), sound.map(|line| line * (line * 7919 % 10_800)).sum::<u64>());
    let checksum = "count(*), sum(CAST(subscriber AS BIGINT) * (to_unixtime(time) - 1356998400))";
    assert_eq!(lake(&project, checksum), [expected]);
    let kept =
        String::from_utf8(contents(&project.path("state/ingest/rejected")).into_values().next().unwrap()).unwrap();
    let numbers: Vec<u64> = csv_rows(&kept).iter().map(|row| row["line"].parse().unwrap()).collect();
    assert_eq!(numbers, (1..=lines / 1000).map(|thousands| thousands * 1000 + 1).collect::<Vec<_>>());
    let files = parquet_files(&project);
    assert_eq!(files.len(), 3);
    for bytes in files.into_values() {
        let reader = ParquetRecordBatchReaderBuilder::try_new(bytes::Bytes::from(bytes)).unwrap();
        assert!(matches!(reader.metadata().row_group(0).column(0).compression(), Compression::ZSTD(_)));
        let batch = reader.with_batch_size(1 << 20).build().unwrap().next().unwrap().unwrap();
        assert!(batch.column(0).as_primitive::<TimestampMicrosecondType>().values().is_sorted());
    }
}

#[test]
fn a_dump_of_several_pieces_gives_one_sorted_file_an_hour() {
    check_long_dump(5_000);
}

#[test]
#[ignore = "parses 150 MB"]
fn so_does_one_that_is_not_held_in_memory() {
    check_long_dump(75_000);
}

#[test]
fn an_empty_dump_and_one_in_another_script_are_reported() {
    let project = project("");
    project.write("dumps/a.csv", "");
    project.write("dumps/b.csv", encoding_rs::WINDOWS_1251.encode(&format!("{HEADER}1,2013-01-01,sms,Центр")).0);
    let warnings = project.succeeds(&["ingest"]).stderr;
    assert!(warnings.contains("a.csv has no lines") && warnings.contains("b.csv is not in UTF-8"), "{warnings}");
    configure(&project, "encoding = \"windows-1251\"");
    project.succeeds(&["ingest"]);
    assert_eq!(lake(&project, "tower"), ["Центр"]);
}

#[test]
fn what_the_settings_must_say_is_asked_for() {
    for (dump, keys, status, phrase) in [
        (format!("{HEADER}1,01/02/2013 10:00,sms,7\n"), "", 1, "time_format = \"%d/%m/%Y %H:%M\""),
        (format!("{HEADER}1,2013-01-01,sms,7\n"), "time_format = \"dd/mm/yyyy\"", 2, "does not describe a date"),
        (format!("{HEADER}1,2013-01-01,sms,7\n"), "columns = { tower = \"cell\" }", 1, "no column `cell`"),
        (format!("{HEADER}1,2013-01-01,sms,7\n"), "columns = { towers = \"cell\" }", 2, "did you mean `tower`"),
        (format!("{HEADER}1,2013-01-01,5,7\n"), "", 1, "1 unknown_kind"),
        ("subscriber;time;duration\n1;2013-01-01;1,234\n".into(), "", 1, "decimal = \",\""),
        (format!("{NAMES}{BODY}"), "", 2, "which column holds `subscriber`"),
        ("PK\u{3}\u{4}".into(), "", 1, "unpack it"),
    ] {
        let project = project(keys);
        project.write("dumps/a.csv", dump);
        project.fails(&["ingest"], status, &[phrase]);
        assert!(parquet_files(&project).is_empty());
    }
    project("").fails(&["ingest"], 1, &["dumps does not exist"]);
}
