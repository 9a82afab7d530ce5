//! Sampling variances that a model can rely on, although most small areas hold one cluster.

use serde::{Deserialize, Serialize};

use super::{Design, DomainMean, LonelyStratum};
use crate::Direct;
use crate::error::{Result, require};

/// Where an area's design effect and variance per unit come from. Where they cannot be estimated, the next larger
/// level serves. A borrowed design effect is at least 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DesignEffect {
    /// The area itself.
    Area,
    /// The area's region.
    #[default]
    Region,
    /// The whole survey.
    National,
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

impl Design {
    /// The direct estimate of each area, or `None` for one without records.
    pub fn area_means(
        &self,
        values: &[Option<f64>],
        domains: &Domains,
        effect: DesignEffect,
        lonely: LonelyStratum,
    ) -> Result<Vec<Option<AreaMean>>> {
        let region_count = domains.region.iter().flatten().max().map_or(0, |last| last + 1);
        let areas = self.means(values, &domains.area, domains.areas, lonely)?;
        let regions = self.means(values, &domains.region, region_count, lonely)?;
        let nation = self.means(values, &vec![Some(0); values.len()], 1, lonely)?[0];
        let borrow = |mean: Option<DomainMean>| Some((mean?.design_effect()?.max(1.0), mean?.unit_variance));
        let unit_variance = nation.map_or(0.0, |mean| mean.unit_variance);
        require!(unit_variance > 0.0, "no variance can be estimated, because no two records differ in value");
        let national = borrow(nation).unwrap_or((1.0, unit_variance));

        // Summed over records, since an area may reach into several regions.
        let mut sums = vec![(0.0, 0.0); domains.areas];
        for (record, area) in domains.area.iter().enumerate() {
            let Some(area) = area.filter(|_| values[record].is_some() && self.weights[record] > 0.0) else { continue };
            let own = areas[area].filter(|_| effect == DesignEffect::Area);
            let own = own.and_then(|mean| Some((mean.design_effect()?, mean.unit_variance)));
            let region = domains.region[record].filter(|_| effect != DesignEffect::National);
            let (effect, unit_variance) = own.or_else(|| borrow(regions[region?])).unwrap_or(national);
            sums[area].0 += 1.0 / effect;
            sums[area].1 += unit_variance;
        }
        let smooth = |design: DomainMean, (effective_n, unit_variances): (f64, f64)| {
            let records = design.records as f64;
            let variance = unit_variances / records / effective_n;
            let (effective_n, sample_size) = (Some(effective_n), Some(records));
            AreaMean { design, direct: Direct { estimate: design.estimate, variance, effective_n, sample_size } }
        };
        Ok(areas.into_iter().zip(sums).map(|(mean, sums)| Some(smooth(mean?, sums))).collect())
    }
}
