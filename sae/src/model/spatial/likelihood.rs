//! The residual likelihood of the spatial model at one (σ², ρ), from two sparse factors.
//!
//! With A the precision of the effects over σ², D = diag(1/ψ) and M = A + σ²D, the inverse covariance of the direct
//! estimates is DM⁻¹A. Nothing divides by σ², so all of this holds at σ² = 0. Pairs are ordered (σ², ρ).

use super::graph::Graph;
use crate::error::Result;
use crate::numeric::{add_scaled, combine, dot, invert, multiply};

pub(super) struct Point<'a> {
    pub graph: &'a Graph,
    pub sigma2: f64,
    pub rho: f64,
    factor_a: Vec<f64>,
    factor_m: Vec<f64>,
    /// B = M⁻¹DX, by column.
    pub smoothed_x: Vec<Vec<f64>>,
    /// Q, the covariance of β.
    pub covariance: Vec<f64>,
    pub beta: Vec<f64>,
    /// M⁻¹D(y − Xβ); times σ², the predicted effects.
    pub effects: Vec<f64>,
    pub log_likelihood: f64,
}

pub(super) struct Derivatives {
    pub score: [f64; 2],
    /// The average of the observed and the expected information.
    pub information: [[f64; 2]; 2],
    /// Of M⁻¹.
    pub diagonal: Vec<f64>,
}

impl<'a> Point<'a> {
    pub fn new(graph: &'a Graph, y: &[f64], [sigma2, rho]: [f64; 2]) -> Result<Self> {
        let ((factor_a, log_a), (factor_m, log_m)) = (graph.factor(rho, 0.0)?, graph.factor(rho, sigma2)?);
        let smooth = |vector: &[f64]| graph.pattern.solve::<1>(&factor_m, graph.weigh::<1>(vector));
        let smoothed_x: Vec<Vec<f64>> = graph.x.iter().map(|column| smooth(column)).collect();
        let weighted_x: Vec<Vec<f64>> = smoothed_x.iter().map(|column| graph.precision::<1>(rho, column)).collect();
        let mut covariance: Vec<f64> = weighted_x.iter().flat_map(|a| graph.x.iter().map(|b| dot(a, b))).collect();
        let log_q = invert(&mut covariance, graph.x.len())?;
        let mut beta = vec![0.0; graph.x.len()];
        multiply(&mut beta, &covariance, &weighted_x.iter().map(|column| dot(column, y)).collect::<Vec<_>>());
        let mut residuals = y.to_vec();
        graph.x.iter().zip(&beta).for_each(|(column, beta)| add_scaled(&mut residuals, -beta, column));
        let effects = smooth(&residuals);
        let log_likelihood = -0.5 * (log_m - log_a + log_q + dot(&graph.precision::<1>(rho, &residuals), &effects));
        Ok(Self { graph, sigma2, rho, factor_a, factor_m, smoothed_x, covariance, beta, effects, log_likelihood })
    }

    pub fn derivatives(&self) -> Derivatives {
        let (graph, pattern) = (self.graph, &self.graph.pattern);
        let (inverse_a, inverse_m) =
            rayon::join(|| pattern.inverse(&self.factor_a), || pattern.inverse(&self.factor_m));
        let diagonal: Vec<f64> = (0..graph.place.len()).map(|column| inverse_m[pattern.diagonal(column)]).collect();
        let mut traces = [
            dot(&diagonal, &graph.precisions),
            graph.trace_with_slope(self.rho, &inverse_m) - graph.trace_with_slope(self.rho, &inverse_a),
        ];
        let mut mixed = vec![0.0; diagonal.len()];
        for (column, row) in self.smoothed_x.iter().zip(self.covariance.chunks_exact(self.beta.len())) {
            combine(&mut mixed, &self.smoothed_x, row);
            traces.iter_mut().zip(self.tangents::<1>(column)).for_each(|(trace, moved)| *trace -= dot(&mixed, &moved));
        }
        let tangents = self.tangents::<1>(&self.effects);
        let projected = tangents.each_ref().map(|tangent| self.project::<1>(tangent));
        Derivatives {
            score: [0, 1].map(|a| 0.5 * (dot(&self.effects, &tangents[a]) - traces[a])),
            information: [0, 1].map(|a| [0, 1].map(|b| 0.5 * dot(&tangents[a], &projected[b]))),
            diagonal,
        }
    }

    /// Nv for each parameter, where A⁻¹NA⁻¹ is the derivative of the covariance of the effects.
    pub fn tangents<const N: usize>(&self, vectors: &[f64]) -> [Vec<f64>; 2] {
        let mut along_rho = self.graph.slope::<N>(self.rho, vectors);
        along_rho.iter_mut().for_each(|value| *value *= -self.sigma2);
        [self.graph.precision::<N>(self.rho, vectors), along_rho]
    }

    pub fn solve_a<const N: usize>(&self, vectors: &[f64]) -> Vec<f64> {
        self.graph.pattern.solve::<N>(&self.factor_a, vectors.to_vec())
    }

    pub fn solve_m<const N: usize>(&self, vectors: &[f64]) -> Vec<f64> {
        self.graph.pattern.solve::<N>(&self.factor_m, vectors.to_vec())
    }

    /// Turns standard normal values into errors of the predicted effects given β, whose covariance is σ²M⁻¹.
    pub fn effect_errors(&self, mut noise: Vec<f64>) -> Vec<f64> {
        noise.iter_mut().for_each(|value| *value *= self.sigma2.sqrt());
        self.graph.pattern.solve_upper::<1>(&self.factor_m, noise)
    }

    /// M⁻¹Dv.
    pub fn smooth<const N: usize>(&self, vectors: &[f64]) -> Vec<f64> {
        self.graph.pattern.solve::<N>(&self.factor_m, self.graph.weigh::<N>(vectors))
    }

    /// A⁻¹PA⁻¹v, with P the REML projection.
    pub fn project<const N: usize>(&self, vectors: &[f64]) -> Vec<f64> {
        self.deflate::<N>(self.smooth::<N>(&self.solve_a::<N>(vectors)), vectors)
    }

    /// Takes BQB′v from `result`.
    pub fn deflate<const N: usize>(&self, mut result: Vec<f64>, vectors: &[f64]) -> Vec<f64> {
        let mut amounts = vec![0.0; self.beta.len()];
        for lane in 0..N {
            let load =
                |column: &Vec<f64>| column.iter().zip(vectors[lane..].iter().step_by(N)).map(|(b, v)| b * v).sum();
            multiply(&mut amounts, &self.covariance, &self.smoothed_x.iter().map(load).collect::<Vec<f64>>());
            for (column, amount) in self.smoothed_x.iter().zip(&amounts) {
                result[lane..].iter_mut().step_by(N).zip(column).for_each(|(value, b)| *value -= amount * b);
            }
        }
        result
    }
}
