//! Means over the normal distribution, by Gauss-Hermite quadrature.

use std::sync::LazyLock;

use nalgebra::DMatrix;

pub(crate) const POINTS: usize = 25;

/// The same rule with five points, for integrands that are dear to evaluate. The centre comes first.
pub(crate) const FIVE_POINTS: [(f64, f64); 5] = [
    (0.0, 8.0 / 15.0),
    (-1.355_626_179_974_266, 0.222_075_922_005_613),
    (1.355_626_179_974_266, 0.222_075_922_005_613),
    (-2.856_970_013_872_806, 0.011_257_411_327_721),
    (2.856_970_013_872_806, 0.011_257_411_327_721),
];

/// Values of a standard normal variable, with weights that sum to 1.
pub(crate) fn normal_rule() -> &'static [(f64, f64); POINTS] {
    static RULE: LazyLock<[(f64, f64); POINTS]> = LazyLock::new(|| {
        let recurrence = |a: usize, b: usize| if a.abs_diff(b) == 1 { (a.max(b) as f64).sqrt() } else { 0.0 };
        let nodes = DMatrix::from_fn(POINTS, POINTS, recurrence).symmetric_eigenvalues();
        std::array::from_fn(|at| (nodes[at], weight(nodes[at])))
    });
    &RULE
}

/// From the orthonormal Hermite polynomials, which keeps all digits of the tiny outer weights.
fn weight(node: f64) -> f64 {
    let (mut before, mut value, mut squares) = (0.0, 1.0, 1.0);
    for degree in (1..POINTS).map(|degree| degree as f64) {
        (before, value) = (value, (node * value - (degree - 1.0).sqrt() * before) / degree.sqrt());
        squares += value * value;
    }
    1.0 / squares
}

/// The mean of `function` over a normal variable.
pub(crate) fn expectation(mean: f64, variance: f64, function: impl Fn(f64) -> f64) -> f64 {
    let spread = variance.sqrt();
    normal_rule().iter().map(|(node, weight)| weight * function(mean + spread * node)).sum()
}
