//! What would give wrong numbers is refused by its name.

use prost::Message;

use super::{Story, source};
use crate::refresh::fixture::{VOICE, configure, project, refresh, row, write};

#[test]
fn a_path_must_name_the_table_itself() {
    for (name, kind, paths) in [
        ("delta-life", "Delta table lake", ["lake/**/*.parquet", "lake/from=1", "l*/from=*"]),
        ("iceberg-life", "Iceberg table lake", ["lake/data", "lake/data/*/*.parquet", "."]),
    ] {
        let mut story = Story::new(name, "");
        story.pass(1);
        for path in paths {
            configure(story.project(), &source(path, ""));
            story.project().fails(&["refresh"], 1, &[kind, "Name the table itself"]);
        }
        let external = "CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION 'lake/'";
        story.project().fails(&["sql", "-c", external], 1, &["write FROM 'lake/' instead"]);
    }
}

#[test]
fn hudi_and_hive_acid_are_refused_but_folders_like_theirs_are_read() {
    let rows = [row("2013-01-01 10:00", 1, 2, 3)];
    for (file, kind) in [
        ("voice/.hoodie/hoodie.properties", "Hudi table voice"),
        ("voice/day=1/delta_0000002_0000002_0000/bucket_00000", "Hive ACID table voice"),
        ("voice/base_0000005_v0000123/000000_0", "Hive ACID table voice"),
    ] {
        let project = project(VOICE);
        write(&project, "voice/day=1/a.parquet", &rows);
        write(&project, file, &rows);
        project.fails(&["refresh"], 1, &[kind, "not supported"]);
    }
    let project = project(VOICE);
    for folder in ["delta_20130101", "base_2013", "metadata", "base_stations"] {
        write(&project, &format!("voice/{folder}/a.parquet"), &rows);
    }
    assert_eq!(refresh(&project), 4);
    let mut story = Story::new("orc-others", "");
    story.pass(1).project().fails(&["sql", "-c", "SELECT * FROM 'lake/acid.orc'"], 1, &["acid.orc", "Hive ACID"]);
}

#[test]
fn features_that_are_not_applied_are_named() {
    for (name, nights, phrase) in [
        ("iceberg-deletes", 4, "equality deletes"),
        ("iceberg-avro", 1, "AVRO format"),
        ("iceberg-avro-deletes", 1, "delete files in AVRO format"),
        ("iceberg-encrypted", 1, "encrypted"),
    ] {
        Story::new(name, "").pass(nights).project().fails(
            &["refresh"],
            1,
            &["Iceberg table lake", phrase, "not supported"],
        );
    }
    let edited = |name: &str, file: &str, [old, new]: [&str; 2], phrase: &str| {
        let mut story = Story::new(name, "");
        let project = story.pass(1).project();
        project.write(file, project.read(file).replace(old, new));
        project.fails(&["refresh"], 1, &[phrase]);
    };
    for feature in ["somethingNew", "variantShredding"] {
        let features = format!("variantType\", \"{feature}");
        edited("delta-vectors", "lake/_delta_log/00000000000000000000.json", ["deletionVectors", &features], feature);
    }
    let metadata = "lake/metadata/v1.metadata.json";
    edited("iceberg-deletes", metadata, ["\"format-version\": 2", "\"format-version\": 4"], "format version 4");
    edited("iceberg-deletes", metadata, ["name-mapping", "other"], "no field ids");
}

/// Adds encoded fields to an ORC file's footer. In Protocol Buffers, a later field adds to or replaces an earlier one.
fn with_footer_fields(orc: &[u8], fields: &[u8]) -> Vec<u8> {
    #[derive(Message)]
    struct PostScript {
        #[prost(uint64, tag = "1")]
        footer_length: u64,
        #[prost(int32, tag = "2")]
        compression: i32,
    }
    let (&length, rest) = orc.split_last().unwrap();
    let (body, script) = rest.split_at(rest.len() - usize::from(length));
    let mut longer = PostScript::decode(script).unwrap();
    // In a compressed file they go in a chunk that is marked as left uncompressed.
    let chunk_header = [2 * fields.len() as u8 + 1, 0, 0];
    let fields = if longer.compression == 0 { fields.to_vec() } else { [&chunk_header, fields].concat() };
    longer.footer_length += fields.len() as u64;
    let script = [script, &longer.encode_to_vec()].concat();
    [body, &fields, &script, &[script.len() as u8]].concat()
}

#[test]
fn encrypted_orc_is_refused_and_never_skipped_as_corrupt() {
    // Field 9 of the footer, the writer; and field 10, `encryption`, with a key named "pii".
    let (writer, encryption) = (b"\x48\x01", b"\x52\x07\x12\x05\x0a\x03pii");
    let mut story = Story::new("orc", "skip_corrupt = true");
    story.pass(1);
    for file in ["lake/from=1/000000_0", "lake/from=1/000002_0"] {
        let plain = std::fs::read(story.project().path(file)).unwrap();
        story.project().write(file, with_footer_fields(&plain, encryption));
        story.project().fails(&["refresh"], 1, &[file, "ORC column encryption is not supported"]);
        story.project().write(file, with_footer_fields(&plain, writer));
    }
    story.assert_same_rows(&[]);
}

#[test]
fn two_metadata_files_that_may_be_current_are_an_error() {
    let mut story = Story::new("iceberg-life", "");
    let files = story.pass(2).files("lake/metadata", ".json");
    let (project, newest) = (story.project(), files.last().unwrap());
    let rival = |number: &str| format!("lake/metadata/{number}-{}.metadata.json", "0".repeat(36));
    // A commit that failed, and a table that was dropped before this one was made.
    for name in [rival(&newest["lake/metadata/".len()..][..5]), rival("00099")] {
        project.write(&name, project.read(&files[1]));
        let file = std::fs::File::options().write(true).open(project.path(&name)).unwrap();
        file.set_modified(std::time::UNIX_EPOCH).unwrap();
        project.fails(&["refresh"], 1, &[&name, "its catalogue"]);
        std::fs::remove_file(project.path(&name)).unwrap();
    }
    configure(project, &source(newest, ""));
    story.refresh(&[]);
}

#[test]
fn no_file_of_a_table_can_be_cut_short_or_lost_unnoticed() {
    for (name, files) in [
        ("delta-vectors", &["1.parquet", "ab/", "_delta_log/00000000000000000001"][..]),
        ("iceberg-deletes", &["data/deletes-1", "data/2.puffin", "metadata/2-m0", "metadata/snap-5"]),
    ] {
        let mut story = Story::new(name, "");
        let all = story.pass(3).files("lake", "");
        for start in files {
            let file = all.iter().rfind(|file| file.starts_with(&format!("lake/{start}"))).unwrap();
            let sound = std::fs::read(story.project().path(file)).unwrap();
            story.project().write(file, &sound[..if file.ends_with("puffin") { 20 } else { sound.len() - 20 }]);
            story.project().fails(&["sql", "-c", "SELECT count(*) FROM 'lake/'"], 1, &["cannot read"]);
            std::fs::remove_file(story.project().path(file)).unwrap();
            story.project().fails(&["sql", "-c", "SELECT count(*) FROM 'lake/'"], 1, &["cannot read"]);
            story.project().write(file, sound);
        }
        story.project().succeeds(&["sql", "-c", "SELECT count(*) FROM 'lake/'"]);
    }
}
