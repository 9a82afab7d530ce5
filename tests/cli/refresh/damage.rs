//! Damaged lake files give a message and never a panic or a hang; a damaged manifest costs no rollup.

use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, StringArray};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::properties::{WriterProperties, WriterVersion};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::fixture::*;
use crate::cluster::servers::Process;

/// Events in two row groups, under each of several encodings.
fn sound_files() -> Vec<Vec<u8>> {
    let rows: Vec<_> = (0..60).map(|n| row(&format!("2013-01-{:02} 10:{n:02}", 1 + n / 30), 1 + n % 4, 2, n)).collect();
    let people = StringArray::from_iter_values((0..60).map(|n| format!("2217712345{:02}", n % 7)));
    let batch =
        RecordBatch::try_from_iter([columns(&rows), vec![("subscriber", Arc::new(people) as _)]].concat()).unwrap();
    let (old, new) = (WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0);
    let forms = [
        (Compression::UNCOMPRESSED, old, true),
        (Compression::UNCOMPRESSED, new, false),
        (Compression::SNAPPY, old, false),
        (Compression::ZSTD(Default::default()), new, true),
    ];
    let encode = |(codec, version, has_dictionary)| {
        let settings = WriterProperties::builder().set_compression(codec).set_writer_version(version);
        let settings = settings.set_dictionary_enabled(has_dictionary).set_max_row_group_row_count(Some(40));
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(settings.build())).unwrap();
        writer.write(&batch).unwrap();
        writer.into_inner().unwrap()
    };
    forms.map(encode).into()
}

fn damage(seeds: std::ops::Range<u64>) {
    let project = project("");
    let source = "[[events]]\npath = 'cdr'\nkind = 'call'\ncolumns = { tower = 'from' }";
    project.write("cellstat.toml", format!("[towers]\npath = 'towers.csv'\n{source}"));
    let (files, mut refused) = (sound_files(), 0);
    for seed in seeds.clone() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut bytes = files[seed as usize % files.len()].clone();
        let (at, length) = (random.random_range(4..bytes.len() - 20), random.random_range(1..16));
        match random.random_range(0..8) {
            0 => bytes.truncate(at),
            1 => drop(bytes.drain(at..at + length)),
            2 => bytes[at..at + length].fill(0),
            3 => bytes[at..at + length].fill(0xff),
            4 => random.fill(&mut bytes[at..at + length]),
            _ => (0..length).for_each(|_| {
                let at = random.random_range(0..bytes.len());
                bytes[at] ^= 1 << random.random_range(0..8);
            }),
        }
        project.write("cdr/a.parquet", bytes);
        let run = Process::start(&mut project.command(&["check", "--threads", "1"])).wait();
        assert!(matches!(run.status, Some(0 | 1)) && !run.stderr.contains("panicked"), "seed {seed}: {}", run.stderr);
        assert!(run.status == Some(0) || run.stderr.contains("cdr"), "seed {seed}: {}", run.stderr);
        refused += u64::from(run.status == Some(1));
    }
    assert!(3 * refused > seeds.end - seeds.start, "only {refused} were refused");
}

#[test]
fn damaged_files_give_a_message() {
    damage(0..12);
}

#[test]
#[ignore = "starts the program 300 times"]
fn many_damaged_files_give_a_message() {
    damage(12..312);
}

#[test]
fn a_changed_value_is_noticed_by_its_page_checksum() {
    // Written by pyarrow, without compression or statistics.
    let mut bytes = include_bytes!("files/page_checksums.parquet").to_vec();
    let project = project(VOICE);
    project.write("voice/a.parquet", &bytes);
    refresh(&project);
    assert_eq!(value(&project, "1", "og_calls"), Some(1_234_568.0));
    let at = bytes.windows(8).position(|word| word == 1_234_567i64.to_le_bytes()).unwrap();
    bytes[at] ^= 1;
    project.write("voice/a.parquet", bytes);
    project.fails(&["refresh"], 1, &["a.parquet is corrupt", "checksum"]);
}

#[test]
fn the_only_rollup_of_a_month_outlives_a_damaged_or_lost_manifest() {
    for command in [&["refresh", "--full"][..], &["refresh"]] {
        let project = project(&format!("{VOICE}keep_removed = true"));
        write(&project, "voice/1.parquet", &[row("2013-01-15 10:00", 1, 2, 3)]);
        write(&project, "voice/2.parquet", &[row("2013-02-15 10:00", 1, 2, 4)]);
        refresh(&project);
        std::fs::remove_file(project.path("voice/1.parquet")).unwrap();
        let manifest = project.read("state/manifest.json");
        match command.contains(&"--full") {
            true => project.write("state/manifest.json", &manifest[..50]),
            false => std::fs::remove_file(project.path("state/manifest.json")).unwrap(),
        }
        let warning = project.succeeds(command).stderr;
        assert_eq!(value(&project, "1", "og_calls"), Some(4.0));
        // The remedy that the warning gives brings January back.
        let aside = warning.split_once("are kept in ").unwrap().1.split(';').next().unwrap();
        for (name, bytes) in snapshot(&project, &format!("{aside}/rollups")) {
            project.write(&format!("state/rollups/{name}"), bytes);
        }
        project.write("state/manifest.json", manifest);
        refresh(&project);
        assert_eq!(value(&project, "1", "og_calls"), Some(7.0));
    }
}
