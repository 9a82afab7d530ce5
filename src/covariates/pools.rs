//! Pools of small towers, through which areas get the values that are too small to publish.
//!
//! Areas are built from the pools' sums alone, and each pool passes the threshold. So whatever is subtracted from
//! whatever, under any mapping scheme, nothing smaller than a pool comes out. A pool stays inside one area, which
//! therefore gets its true total.

use h3o::{LatLng, Resolution};
use itertools::Itertools;

use super::covariate::{Covariate, Kind};
use crate::config::subscribers::Privacy;
use crate::geography::Site;

pub struct Pools {
    pub privacy: Privacy,
    /// Each area's sites, with neighbours on the ground near each other.
    by_area: Vec<Vec<usize>>,
    outside: Vec<usize>,
    pub sites: usize,
}

/// What becomes of a tower's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    Published,
    Pooled,
    Dropped,
}

impl Pools {
    pub fn new(privacy: &Privacy, sites: &[Site]) -> Self {
        let cell = |site: usize| {
            let (lon, lat) = sites[site].position?;
            Some(u64::from(LatLng::new(lat, lon).ok()?.to_cell(Resolution::Eleven)))
        };
        let (inside, outside): (Vec<_>, _) = (0..sites.len()).partition(|&site| sites[site].area.is_some());
        let inside = inside.into_iter().sorted_by_cached_key(|&site| (sites[site].area, cell(site))).collect_vec();
        let by_area = inside.chunk_by(|&a, &b| sites[a].area == sites[b].area).map(Vec::from).collect();
        Self { privacy: privacy.clone(), by_area, outside, sites: sites.len() }
    }

    pub fn areas(&self) -> &[Vec<usize>] {
        &self.by_area
    }

    /// For people who count at one site only. `people` has `width` counts for each site, and a block passes if each
    /// count is 0 or enough. Returns the blocks that pass: single sites, which are published, and pools.
    pub fn blocks(&self, people: &[f64], width: usize) -> Vec<Vec<usize>> {
        let counts = |site: usize| &people[site * width..][..width];
        let passes = |sites: &[usize]| {
            let sums = (0..width).map(|at| sites.iter().map(|&site| counts(site)[at]).sum::<f64>());
            sums.into_iter().all(|people| people == 0.0 || self.privacy.allows(people))
        };
        let has_people = |site: &usize| counts(*site).iter().any(|&people| people > 0.0);
        let outside = self.outside.iter().copied().filter(has_people).map(|site| vec![site]);
        let mut blocks = outside.filter(|site| passes(site)).collect_vec();
        for sites in &self.by_area {
            let (mut large, mut pools, mut rest) = (Vec::new(), Vec::new(), Vec::new());
            for site in sites.iter().copied().filter(has_people) {
                if passes(&[site]) {
                    large.push(vec![site]);
                    continue;
                }
                rest.push(site);
                if passes(&rest) {
                    pools.push(std::mem::take(&mut rest));
                }
            }
            // What is left over joins the last pools, or else the smallest of the large sites, which it then hides.
            large.sort_by(|a, b| counts(b[0]).iter().sum::<f64>().total_cmp(&counts(a[0]).iter().sum()));
            let mut own = [large, pools].concat();
            let mut kept = own.len();
            while !passes(&rest) && kept > 0 {
                kept -= 1;
                rest.extend(&own[kept]);
            }
            if !rest.is_empty() && passes(&rest) {
                own.splice(kept.., [rest]);
            }
            blocks.extend(own);
        }
        blocks
    }

    /// As [`Self::blocks`], for people who may count at several sites: a pool has at least as many as its largest site.
    pub fn overlapping_blocks(&self, people: &[f64], width: usize) -> Vec<Vec<usize>> {
        let counts = |site: usize| people[site * width..][..width].iter().copied();
        let fewest = |site: usize| counts(site).filter(|&people| people > 0.0).reduce(f64::min);
        let standings = self.around_large_sites(&(0..self.sites).map(fewest).collect_vec());
        let alone = (0..self.sites).filter(|&site| standings[site] == Standing::Published).map(|site| vec![site]);
        let pools = self
            .by_area
            .iter()
            .map(|sites| sites.iter().copied().filter(|&site| standings[site] == Standing::Pooled).collect_vec());
        let passes = |pool: &Vec<usize>| {
            let mut most = (0..width).map(|at| pool.iter().map(|site| people[site * width + at]).fold(0.0, f64::max));
            !pool.is_empty() && most.all(|people| people == 0.0 || self.privacy.allows(people))
        };
        alone.chain(pools.filter(passes)).collect()
    }

    /// For people who may count at several sites, so that only a large site proves a pool to be large enough.
    /// `users` is `None` for a site without anything to hide.
    pub fn around_large_sites(&self, users: &[Option<f64>]) -> Vec<Standing> {
        let is_small = |site: usize| users[site].is_some_and(|users| !self.privacy.allows(users));
        let mut standings = (0..self.sites)
            .map(|site| if is_small(site) { Standing::Dropped } else { Standing::Published })
            .collect_vec();
        for sites in &self.by_area {
            let (small, others): (Vec<usize>, Vec<usize>) = sites.iter().partition(|&&site| is_small(site));
            let partner =
                others.into_iter().filter_map(|site| Some((site, users[site]?))).min_by(|a, b| a.1.total_cmp(&b.1));
            if let Some((partner, _)) = partner.filter(|_| !small.is_empty()) {
                small.into_iter().chain([partner]).for_each(|site| standings[site] = Standing::Pooled);
            }
        }
        standings
    }

    /// Hides the values that are not published, and pools those of each area that are pooled.
    pub fn hide(&self, covariate: &mut Covariate, standings: &[Standing]) {
        let own = covariate.values.clone();
        let hidden =
            covariate.values.iter_mut().zip(standings).filter(|(_, standing)| **standing != Standing::Published);
        hidden.for_each(|(value, _)| *value = None);
        let mut pooled = covariate.values.clone();
        for sites in &self.by_area {
            let members = sites.iter().filter(|&&site| standings[site] == Standing::Pooled);
            let known = members.filter_map(|&site| Some((site, own[site]?))).collect_vec();
            // The mean of one level would be that level.
            if known.len() > usize::from(covariate.kind == Kind::Level) {
                let mean = known.iter().map(|(_, value)| value).sum::<f64>() / known.len() as f64;
                known.into_iter().for_each(|(site, _)| pooled[site] = Some(mean));
            }
        }
        covariate.pooled = Some(pooled);
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn pools(by_area: Vec<Vec<usize>>) -> Pools {
        Pools { privacy: Privacy { min_subscribers: 10 }, sites: by_area.concat().len(), by_area, outside: Vec::new() }
    }

    #[test]
    fn a_lone_small_site_hides_the_smallest_large_one() {
        let blocks = pools(vec![vec![0, 1, 2, 3], vec![4]]).blocks(&[50.0, 3.0, 12.0, 0.0, 9.0], 1);
        assert_eq!(blocks, [vec![0], vec![1, 2]]);
        let standings = pools(vec![vec![0, 1, 2, 3], vec![4]]).around_large_sites(&[
            Some(50.0),
            Some(3.0),
            Some(12.0),
            None,
            Some(9.0),
        ]);
        use Standing::{Dropped, Pooled, Published};
        assert_eq!(standings, [Published, Pooled, Pooled, Published, Dropped]);
    }

    #[test]
    fn every_block_passes_and_no_area_with_enough_people_loses_any() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..500 {
            let (sites, width) = (random.random_range(1..12), random.random_range(1..4));
            let people = (0..sites * width).map(|_| f64::from(random.random_range(-5..16).max(0))).collect_vec();
            let blocks = pools(vec![(0..sites).collect()]).blocks(&people, width);
            let sums = |sites: &[usize]| {
                (0..width).map(|at| sites.iter().map(|site| people[site * width + at]).sum::<f64>()).collect_vec()
            };
            let passes = |sums: Vec<f64>| sums.iter().all(|&sum| sum == 0.0 || sum >= 10.0);
            assert!(blocks.iter().all(|block| passes(sums(block))) && blocks.concat().iter().all_unique());
            let whole = sums(&(0..sites).collect_vec());
            assert_eq!(sums(&blocks.concat()) == whole, passes(whole.clone()), "{people:?}");
        }
    }
}
