//! Residents and the mean indicators of each tower.

use cellstat_udfs::profile::{Fact, Indicator, Money, indicators};
use itertools::Itertools;

use super::totals::{Month, Sum};
use crate::base::warnings::warning;
use crate::base::words::counted;
use crate::config::PeopleConfig;
use crate::covariates::covariate::{Covariate, Kind, Mean};
use crate::covariates::pools::Pools;

/// Each site's means over the months: of the values that it may publish, and of those that go to areas.
#[derive(Clone)]
struct Means {
    published: Vec<Mean>,
    pooled: Vec<Mean>,
}

impl Means {
    fn new(sites: usize) -> Self {
        Self { published: vec![Mean::default(); sites], pooled: vec![Mean::default(); sites] }
    }

    fn add(&mut self, block: &[usize], value: f64) {
        if let [alone] = block {
            self.published[*alone].add(value);
        }
        block.iter().for_each(|&site| self.pooled[site].add(value));
    }

    fn add_mean(&mut self, block: &[usize], of_site: impl Fn(usize) -> Sum) {
        let sums = block.iter().map(|&site| of_site(site));
        let (weight, total) = sums.fold((0.0, 0.0), |sum, it| (sum.0 + it.weight, sum.1 + it.total));
        if weight > 0.0 {
            self.add(block, total / weight);
        }
    }

    fn covariate(&self, name: String, kind: Kind) -> Covariate {
        let [values, pooled] = [&self.published, &self.pooled].map(|means| means.iter().map(Mean::value).collect());
        Covariate { name, kind, values, pooled: Some(pooled) }
    }
}

pub(super) fn covariates(config: &PeopleConfig, pools: &Pools, months: &[Month]) -> Vec<Covariate> {
    let months: Vec<&Month> = months.iter().filter(|month| month.has("tower")).collect();
    if months.is_empty() {
        warning!(
            "[[events]] has no `tower`, so it gives no subscriber covariates; the table `subscriber_indicators` in \
             `cellstat sql` has each subscriber's values"
        );
        return Vec::new();
    }
    let indicators = indicators(config.subscribers.split_week, config.subscribers.split_day);
    // A whole less its other parts would give a sparse part away, so the parts of one whole are judged together.
    let parts = (0..indicators.len()).filter(|&at| indicators[at].part_of.is_some());
    let wholes = indicators.iter().positions(|it| it.part_of.is_none()).map(|at| vec![at]);
    let families = wholes.chain(parts.into_group_map_by(|&at| indicators[at].part_of).into_values()).collect_vec();
    let mut means = vec![Means::new(pools.sites); indicators.len()];
    for (month, family) in months.iter().cartesian_product(&families) {
        if indicators[family[0]].needs.iter().all(|column| month.has(column)) {
            add_month(pools, month, &indicators, family, &mut means);
        }
    }
    let is_absent = |column: &&str| !months.iter().any(|month| month.has(column));
    for column in indicators.iter().flat_map(|it| it.needs).copied().unique().filter(is_absent) {
        let dropped = indicators.iter().filter(|it| it.part_of.is_none() && it.needs.contains(&column));
        let dropped = dropped.map(|it| &it.name).join(", ");
        warning!("[[events]] has no `{column}`, so these covariates are left out: {dropped}");
    }
    let kept = indicators.into_iter().zip(means).filter(|(it, _)| !it.needs.iter().any(is_absent));
    let columns = kept.map(|(indicator, means)| means.covariate(indicator.name, Kind::Level));
    let has_money = |money: &Money| {
        config.money.contains(money) || months.iter().any(|month| month.measure(money.columns()[0]).is_some())
    };
    let of_money = Money::ALL.into_iter().filter(has_money).flat_map(|money| of_money(money, pools, &months));
    [residents(&months, pools)].into_iter().chain(columns).chain(of_money).collect()
}

/// A month in which nobody has such a row says nothing of the uptake.
fn of_money(money: Money, pools: &Pools, months: &[&Month]) -> Vec<Covariate> {
    let indicators = money.indicators().collect_vec();
    let mut means = vec![Means::new(pools.sites); indicators.len()];
    for month in months.iter().filter(|month| month.users_of(money) != [0.0; 2]) {
        let [everybody, users] = [0, 1].map(|at| sums_by_site(pools, month, &[&indicators[at]]));
        // The uptake, times the residents, gives both the users and the others.
        let groups = everybody.iter().zip(users).flat_map(|(all, users)| [users.people, all.people - users.people]);
        for block in blocks(pools, month, &groups.collect_vec(), 2) {
            means[0].add_mean(&block, |site| everybody[site]);
        }
        (1..indicators.len()).for_each(|at| add_month(pools, month, &indicators, &[at], &mut means));
    }
    indicators.into_iter().zip(means).map(|(indicator, means)| means.covariate(indicator.name, Kind::Level)).collect()
}

/// For each site, a sum for each of the indicators.
fn sums_by_site(pools: &Pools, month: &Month, indicators: &[&Indicator]) -> Vec<Sum> {
    let measures = indicators.iter().map(|it| month.measure(&it.name)).collect_vec();
    let mut sums = vec![Sum::default(); pools.sites * measures.len()];
    for total in month.totals(Fact::Behaviour) {
        for (sum, measure) in sums[total.place * measures.len()..].iter_mut().zip(&measures) {
            *sum = measure.map_or_else(Sum::default, |at| total.sum(at));
        }
    }
    sums
}

fn blocks(pools: &Pools, month: &Month, people: &[f64], width: usize) -> Vec<Vec<usize>> {
    if month.counts_people_once() { pools.blocks(people, width) } else { pools.overlapping_blocks(people, width) }
}

fn add_month(pools: &Pools, month: &Month, indicators: &[Indicator], family: &[usize], means: &mut [Means]) {
    let sums = sums_by_site(pools, month, &family.iter().map(|&at| &indicators[at]).collect_vec());
    for block in blocks(pools, month, &sums.iter().map(|sum| sum.people).collect_vec(), family.len()) {
        for (part, &at) in family.iter().enumerate() {
            means[at].add_mean(&block, |site| sums[site * family.len() + part]);
        }
    }
}

fn residents(months: &[&Month], pools: &Pools) -> Covariate {
    let (mut means, mut most) = (Means::new(pools.sites), vec![0.0_f64; pools.sites]);
    for month in months {
        let mut counts = vec![0.0; pools.sites];
        month.totals(Fact::Resident).iter().for_each(|total| counts[total.place] = total.people);
        most.iter_mut().zip(&counts).for_each(|(most, count)| *most = most.max(*count));
        let sum = |sites: &[usize]| sites.iter().map(|&site| counts[site]).sum::<f64>();
        if pools.privacy.is_off() {
            (0..pools.sites).for_each(|site| means.add(&[site], counts[site]));
            continue;
        }
        pools.blocks(&counts, 1).iter().for_each(|block| means.add(block, sum(block) / block.len() as f64));
        // An area's total is a mean over the same months at each of its sites.
        let published = pools.areas().iter().filter(|sites| pools.privacy.allows(sum(sites))).flatten();
        published.filter(|&&site| counts[site] == 0.0).for_each(|&site| means.pooled[site].add(0.0));
    }
    tell_of_small_towers(pools, &most, &means);
    means.covariate("residents".into(), Kind::Total)
}

/// `most` is each site's residents in its busiest month.
fn tell_of_small_towers(pools: &Pools, most: &[f64], means: &Means) {
    let small = most.iter().filter(|&&people| !pools.privacy.allows(people)).count();
    let lost = (0..pools.sites).filter(|&site| most[site] > 0.0 && means.pooled[site].count == 0).count();
    let (sites, least) = (pools.sites, pools.privacy.min_subscribers);
    let hidden = format!(
        "{small} of {sites} towers have fewer than {least} residents in every month, so what rests on their residents \
         is left empty ([privacy] min_subscribers)"
    );
    if lost > 0 || (small > 0 && means.pooled.iter().all(|mean| mean.count == 0)) {
        let lost = counted(lost as u64, "tower");
        warning!(
            "{hidden}. Areas include them, apart from {lost} outside all areas or in an area with under {least} in all"
        );
    } else if small > 0 {
        tracing::info!("{hidden}. Areas include them");
    }
}
