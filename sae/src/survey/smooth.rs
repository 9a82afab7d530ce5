//! Sampling variances that a model can rely on, although most small areas hold one cluster.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::components::{self, Cell, Peers};
use super::{Design, DomainMean, LonelyStratum};
use crate::data::Alternative;
use crate::error::{Result, require};
use crate::quadrature::FIVE_POINTS;
use crate::{Direct, Doubt, Estimator, Transform};

/// The comparisons between clusters of one area that it takes to estimate their correlation, and for a region to have
/// an estimate of its own.
const LEAST_COMPARISONS: usize = 5;
const LEAST_IN_REGION: usize = 20;

/// Over which areas the variance per unit and the correlation within clusters are pooled. Where they cannot be
/// estimated, the next larger level serves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DesignEffect {
    /// None: an area with several clusters keeps its design variance, however uncertain that is.
    Area,
    /// Those of the area's region.
    Region,
    /// All of them.
    #[default]
    National,
}

/// How the variance of the values depends on their area's mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spread {
    /// Not at all.
    #[default]
    Constant,
    /// As p(1 − p), for the arcsine and the models of shares.
    Share,
    /// As its square, for the logarithm.
    Relative,
}

impl Spread {
    /// The one that suits the estimator's scale.
    pub fn of(estimator: &Estimator) -> Self {
        match estimator.scale().link() {
            Some(_) => Self::Share,
            None if estimator.transform == Transform::Log => Self::Relative,
            None => Self::Constant,
        }
    }
}

/// The settings of [`Design::pooled_means`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Pooling {
    /// Which areas share their variances.
    pub effect: DesignEffect,
    /// For the design variances.
    pub lonely: LonelyStratum,
    /// What the areas have in common.
    pub spread: Spread,
    /// Within clusters, from 0 to below 1. By default it is estimated.
    pub correlation: Option<f64>,
}

/// The area and the region of each record, numbered from 0.
#[derive(Clone, Debug)]
pub struct Domains {
    /// For each record.
    pub area: Vec<Option<usize>>,
    /// For each record.
    pub region: Vec<Option<usize>>,
    /// How many areas there are, sampled or not.
    pub areas: usize,
}

/// An area's mean, before and after its variance is smoothed.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct AreaMean {
    /// As the design gives it.
    pub design: DomainMean,
    /// What to give a model.
    pub direct: Direct,
}

/// The correlation between two records of one cluster, beyond their being in one area.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case", tag = "source", content = "value")]
#[non_exhaustive]
pub enum Correlation {
    /// From the areas that have several clusters.
    Estimated(f64),
    /// In [`Pooling::correlation`].
    Given(f64),
    /// Too few areas have several clusters. It is taken as 0, and an averaged fit allows for any value.
    Unknown,
    /// Hardly any cluster has two records in one area.
    Unclustered,
}

/// Direct estimates with pooled variances.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pooled {
    /// `None` for an area without records.
    pub areas: Vec<Option<AreaMean>>,
    /// Over all areas.
    pub correlation: Correlation,
    /// How well the variances are known, for [`crate::Data::doubt`].
    pub doubt: Doubt,
}

/// The records of one area.
#[derive(Default)]
struct Area {
    groups: Vec<Peers>,
    region: Option<usize>,
    /// The mean of y(1 − y), by which values between 0 and 1 vary less than cases do. Those of a ratio may vary more.
    slack: f64,
}

/// The variance components of some areas.
#[derive(Clone, Copy)]
struct Pool {
    within: f64,
    /// The estimate, and the other values of [`FIVE_POINTS`].
    between: [f64; 5],
    slack: f64,
    correlation: Correlation,
}

impl Design {
    /// The direct estimate of each area, or `None` for one without records. See [`Self::pooled_means`].
    pub fn area_means(
        &self,
        values: &[Option<f64>],
        domains: &Domains,
        effect: DesignEffect,
        lonely: LonelyStratum,
    ) -> Result<Vec<Option<AreaMean>>> {
        Ok(self.pooled_means(values, domains, &Pooling { effect, lonely, ..Pooling::default() })?.areas)
    }

    /// The direct estimate of each area, with a variance that follows from its weights and clusters.
    ///
    /// With ρ the correlation within clusters and W a cluster's weight, the effective sample size ñ is given by
    /// 1/ñ = ((1 − ρ)Σw² + ρΣW²)/(Σw)² (after Gabler, Häder and Lahiri 1999).
    ///
    /// ```
    /// use cellstat_sae::survey::{Design, Domains, Pooling};
    ///
    /// // Two areas, each with one cluster of 11 records.
    /// let clusters: Vec<usize> = (0..22).map(|record| record / 11).collect();
    /// let values: Vec<_> = (0..22).map(|record| Some(f64::from(record % 4))).collect();
    /// let domains = Domains { area: clusters.iter().copied().map(Some).collect(), region: vec![None; 22], areas: 2 };
    /// let mut pooling = Pooling::default();
    /// pooling.correlation = Some(0.1);
    /// let pooled = Design::new(vec![1.0; 22], &[0; 22], &clusters)?.pooled_means(&values, &domains, &pooling)?;
    /// assert!((pooled.areas[0].unwrap().direct.effective_n.unwrap() - 5.5).abs() < 1e-9);
    /// # Ok::<(), cellstat_sae::Error>(())
    /// ```
    pub fn pooled_means(&self, values: &[Option<f64>], domains: &Domains, pooling: &Pooling) -> Result<Pooled> {
        require!(domains.region.len() == values.len(), "every record needs a value and a domain");
        require!(
            pooling.correlation.is_none_or(|rho| (0.0..1.0).contains(&rho)),
            "the correlation within clusters must be from 0 to below 1"
        );
        let means = self.means(values, &domains.area, domains.areas, pooling.lonely)?;
        let nation = self.means(values, &vec![Some(0); values.len()], 1, pooling.lonely)?[0];
        let (centre, mut overall) = nation.map_or((0.0, 0.0), |mean| (mean.estimate, mean.unit_variance));
        require!(overall > 0.0, "no variance can be estimated, because no two records differ in value");
        let mut areas = self.areas(self.linearised(values, domains)?.as_deref().unwrap_or(values), domains);
        if pooling.spread == Spread::Relative {
            overall /= centre * centre;
            areas = relative(&areas, &means, pooling, overall);
        }
        let national = Pool::new(areas.iter(), pooling).unwrap_or(Pool::without_structure(overall));
        let regional = regional_pools(&areas, pooling);

        let hidden = self.hidden_effect(&means, &areas, &national, pooling.spread);
        let mut others = FIVE_POINTS.map(|(_, weight)| Alternative { weight, factors: vec![1.0; areas.len()] });
        let smooth = |(at, design): (usize, Option<DomainMean>)| {
            let (design, area) = (design?, &areas[at]);
            let (estimate, records) = (design.estimate, design.records as f64);
            let (variance, effective_n) = match design.design_effect().filter(|_| pooling.effect == DesignEffect::Area)
            {
                Some(effect) => (design.variance, records / effect),
                None => {
                    let pool = area.region.and_then(|region| regional.get(&region)).unwrap_or(&national);
                    let plausible = pool.between.map(|between| pool.precision(area, between, pooling.spread));
                    let (variance, size) = plausible[0];
                    for (other, (then, size_then)) in others.iter_mut().zip(plausible) {
                        other.factors[at] =
                            if pooling.spread == Spread::Share { size / size_then } else { then / variance };
                    }
                    let (variance, size) = (variance * hidden, size / hidden);
                    (if pooling.spread == Spread::Relative { variance * estimate * estimate } else { variance }, size)
                }
            };
            let direct = Direct { estimate, variance, effective_n: Some(effective_n), sample_size: Some(records) };
            Some(AreaMean { design, direct })
        };
        let areas = means.into_iter().enumerate().map(smooth).collect();
        let differs = |other: &Alternative| other.factors.iter().any(|factor| (factor - 1.0).abs() > 1e-9);
        let alternatives = others.into_iter().filter(differs).collect();
        let doubt = Doubt { alternatives, clusters_unknown: national.correlation == Correlation::Unknown };
        Ok(Pooled { areas, correlation: national.correlation, doubt })
    }

    /// The design effect of clusters that only replicate weights know of: the areas' mean ratio of their variance from
    /// the replicates to that of records drawn one by one. An area within one cluster shows no variance, and is left out.
    fn hidden_effect(&self, means: &[Option<DomainMean>], areas: &[Area], pool: &Pool, spread: Spread) -> f64 {
        if self.replicates.is_empty() || pool.correlation != Correlation::Unclustered {
            return 1.0;
        }
        let ratio = |(mean, area): (&Option<DomainMean>, &Area)| {
            let mean = mean.filter(|mean| mean.design_effect().is_some_and(|effect| effect > 1e-3))?;
            let unit = if spread == Spread::Relative { mean.estimate.powi(2) } else { 1.0 };
            Some(mean.variance / (unit * pool.precision(area, pool.between[0], spread).0))
        };
        let ratios: Vec<f64> = means.iter().zip(areas).filter_map(ratio).filter(|ratio| ratio.is_finite()).collect();
        if ratios.is_empty() { 1.0 } else { crate::numeric::mean(&ratios) }
    }

    fn areas(&self, values: &[Option<f64>], domains: &Domains) -> Vec<Area> {
        let mut areas: Vec<Area> = (0..domains.areas).map(|_| Area::default()).collect();
        let mut cells = BTreeMap::<_, Vec<_>>::new();
        for (record, &weight) in self.weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
            if let (Some(area), Some(value)) = (domains.area[record], values[record]) {
                cells.entry((area, self.cluster_of[record])).or_default().push((weight, value));
                areas[area].region = areas[area].region.or(domains.region[record]);
                areas[area].slack += weight * value * (1.0 - value);
            }
        }
        // The share of a stratum that lies within one area is fixed by the design, so how it differs is no noise.
        let mut homes = vec![Vec::new(); self.strata.len()];
        cells.keys().for_each(|&(area, cluster)| homes[self.stratum_of[cluster]].push(area));
        let is_inner = |homes: &Vec<usize>| homes.len() > 1 && homes.iter().all(|&area| area == homes[0]);
        let inner: Vec<bool> = homes.iter().map(is_inner).collect();
        let mut groups = BTreeMap::<_, Peers>::new();
        for ((area, cluster), records) in cells {
            let stratum = Some(self.stratum_of[cluster]).filter(|&stratum| inner[stratum]);
            groups
                .entry((area, stratum))
                .or_default()
                .push(Cell::new(&records, self.undrawn(self.stratum_of[cluster])));
        }
        groups.into_iter().for_each(|((area, _), peers)| areas[area].groups.push(peers));
        areas.iter_mut().filter(|area| !area.groups.is_empty()).for_each(|area| area.slack /= area.weight());
        areas
    }
}

/// The areas in units of their own means. An area's squared mean is too large by its variance, which the second
/// round allows for.
fn relative(areas: &[Area], means: &[Option<DomainMean>], pooling: &Pooling, overall: f64) -> Vec<Area> {
    let in_units = |pool: Option<Pool>| -> Vec<Area> {
        let scaled = |(area, mean): (&Area, &Option<DomainMean>)| {
            let Some(mean) = mean.filter(|mean| mean.estimate != 0.0) else { return area.scaled(1.0) };
            let noise = pool.map_or(0.0, |pool| pool.precision(area, pool.between[0], Spread::Relative).0);
            area.scaled((1.0 + noise).sqrt() / mean.estimate)
        };
        areas.iter().zip(means).map(scaled).collect()
    };
    in_units(Some(Pool::new(in_units(None).iter(), pooling).unwrap_or(Pool::without_structure(overall))))
}

fn regional_pools(areas: &[Area], pooling: &Pooling) -> BTreeMap<usize, Pool> {
    let mut regions = BTreeMap::<_, Vec<_>>::new();
    for area in areas.iter().filter(|_| pooling.effect != DesignEffect::National) {
        area.region.into_iter().for_each(|region| regions.entry(region).or_default().push(area));
    }
    let pool = |(region, areas): (usize, Vec<&Area>)| {
        let comparisons: usize = areas.iter().map(|area| components::comparisons(&area.groups)).sum();
        Some((region, Pool::new(areas.into_iter(), pooling).filter(|_| comparisons >= LEAST_IN_REGION)?))
    };
    regions.into_iter().filter_map(pool).collect()
}

impl Area {
    fn weight(&self) -> f64 {
        self.groups.iter().flatten().map(|cell| cell.weight).sum()
    }

    fn scaled(&self, factor: f64) -> Self {
        let groups = self.groups.iter().map(|peers| peers.iter().map(|cell| cell.scaled(factor)).collect());
        Self { groups: groups.collect(), ..*self }
    }
}

impl Pool {
    /// `None` if nothing varies within the areas.
    fn new<'a>(areas: impl Iterator<Item = &'a Area>, pooling: &Pooling) -> Option<Self> {
        let areas: Vec<&Area> = areas.filter(|area| !area.groups.is_empty()).collect();
        let slack = areas.iter().map(|area| area.slack).sum::<f64>() / areas.len() as f64;
        let all = || areas.iter().flat_map(|area| &area.groups);
        let compared: Vec<Peers> = all().filter(|peers| peers.len() > 1).cloned().collect();
        let comparisons = components::comparisons(&compared);
        let estimated = |within: f64| components::between(&compared, within);
        // The variance of shares changes with their level, so both parts must come from the same areas.
        let alike = components::within(&compared).filter(|_| pooling.spread == Spread::Share);
        let (within, between, correlation) = match (components::within(all()), pooling.correlation) {
            (None, _) if comparisons > 0 => (0.0, estimated(0.0), Correlation::Unclustered),
            (None, _) => return None,
            (Some(within), Some(rho)) => (within, [within * rho / (1.0 - rho); 5], Correlation::Given(rho)),
            (Some(everywhere), None) => {
                let within = alike.unwrap_or(everywhere);
                let between = (comparisons >= LEAST_COMPARISONS).then(|| estimated(within));
                match between.filter(|between| within + between[0] > 0.0) {
                    Some(between) => (within, between, Correlation::Estimated(between[0] / (within + between[0]))),
                    None => (everywhere, [0.0; 5], Correlation::Unknown),
                }
            }
        };
        (within + between[0] > 0.0).then_some(Self { within, between, slack, correlation })
    }

    /// Takes all of the survey's variance for noise between clusters.
    fn without_structure(variance: f64) -> Self {
        Self { within: 0.0, between: [variance; 5], slack: 0.0, correlation: Correlation::Unknown }
    }

    /// The variance of an area's mean and its effective sample size, with that variance `between` clusters.
    fn precision(&self, area: &Area, between: f64, spread: Spread) -> (f64, f64) {
        let total = area.weight();
        // Drawing every cluster leaves the noise within them. Where there is none, a model still needs some variance.
        let noise = |cell: &Cell| between * cell.undrawn.max(1e-6) + self.within * cell.concentration;
        let term = |cell: &Cell| (cell.weight / total).powi(2) * noise(cell);
        let variance: f64 = area.groups.iter().flatten().map(term).sum();
        let slack = if spread == Spread::Share { self.slack.max(-0.9 * (self.within + between)) } else { 0.0 };
        (variance, (self.within + between + slack) / variance)
    }
}
