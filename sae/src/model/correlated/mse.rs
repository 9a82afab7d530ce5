//! The analytic MSE g₁ + g₂ + 2g₃, for sampled and unsampled rows alike.
//!
//! With r the residuals and c a row's covariances with the sampled rows, its estimate is x′β̂ + c′V⁻¹r. Then
//! g₁ = Gᵢᵢ − c′V⁻¹c, g₂ = d′Var(β̂)d with d = x − X′V⁻¹c, and g₃ = a′F⁻¹a with a = ∂(c′V⁻¹r)/∂δ and Fisher's
//! information F. Parameters that are given or end on a bound are left out of g₃.

use nalgebra::DMatrix;
use rand::RngExt;
use rayon::prelude::*;

use super::likelihood::{Point, Problem, Slope};
use crate::Error;
use crate::error::Result;
use crate::model::Solution;
use crate::numeric::{dot, extent, quadratic};
use crate::random::replicate_rng;

pub(super) fn analytic(problem: &Problem, solution: &Solution) -> Result<Vec<f64>> {
    let point = problem.at(solution.delta.clone())?;
    let mut slopes = problem.slopes(&point.delta)?;
    slopes.retain(|slope| {
        let ((low, high), value) = (problem.bounds(slope.parameter), point.delta[slope.parameter]);
        low < value && value < high
    });
    let effects = |other: &Point| other.covariance.spread(&other.covariance.solve(&point.residuals));
    let moves: Vec<Vec<f64>> = slopes.iter().map(|slope| slope.of(&point, effects)).collect();
    let delta_covariance = inverse(information(problem, &point, &slopes))?;
    let (unexplained, noisiest) = (point.unexplained(problem.sample), extent(&problem.sample.psi).1);
    let mse = |row: usize| {
        let g2 = quadratic(&point.beta_covariance, unexplained.len(), |k| unexplained[k][row]);
        let g3 = if moves.is_empty() { 0.0 } else { quadratic(&delta_covariance, moves.len(), |k| moves[k][row]) };
        // Between rounds, φ to a fractional power has no bounded slope near 0, but a prediction cannot move so far.
        solution.variance[row] + g2 + 2.0 * g3.clamp(0.0, solution.effect_variances[row] + noisiest)
    };
    Ok((0..problem.sample.areas()).into_par_iter().map(mse).collect())
}

/// Fisher's: ½ tr(PAPB), for the derivatives A and B of V along each two parameters.
fn information(problem: &Problem, point: &Point, slopes: &[Slope]) -> DMatrix<f64> {
    let (size, coefficients) = (slopes.len(), point.beta.len());
    let products =
        |a: &[Vec<f64>], b: &[Vec<f64>]| DMatrix::from_fn(coefficients, coefficients, |j, k| dot(&a[j], &b[k]));
    let q = DMatrix::from_column_slice(coefficients, coefficients, &point.beta_covariance);
    let spread = |slope: &Slope| point.solved_x.iter().map(|column| slope.spread(point, column)).collect();
    let spread: Vec<Vec<Vec<f64>>> = slopes.iter().map(spread).collect();
    let solve = |columns: &Vec<Vec<f64>>| columns.iter().map(|column| point.covariance.solve(column)).collect();
    let solved: Vec<Vec<Vec<f64>>> = spread.iter().map(solve).collect();
    let inner: Vec<_> = spread.iter().map(|columns| &q * products(&point.solved_x, columns)).collect();
    let traces = traces(problem, point, slopes);
    DMatrix::from_fn(size, size, |a, b| {
        let lost = 2.0 * (&q * products(&spread[a], &solved[b])).trace() - (&inner[a] * &inner[b]).trace();
        0.5 * (0.5 * (traces[(a, b)] + traces[(b, a)]) - lost)
    })
}

/// tr(V⁻¹AV⁻¹B), as a sum of quadratic forms. Random signs make the terms between the rows of a set cancel.
fn traces(problem: &Problem, point: &Point, slopes: &[Slope]) -> DMatrix<f64> {
    let (sample, sets, size) = (problem.sample, problem.effects.probes(problem.sample), slopes.len());
    let term = |set: usize| {
        let (mut probe, mut rng) = (vec![0.0; sample.areas()], replicate_rng(0, set));
        for (&row, _) in sample.sampled.iter().zip(&sets).filter(|(_, own)| **own == set) {
            probe[row] = if rng.random() { 1.0 } else { -1.0 };
        }
        let solved = point.covariance.solve(&probe);
        let sides =
            |slope: &Slope| (slope.spread(point, &solved), point.covariance.solve(&slope.spread(point, &probe)));
        let sides: Vec<_> = slopes.iter().map(sides).collect();
        DMatrix::from_fn(size, size, |a, b| dot(&sides[a].0, &sides[b].1))
    };
    let terms: Vec<_> = (0..sets.iter().max().map_or(0, |last| last + 1)).into_par_iter().map(term).collect();
    terms.into_iter().fold(DMatrix::zeros(size, size), |sum, term| sum + term)
}

/// Without the directions that the sample says nothing about.
fn inverse(information: DMatrix<f64>) -> Result<Vec<f64>> {
    if information.is_empty() {
        return Ok(Vec::new());
    }
    let scale = DMatrix::from_diagonal(&information.diagonal().map(|own| if own > 0.0 { own.powf(-0.5) } else { 0.0 }));
    let eigen = (&scale * information * &scale).try_symmetric_eigen(f64::EPSILON, 10_000).ok_or(Error::Singular)?;
    let gains = eigen.eigenvalues.map(|value| if value > 1e-6 { 1.0 / value } else { 0.0 });
    let basis = scale * eigen.eigenvectors;
    Ok((&basis * DMatrix::from_diagonal(&gains) * basis.transpose()).as_slice().to_vec())
}
