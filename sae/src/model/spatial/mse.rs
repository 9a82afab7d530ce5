//! The MSE of Singh, Shukla and Kundu (2005), g₁ + g₂ + 2g₃ − g₄, for sampled and unsampled areas alike.

use rayon::prelude::*;

use super::MOST_RHO;
use super::likelihood::Point;
use crate::model::corrected_mse;
use crate::numeric::{dot, quadratic};

/// Areas whose equations are solved together.
const LANES: usize = 8;

/// One area's parts. Triples are the elements (σ²σ², σ²ρ, ρρ) of a symmetric matrix.
struct Terms {
    g1: f64,
    /// 2g₃ − g₄ is the trace of this times the covariance of the two parameters.
    correction: [f64; 3],
    /// The area's share of the Fisher information.
    information: [f64; 3],
}

/// In the order of elimination.
pub(super) fn analytic(point: &Point) -> Vec<f64> {
    let (graph, areas) = (point.graph, point.graph.place.len());
    let blocks = (0..areas.div_ceil(LANES)).into_par_iter();
    let terms: Vec<Terms> = blocks.flat_map_iter(|block| terms(point, block * LANES)).collect();
    let [a, b, c] = [0, 1, 2].map(|k| terms.iter().map(|terms| terms.information[k]).sum::<f64>());
    let determinant = a * c - b * b;
    // At a bound, or without any area effect, ρ is not estimated in the usual sense and counts as fixed.
    let covariance = if point.sigma2 > 0.0 && point.rho.abs() < MOST_RHO && determinant > 0.0 {
        [c, -2.0 * b, a].map(|element| element / determinant)
    } else {
        [1.0 / a, 0.0, 0.0]
    };
    let mse = |(area, terms): (usize, &Terms)| {
        let unexplained = |k: usize| graph.x[k][area] - point.sigma2 * point.smoothed_x[k][area];
        let g2 = quadratic(&point.covariance, graph.x.len(), unexplained);
        corrected_mse(terms.g1, g2, dot(&terms.correction, &covariance))
    };
    terms.iter().enumerate().map(mse).collect()
}

fn terms(point: &Point, first: usize) -> Vec<Terms> {
    let (graph, sigma2) = (point.graph, point.sigma2);
    let lanes = 0..LANES.min(graph.place.len() - first);
    let own = |lane: usize| (first + lane) * LANES + lane;
    let mut units = vec![0.0; graph.place.len() * LANES];
    lanes.clone().for_each(|lane| units[own(lane)] = 1.0);

    let column = point.solve_m::<LANES>(&units);
    let (along_sigma2, slope) =
        (graph.precision::<LANES>(point.rho, &column), graph.slope::<LANES>(point.rho, &column));
    let (lagged, spread_slope) = (graph.lag::<LANES>(&column), point.solve_a::<LANES>(&slope));
    let (smoothed, smoothed_slope) = (point.smooth::<LANES>(&column), point.smooth::<LANES>(&spread_slope));

    let left = point.tangents::<LANES>(&point.project::<LANES>(&units));
    let unit_tangents = point.tangents::<LANES>(&units);
    // For σ² the projection needs no solving: it is the column of M⁻¹ times the area's precision.
    let precision = |at: usize| graph.precisions.get(first + at % LANES).unwrap_or(&0.0);
    let scaled = column.iter().enumerate().map(|(at, value)| value * precision(at)).collect();
    let right = [point.deflate::<LANES>(scaled, &unit_tangents[0]), point.project::<LANES>(&unit_tangents[1])];

    let for_lane = |lane: usize| {
        let dot = |a: &[f64], b: &[f64]| (lane..a.len()).step_by(LANES).map(|at| a[at] * b[at]).sum::<f64>();
        let g3 = [
            dot(&along_sigma2, &smoothed),
            -sigma2 * dot(&slope, &smoothed),
            sigma2 * sigma2 * dot(&slope, &smoothed_slope),
        ];
        let g4 = [0.0, -0.5 * dot(&column, &slope), sigma2 * (dot(&slope, &spread_slope) - dot(&lagged, &lagged))];
        Terms {
            g1: sigma2 * column[own(lane)],
            correction: [0, 1, 2].map(|k| 2.0 * g3[k] - g4[k]),
            information: [(0, 0), (1, 0), (1, 1)].map(|(a, b)| 0.5 * dot(&left[a], &right[b])),
        }
    };
    lanes.map(for_lane).collect()
}
