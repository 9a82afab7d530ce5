//! Seeded randomness. Each part of the country has its own stream, so threads and sizes do not disturb the others.

use std::f64::consts::TAU;

use geo::Coord;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Poisson, StandardNormal};

pub struct Random(ChaCha8Rng);

impl Random {
    pub fn new(seed: u64, purpose: &str) -> Self {
        Self(ChaCha8Rng::from_seed(blake3::derive_key(purpose, &seed.to_le_bytes())))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.random::<f64>()
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.between(0.0, count as f64) as usize
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.random::<f64>() < probability
    }

    pub fn normal(&mut self, deviation: f64) -> f64 {
        deviation * self.0.sample::<f64, _>(StandardNormal)
    }

    /// A factor around 1, whose logarithm has that deviation.
    pub fn factor(&mut self, deviation: f64) -> f64 {
        self.normal(deviation).exp()
    }

    pub fn exponential(&mut self, mean: f64) -> f64 {
        -mean * (1.0 - self.0.random::<f64>()).ln()
    }

    pub fn poisson(&mut self, mean: f64) -> usize {
        Poisson::new(mean).map_or(0, |poisson| self.0.sample(poisson) as usize)
    }

    pub fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}

/// Draws positions in proportion to their weights.
pub struct Urn(Vec<f64>);

impl Urn {
    pub fn new(weights: impl IntoIterator<Item = f64>) -> Self {
        let mut sum = 0.0;
        let running = weights.into_iter().map(|weight| {
            sum += weight;
            sum
        });
        Self(running.collect())
    }

    pub fn total(&self) -> f64 {
        self.0.last().copied().unwrap_or(0.0)
    }

    pub fn draw(&self, random: &mut Random) -> usize {
        let point = random.between(0.0, self.total());
        self.0.partition_point(|&sum| sum <= point).min(self.0.len() - 1)
    }
}

/// A smooth random surface with mean 0 and variance 1.
pub struct Field([(Coord, f64); 8]);

impl Field {
    pub fn new(random: &mut Random, wavelength: f64) -> Self {
        Self(std::array::from_fn(|_| {
            let (heading, frequency) = (random.between(0.0, TAU), TAU / wavelength * random.factor(0.4));
            (Coord { x: heading.cos(), y: heading.sin() } * frequency, random.between(0.0, TAU))
        }))
    }

    pub fn at(&self, place: Coord) -> f64 {
        self.0.iter().map(|(wave, phase)| (wave.x * place.x + wave.y * place.y + phase).sin()).sum::<f64>() / 2.0
    }
}

pub fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}
