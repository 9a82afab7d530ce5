//! Findings about towers: unknown ones, and known ones that fall silent.

use std::collections::{BTreeMap, BTreeSet};

use cellstat_udfs::rollup::OTHER_KIND;
use chrono::NaiveDate;
use itertools::Itertools;
use serde::Serialize;

use super::Findings;
use crate::base::words::{counted, percent, some_of};
use crate::config::lake::Quality;
use crate::covariates::rollups::RolledSource;
use crate::geography::Towers;
use crate::lake::{DayRange, Table};

/// No telephone number, and no hash of one, has fewer characters.
const SHORTEST_SUBSCRIBER: usize = 7;

/// Events at unknown and null towers. A traffic row has two ends, and each counts.
#[derive(Default, Serialize)]
pub(super) struct Ends {
    unknown_towers: u64,
    pub unknown_tower_events: f64,
    pub unknown_tower_share: f64,
    pub null_tower_share: f64,
    #[serde(skip)]
    pub by_day: BTreeMap<NaiveDate, Events>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Events {
    known: f64,
    unknown: f64,
    null: f64,
    /// The known towers that have any.
    pub towers: usize,
}

impl Events {
    /// At unknown towers, of those at any tower; and at null towers, of all.
    pub fn shares(&self) -> [f64; 2] {
        let share_of = |part: f64, whole: f64| if part > 0.0 { part / whole } else { 0.0 };
        [share_of(self.unknown, self.unknown + self.known), share_of(self.null, self.null + self.unknown + self.known)]
    }
}

/// The first and last day on which each site had any event.
pub(super) struct Activity(Vec<Option<DayRange>>);

pub(super) fn judge_ends(
    limits: &Quality,
    rolled: &RolledSource,
    towers: &Towers,
    activity: &mut Activity,
    findings: &mut Findings,
) -> Ends {
    let (mut by_day, mut unknown) = (BTreeMap::<NaiveDate, Events>::new(), BTreeMap::<&str, f64>::new());
    let lists = rolled.rollups.iter().flat_map(|sited| sited.rollup.days.iter().map(move |series| (sited, series)));
    let mut last_days = vec![NaiveDate::MIN; activity.0.len()];
    for (sited, series) in lists.sorted_by_key(|(sited, series)| sited.date(series.day)) {
        let (day, sites) = (sited.date(series.day), sited.sites(series.day));
        let sums = by_day.entry(day).or_default();
        for (tower, [sent, _, received, _]) in series.entries() {
            match sites[tower as usize] {
                Some(site) => {
                    sums.known += sent + received;
                    sums.towers += usize::from(std::mem::replace(&mut last_days[site as usize], day) != day);
                    activity.add(site as usize, DayRange(day, day));
                }
                None if tower == 0 && series.kind == OTHER_KIND && rolled.source.table != Table::Events => {}
                None if tower == 0 => sums.null += sent + received,
                None => {
                    sums.unknown += sent + received;
                    *unknown.entry(&sited.rollup.towers[tower as usize]).or_default() += sent + received;
                }
            }
        }
    }
    let total = |part: fn(&Events) -> f64| by_day.values().fold(0.0, |sum, events| sum + part(events));
    let (known, events, null) = (total(|it| it.known), total(|it| it.unknown), total(|it| it.null));
    let [unknown_tower_share, null_tower_share] = Events { known, unknown: events, null, towers: 0 }.shares();
    let unknown_towers = unknown.len() as u64;
    let ends = Ends { unknown_towers, unknown_tower_events: events, unknown_tower_share, null_tower_share, by_day };
    // In subscriber data, a wrongly mapped column or a shifted line would make this a list of subscribers.
    let shapes: BTreeSet<_> = towers.sites.iter().filter(|_| !unknown.is_empty()).map(|site| shape(&site.id)).collect();
    let is_like_a_tower = |id: &str| known > events && (id.len() < SHORTEST_SUBSCRIBER || shapes.contains(&shape(id)));
    let named = unknown.iter().filter(|(id, _)| !rolled.source.table.has_single_events() || is_like_a_tower(id));
    let busiest = named.sorted_by(|a, b| b.1.total_cmp(a.1)).map(|(id, _)| id).collect_vec();
    let message = format!(
        "{} of events are at {}{}. Add them to [towers], or check the tower columns",
        percent(ends.unknown_tower_share),
        counted(ends.unknown_towers, "unknown tower"),
        if busiest.is_empty() { String::new() } else { format!(" ({})", some_of(busiest)) }
    );
    let limit = ("max_unknown_tower_share", limits.max_unknown_tower_share);
    findings.judge("unknown_towers", ends.unknown_tower_share, limit, message);
    if null > 0.0 && known + events > 0.0 {
        let message = format!(
            "{} of events have a null tower; they count at their other end only",
            percent(ends.null_tower_share)
        );
        findings.warn("null_towers", message);
    }
    ends
}

/// An identifier's marks, such as the dashes of `608-01-7-12`, or its length if it has none.
fn shape(id: &str) -> (String, usize) {
    let marks: String = id.chars().filter(|character| !character.is_alphanumeric()).collect();
    let length = if marks.is_empty() { id.len() } else { 0 };
    (marks, length)
}

impl Activity {
    pub fn new(sites: usize) -> Self {
        Self(vec![None; sites])
    }

    fn add(&mut self, site: usize, days: DayRange) {
        let active = self.0[site].get_or_insert(days);
        *active = DayRange(active.0.min(days.0), active.1.max(days.1));
    }

    pub fn with(mut self, other: Self) -> Self {
        other
            .0
            .into_iter()
            .enumerate()
            .filter_map(|(site, days)| Some((site, days?)))
            .for_each(|(site, days)| self.add(site, days));
        self
    }

    pub fn judge(&self, limits: &Quality, towers: &Towers, findings: &mut Findings) {
        let ends = self.0.iter().flatten().flat_map(|active| [active.0, active.1]);
        let Some((first, last)) = ends.minmax().into_option() else { return };
        let limit = i64::from(limits.silent_days.max(1));
        let days = |from: NaiveDate, to: NaiveDate| (to - from).num_days();
        let (mut never, mut brief, mut stopped) = (Vec::new(), Vec::new(), Vec::new());
        for (at, (site, active)) in towers.sites.iter().zip(&self.0).enumerate() {
            // A position that a cell has left, or has yet to take, is silent by right.
            if towers.find(&site.id, last) != Some(at) || site.id.contains('@') {
                continue;
            }
            match *active {
                None => never.push(site.id.clone()),
                Some(DayRange(_, end)) if days(end, last) < limit => {}
                Some(DayRange(start, end)) if start > first && days(start, end) < limit => {
                    brief.push(format!("{} ({start} to {end})", site.id));
                }
                Some(DayRange(_, end)) => stopped.push(format!("{} (after {end})", site.id)),
            }
        }
        let groups = [
            ("silent_towers", "silent throughout", never),
            ("towers_gone_silent", "gone silent", stopped),
            ("short_lived_towers", "active for only a few days", brief),
        ];
        for (code, state, towers) in groups.into_iter().filter(|group| !group.2.is_empty()) {
            findings.warn(code, format!("{} {state}: {}", counted(towers.len() as u64, "tower"), some_of(towers)));
        }
    }
}
