//! The mobility of each area's residents, after Marchetti and others (2015).

use cellstat_udfs::profile::Fact;
use itertools::Itertools;

use super::People;
use super::totals::{Month, Total};
use crate::config::subscribers::Privacy;
use crate::covariates::covariate::{Covariate, Kind, Mean};
use crate::geography::Geography;

/// Subscribers live at towers, and travellers in areas.
pub(super) struct Homes<'a> {
    pub people: People,
    pub geography: &'a Geography,
    pub privacy: &'a Privacy,
}

impl Homes<'_> {
    /// The residents of each home, with its area, if the area has enough. Small towers are pooled within their
    /// area, so the area less its published towers gives none of them away.
    pub fn published<'m>(&self, month: &'m Month) -> impl Iterator<Item = (usize, &'m Total)> {
        let area = |home: usize| match self.people {
            People::Subscribers => self.geography.towers.sites[home].area,
            People::Travellers => Some(home),
        };
        let homes = month.totals(Fact::Resident).iter().filter_map(move |total| Some((area(total.place)?, total)));
        let residents = homes.clone().map(|(area, total)| (area, total.people)).into_grouping_map().sum();
        homes.filter(move |(area, _)| self.privacy.allows(residents[area]))
    }
}

/// Count, sum and sum of squares.
#[derive(Clone, Copy, Default)]
struct Moments([f64; 3]);

/// Over months: the mean, the variance between units, and the variance of the mean.
#[derive(Clone, Copy, Default)]
struct Summary([Mean; 3]);

impl Summary {
    fn add(&mut self, Moments([count, sum, squares]): Moments) {
        let [mean, variance, variance_of_mean] = &mut self.0;
        mean.add(sum / count);
        if count > 1.0 {
            let spread = ((squares - sum * sum / count) / (count - 1.0)).max(0.0);
            variance.add(spread);
            variance_of_mean.add(spread / count);
        }
    }
}

pub(super) fn covariates(homes: &Homes, areas: usize, months: &[Month]) -> Vec<Covariate> {
    let prefix = if homes.people == People::Subscribers { "mobility" } else { "trip" };
    let column = |name: String, kind, values| Covariate::new(format!("{prefix}_{name}"), kind, values);
    let (mut units, mut columns) = (vec![Mean::default(); areas], Vec::new());
    for (measure, name) in [(0, "entropy"), (2, "radius")] {
        let mut summaries = vec![Summary::default(); areas];
        for month in months.iter().filter(|month| month.has("tower")) {
            let allowed = pool(homes, areas, month, measure).into_iter().enumerate();
            for (area, moments) in allowed.filter(|(_, moments)| homes.privacy.allows(moments.0[0])) {
                // Every resident has an entropy, but not always a radius.
                if name == "entropy" {
                    units[area].add(moments.0[0]);
                }
                if moments.0[0] > 0.0 {
                    summaries[area].add(moments);
                }
            }
        }
        let values = |part: usize| summaries.iter().map(move |summary| summary.0[part].value());
        columns.extend([
            column(format!("{name}_mean"), Kind::Level, values(0).collect()),
            column(format!("{name}_std"), Kind::Level, values(1).map(|variance| variance.map(f64::sqrt)).collect()),
            column(format!("{name}_mean_variance"), Kind::Level, values(2).collect()),
        ]);
    }
    columns.push(column("units".into(), Kind::Total, units.iter().map(Mean::value).collect()));
    columns
}

/// `measure` is followed by its square.
fn pool(homes: &Homes, areas: usize, month: &Month, measure: usize) -> Vec<Moments> {
    let mut pooled = vec![Moments::default(); areas];
    for (area, total) in homes.published(month) {
        let [count, sum, squares] = &mut pooled[area].0;
        *count += total.sum(measure).people;
        *sum += total.sum(measure).total;
        *squares += total.sum(measure + 1).total;
    }
    pooled
}
