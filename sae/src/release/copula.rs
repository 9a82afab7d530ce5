//! The Gaussian copula of one stratum, with a shift for each cluster.

use nalgebra::{DMatrix, DVector};
use rand::Rng;
use rand_distr::{Distribution, StandardNormal};

use super::latent::Latent;
use super::{Attribute, members};

/// Clusters never explain more of an attribute than this, so that its synthetic values stay random.
const MOST_BETWEEN: f64 = 0.8;

pub(super) struct Copula {
    pub attributes: Vec<Latent>,
    /// The mean of the normal variables: a row per cluster, a column per attribute.
    shifts: DMatrix<f64>,
    /// The covariance of the shifts.
    between: DMatrix<f64>,
    /// The correlations of the true scores, and those aimed at so that the records that pass come to have them.
    observed: DMatrix<f64>,
    aim: DMatrix<f64>,
    /// Turns a row of independent normal variables into one with the covariance within clusters.
    mixing: DMatrix<f64>,
}

impl Copula {
    /// `clusters` gives each record's, below `cluster_count`. There must be a record and an attribute.
    pub fn fit(real: &[Attribute], clusters: &[usize], cluster_count: usize) -> Self {
        let attributes: Vec<Latent> = real.iter().map(Latent::new).collect();
        let scores: Vec<_> = attributes.iter().zip(real).map(|(one, real)| one.scores(real.levels.clone())).collect();
        let groups = members(clusters);
        let mut shifts = DMatrix::zeros(cluster_count, attributes.len());
        for (column, (attribute, scores)) in attributes.iter().zip(&scores).enumerate() {
            for (cluster, shift) in cluster_shifts(scores, attribute.slope(), &groups).into_iter().enumerate() {
                shifts[(cluster, column)] = shift;
            }
        }
        let (between, observed) = (second_moments(&shifts.select_rows(clusters)), correlations(&scores));
        let mixing = mixing(&attributes, &observed, &between);
        Self { attributes, shifts, between, aim: observed.clone(), observed, mixing }
    }

    /// Makes up for the gap between the true correlations and those of some records of a trial sample.
    pub fn correlate_like(&mut self, levels: &[Vec<u32>], records: &[usize]) {
        let scores = |(attribute, levels): (&Latent, &Vec<u32>)| attribute.scores(records.iter().map(|&at| levels[at]));
        self.aim += &self.observed - correlations(&self.attributes.iter().zip(levels).map(scores).collect::<Vec<_>>());
        self.mixing = mixing(&self.attributes, &self.aim, &self.between);
    }

    /// Independent normal variables: a row per record, a column per attribute.
    pub fn noise(&self, records: usize, rng: &mut impl Rng) -> DMatrix<f64> {
        DMatrix::from_fn(records, self.attributes.len(), |_, _| StandardNormal.sample(rng))
    }

    /// The normal variables of records in those clusters.
    pub fn mix(&self, noise: &DMatrix<f64>, clusters: &[usize]) -> DMatrix<f64> {
        noise * &self.mixing + self.shifts.select_rows(clusters)
    }

    /// The levels that drawn values stand for, attribute by attribute.
    pub fn levels(&self, drawn: &DMatrix<f64>) -> Vec<Vec<u32>> {
        let columns = self.attributes.iter().zip(drawn.as_slice().chunks_exact(drawn.nrows()));
        columns.map(|(attribute, values)| values.iter().map(|&value| attribute.level_at(value)).collect()).collect()
    }
}

fn second_moments(rows: &DMatrix<f64>) -> DMatrix<f64> {
    rows.transpose() * rows / rows.nrows() as f64
}

/// 0 with a constant column.
fn correlations(columns: &[Vec<f64>]) -> DMatrix<f64> {
    let mut scaled = DMatrix::from_vec(columns[0].len(), columns.len(), columns.concat());
    for mut column in scaled.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
        column /= (column.norm_squared() / column.len() as f64).sqrt().max(1e-6);
    }
    second_moments(&scaled)
}

fn mixing(attributes: &[Latent], aim: &DMatrix<f64>, between: &DMatrix<f64>) -> DMatrix<f64> {
    let mut total = DMatrix::identity(attributes.len(), attributes.len());
    for (a, b) in (0..attributes.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
        total[(a, b)] = attributes[a].correlation_behind(&attributes[b], aim[(a, b)]);
        total[(b, a)] = total[(a, b)];
    }
    root(total - between)
}

/// Cluster means shrunk as in a random-effects model, so that a small cluster does not give its records away.
fn cluster_shifts(scores: &[f64], slope: f64, clusters: &[Vec<usize>]) -> Vec<f64> {
    let records = scores.len() as f64;
    let sizes: Vec<f64> = clusters.iter().map(|members| members.len() as f64).collect();
    let count = sizes.iter().filter(|&&size| size > 0.0).count() as f64;
    if count < 2.0 || records <= count || slope == 0.0 {
        return Vec::new();
    }
    let sum = |members: &Vec<usize>| members.iter().map(|&record| scores[record]).sum::<f64>();
    let means: Vec<f64> = clusters.iter().zip(&sizes).map(|(members, size)| sum(members) / size.max(1.0)).collect();
    let average = |values: &[f64], power| values.iter().zip(&sizes).map(|(x, n)| x.powi(power) * n / records).sum();

    // One-way analysis of variance. The squared scores add up to the number of records.
    let explained: f64 = average(&means, 2);
    let within = (records * (1.0 - explained) / (records - count)).max(1.0 - MOST_BETWEEN);
    let typical_size = (records - average(&sizes, 1)) / (count - 1.0);
    let between = ((records * explained / (count - 1.0) - within) / typical_size).max(0.0);
    let shrunk = |(mean, size): (&f64, &f64)| mean * between * size / (between * size + within) / slope;
    let shifts: Vec<f64> = means.iter().zip(&sizes).map(shrunk).collect();

    let centre: f64 = average(&shifts, 1);
    let variance = average(&shifts, 2) - centre * centre;
    let cap = (MOST_BETWEEN / variance.max(MOST_BETWEEN)).sqrt();
    shifts.iter().map(|shift| (shift - centre) * cap).collect()
}

/// A matrix M with M′M near `covariance`. Correlations fitted pair by pair need not be possible together, so
/// negative eigenvalues are dropped and the variances restored.
fn root(covariance: DMatrix<f64>) -> DMatrix<f64> {
    let variances: DVector<f64> = covariance.diagonal();
    let eigen = covariance.symmetric_eigen();
    let mut root = eigen.eigenvectors.transpose();
    for (mut row, value) in root.row_iter_mut().zip(&eigen.eigenvalues) {
        row *= value.max(0.0).sqrt();
    }
    for (mut column, variance) in root.column_iter_mut().zip(&variances) {
        column *= variance.sqrt() / column.norm();
    }
    root
}
