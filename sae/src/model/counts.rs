//! What a number of cases says about an area whose value is otherwise normal, by adaptive Gauss-Hermite quadrature.

use std::f64::consts::FRAC_PI_2;

use crate::Direct;
use crate::numeric::logistic;
use crate::quadrature::{POINTS, normal_rule};

/// The scale on which a share is normal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Link {
    Logit,
    /// The share stays at 0 below 0, and at 1 above π/2.
    Arcsine,
}

/// Neither number is rounded, since both come from an effective sample size.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Count {
    pub cases: f64,
    pub trials: f64,
}

/// The distribution of z given the count, where the area's value is centre + σz.
pub(crate) struct Conditional {
    /// Values of z, with weights that sum to 1.
    pub points: [(f64, f64); POINTS],
    /// Of the count, up to a constant.
    pub log_likelihood: f64,
}

impl Count {
    /// An area without a sample.
    pub const NONE: Self = Self { cases: 0.0, trials: 0.0 };

    pub fn of(direct: &Direct) -> Self {
        let trials = direct.effective_size();
        Self { cases: direct.estimate * trials, trials }
    }

    pub fn conditional(self, link: Link, centre: f64, sigma: f64) -> Conditional {
        let mode = self.mode(link, centre, sigma);
        let width = (1.0 + sigma * sigma * self.slope_and_curvature(link, centre + sigma * mode).1).sqrt().recip();
        let height = |z: f64| self.log_likelihood(link, centre + sigma * z) - 0.5 * z * z;
        let top = height(mode);
        let mut points = normal_rule().map(|(node, weight)| {
            let z = mode + width * node;
            (z, weight * (height(z) - top + 0.5 * node * node).exp())
        });
        let total: f64 = points.iter().map(|point| point.1).sum();
        points.iter_mut().for_each(|point| point.1 /= total);
        Conditional { points, log_likelihood: top + (width * total).ln() }
    }

    fn log_likelihood(self, link: Link, value: f64) -> f64 {
        let Self { cases, trials } = self;
        match link {
            Link::Logit => cases * value - trials * (value.max(0.0) + (-value.abs()).exp().ln_1p()),
            Link::Arcsine => {
                let share = value.clamp(0.0, FRAC_PI_2).sin().powi(2);
                let term = |count: f64, chance: f64| if count > 0.0 { count * chance.ln() } else { 0.0 };
                term(cases, share) + term(trials - cases, 1.0 - share)
            }
        }
    }

    /// The first derivative of the log likelihood, and minus the second.
    fn slope_and_curvature(self, link: Link, value: f64) -> (f64, f64) {
        let (cases, others) = (self.cases, self.trials - self.cases);
        match link {
            Link::Logit => {
                let share = logistic(value);
                (cases - self.trials * share, self.trials * share * (1.0 - share))
            }
            Link::Arcsine if value <= 0.0 => (if cases > 0.0 { f64::INFINITY } else { 0.0 }, 0.0),
            Link::Arcsine if value >= FRAC_PI_2 => (if others > 0.0 { f64::NEG_INFINITY } else { 0.0 }, 0.0),
            Link::Arcsine => {
                let (sine, cosine) = value.sin_cos();
                let slope = cases * cosine / sine - others * sine / cosine;
                (2.0 * slope, 2.0 * (cases / (sine * sine) + others / (cosine * cosine)))
            }
        }
    }

    /// By Newton's method, and by bisection where that leaves the bracket.
    fn mode(self, link: Link, centre: f64, sigma: f64) -> f64 {
        let (mut low, mut high) = match link {
            Link::Logit => (sigma * (self.cases - self.trials), sigma * self.cases),
            Link::Arcsine => {
                let own = ((self.cases / self.trials).sqrt().asin() - centre) / sigma;
                (own.min(0.0), own.max(0.0))
            }
        };
        let mut z = 0.0;
        for _ in 0..200 {
            let (slope, curvature) = self.slope_and_curvature(link, centre + sigma * z);
            let step = (sigma * slope - z) / (1.0 + sigma * sigma * curvature);
            if step.abs() < 1e-8 {
                break;
            }
            *(if step > 0.0 { &mut low } else { &mut high }) = z;
            z = if step.abs() < 0.5 * (high - low) { z + step } else { 0.5 * (low + high) };
        }
        z
    }
}

impl Conditional {
    /// The mean and the variance of z.
    pub fn moments(&self) -> (f64, f64) {
        let mean: f64 = self.points.iter().map(|(z, weight)| weight * z).sum();
        (mean, self.points.iter().map(|(z, weight)| weight * (z - mean).powi(2)).sum())
    }
}
