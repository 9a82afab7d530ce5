//! Stored rollups, with the operator's tower identifiers matched to today's tower table.

use anyhow::{Context, Result};
use bytes::Bytes;
use cellstat_udfs::rollup::Rollup;
use chrono::{Datelike, Days, NaiveDate};
use rayon::prelude::*;

use crate::covariates::state::{SourceRecord, State};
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

    fn new(month: NaiveDate, rollup: Rollup, towers: &Towers) -> Self {
        let moves = towers.move_days().into_iter().filter(|day| month_of(*day) == month && *day != month);
        let stretches = std::iter::once(month).chain(moves).map(|day| {
            let site = |id: &String| towers.find(id, day).filter(|_| !id.is_empty()).map(|site| site as u32);
            (day.day() as u8, rollup.towers.iter().map(site).collect())
        });
        Self { month, stretches: stretches.collect(), rollup }
    }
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
    let parts: Vec<_> =
        months.iter().flat_map(|month| record.months[month].parts.iter().map(|part| (*month, part))).collect();
    let bytes = state.get_all(&parts.iter().map(|(_, part)| *part).collect::<Vec<_>>()).await?;
    parts
        .par_iter()
        .zip(bytes)
        .map(|((month, _), bytes)| Ok(SitedRollup::new(*month, decode(&bytes)?, towers)))
        .collect()
}
