//! The multidimensional poverty index of Alkire and Foster.
//!
//! ```
//! use cellstat_sae::spree::poverty::{Index, People};
//!
//! let index = Index::new(&[1.0, 1.0, 1.0, 3.0], 1.0 / 3.0)?;
//! let people = People::from([(0b0001, 60.0), (0b0011, 40.0)]);
//! assert_eq!(index.measure(&people).headcount, 0.4);
//! # Ok::<(), cellstat_sae::spree::Error>(())
//! ```

use std::collections::BTreeMap;

use super::fitting::factor;
use super::{Error, are_counts, require};

/// A person's deprivations: bit `i` is set if they are deprived in indicator `i`.
pub type Profile = u32;

/// How many people have each profile.
pub type People = BTreeMap<Profile, f64>;

/// Six times 1/18 falls short of 1/3 in floating point.
const ROUNDING: f64 = 1e-9;
const MOST_SWEEPS: usize = 1_000;
/// Rates of exactly 0 or 1 are aimed at from this distance, so that no area loses all its profiles.
const EDGE: f64 = 1e-8;

/// Weighted indicators, and the score from which a person is poor.
#[derive(Clone, Debug, PartialEq)]
pub struct Index {
    weights: Vec<f64>,
    cutoff: f64,
}

/// The index of a population. What is undefined, such as the intensity where nobody is poor, is NaN.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measures {
    /// How many people were measured.
    pub population: f64,
    /// The share of them who are poor.
    pub headcount: f64,
    /// The mean score of the poor.
    pub intensity: f64,
    /// Headcount times intensity.
    pub index: f64,
    /// Each indicator's share of the index.
    pub contributions: Vec<f64>,
    /// The share of all people who are deprived in each indicator, poor or not.
    pub deprived: Vec<f64>,
}

impl Index {
    /// The weights are scaled to add up to 1.
    pub fn new(weights: &[f64], cutoff: f64) -> Result<Self, Error> {
        require((1..=Profile::BITS as usize).contains(&weights.len()), "there must be 1 to 32 indicators")?;
        require(are_counts(weights) && !weights.contains(&0.0), "weights must be positive")?;
        require(cutoff > ROUNDING && cutoff <= 1.0, "the cutoff must be above 0 and at most 1")?;
        let sum: f64 = weights.iter().sum();
        Ok(Self { weights: weights.iter().map(|weight| weight / sum).collect(), cutoff })
    }

    /// Whether the weights of these deprivations reach the cutoff.
    pub fn is_poor(&self, profile: Profile) -> bool {
        let deprived = self.weights.iter().enumerate().filter(|&(indicator, _)| has(profile, indicator));
        deprived.map(|(_, weight)| weight).sum::<f64>() >= self.cutoff - ROUNDING
    }

    /// The poor among `people`.
    pub fn poor(&self, people: &People) -> People {
        people
            .iter()
            .filter(|&(&profile, &count)| count > 0.0 && self.is_poor(profile))
            .map(|(&p, &n)| (p, n))
            .collect()
    }

    /// Headcount, intensity, index and contributions.
    pub fn measure(&self, people: &People) -> Measures {
        let poor = self.poor(people);
        let (population, poor_count) = (size(people), size(&poor));
        let weighted = |(indicator, weight): (usize, &f64)| weight * deprived(&poor, indicator);
        let scores: Vec<f64> = self.weights.iter().enumerate().map(weighted).collect();
        let score: f64 = scores.iter().sum();
        Measures {
            population,
            headcount: poor_count / population,
            intensity: score / poor_count,
            index: score / population,
            contributions: scores.iter().map(|part| part / score).collect(),
            deprived: (0..self.weights.len()).map(|indicator| deprived(people, indicator) / population).collect(),
        }
    }

    /// Each indicator's weight times the share deprived in it, over the headcount (Koebe et al. 2022). These rank
    /// the drivers of poverty, and need not add up to 1.
    pub fn headcount_contributions(&self, measures: &Measures) -> Vec<f64> {
        self.weights.iter().zip(&measures.deprived).map(|(weight, share)| weight * share / measures.headcount).collect()
    }

    /// Carries the census's poor forward: each area gets its number in `poor`, and over all areas each
    /// deprivation becomes as common among the poor as in `survey`. Whole profiles are scaled, so all stay poor.
    ///
    /// The flag is false if the census's profiles cannot give the survey's rates, or the survey has no poor.
    /// Each area then keeps its mix of profiles.
    pub fn update(&self, census: &[People], poor: &[f64], survey: &People) -> (Vec<People>, bool) {
        let mut areas: Vec<People> = census.iter().map(|people| self.poor(people)).collect();
        scale_areas(&mut areas, poor, |_| 1.0);
        if poor.iter().all(|&count| count == 0.0) {
            return (areas, true);
        }
        let survey = self.poor(survey);
        let rate = |indicator| (deprived(&survey, indicator) / size(&survey)).clamp(EDGE, 1.0 - EDGE);
        let rates: Vec<f64> = (0..self.weights.len()).map(rate).collect();
        let raked = if survey.is_empty() { None } else { rake(areas.clone(), poor, &rates) };
        let met = raked.is_some();
        (raked.unwrap_or(areas), met)
    }
}

fn has(profile: Profile, indicator: usize) -> bool {
    profile >> indicator & 1 == 1
}

fn size(people: &People) -> f64 {
    people.values().fold(0.0, |sum, count| sum + count)
}

fn deprived(people: &People, indicator: usize) -> f64 {
    people.iter().filter(|&(&profile, _)| has(profile, indicator)).fold(0.0, |sum, (_, count)| sum + count)
}

fn scale_areas(areas: &mut [People], sizes: &[f64], by_profile: impl Fn(Profile) -> f64) {
    for (people, &wanted) in areas.iter_mut().zip(sizes) {
        people.iter_mut().for_each(|(&profile, count)| *count *= by_profile(profile));
        let scale = factor(wanted, size(people));
        people.values_mut().for_each(|count| *count *= scale);
        people.retain(|_, count| *count > 0.0);
    }
}

fn rake(mut areas: Vec<People>, sizes: &[f64], rates: &[f64]) -> Option<Vec<People>> {
    for _ in 0..MOST_SWEEPS {
        let mut before = People::new();
        areas.iter().flatten().for_each(|(&profile, count)| *before.entry(profile).or_default() += count);
        let (mut after, total) = (before.clone(), size(&before));
        let mut met = true;
        for (indicator, &rate) in rates.iter().enumerate() {
            let now = deprived(&after, indicator) / total;
            if (now - rate).abs() <= 10.0 * EDGE {
                continue;
            }
            met = false;
            let (up, down) = (rate / now, (1.0 - rate) / (1.0 - now));
            if !(up.is_finite() && down.is_finite() && down > 0.0) {
                return None;
            }
            after.iter_mut().for_each(|(&profile, count)| *count *= if has(profile, indicator) { up } else { down });
        }
        if met {
            let complete = areas.iter().zip(sizes).all(|(people, &wanted)| wanted == 0.0 || !people.is_empty());
            return complete.then_some(areas);
        }
        scale_areas(&mut areas, sizes, |profile| after[&profile] / before[&profile]);
    }
    None
}
