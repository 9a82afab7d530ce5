//! One chain. Gibbs steps for β and σ² mix well when the samples are large, and steps that carry the areas along
//! mix well when they are small, so each sweep takes both.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::{ChiSquared, Exp1};

use super::Mcmc;
use crate::data::off_the_edge;
use crate::error::Result;
use crate::numeric::{add_scaled, combine, dot};
use crate::random::normal;
use crate::sample::Sample;
use crate::{Direct, Error};

/// Priors: each standardised coefficient is N(0, 10²), and σ is uniform from 0 to 10.
const PRIOR_PRECISION: f64 = 0.01;
const MOST_SIGMA: f64 = 10.0;

/// The best width of a random-walk step, in standard deviations.
const STRIDE: f64 = 2.4;

pub(super) struct Target<'a> {
    sample: &'a Sample,
    random_variance: bool,
    /// For each sampled area, its share and the precision: 1/ψ, or ñ when the variance is random.
    observations: Vec<(f64, f64)>,
    /// X′X.
    gram: DMatrix<f64>,
    /// Turns standard normal values into a step for β.
    beta_step: DMatrix<f64>,
}

impl<'a> Target<'a> {
    pub fn new(sample: &'a Sample, direct: &[Option<Direct>], random_variance: bool) -> Result<Self> {
        let observe = |direct: &Direct| match direct.effective_size() {
            // With a variance that vanishes at 0 and 1, such a share would have an infinite likelihood there.
            size if random_variance => (off_the_edge(direct.estimate, size), size),
            _ => (direct.estimate, 1.0 / direct.variance),
        };
        let (x, size) = (&sample.x, sample.x.len());
        let weighted =
            |a: usize, b: usize| (0..sample.y.len()).map(|row| x[a][row] * x[b][row] / sample.psi[row]).sum();
        let covariance = DMatrix::<f64>::from_fn(size, size, weighted).cholesky().ok_or(Error::Singular)?.inverse();
        let beta_step = covariance.cholesky().ok_or(Error::Singular)?.l() * (STRIDE / (size as f64).sqrt());
        let gram = DMatrix::from_fn(size, size, |a, b| dot(&x[a], &x[b]));
        let observations = direct.iter().flatten().map(observe).collect();
        Ok(Self { sample, random_variance, observations, gram, beta_step })
    }

    fn log_likelihood(&self, row: usize, logit: f64) -> f64 {
        let (observed, precision) = self.observations[row];
        let odds_against = (-logit.clamp(-200.0, 200.0)).exp();
        let share = 1.0 / (1.0 + odds_against);
        let deviance = precision * (observed - share) * (observed - share);
        let unit_variance = share * share * odds_against;
        -0.5 * if self.random_variance { deviance / unit_variance + unit_variance.ln() } else { deviance }
    }
}

pub(super) struct Chain<'a> {
    target: &'a Target<'a>,
    rng: ChaCha8Rng,
    sigma: f64,
    beta: Vec<f64>,
    /// For each sampled area: x′β, its logit, and the log likelihood of that.
    synthetic: Vec<f64>,
    logits: Vec<f64>,
    fits: Vec<f64>,
}

impl<'a> Chain<'a> {
    /// Starts are overdispersed, so that R̂ can tell when chains have not met.
    pub fn new(target: &'a Target<'a>, mut rng: ChaCha8Rng) -> Self {
        let sample = target.sample;
        let sigma = rng.random_range(0.1..2.0);
        let beta: Vec<f64> = sample.x.iter().map(|_| 0.5 * normal(&mut rng)).collect();
        let logits: Vec<f64> = sample.y.iter().map(|y| y.clamp(-5.0, 5.0) + 0.5 * normal(&mut rng)).collect();
        let fits = logits.iter().enumerate().map(|(row, &logit)| target.log_likelihood(row, logit)).collect();
        let mut synthetic = vec![0.0; logits.len()];
        combine(&mut synthetic, &sample.x, &beta);
        Self { target, rng, sigma, beta, synthetic, logits, fits }
    }

    /// The kept draws of σ², of each coefficient, and of each area's logit.
    pub fn run(mut self, mcmc: &Mcmc) -> Result<Vec<Vec<f64>>> {
        let sample = self.target.sample;
        let mut series = vec![Vec::new(); 1 + self.beta.len() + sample.areas()];
        let mut areas = vec![0.0; sample.areas()];
        (0..mcmc.warmup).try_for_each(|_| self.sweep())?;
        for _ in 0..mcmc.draws {
            (0..mcmc.thin).try_for_each(|_| self.sweep())?;
            combine(&mut areas, &sample.x_all, &self.beta);
            areas.iter_mut().for_each(|logit| *logit += self.sigma * normal(&mut self.rng));
            sample.sampled.iter().zip(&self.logits).for_each(|(&area, &logit)| areas[area] = logit);
            let sigma2 = [self.sigma * self.sigma];
            let draw = sigma2.iter().chain(&self.beta).chain(&areas);
            series.iter_mut().zip(draw).for_each(|(series, &value)| series.push(value));
        }
        Ok(series)
    }

    fn sweep(&mut self) -> Result<()> {
        self.move_areas();
        self.draw_parameters()?;
        self.stretch();
        self.tilt();
        Ok(())
    }

    fn accepts(&mut self, log_ratio: f64) -> bool {
        log_ratio > -self.rng.sample::<f64, _>(Exp1)
    }

    fn move_areas(&mut self) {
        let precision = self.sigma.powi(-2);
        for (row, psi) in self.target.sample.psi.iter().enumerate() {
            let (old, centre) = (self.logits[row], self.synthetic[row]);
            let new = old + STRIDE / (precision + 1.0 / psi).sqrt() * normal(&mut self.rng);
            let fit = self.target.log_likelihood(row, new);
            let prior = 0.5 * precision * (old - new) * (old + new - 2.0 * centre);
            if self.accepts(fit - self.fits[row] + prior) {
                (self.logits[row], self.fits[row]) = (new, fit);
            }
        }
    }

    /// β and then σ², given the logits.
    fn draw_parameters(&mut self) -> Result<()> {
        let (x, size, precision) = (&self.target.sample.x, self.beta.len(), self.sigma.powi(-2));
        let information = &self.target.gram * precision + DMatrix::identity(size, size) * PRIOR_PRECISION;
        let factor = information.cholesky().ok_or(Error::Singular)?;
        let moments = DVector::from_fn(size, |k, _| precision * dot(&x[k], &self.logits));
        let beta = factor.solve(&(moments + factor.l() * self.noise()));
        self.beta.copy_from_slice(beta.as_slice());
        combine(&mut self.synthetic, x, &self.beta);

        let squares: f64 = self.effects().map(|effect| effect * effect).sum();
        let chi_squared = ChiSquared::new((self.logits.len() - 1) as f64).map_err(|_| Error::Singular)?;
        let sigma = (squares / self.rng.sample(chi_squared)).sqrt();
        if sigma > 0.0 && sigma < MOST_SIGMA {
            self.sigma = sigma;
        }
        Ok(())
    }

    /// Scales σ and all area effects by one factor.
    fn stretch(&mut self) {
        let information: f64 = self.target.sample.psi.iter().map(|psi| 1.0 / psi).sum();
        let sigma = (self.sigma + STRIDE / information.sqrt() * normal(&mut self.rng)).abs();
        let stretched =
            self.effects().zip(&self.synthetic).map(|(effect, centre)| centre + effect * sigma / self.sigma);
        let logits = stretched.collect();
        if sigma > 0.0 && sigma < MOST_SIGMA && self.try_logits(logits, 0.0) {
            self.sigma = sigma;
        }
    }

    /// Moves β while the area effects stay.
    fn tilt(&mut self) {
        let x = &self.target.sample.x;
        let step = &self.target.beta_step * self.noise();
        let beta: Vec<f64> = self.beta.iter().zip(&step).map(|(beta, step)| beta + step).collect();
        let mut logits = self.logits.clone();
        x.iter().zip(&step).for_each(|(column, &step)| add_scaled(&mut logits, step, column));
        if self.try_logits(logits, 0.5 * PRIOR_PRECISION * (dot(&self.beta, &self.beta) - dot(&beta, &beta))) {
            combine(&mut self.synthetic, x, &beta);
            self.beta = beta;
        }
    }

    fn try_logits(&mut self, logits: Vec<f64>, log_prior_ratio: f64) -> bool {
        let fits: Vec<f64> = (0..).zip(&logits).map(|(row, &logit)| self.target.log_likelihood(row, logit)).collect();
        let accepted = self.accepts(fits.iter().sum::<f64>() - self.fits.iter().sum::<f64>() + log_prior_ratio);
        if accepted {
            (self.logits, self.fits) = (logits, fits);
        }
        accepted
    }

    fn effects(&self) -> impl Iterator<Item = f64> {
        self.logits.iter().zip(&self.synthetic).map(|(logit, centre)| logit - centre)
    }

    fn noise(&mut self) -> DVector<f64> {
        DVector::from_fn(self.beta.len(), |_, _| normal(&mut self.rng))
    }
}
