//! An invented country with a known truth, and a cluster survey of it.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::error::Result;
use crate::numeric::logistic;
use crate::quadrature::expectation;
use crate::random::normal;
use crate::survey::{Design, Domains};

pub(super) const REGIONS: usize = 12;
/// Of the covariates that matter. Their squares sum to 1.
pub(super) const EFFECTS: [f64; 3] = [2.0 / 3.0, -2.0 / 3.0, 1.0 / 3.0];

/// What a person answers, given the sum of the effects of the area and the cluster.
#[derive(Clone, Copy, Debug)]
pub(super) enum Answer {
    /// Yes or no, with that sum as the logit.
    Binary,
    /// That sum plus normal noise with this standard deviation.
    Normal(f64),
    /// The exponential of the same.
    Lognormal(f64),
}

/// How countries and surveys are drawn. The effects are standard deviations.
#[derive(Clone, Copy, Debug)]
pub(super) struct Recipe {
    pub areas: usize,
    pub clusters: usize,
    /// The mean number of records in a cluster.
    pub cluster_size: usize,
    /// Whether no area gets a second cluster.
    pub one_each: bool,
    pub answer: Answer,
    pub level: f64,
    pub covariate_effect: f64,
    pub region_effect: f64,
    pub area_effect: f64,
    pub cluster_effect: f64,
    /// Of the logarithms of the clusters' weights; half as much again within clusters.
    pub weight_spread: f64,
    /// Covariates beyond those of [`EFFECTS`], which explain nothing.
    pub useless_covariates: usize,
}

/// Area `i` is in region `i % REGIONS`.
pub(super) struct Country {
    /// By column.
    pub covariates: Vec<Vec<f64>>,
    pub population: Vec<f64>,
    pub truth: Vec<f64>,
    pub design: Design,
    pub domains: Domains,
    pub values: Vec<Option<f64>>,
}

impl Recipe {
    pub fn draw(&self, rng: &mut ChaCha8Rng) -> Result<Country> {
        let mut normals = |count: usize| (0..count).map(|_| normal(rng)).collect::<Vec<_>>();
        let covariates: Vec<_> = (0..EFFECTS.len() + self.useless_covariates).map(|_| normals(self.areas)).collect();
        let population: Vec<f64> = normals(self.areas).iter().map(|z| (0.8 * z).exp()).collect();
        let (regions, own) = (normals(REGIONS), normals(self.areas));
        let centre = |area: usize| {
            let explained: f64 = EFFECTS.iter().zip(&covariates).map(|(effect, column)| effect * column[area]).sum();
            let rest = self.region_effect * regions[area % REGIONS] + self.area_effect * own[area];
            self.level + self.covariate_effect * explained + rest
        };
        let (mut weights, mut values, mut areas, mut clusters) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut sizes = population.clone();
        for cluster in 0..self.clusters {
            let area = in_proportion(&sizes, rng);
            if self.one_each {
                sizes[area] = 0.0;
            }
            let (mean, weight) = (centre(area) + self.cluster_effect * normal(rng), self.weight_spread * normal(rng));
            for _ in 0..rng.random_range(self.cluster_size * 3 / 5..=self.cluster_size * 7 / 5) {
                weights.push((weight + 0.5 * self.weight_spread * normal(rng)).exp());
                values.push(Some(self.answer.draw(mean, rng)));
                areas.push(Some(area));
                clusters.push(cluster);
            }
        }
        let region: Vec<_> = areas.iter().map(|area| area.map(|area| area % REGIONS)).collect();
        let design = Design::new(weights, &region, &clusters)?;
        let truth = (0..self.areas).map(|area| self.answer.mean(centre(area), self.cluster_effect)).collect();
        let domains = Domains { area: areas, region, areas: self.areas };
        Ok(Country { covariates, population, truth, design, domains, values })
    }
}

impl Answer {
    fn draw(self, centre: f64, rng: &mut ChaCha8Rng) -> f64 {
        match self {
            Self::Binary => f64::from(rng.random::<f64>() < logistic(centre)),
            Self::Normal(noise) => centre + noise * normal(rng),
            Self::Lognormal(noise) => (centre + noise * normal(rng)).exp(),
        }
    }

    /// Over all clusters that the area could have.
    fn mean(self, centre: f64, cluster_effect: f64) -> f64 {
        match self {
            Self::Binary => expectation(centre, cluster_effect * cluster_effect, logistic),
            Self::Normal(_) => centre,
            Self::Lognormal(noise) => (centre + 0.5 * (cluster_effect * cluster_effect + noise * noise)).exp(),
        }
    }
}

fn in_proportion(sizes: &[f64], rng: &mut ChaCha8Rng) -> usize {
    let mut rest = rng.random::<f64>() * sizes.iter().sum::<f64>();
    let reached = |size: &f64| {
        rest -= size;
        rest < 0.0
    };
    sizes.iter().position(reached).unwrap_or(sizes.len() - 1)
}
