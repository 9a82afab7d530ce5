//! What a stored count depends on: the files with rows on its days, and the areas of the towers in those rows.

use std::collections::{BTreeMap, BTreeSet};

use chrono::NaiveDate;
use itertools::Itertools;

use crate::base::digest;
use crate::covariates::places::area_list;
use crate::covariates::rollups::{FileSum, RolledSource, Window, file_sum};
use crate::covariates::state::{FileRecord, Manifest};
use crate::geography::Geography;
use crate::lake::DayRange;

/// A source's files that count and have rows on some days.
pub fn files_on<'a>(
    manifest: &'a Manifest,
    rolled: &RolledSource,
    days: DayRange,
) -> Vec<(&'a String, &'a FileRecord)> {
    let is_dropped = |name: &String| rolled.source.settings.drop_repeats && rolled.copies.contains_key(name);
    let files = manifest.sources[&rolled.source.key].files.iter();
    let files = files.filter(|(_, file)| file.rows.days.range(days.0..=days.1).next().is_some());
    files.filter(|(name, file)| file.corrupt.is_none() && !is_dropped(name)).collect()
}

/// The files of all sources that have rows on some days.
pub struct Inputs {
    pub digest: String,
    pub rows: u64,
    /// Those in files that retention has removed.
    pub lost_rows: u64,
}

impl Inputs {
    /// `files` has each source's files, on these days and maybe on others.
    pub fn of(sources: &[&RolledSource], files: &[Vec<(&String, &FileRecord)>], days: DayRange) -> Self {
        let (mut sum, mut rows, mut lost_rows) = (FileSum::default(), 0, 0);
        for (rolled, files) in sources.iter().zip(files) {
            sum += file_sum(&rolled.source, files.iter().copied(), days);
            for (_, file) in files {
                let count = file.rows.rows_in(days);
                rows += count;
                lost_rows += if file.removed { count } else { 0 };
            }
        }
        Self { digest: sum.to_string(), rows, lost_rows }
    }
}

fn area_id(geography: &Geography, site: usize) -> Option<&str> {
    Some(&area_list(geography)[geography.towers.sites[site].area?].id)
}

pub fn all_towers(geography: &Geography) -> String {
    let towers = &geography.towers;
    let stays = |id| towers.stays(id).iter().map(|&(from, site)| (from, area_id(geography, site))).collect_vec();
    digest(format!("{:?}", towers.cell_ids().map(|id| (id, stays(id))).collect_vec()))
}

/// Digests of the areas of the towers that were used, which other rows of the tower table leave alone.
pub struct UsedTowers<'a> {
    pub geography: &'a Geography,
    pub sources: &'a [&'a RolledSource],
    pub window: Window,
    pub by_day: BTreeMap<NaiveDate, u64>,
}

impl UsedTowers<'_> {
    /// `None` where no rollups are at hand.
    pub fn on(&mut self, days: DayRange) -> Option<u64> {
        if self.window.days.within(days) != days || self.sources.iter().all(|rolled| rolled.rollups.is_empty()) {
            return None;
        }
        let Self { geography, sources, by_day, .. } = self;
        let days = days.0.iter_days().take_while(|&day| day <= days.1);
        Some(
            days.map(|day| *by_day.entry(day).or_insert_with(|| of_day(geography, sources, day)))
                .fold(0, u64::wrapping_add),
        )
    }
}

fn of_day(geography: &Geography, sources: &[&RolledSource], day: NaiveDate) -> u64 {
    let mut located = BTreeSet::new();
    for sited in sources.iter().flat_map(|rolled| &rolled.rollups) {
        let mut is_used = vec![false; sited.rollup.towers.len()];
        for series in sited.rollup.days.iter().filter(|series| sited.date(series.day) == day) {
            let towers = series.entries().map(|(tower, _)| tower as usize);
            for tower in towers.filter(|&tower| !std::mem::replace(&mut is_used[tower], true)) {
                let area = sited.sites(series.day)[tower].and_then(|site| area_id(geography, site as usize));
                located.extend(area.map(|area| (sited.rollup.towers[tower].as_str(), area)));
            }
        }
    }
    let mut hasher = blake3::Hasher::new();
    hasher.update(&day.to_epoch_days().to_le_bytes());
    for text in located.into_iter().flat_map(<[&str; 2]>::from) {
        hasher.update(text.as_bytes()).update(b"\n");
    }
    u64::from_le_bytes(std::array::from_fn({
        let hash = hasher.finalize();
        move |at| hash.as_bytes()[at]
    }))
}
