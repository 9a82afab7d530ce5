//! Hides the traffic covariates that rest on too few subscribers.

use cellstat_udfs::profile::{Fact, Sides};

use super::covariate::Covariate;
use super::header::{Measure, RestsOn};
use super::pools::{Pools, Standing};
use super::subscribers::totals::Month;
use crate::config::records::Kind;

const SIDES: [u32; 4] = [Sides::CALLED, Sides::WAS_CALLED, Sides::TEXTED, Sides::WAS_TEXTED];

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
        let most = |counts: &dyn Fn(u32) -> bool| {
            let mut most = vec![0.0_f64; pools.sites];
            for tower in months.iter().flat_map(|month| month.totals(Fact::User).chunk_by(|a, b| a.place == b.place)) {
                let people = tower.iter().filter(|total| counts(total.detail as u32)).map(|total| total.people).sum();
                most[tower[0].place] = most[tower[0].place].max(people);
            }
            most
        };
        let of_side = |side: u32| {
            let users = most(&|sides| sides & side != 0).into_iter().zip(used);
            pools.around_large_sites(
                &users.map(|(people, used)| (used & side != 0).then_some(people)).collect::<Vec<_>>(),
            )
        };
        Self {
            is_busy: most(&|_| true).into_iter().map(|people| pools.privacy.allows(people)).collect(),
            by_side: SIDES.map(of_side),
        }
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
