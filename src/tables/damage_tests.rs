//! Damaged files are read or refused, without a panic, a huge allocation or a hang.

#[path = "../../spatial/tests/spatial/harm.rs"]
mod harm;

use std::cell::Cell;
use std::io::{Cursor, Read, Write};
use std::sync::mpsc;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use self::harm::{Watched, damaged};
use super::names::Wanted;
use super::read_file;
use crate::config::source::TableSource;

const CASES: u64 = 400;

thread_local! {
    static LARGEST_ALLOCATION: Cell<usize> = const { Cell::new(0) };
}

#[global_allocator]
static ALLOCATOR: Watched = Watched(|size| LARGEST_ALLOCATION.set(LARGEST_ALLOCATION.get().max(size)));

/// Damage to the archive itself seldom gets past its checksums.
fn damaged_within(sound: &[u8], random: &mut ChaCha8Rng) -> Vec<u8> {
    let mut archive = zip::ZipArchive::new(Cursor::new(sound)).unwrap();
    let mut copy = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for place in 0..archive.len() {
        let (mut file, mut content) = (archive.by_index(place).unwrap(), Vec::new());
        file.read_to_end(&mut content).unwrap();
        let name = file.name().unwrap().to_string();
        let is_hit = name.ends_with("content.xml") || name.contains("sheet1") || random.random_bool(0.1);
        copy.start_file(name, stored).unwrap();
        copy.write_all(&if is_hit { damaged(&content, random) } else { content }).unwrap();
    }
    copy.finish().unwrap().into_inner()
}

fn survives(name: &'static str, damage: fn(&[u8], &mut ChaCha8Rng) -> Vec<u8>) {
    let sound = std::fs::read(format!("{}/tests/cli/input/files/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let source = TableSource::default();
    let reads =
        move |bytes: Vec<u8>| read_file(name, bytes.into(), &source, &Wanted::new(&source.columns, &[])).is_ok();
    assert!(reads(sound.clone()), "{name}");
    let (sender, outcomes) = mpsc::channel();
    std::thread::spawn(move || {
        for case in 0..CASES {
            let was_read = reads(damage(&sound, &mut ChaCha8Rng::seed_from_u64(case)));
            sender.send((was_read, LARGEST_ALLOCATION.get())).unwrap();
        }
    });
    let was_refused = |case: &u64| {
        let outcome = outcomes.recv_timeout(Duration::from_secs(60));
        let (was_read, allocation) = outcome.unwrap_or_else(|fault| panic!("{name}, case {case}: {fault}"));
        assert!(allocation < 64 << 20, "{name}, case {case}: {allocation} bytes");
        !was_read
    };
    assert!((0..CASES).filter(was_refused).count() > 0, "{name}");
}

#[test]
fn stata() {
    for name in ["stata12.dta", "utf8_12.dta", "stata14.dta", "labelled14.dta"] {
        survives(name, damaged);
    }
}

#[test]
fn spss() {
    for name in ["plain.sav", "packed.sav", "zipped.zsav"] {
        survives(name, damaged);
    }
}

#[test]
fn old_workbooks() {
    survives("towers.xls", damaged);
}

#[test]
fn zipped_workbooks() {
    for name in ["towers.xlsx", "towers.ods"] {
        survives(name, damaged);
        survives(name, damaged_within);
    }
}
