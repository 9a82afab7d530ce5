//! Random histories: whatever happens to the lake, the settings and the job, each night's outputs are those of a
//! rebuild from an empty state. `keep_removed` is left out, since no rebuild can give what it keeps.
//!
//! | Variable | Default | Meaning |
//! |---|---|---|
//! | `CELLSTAT_HISTORY_NIGHTS` | 8 | Nights in all. Every 25 begin a new history, and the cores share the histories |
//! | `CELLSTAT_HISTORY_SEED` | 25 | That of the first history; the next ones count up from it |
//! | `CELLSTAT_HISTORY_BINARY` | The one just built | The `cellstat` to test, such as a release build |
//! | `CELLSTAT_HISTORY_REBUILDER` | The same | The `cellstat` that rebuilds, such as an earlier version |
//!
//! A seed gives the same steps every time, but a kill does not land on the same instruction.

mod chance;
mod history;
mod lake;
mod outputs;
mod records;
mod settings;

use std::path::{Path, PathBuf};

use itertools::Itertools;
use rayon::prelude::*;

use self::history::{EQUAL, Entry, History, KILLED, NEW_FILES};
use self::lake::Change;

const USUAL_NIGHTS: usize = 8;
/// Its first nights meet every change to the lake.
const USUAL_SEED: u64 = 25;
const NIGHTS_OF_A_HISTORY: usize = 25;
/// So many nights meet every kind of step, whatever the seed.
const MANY_NIGHTS: usize = 150;

fn variable<T: std::str::FromStr<Err: std::fmt::Debug>>(name: &str) -> Option<T> {
    let name = format!("CELLSTAT_HISTORY_{name}");
    std::env::var(&name).ok().map(|value| value.parse().expect(&name))
}

/// The diary, or how to meet the fault again.
fn live(seed: u64, nights: usize, binaries: [&Path; 2]) -> Result<Vec<Entry>, String> {
    let mut history = History::new(seed, binaries);
    for night in 1..=nights {
        let Err(fault) = history.pass_night() else { continue };
        let steps = history.diary.iter().filter(|entry| !entry.kind.starts_with("seen") && entry.kind != EQUAL);
        let steps = steps.map(|entry| format!("  night {}, {} {}", entry.night, entry.kind, entry.details)).join("\n");
        let folder = history.project.path("");
        std::mem::forget(history.project);
        return Err(format!(
            "Seed {seed}, night {night}: {fault}\n{steps}\nThe project is kept in {}. To replay it, set \
             CELLSTAT_HISTORY_SEED={seed} CELLSTAT_HISTORY_NIGHTS={night}\n",
            folder.display()
        ));
    }
    Ok(history.diary)
}

#[test]
fn every_night_equals_a_rebuild() {
    let (nights, seed) = (variable("NIGHTS").unwrap_or(USUAL_NIGHTS), variable("SEED").unwrap_or(USUAL_SEED));
    let binary = |name| variable(name).map(|path: PathBuf| path.canonicalize().expect(name));
    let nightly = binary("BINARY").unwrap_or(env!("CARGO_BIN_EXE_cellstat").into());
    let rebuilder = binary("REBUILDER").unwrap_or(nightly.clone());

    let lengths = (0..nights).step_by(NIGHTS_OF_A_HISTORY).map(|done| NIGHTS_OF_A_HISTORY.min(nights - done));
    let histories = (seed..).zip(lengths).par_bridge().map(|(seed, nights)| {
        live(seed, nights, [&nightly, &rebuilder]).inspect_err(|fault| eprintln!("{fault}")).map_err(|_| seed)
    });
    let (diaries, failed): (Vec<_>, Vec<_>) = histories.collect::<Vec<_>>().into_iter().partition_result();
    let counts = diaries.iter().flatten().filter(|entry| entry.night > 0).counts_by(|entry| entry.kind.as_str());
    counts.iter().sorted().for_each(|(kind, count)| println!("{count:6}  {kind}"));
    assert!(failed.is_empty(), "the histories of the seeds {failed:?} failed, as told above");

    // A short replay of another seed need not meet anything.
    if nights < MANY_NIGHTS && (nights, seed) != (USUAL_NIGHTS, USUAL_SEED) {
        return;
    }
    let mut changes = vec![Change::LateFile, Change::ReplacedFile, Change::DeletedFile];
    let mut expected = vec![NEW_FILES.to_owned(), KILLED.to_owned()];
    if nights >= MANY_NIGHTS {
        changes = Change::OF_FOLDERS.into();
        expected.extend(settings::SETTINGS.iter().map(|(name, _)| format!("setting: {name}")));
    }
    expected.extend(changes.iter().chain(&Change::OF_TABLES).map(|change| format!("lake: {change:?}")));
    expected.extend(outputs::SIGHTS.map(|sight| format!("seen: {sight}")));
    expected.retain(|kind| !counts.contains_key(kind.as_str()));
    assert!(expected.is_empty(), "no night had {expected:?}");
    assert!(10 * counts[EQUAL] >= 9 * nights, "too many nights were refused");
}
