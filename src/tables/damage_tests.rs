//! Damaged files are read or refused, without a panic, a huge allocation or a hang.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::{Cursor, Read, Write};
use std::sync::mpsc;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::names::Wanted;
use super::read_file;
use crate::config::source::TableSource;

const CASES: u64 = 400;

thread_local! {
    static LARGEST_ALLOCATION: Cell<usize> = const { Cell::new(0) };
}

struct Watched;

#[global_allocator]
static ALLOCATOR: Watched = Watched;

// SAFETY: all the work is left to the system's allocator.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LARGEST_ALLOCATION.set(LARGEST_ALLOCATION.get().max(layout.size()));
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

fn damaged(sound: &[u8], random: &mut ChaCha8Rng) -> Vec<u8> {
    let mut bytes = sound.to_vec();
    for _ in 0..random.random_range(1..4) {
        // Headers are where a reader decides how much to allocate.
        let reach = if random.random_bool(0.3) { bytes.len().min(400) } else { bytes.len() };
        let (start, length) = (random.random_range(0..reach), [1, 1, 4, 8][random.random_range(0..4)]);
        let place = start..bytes.len().min(start + length);
        match random.random_range(0..12) {
            0 => bytes.truncate(start + 1),
            1 => drop(bytes.splice(place, [0])),
            2..=5 => bytes[start] ^= 1 << random.random_range(0..8),
            _ => bytes[place].fill([0, 0xFF, 0x7F, b'9', random.random()][random.random_range(0..5)]),
        }
    }
    bytes
}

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
