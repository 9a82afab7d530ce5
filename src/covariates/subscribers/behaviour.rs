//! Residents and the mean indicators of each tower.

use cellstat_udfs::profile::{Fact, Indicator, indicators};
use itertools::Itertools;

use super::Mean;
use super::totals::{Month, Sum};
use crate::base::warnings::warning;
use crate::config::PeopleConfig;
use crate::config::subscribers::Privacy;
use crate::covariates::covariate::{Covariate, Kind};
use crate::geography::Geography;

pub(super) fn covariates(config: &PeopleConfig, geography: &Geography, months: &[Month]) -> Vec<Covariate> {
    let months: Vec<&Month> = months.iter().filter(|month| month.has("tower")).collect();
    if months.is_empty() {
        warning!(
            "[[events]] has no `tower`, so it gives no subscriber covariates; the table `subscriber_indicators` in \
             `cellstat sql` has each subscriber's values"
        );
        return Vec::new();
    }
    let (sites, privacy) = (geography.towers.sites.len(), &config.privacy);
    let indicators = indicators(config.subscribers.split_week, config.subscribers.split_day);
    let mut means = vec![vec![Mean::default(); sites]; indicators.len()];
    for month in &months {
        let usable: Vec<bool> = indicators.iter().map(|it| it.needs.iter().all(|column| month.has(column))).collect();
        let measures: Vec<_> = indicators.iter().map(|it| month.measure(&it.name)).collect();
        for total in month.totals(Fact::Behaviour) {
            let sums: Vec<_> =
                measures.iter().map(|measure| measure.map_or_else(Sum::default, |at| total.sum(at))).collect();
            for (index, mean) in publishable(&sums, &indicators, privacy).filter(|found| usable[found.0]) {
                means[index][total.place].add(mean);
            }
        }
    }
    let is_absent = |column: &&str| !months.iter().any(|month| month.has(column));
    for column in indicators.iter().flat_map(|it| it.needs).copied().unique().filter(is_absent) {
        let dropped = indicators.iter().filter(|it| it.part_of.is_none() && it.needs.contains(&column));
        let dropped = dropped.map(|it| &it.name).join(", ");
        warning!("[[events]] has no `{column}`, so these covariates are left out: {dropped}");
    }
    let kept = indicators.into_iter().zip(means).filter(|(it, _)| !it.needs.iter().any(is_absent));
    let column = |(indicator, means): (Indicator, Vec<Mean>)| Covariate {
        name: indicator.name,
        kind: Kind::Level,
        values: means.iter().map(Mean::value).collect(),
    };
    [residents(&months, sites, privacy)].into_iter().chain(kept.map(column)).collect()
}

/// A tower's monthly means that rest on enough people, by indicator.
fn publishable(sums: &[Sum], indicators: &[Indicator], privacy: &Privacy) -> impl Iterator<Item = (usize, f64)> {
    let is_sparse = move |index: usize| sums[index].people > 0.0 && !privacy.allows(sums[index].people);
    // The whole less its other parts would give a sparse part away, so they go with it.
    let tainted: Vec<_> =
        indicators.iter().enumerate().filter_map(|(at, it)| it.part_of.filter(|_| is_sparse(at))).collect();
    indicators.iter().enumerate().filter_map(move |(index, indicator)| {
        let (sum, hidden) = (sums[index], indicator.part_of.is_some_and(|whole| tainted.contains(&whole)));
        (sum.people > 0.0 && privacy.allows(sum.people) && !hidden).then(|| (index, sum.total / sum.weight))
    })
}

fn residents(months: &[&Month], sites: usize, privacy: &Privacy) -> Covariate {
    let mut means = vec![Mean::default(); sites];
    for month in months {
        let mut counts = vec![0.0; sites];
        month.totals(Fact::Resident).iter().for_each(|total| counts[total.place] = total.people);
        means.iter_mut().zip(counts).filter(|it| privacy.allows(it.1)).for_each(|(mean, count)| mean.add(count));
    }
    let values: Vec<_> = means.iter().map(Mean::value).collect();
    if let hidden @ 1.. = values.iter().filter(|value| value.is_none()).count() {
        warning!(
            "{hidden} of {sites} towers have fewer than {} residents in every month, so what rests on their \
             residents is left empty ([privacy] min_subscribers)",
            privacy.min_subscribers
        );
    }
    Covariate { name: "residents".into(), kind: Kind::Total, values }
}
