//! Stored rollups, with the operator's tower identifiers matched to today's tower table.

use anyhow::{Context, Result};
use bytes::Bytes;
use cellstat_udfs::rollup::{self, Rollup, Scatter, Series};
use chrono::{Datelike, Days, NaiveDate};
use itertools::Itertools;
use rayon::prelude::*;

use crate::covariates::state::{Part, SourceRecord, State};
use crate::geography::Towers;
use crate::lake::month_of;

pub struct SitedRollup {
    month: NaiveDate,
    pub rollup: Rollup,
    /// For each stretch of the month in which no cell moves: its first day, and each tower's site.
    stretches: Vec<(u8, Vec<Option<u32>>)>,
}

impl SitedRollup {
    pub fn month(&self) -> NaiveDate {
        self.month
    }

    pub fn date(&self, day: u8) -> NaiveDate {
        self.month + Days::new(u64::from(day.max(1)) - 1)
    }

    /// By the rollup's tower numbers; `None` for a null or an unknown tower.
    pub fn sites(&self, day: u8) -> &[Option<u32>] {
        &self.stretches[self.stretches.partition_point(|(first, _)| *first <= day).max(1) - 1].1
    }

    /// Adds some `part` of each entry of one of its series at the entry's site, if that is known.
    #[inline(never)]
    pub fn add_by_site<const N: usize, const M: usize>(
        &self,
        series: &Series<N>,
        sums: &mut Scatter<M>,
        part: impl Fn([f64; N]) -> [f64; M],
    ) {
        let sites = self.sites(series.day);
        for (tower, amounts) in series.entries() {
            if let Some(site) = sites[tower as usize] {
                sums.add(site, part(amounts));
            }
        }
    }

    /// From a result of [`take_pairs`].
    pub(super) fn of_sites(month: NaiveDate, rollup: Rollup) -> Self {
        Self { month, stretches: vec![(1, rollup.towers.iter().map(|site| site.parse().ok()).collect())], rollup }
    }

    pub(super) fn new(month: NaiveDate, rollup: Rollup, towers: &Towers) -> Self {
        let moves = towers.move_days().into_iter().filter(|day| month_of(*day) == month && *day != month);
        let stretches = std::iter::once(month).chain(moves).map(|day| {
            let site = |id: &String| towers.find(id, day).filter(|_| !id.is_empty()).map(|site| site as u32);
            (day.day() as u8, rollup.towers.iter().map(site).collect())
        });
        Self { month, stretches: stretches.collect(), rollup }
    }
}

/// Takes the pairs out of these rollups and adds them up. The sum names each tower by the number of its site.
pub(super) fn take_pairs(all: &mut [SitedRollup]) -> Result<Rollup> {
    let mut stretches = Vec::new();
    for sited in all {
        let by_day = std::mem::take(&mut sited.rollup.pairs).into_iter().into_group_map_by(|series| series.day);
        for (day, mut pairs) in by_day.into_iter().sorted_by_key(|(day, _)| *day) {
            pairs.iter_mut().for_each(|series| series.day = 1);
            let towers = sited.sites(day).iter().map(|site| site.map(|site| site.to_string()).unwrap_or_default());
            stretches.push(Rollup { towers: towers.collect(), pairs, ..Rollup::default() });
        }
    }
    merge(stretches)
}

pub(super) fn merge(rollups: Vec<Rollup>) -> Result<Rollup> {
    rollup::merge(rollups).context("a stored rollup is damaged; run `cellstat refresh --full`")
}

pub(super) fn parts<'a>(record: &'a SourceRecord, months: &[NaiveDate]) -> Vec<(NaiveDate, &'a Part)> {
    months.iter().flat_map(|month| record.months[month].parts.iter().map(|part| (*month, part))).collect()
}

pub(super) fn decode(bytes: &Bytes) -> Result<Rollup> {
    Rollup::from_shared(bytes).context("a rollup comes from another version of cellstat")
}

/// A source's rollups of these months.
pub async fn load(
    state: &State,
    record: &SourceRecord,
    months: &[NaiveDate],
    towers: &Towers,
) -> Result<Vec<SitedRollup>> {
    let parts = parts(record, months);
    let bytes = state.get_all(&parts.iter().map(|(_, part)| *part).collect::<Vec<_>>()).await?;
    parts
        .par_iter()
        .zip(bytes)
        .map(|((month, _), bytes)| Ok(SitedRollup::new(*month, decode(&bytes)?, towers)))
        .collect()
}
