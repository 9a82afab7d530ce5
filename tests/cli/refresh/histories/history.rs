//! One project, night after night.

use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use chrono::{Datelike, Months, NaiveDateTime, TimeDelta};
use rand::seq::{IndexedRandom, IteratorRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use super::chance::{Deck, Random};
use super::lake::{Change, Source};
use super::outputs::{self, Watch};
use super::records::Table;
use super::settings::{SETTINGS, Settings};
use crate::refresh::fixture::at;
use crate::support::{Project, finish};

pub const NEW_FILES: &str = "lake: new files and Delta appends";
pub const KILLED: &str = "refresh: killed";
pub const EQUAL: &str = "night: equal to the rebuild";

/// Something that was done or seen.
pub struct Entry {
    pub night: usize,
    pub kind: String,
    pub details: String,
}

#[derive(Clone, Copy)]
enum Step {
    Delivery,
    Lake,
    Setting,
    Kill,
}

pub struct History<'a> {
    pub project: Project,
    pub diary: Vec<Entry>,
    night: usize,
    /// For the nightly refresh, and for the rebuild.
    binaries: [&'a Path; 2],
    random: Random,
    sources: Vec<Source>,
    times: Range<NaiveDateTime>,
    settings: Settings,
    changes: Deck<Change>,
    /// Places in [`SETTINGS`].
    next_settings: Deck<usize>,
    last_changed: Option<usize>,
    last_duration: Duration,
    watch: Watch,
}

impl<'a> History<'a> {
    /// The lake starts with nearly three months.
    pub fn new(seed: u64, binaries: [&'a Path; 2]) -> Self {
        let mut random = Random::seed_from_u64(seed);
        let [calls_are_delta, north_is_delta] = [(); 2].map(|()| random.random_bool(0.5));
        let start = at(["2013-01-01 00:00", "2012-12-27 00:00"].choose(&mut random).unwrap());
        let mut history = Self {
            project: Project::new(),
            diary: Vec::new(),
            night: 0,
            binaries,
            random,
            sources: vec![
                Source::new("voice", Table::Traffic, 20, calls_are_delta),
                Source::new("sms", Table::Traffic, 10, !calls_are_delta),
                Source::new("north", Table::Events, 40, north_is_delta),
                Source::new("south", Table::Events, 20, !north_is_delta),
                Source::new("topups", Table::Topups, 6, false),
            ],
            times: start..start,
            settings: Settings::usual(),
            changes: Deck::new(Change::OF_FOLDERS.into_iter().chain(Change::OF_TABLES)),
            next_settings: Deck::new(0..SETTINGS.len()),
            last_changed: None,
            last_duration: Duration::ZERO,
            watch: Watch::default(),
        };
        for day in ["01-18", "02-01", "02-20", "03-05", "03-29", "03-30"] {
            history.deliver_until(at(&format!("2013-{day} 00:00")));
        }
        history
    }

    /// Most nights change little, since one change that has everything read again would hide what another left stale.
    pub fn pass_night(&mut self) -> Result<()> {
        self.night += 1;
        if self.night == 1 {
            for _ in 0..self.random.random_range(0..8) {
                self.change_setting();
            }
            self.kill_first_build();
        } else {
            let odds = [(Step::Delivery, 0.7), (Step::Kill, 0.25)].into_iter();
            let odds = odds.chain([0.7, 0.4, 0.1].into_iter().flat_map(|it| [(Step::Lake, it), (Step::Setting, it)]));
            let mut steps: Vec<_> = odds.filter(|it| self.random.random_bool(it.1)).map(|it| it.0).collect();
            steps.shuffle(&mut self.random);
            for step in steps {
                match step {
                    Step::Delivery => self.deliver(),
                    Step::Lake => self.change_lake(),
                    Step::Setting => self.change_setting(),
                    Step::Kill => self.kill(),
                }
            }
        }
        self.refresh_and_compare()
    }

    fn note(&mut self, kind: impl Into<String>, details: impl Into<String>) {
        self.diary.push(Entry { night: self.night, kind: kind.into(), details: details.into() });
    }

    fn deliver(&mut self) {
        let (now, today) = (self.times.end, self.times.end.date());
        let end = match self.random.random_range(0..12) {
            0 => (today.with_day(1).unwrap() + Months::new(1)).into(),
            1 => now + TimeDelta::days(self.random.random_range(2..9)),
            2 | 3 => now + TimeDelta::hours(self.random.random_range(1..24)),
            _ => today.succ_opt().unwrap().into(),
        };
        self.deliver_until(end);
    }

    fn deliver_until(&mut self, end: NaiveDateTime) {
        for source in &mut self.sources {
            source.deliver(&self.project, self.times.end..end, &mut self.random);
        }
        self.times.end = end;
        self.note(NEW_FILES, format!("until {end}"));
    }

    fn change_lake(&mut self) {
        let change = self.changes.draw(&mut self.random);
        let sources = self.sources.iter_mut().filter(|source| source.can_undergo(change));
        let Some(source) = sources.choose(&mut self.random) else { return };
        let files = source.undergo(change, &self.project, self.times.clone(), &mut self.random);
        let details = format!("in {}, {files}", source.folder);
        self.note(format!("lake: {change:?}"), details);
    }

    fn change_setting(&mut self) {
        let again = self.last_changed.take().filter(|_| self.random.random_bool(0.35));
        let at = again.unwrap_or_else(|| *self.last_changed.insert(self.next_settings.draw(&mut self.random)));
        let value = self.settings.change(SETTINGS[at], &mut self.random);
        self.note(format!("setting: {}", SETTINGS[at].0), format!("{value:?}"));
    }

    fn refresh(&self, binary: &Path, flags: &[&str]) -> Command {
        self.settings.write(&self.project);
        let mut command = Command::new(binary);
        command.arg("refresh").args(flags).current_dir(self.project.path(""));
        command
    }

    fn nightly(&self) -> Command {
        self.refresh(self.binaries[0], &self.settings.flags())
    }

    /// The log's lines follow the commits of the state, and the clock reaches the work between and after them.
    fn kill(&mut self) {
        let (lines, share) = (self.random.random_range(1..6), self.random.random_range(0.1..1.0));
        if self.random.random_bool(0.4) {
            return self.kill_after_lines(lines);
        }
        let job = self.nightly().stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(self.last_duration.mul_f64(share));
        self.end(job, format!("after {share:.2} of the last one's time"));
    }

    fn kill_first_build(&mut self) {
        let mut job = self.nightly().stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        while !self.project.path("state/rollups").exists() && job.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(1));
        }
        self.end(job, "early in the first build".into());
    }

    fn kill_after_lines(&mut self, lines: usize) {
        let mut job = self.nightly().stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let mut log = BufReader::new(job.stderr.take().unwrap()).lines();
        log.nth(lines - 1);
        self.end(job, format!("after line {lines} of its log"));
    }

    fn end(&mut self, mut job: std::process::Child, when: String) {
        job.kill().unwrap();
        let was_running = job.wait().unwrap().code().is_none();
        self.note(if was_running { KILLED } else { "refresh: over before the kill" }, when);
    }

    fn refresh_and_compare(&mut self) -> Result<()> {
        let start = Instant::now();
        let nightly = finish(&mut self.nightly());
        self.last_duration = start.elapsed();
        drop(std::fs::remove_dir_all(self.project.path("rebuilt")));
        let rebuilt = finish(&mut self.refresh(self.binaries[1], &["--config", "rebuild.toml", "--threads", "1"]));
        if [nightly.status, rebuilt.status] != [Some(0); 2] {
            // Such as a window in which a source has no row left.
            let [ours, theirs] = [&nightly, &rebuilt].map(|run| (run.status, run.stderr.lines().last()));
            ensure!(
                ours == theirs && nightly.status == Some(1),
                "the refresh ended with {:?}:\n{}\nand the rebuild with {:?}:\n{}",
                nightly.status,
                nightly.stderr,
                rebuilt.status,
                rebuilt.stderr
            );
            self.note("night: refused like the rebuild", ours.1.unwrap_or_default());
            return Ok(());
        }
        outputs::compare(&self.project)?;
        self.note(EQUAL, "");
        for sight in self.watch.sights(&self.project) {
            self.note(format!("seen: {sight}"), "");
        }
        Ok(())
    }
}
