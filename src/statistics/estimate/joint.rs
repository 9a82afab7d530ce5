//! What needs all areas' values together, and so comes from the joint draws: regional means, ranks and probabilities.
//!
//! Every model has the draws, so a result added here serves them all. Each period stands for itself.

use std::borrow::Cow;

use anyhow::Result;
use cellstat_sae::Draws;
use itertools::Itertools;

use super::frame::Frame;
use super::model::Fitted;
use super::observed::Observed;
use super::plan::Plan;
use super::regions::{self, Members};
use super::summary::{Region, Threshold, ThresholdKind};

pub struct Joint {
    /// For each area of the fit.
    pub standings: Vec<Standing>,
    pub regions: Vec<Region>,
    /// Of the latest period.
    pub threshold: Option<Threshold>,
    pub draws: usize,
}

/// An area among the others.
#[derive(Clone, Copy, Default)]
pub struct Standing {
    pub p_above: f64,
    pub rank: f64,
    pub rank_interval: (f64, f64),
    pub fifth: f64,
    pub p_lowest_fifth: f64,
    pub p_highest_fifth: f64,
}

/// `people` and `benchmarked` go by the areas of the fit.
pub fn derive(
    plan: &Plan,
    frame: &Frame,
    observed: &Observed,
    Fitted { kept, fit, uncertainty, .. }: &Fitted,
    people: Option<&[f64]>,
    benchmarked: Option<&[f64]>,
) -> Result<Joint> {
    let (job, numbered) = (plan.job, frame.region_numbers());
    let all = fit.draws(uncertainty, plan.draws(kept.len()), job.seed)?;
    let standings = vec![Standing::default(); kept.len()];
    let mut joint = Joint { standings, regions: Vec::new(), threshold: None, draws: all.count() };
    for (number, (period, rows)) in frame.by_period().into_iter().enumerate() {
        let positions = rows.iter().filter_map(|row| kept.binary_search(row).ok()).collect_vec();
        if positions.is_empty() {
            continue;
        }
        let draws =
            if positions.len() == kept.len() { Cow::Borrowed(&all) } else { Cow::Owned(all.among(&positions)?) };
        let own = |values: &[f64]| positions.iter().map(|&at| values[at]).collect_vec();
        let members = Members {
            period,
            rows: &rows,
            kept: positions.iter().map(|&at| kept[at]).collect(),
            people: people.map(own),
            benchmarked: benchmarked.map(own),
            direct: observed.wider.get(number),
        };
        let regions = regions::summarise(&numbered, observed, &members, &draws, job.level)?;
        let threshold = threshold(job.threshold, &regions[0], draws.estimates());
        for (&at, standing) in positions.iter().zip(standings_in(&draws, threshold.value, job.level)?) {
            joint.standings[at] = standing;
        }
        joint.regions.extend(regions);
        joint.threshold = Some(threshold);
    }
    Ok(joint)
}

fn threshold(given: Option<f64>, nation: &Region, estimates: &[f64]) -> Threshold {
    let (kind, value) = match (given, nation.model) {
        (Some(given), _) => (ThresholdKind::Given, given),
        (None, Some(national)) => (ThresholdKind::Nation, national.estimate),
        (None, None) => (ThresholdKind::MeanOfAreas, estimates.iter().sum::<f64>() / estimates.len() as f64),
    };
    Threshold { value, kind }
}

fn standings_in(draws: &Draws, threshold: f64, level: f64) -> Result<Vec<Standing>> {
    let (ranks, areas) = (draws.ranks(), draws.estimates().len());
    let fifth = |rank: f64| (5.0 * rank / areas as f64).ceil();
    let (above, intervals) = (draws.probability(|value| value > threshold), ranks.intervals(level)?);
    let lowest = ranks.probability(|rank| 5.0 * rank <= areas as f64);
    let highest = ranks.probability(|rank| 5.0 * rank > 4.0 * areas as f64);
    let standing = |at: usize| Standing {
        p_above: above[at],
        rank: ranks.estimates()[at],
        rank_interval: (intervals[at].0.floor(), intervals[at].1.ceil()),
        fifth: fifth(ranks.estimates()[at]),
        p_lowest_fifth: lowest[at],
        p_highest_fifth: highest[at],
    };
    Ok((0..areas).map(standing).collect())
}
