//! Hides the traffic covariates that rest on too few subscribers.

use cellstat_udfs::profile::{Fact, Sides};
use itertools::Itertools;

use super::covariate::Covariate;
use super::header::{Measure, RestsOn};
use super::pools::{Pools, Standing};
use super::subscribers::totals::Month;
use crate::config::records::Kind;

const SIDES: [u32; 4] = [Sides::CALLED, Sides::WAS_CALLED, Sides::TEXTED, Sides::WAS_TEXTED];
/// Data sessions too, which have no side.
const ANY_USE: u32 = 0;

/// The [`Sides`] whose events a covariate counts; none if it counts no events.
#[derive(Clone, Copy)]
pub struct Rule(u32);

impl Rule {
    pub fn new(rests_on: RestsOn, measure: Option<Measure>) -> Self {
        let kinds = match measure.map(Measure::kind) {
            Some(Kind::Sms) => Sides::TEXTED | Sides::WAS_TEXTED,
            Some(_) => Sides::CALLED | Sides::WAS_CALLED,
            None => u32::MAX,
        };
        Self(
            kinds
                & match rests_on {
                    RestsOn::Senders => Sides::CALLED | Sides::TEXTED,
                    RestsOn::Receivers => Sides::WAS_CALLED | Sides::WAS_TEXTED,
                    RestsOn::Both | RestsOn::Subscribers => u32::MAX,
                    RestsOn::Nobody => 0,
                },
        )
    }
}

/// Who is behind the traffic that was counted from events.
pub struct TowerUsers {
    /// Whether enough subscribers used each tower at all.
    is_busy: Vec<bool>,
    by_side: [Vec<Standing>; 4],
}

impl TowerUsers {
    /// The window has at least as many subscribers as its busiest month. `used` are the sides that have any traffic
    /// at each site, also in months that are not summarised.
    pub fn new(pools: &Pools, months: &[Month], used: &[u32]) -> Self {
        let of_side = |side: u32| {
            let users = most_users(pools, months, side).into_iter().zip(used);
            pools.around_large_sites(&users.map(|(people, used)| (used & side != 0).then_some(people)).collect_vec())
        };
        Self { is_busy: Self::busy(pools, months), by_side: SIDES.map(of_side) }
    }

    /// For months that are published one by one beside their sum. They all hide and pool the same sites, so the sum
    /// less some months gives nothing away.
    pub fn of_published_months(pools: &Pools, months: &[&Month]) -> Self {
        let of_side = |side: u32| {
            let by_month = months.iter().map(|&month| most_users(pools, [month], side)).collect_vec();
            let fewest = |site: usize| {
                let users = by_month.iter().map(|users| users[site]);
                let fewest = users.clone().filter(|&people| people > 0.0).reduce(f64::min)?;
                // A site that rests for a month could not cover for others then.
                (!pools.privacy.allows(fewest) || { users }.all(|people| people > 0.0)).then_some(fewest)
            };
            pools.around_large_sites(&(0..pools.sites).map(fewest).collect_vec())
        };
        Self { is_busy: Self::busy(pools, months.iter().copied()), by_side: SIDES.map(of_side) }
    }

    fn busy<'a>(pools: &Pools, months: impl IntoIterator<Item = &'a Month>) -> Vec<bool> {
        most_users(pools, months, ANY_USE).into_iter().map(|people| pools.privacy.allows(people)).collect()
    }

    pub fn suppress(&self, pools: &Pools, covariate: &mut Covariate, Rule(sides): Rule) {
        let standing = |site: usize| {
            let counted = SIDES.iter().zip(&self.by_side).filter(|(side, _)| sides & **side != 0);
            match counted.map(|(_, standings)| standings[site]).max() {
                Some(Standing::Published) if !self.is_busy[site] => Standing::Dropped,
                worst => worst.unwrap_or(Standing::Published),
            }
        };
        pools.hide(covariate, &(0..pools.sites).map(standing).collect::<Vec<_>>());
    }
}

/// Each site's users on one side, in its busiest month.
fn most_users<'a>(pools: &Pools, months: impl IntoIterator<Item = &'a Month>, side: u32) -> Vec<f64> {
    let mut most = vec![0.0_f64; pools.sites];
    for tower in months.into_iter().flat_map(|month| month.totals(Fact::User).chunk_by(|a, b| a.place == b.place)) {
        let users = tower.iter().filter(|total| side == ANY_USE || total.detail as u32 & side != 0);
        most[tower[0].place] = most[tower[0].place].max(users.map(|total| total.people).sum());
    }
    most
}
