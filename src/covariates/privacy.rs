//! Empties the traffic covariates that rest on too few subscribers.

use cellstat_udfs::profile::{Fact, Sides};

use super::covariate::Covariate;
use super::header::{Measure, RestsOn};
use super::subscribers::totals::Month;
use crate::config::records::Kind;
use crate::config::subscribers::Privacy;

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

/// A tower's subscribers in its busiest month: the window has at least as many.
#[derive(Clone, Copy, Default)]
struct Users {
    all: f64,
    by_side: [f64; 4],
}

/// Who is behind the traffic that was counted from events.
pub struct TowerUsers {
    most: Vec<Users>,
    privacy: Privacy,
}

impl TowerUsers {
    pub fn new(privacy: &Privacy, sites: usize, months: &[Month]) -> Self {
        let mut most = vec![Users::default(); sites];
        for tower in months.iter().flat_map(|month| month.totals(Fact::User).chunk_by(|a, b| a.place == b.place)) {
            let users = &mut most[tower[0].place];
            users.all = users.all.max(tower.iter().map(|total| total.people).sum());
            for (side, most) in SIDES.into_iter().zip(&mut users.by_side) {
                *most = most.max(tower.iter().filter(|it| it.detail as u32 & side != 0).map(|it| it.people).sum());
            }
        }
        Self { most, privacy: privacy.clone() }
    }

    pub fn suppress(&self, covariate: &mut Covariate, Rule(sides): Rule) {
        for (value, users) in covariate.values.iter_mut().zip(&self.most).filter(|_| sides != 0) {
            let needed = SIDES.into_iter().zip(users.by_side).filter(|(side, _)| sides & side != 0);
            let counts = needed.map(|(_, people)| people).filter(|&people| people > 0.0);
            if !counts.chain([users.all]).all(|people| self.privacy.allows(people)) {
                *value = None;
            }
        }
    }
}
