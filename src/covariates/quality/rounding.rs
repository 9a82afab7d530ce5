//! Rounds the totals that leave the operator. An exact total, less the published towers, would give the suppressed ones.

use super::{Quality, SourceQuality};
use crate::config::subscribers::Privacy;
use crate::covariates::covariate::{Covariate, Kind};
use crate::covariates::rollups::RowAccount;
use crate::lake::Table;

/// To three digits, and to hundreds at least. Only 0 stays 0.
fn rounded(count: u64) -> u64 {
    let step = 10u64.pow(count.checked_ilog10().unwrap_or(0).saturating_sub(2).max(2));
    if count == 0 { 0 } else { ((count + step / 2) / step).max(1) * step }
}

/// A share with all its digits gives its denominator away.
pub(super) fn rounded_share(share: f64) -> f64 {
    (share * 1000.0).ceil() / 1000.0
}

fn round_account(account: &mut RowAccount) {
    let set_aside = account.rows - account.rows_used;
    account.rows_used = rounded(account.rows_used);
    account.rows = account.rows_used + set_aside;
}

impl Quality {
    /// Rounds the counts of each source of which some part is not published.
    pub fn round_totals(&mut self, privacy: &Privacy, by_tower: &[Covariate]) {
        let is_suppressed = by_tower.iter().any(|it| it.kind == Kind::Total && it.values.contains(&None));
        for source in self.sources.iter_mut().filter(|_| !privacy.allows(1.0)) {
            let is_partial = is_suppressed || source.ends.unknown_tower_events > 0.0;
            let is_never_whole =
                [Table::Trips, Table::Topups, Table::Payments].map(Table::name).contains(&source.table);
            if is_never_whole || (source.table == Table::Events.name() && is_partial) {
                source.round();
            }
        }
    }

    /// An account of rows from all sources, as it may be published.
    pub fn published(&self, account: &RowAccount) -> RowAccount {
        let mut account = account.clone();
        if self.sources.iter().any(|source| source.rounded) {
            round_account(&mut account);
        }
        account
    }
}

impl SourceQuality {
    fn round(&mut self) {
        self.rounded = true;
        round_account(&mut self.account);
        for day in &mut self.coverage.days {
            (day.rows, day.events) = (rounded(day.rows), rounded(day.events as u64) as f64);
        }
        let ends = &mut self.ends;
        ends.unknown_tower_events = rounded(ends.unknown_tower_events as u64) as f64;
        [ends.unknown_tower_share, ends.null_tower_share] =
            [ends.unknown_tower_share, ends.null_tower_share].map(rounded_share);
    }
}
