//! Empties the traffic covariates that rest on too few subscribers.

use anyhow::Result;
use cellstat_udfs::profile::{Fact, Sides};
use chrono::NaiveDate;

use super::covariate::Covariate;
use super::month::Tables;
use super::subscribers::{People, totals};
use crate::config::subscribers::Privacy;
use crate::geography::Geography;

const SIDES: [u32; 4] = [Sides::CALLED, Sides::WAS_CALLED, Sides::TEXTED, Sides::WAS_TEXTED];

/// A tower's subscribers in its busiest month: the window has at least as many.
#[derive(Clone, Copy, Default)]
struct Users {
    all: f64,
    by_side: [f64; 4],
}

/// For tower covariates that were counted from these months of events.
pub fn suppress_traffic(
    privacy: &Privacy,
    geography: &Geography,
    months: &[(NaiveDate, Tables)],
    covariates: &mut [Covariate],
) -> Result<()> {
    let mut most = vec![Users::default(); geography.towers.sites.len()];
    for month in totals::read(People::Subscribers, geography, months)? {
        for tower in month.totals(Fact::User).chunk_by(|a, b| a.place == b.place) {
            let users = &mut most[tower[0].place];
            users.all = users.all.max(tower.iter().map(|total| total.people).sum());
            for (side, most) in SIDES.into_iter().zip(&mut users.by_side) {
                *most = most.max(tower.iter().filter(|it| it.detail as u32 & side != 0).map(|it| it.people).sum());
            }
        }
    }
    // The distance to the hub comes from the tower table alone.
    for covariate in covariates.iter_mut().filter(|covariate| covariate.name != "hub_dist") {
        let sides = sides_behind(&covariate.name);
        for (value, users) in covariate.values.iter_mut().zip(&most) {
            let needed = SIDES.into_iter().zip(users.by_side).filter(|(side, _)| sides & side != 0);
            let counts = needed.map(|(_, people)| people).filter(|&people| people > 0.0);
            if !counts.chain([users.all]).all(|people| privacy.allows(people)) {
                *value = None;
            }
        }
    }
    Ok(())
}

/// Whose events a traffic covariate counts, going by its name.
fn sides_behind(name: &str) -> u32 {
    let (calls, texts) = (Sides::CALLED | Sides::WAS_CALLED, Sides::TEXTED | Sides::WAS_TEXTED);
    let (sent, received) = (Sides::CALLED | Sides::TEXTED, Sides::WAS_CALLED | Sides::WAS_TEXTED);
    let kind = if name.contains("sms") { texts } else { calls };
    match name.split_once('_') {
        Some(("sms2calls", _)) => sent,
        Some(("ic", _)) => kind & received,
        Some((_, "ratio" | "ratio_var")) => kind,
        _ => kind & sent,
    }
}
