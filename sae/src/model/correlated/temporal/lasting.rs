//! The part of the effects that an area keeps for good: independent, or shared with its neighbours.
//!
//! Its covariance is σ²A⁻¹, where A is I or the precision of the spatial model. With D the precision of what each
//! area's samples tell of it, its covariance given the samples is σ²M⁻¹, where M = A + σ²D.

use rand_chacha::ChaCha8Rng;

use crate::error::Result;
use crate::model::spatial::graph::Graph;
use crate::random::normal;

/// A or M, ready to be solved. Vectors go by area.
pub(super) enum Precision<'a> {
    Diagonal(Vec<f64>),
    Sparse { graph: &'a Graph, factor: Vec<f64>, log_determinant: f64 },
}

impl<'a> Precision<'a> {
    /// A + σ²D.
    pub fn new(graph: Option<&'a Graph>, rho: f64, sigma2: f64, told: &[f64]) -> Result<Self> {
        let Some(graph) = graph else { return Ok(Self::Diagonal(told.iter().map(|d| 1.0 + sigma2 * d).collect())) };
        let (factor, log_determinant) =
            graph.factor_with(rho, sigma2, &graph.arrange(told.iter().copied().enumerate()))?;
        Ok(Self::Sparse { graph, factor, log_determinant })
    }

    pub fn log_determinant(&self) -> f64 {
        match self {
            Self::Diagonal(diagonal) => diagonal.iter().map(|entry| entry.ln()).sum(),
            Self::Sparse { log_determinant, .. } => *log_determinant,
        }
    }

    pub fn solve(&self, vector: &[f64]) -> Vec<f64> {
        match self {
            Self::Diagonal(diagonal) => vector.iter().zip(diagonal).map(|(value, entry)| value / entry).collect(),
            Self::Sparse { graph, factor, .. } => {
                let solved = graph.pattern.solve::<1>(factor, graph.arrange(vector.iter().copied().enumerate()));
                graph.place.iter().map(|&place| solved[place]).collect()
            }
        }
    }

    /// The diagonal of the inverse.
    pub fn variances(&self) -> Vec<f64> {
        match self {
            Self::Diagonal(diagonal) => diagonal.iter().map(|entry| 1.0 / entry).collect(),
            Self::Sparse { graph, factor, .. } => {
                let inverse = graph.pattern.inverse(factor);
                graph.place.iter().map(|&place| inverse[graph.pattern.diagonal(place)]).collect()
            }
        }
    }

    /// Normal values whose covariance is the inverse.
    pub fn draw(&self, rng: &mut ChaCha8Rng) -> Vec<f64> {
        match self {
            Self::Diagonal(diagonal) => diagonal.iter().map(|entry| normal(rng) / entry.sqrt()).collect(),
            Self::Sparse { graph, factor, .. } => {
                let drawn = graph.pattern.solve_upper::<1>(factor, graph.place.iter().map(|_| normal(rng)).collect());
                graph.place.iter().map(|&place| drawn[place]).collect()
            }
        }
    }
}
