//! Direct estimates as normal observations on the model's scale.
//!
//! A direct estimate is unbiased on the indicator's scale, so its logarithm or arcsine is not. That bias is small
//! beside one area's error, but it does not average out over a region. These observations do not have it.
//! Under the logarithm they are log y + s²/2, with the variance s² = log(1 + ψ/y²).

use crate::model::counts::{Count, Link};
use crate::sample::Sample;
use crate::transform::Scale;
use crate::{Direct, Transform};

/// The variance of an observation under the arcsine stays within these multiples of 1/(4ñ). Beyond the ends of that
/// scale the likelihood is flat or 0, which would make it infinite or 0.
const ARCSINE_VARIANCES: (f64, f64) = (1.0 / 3.0, 20.0);
const MOST_LOGIT_VARIANCE: f64 = 1e6;

/// By row of the sample.
#[derive(Clone)]
pub(super) struct Observations {
    pub y: Vec<f64>,
    pub psi: Vec<f64>,
    /// For shares, what the observations stand in for.
    counts: Option<(Link, Vec<Count>)>,
}

impl Observations {
    /// `factors` multiply each area's sampling variance.
    pub fn new(sample: &Sample, direct: &[Option<Direct>], scale: Scale, factors: Option<&[f64]>) -> Self {
        let factors: Vec<f64> = sample.sampled.iter().map(|&area| factors.map_or(1.0, |all| all[area])).collect();
        let mut y = sample.y.clone();
        let mut psi: Vec<f64> = sample.psi.iter().zip(&factors).map(|(psi, factor)| psi * factor).collect();
        if scale.transform == Transform::Log {
            // The lognormal distribution with the direct estimate's mean and CV.
            psi.iter_mut().for_each(|psi| *psi = psi.ln_1p());
            y.iter_mut().zip(&psi).for_each(|(y, psi)| *y += 0.5 * psi);
        }
        let count = |(direct, factor): (&Direct, &f64)| {
            let Count { cases, trials } = Count::of(direct);
            Count { cases: cases / factor, trials: trials / factor }
        };
        let counts = scale.link().map(|link| (link, direct.iter().flatten().zip(&factors).map(count).collect()));
        Self { y, psi, counts }
    }

    pub fn depend_on_the_fit(&self) -> bool {
        self.counts.is_some()
    }

    /// Makes each observation the one that gives its area the same mean and variance as its count does, when the area
    /// is normal around its centre. This is a step of expectation propagation (Minka 2001).
    pub fn match_counts(&mut self, centres: &[f64], leverages: &[f64], sigma2: f64) {
        let Some((link, counts)) = &self.counts else { return };
        let sigma = sigma2.sqrt();
        for (row, &(mut count)) in counts.iter().enumerate() {
            let (least, most) = match link {
                Link::Arcsine => (ARCSINE_VARIANCES.0 * 0.25 / count.trials, ARCSINE_VARIANCES.1 * 0.25 / count.trials),
                Link::Logit => {
                    // Firth's (1993) half case for each coefficient keeps β finite where a group of areas has none.
                    count = Count { cases: count.cases + 0.5 * leverages[row], trials: count.trials + leverages[row] };
                    (0.0, MOST_LOGIT_VARIANCE)
                }
            };
            let (mean, variance) = count.conditional(*link, centres[row], sigma).moments();
            let psi = (sigma2 * variance / (1.0 - variance).max(0.0)).clamp(least, most);
            (self.y[row], self.psi[row]) = (centres[row] + mean * (sigma2 + psi) / sigma, psi);
        }
    }
}
