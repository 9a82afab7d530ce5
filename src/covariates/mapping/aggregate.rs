//! From the towers' covariates to those of areas or regions.

use std::collections::BTreeMap;

use anyhow::Result;
use cellstat_spatial::inverse_distance;
use geo::Coord;
use itertools::Itertools;
use rayon::prelude::*;

use crate::base::error::bail_usage;
use crate::config::geography::Statistic;
use crate::covariates::covariate::{Covariate, Kind};
use crate::geography::{BySite, Site, sum};

/// Pairs of a tower and an area to fill; about ten minutes of one core.
const MOST_PAIRS: f64 = 2e10;

/// Areas or regions, and the towers that serve each.
pub struct Zones {
    pub amounts: Vec<BySite>,
    /// Of each tower's totals.
    pub shares: Vec<BySite>,
    pub centroids: Vec<Coord>,
}

impl Zones {
    /// Larger zones, each made of a group of these.
    pub fn merged(&self, groups: &[Vec<usize>], centroids: Vec<Coord>) -> Self {
        let merge = |lists: &[BySite], group: &[usize]| {
            let mut merged = BTreeMap::new();
            for &(site, number) in group.iter().flat_map(|&zone| &lists[zone]) {
                *merged.entry(site).or_insert(0.0) += number;
            }
            merged.into_iter().collect()
        };
        let all = |lists: &[BySite]| groups.iter().map(|group| merge(lists, group)).collect();
        Self { amounts: all(&self.amounts), shares: all(&self.shares), centroids }
    }

    /// The zones' covariates, and whether each zone lacks towers or had a value filled in.
    pub fn covariates(
        &self,
        sites: &[Site],
        by_tower: &[Covariate],
        statistic: Statistic,
    ) -> Result<(Vec<Covariate>, Vec<bool>)> {
        let of_zones = |covariate: &Covariate| {
            let (kind, values) = (covariate.kind, covariate.for_areas());
            let values = match kind {
                Kind::Total => self.totals(values),
                Kind::Level => self.amounts.iter().map(|amounts| level(amounts, values, statistic)).collect(),
            };
            Covariate::new(covariate.name.clone(), kind, values)
        };
        let mut covariates = by_tower.par_iter().map(of_zones).collect::<Vec<_>>();
        let filled = self.fill(sites, by_tower, &mut covariates)?;
        Ok((covariates, filled))
    }

    /// A zone without towers has 0; one whose towers are all null, as suppressed counts are, is null.
    fn totals(&self, values: &[Option<f64>]) -> Vec<Option<f64>> {
        let is_known = values.iter().any(Option::is_some);
        let total = |shares: &BySite| {
            let known = shares.iter().filter_map(|&(site, share)| Some(values[site]? * share)).reduce(|a, b| a + b);
            known.or((shares.is_empty() && is_known).then_some(0.0))
        };
        self.shares.iter().map(total).collect()
    }

    fn fill(&self, sites: &[Site], by_tower: &[Covariate], by_zone: &mut [Covariate]) -> Result<Vec<bool>> {
        let (sources, positions): (Vec<_>, Vec<_>) =
            sites.iter().enumerate().filter_map(|(index, site)| Some((index, Coord::from(site.position?)))).unzip();
        let is_fillable =
            |it: &Covariate| it.kind == Kind::Level && sources.iter().any(|&site| it.for_areas()[site].is_some());
        let columns = by_tower.iter().positions(is_fillable).collect_vec();
        let has_gap = |zone: &usize| columns.iter().any(|&column| by_zone[column].values[*zone].is_none());
        let gaps = (0..self.amounts.len()).filter(has_gap).collect_vec();
        if gaps.len() as f64 * sources.len() as f64 > MOST_PAIRS {
            bail_usage!(
                "filling {} areas from {} towers is over the limit of {MOST_PAIRS:e} pairs; \
                 choose larger areas, or the scheme `voronoi`, which leaves none without a tower",
                gaps.len(),
                sources.len()
            );
        }
        let at_sources = |&column: &usize| sources.iter().map(|&site| by_tower[column].for_areas()[site]).collect();
        let targets = gaps.iter().map(|&zone| self.centroids[zone]).collect_vec();
        let means = inverse_distance(&positions, &columns.iter().map(at_sources).collect_vec(), &targets);
        let mut interpolated = self.amounts.iter().map(|amounts| amounts.is_empty() && !sites.is_empty()).collect_vec();
        for (zone, means) in gaps.into_iter().zip(means) {
            interpolated[zone] = true;
            for (&column, mean) in columns.iter().zip(means) {
                let value = &mut by_zone[column].values[zone];
                *value = value.or(mean);
            }
        }
        Ok(interpolated)
    }
}

/// Over the towers that have a value.
fn level(amounts: &[(usize, f64)], values: &[Option<f64>], statistic: Statistic) -> Option<f64> {
    let known = amounts.iter().filter(|(site, _)| values[*site].is_some()).copied().collect_vec();
    let whole = Some(sum(&known)).filter(|&whole| whole > 0.0)?;
    let weighted = known.iter().filter_map(|&(site, amount)| Some((values[site]?, amount / whole)));
    match statistic {
        Statistic::Mean => {
            // Rounding must not lift a mean of shares above 1.
            let (least, most) = weighted.clone().map(|(value, _)| value).minmax().into_option()?;
            Some(weighted.map(|(value, weight)| value * weight).sum::<f64>().max(least).min(most))
        }
        Statistic::Median => median(weighted.collect()),
    }
}

/// Of values whose weights sum to 1.
fn median(mut weighted: Vec<(f64, f64)>) -> Option<f64> {
    /// Ten weights of a tenth must hit one half, though their rounded sum may miss it.
    const SLACK: f64 = 1e-12;
    weighted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut reached = 0.0;
    let middle = weighted.iter().position(|(_, weight)| {
        reached += weight;
        reached >= 0.5 - SLACK
    })?;
    let next = weighted.get(middle + 1).filter(|_| reached <= 0.5 + SLACK);
    Some(next.map_or(weighted[middle].0, |next| weighted[middle].0.midpoint(next.0)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_level_is_over_the_towers_that_have_a_value() {
        let (amounts, values) = ([(0, 1.0), (1, 3.0), (2, 100.0)], [Some(2.0), Some(6.0), None]);
        assert_eq!(level(&amounts, &values, Statistic::Mean), Some(5.0));
        assert_eq!(level(&amounts, &values, Statistic::Median), Some(6.0));
        assert_eq!(level(&amounts[2..], &values, Statistic::Mean), None);
    }

    #[test]
    fn an_even_split_has_its_median_between_two_values() {
        assert_eq!(median((1..=10).map(|value| (f64::from(value), 0.1)).collect()), Some(5.5));
    }
}
