//! How much of their effects the areas of a region have in common.
//!
//! The fit takes the effects as independent. That hardly matters for one area, but an effect that a region's areas
//! share does not average out in its mean. So joint draws move a part of σ² from the areas to their regions.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::branch::Branch;
use crate::random::normal;
use crate::sample::Sample;

/// Beforehand, the part is 0 with this probability, and otherwise any of the even steps up to 1.
const NOTHING_SHARED: f64 = 0.75;
const STEPS: usize = 40;

pub(super) struct Sharing {
    of_area: Vec<Option<usize>>,
    /// Each region's share of the sample's precision.
    precisions: Vec<f64>,
    /// Parts of σ², each with its posterior weight.
    parts: Vec<(f64, f64)>,
}

/// Sums over the sampled areas of a region, with w = 1/(σ² + ψ).
#[derive(Clone, Copy, Default)]
struct Sums {
    weights: f64,
    squares: f64,
    residuals: f64,
}

impl Sharing {
    /// `None` with fewer than two sampled regions.
    pub fn new(sample: &Sample, branch: &Branch, of_area: &[Option<usize>]) -> Option<Self> {
        let (fit, data) = (&branch.typical, &branch.observations);
        let mut regions = vec![Sums::default(); of_area.iter().flatten().max()? + 1];
        for (row, &area) in sample.sampled.iter().enumerate() {
            let Some(sums) = of_area[area].map(|region| &mut regions[region]) else { continue };
            let weight = 1.0 / (fit.sigma2 + data.psi[row]);
            sums.weights += weight;
            sums.squares += weight * weight;
            sums.residuals += weight * (data.y[row] - sample.synthetic(area, &fit.beta));
        }
        let sampled: Vec<Sums> = regions.iter().copied().filter(|sums| sums.weights > 0.0).collect();
        sampled.get(1)?;
        let height = |step: usize| {
            let prior = if step == 0 { NOTHING_SHARED } else { (1.0 - NOTHING_SHARED) / STEPS as f64 };
            prior.ln() + log_likelihood(&sampled, fit.sigma2 * step as f64 / STEPS as f64)
        };
        let heights: Vec<f64> = (0..=STEPS).map(height).collect();
        let top = heights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let total: f64 = heights.iter().map(|height| (height - top).exp()).sum();
        let part = |(step, height): (usize, &f64)| (step as f64 / STEPS as f64, (height - top).exp() / total);
        let all: f64 = sampled.iter().map(|sums| sums.weights).sum();
        Some(Self {
            of_area: of_area.to_vec(),
            precisions: regions.iter().map(|sums| sums.weights / all).collect(),
            parts: heights.iter().enumerate().map(part).collect(),
        })
    }

    /// Draws the regions' effects. The result gives each area its region's, and that effect's variance, for σ² = 1.
    pub fn draw(&self, rng: &mut ChaCha8Rng) -> impl Fn(usize) -> (f64, f64) + use<'_> {
        let mut rest = rng.random::<f64>();
        let reached = |(_, weight): &&(f64, f64)| {
            rest -= weight;
            rest <= 0.0
        };
        let part = self.parts.iter().find(reached).map_or(0.0, |part| part.0);
        let effects: Vec<f64> = self.precisions.iter().map(|_| part.sqrt() * normal(rng)).collect();
        // The intercept takes up the mean of the effects.
        let mean = crate::numeric::dot(&effects, &self.precisions);
        let squares = crate::numeric::dot(&self.precisions, &self.precisions);
        move |area| {
            let own = |region: usize| (effects[region] - mean, part * (1.0 - 2.0 * self.precisions[region] + squares));
            self.of_area[area].map_or((0.0, 0.0), own)
        }
    }
}

/// The residual likelihood of the regions' mean residuals, when that much of σ² is `shared`.
fn log_likelihood(regions: &[Sums], shared: f64) -> f64 {
    let precision = |it: &Sums| 1.0 / (1.0 / it.weights + shared * (1.0 - it.squares / (it.weights * it.weights)));
    let total: f64 = regions.iter().map(precision).sum();
    let centre = regions.iter().map(|it| precision(it) * it.residuals / it.weights).sum::<f64>() / total;
    let term = |it: &Sums| precision(it).ln() - precision(it) * (it.residuals / it.weights - centre).powi(2);
    0.5 * (regions.iter().map(term).sum::<f64>() - total.ln())
}
