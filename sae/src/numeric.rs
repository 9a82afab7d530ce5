//! Sums, quantiles and small dense matrices, none of which allocate.

use std::f64::consts::SQRT_2;

use statrs::function::erf::{erfc, erfc_inv};

/// Where Huber's function stops rising. Under a normal distribution it costs 5% in efficiency.
pub(crate) const HUBER: f64 = 1.345;

/// Four running sums let the compiler use vector instructions.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        sums = [sums[0] + a[0] * b[0], sums[1] + a[1] * b[1], sums[2] + a[2] * b[2], sums[3] + a[3] * b[3]];
    }
    a_rest.iter().zip(b_rest).fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}

/// `target += factor * source`.
pub(crate) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

/// `target = Σ coefficient * column`.
pub(crate) fn combine(target: &mut [f64], columns: &[Vec<f64>], coefficients: &[f64]) {
    target.fill(0.0);
    for (column, &coefficient) in columns.iter().zip(coefficients) {
        add_scaled(target, coefficient, column);
    }
}

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// With n − 1 in the denominator.
pub(crate) fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|value| (value - centre) * (value - centre)).sum::<f64>() / (values.len() as f64 - 1.0)
}

/// The least and the greatest value.
pub(crate) fn extent(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &value| (low.min(value), high.max(value)))
}

pub(crate) fn sort(values: &mut [f64]) {
    values.sort_unstable_by(f64::total_cmp);
}

/// Interpolates at rank (n + 1)p, so that a further draw falls below with probability p. Reorders the values.
pub(crate) fn quantile(values: &mut [f64], probability: f64) -> f64 {
    let rank = ((values.len() + 1) as f64 * probability - 1.0).clamp(0.0, (values.len() - 1) as f64);
    let (_, &mut below, rest) = values.select_nth_unstable_by(rank as usize, f64::total_cmp);
    let above = rest.iter().copied().reduce(f64::min).unwrap_or(below);
    below + rank.fract() * (above - below)
}

pub(crate) fn logistic(logit: f64) -> f64 {
    1.0 / (1.0 + (-logit).exp())
}

pub(crate) fn normal_quantile(probability: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * probability)
}

/// The chance that a standard normal value exceeds `z`.
pub(crate) fn normal_tail(z: f64) -> f64 {
    0.5 * erfc(z / SQRT_2)
}

/// The sweep operator on a square matrix of cross products: it brings variable `k` into the regression of all the
/// others, or takes it out again.
pub(crate) fn sweep(matrix: &mut [f64], size: usize, k: usize) {
    let (before, rest) = matrix.split_at_mut(k * size);
    let (pivot_row, after) = rest.split_at_mut(size);
    let pivot = std::mem::replace(&mut pivot_row[k], 1.0);
    pivot_row.iter_mut().for_each(|value| *value /= pivot);
    for row in before.chunks_exact_mut(size).chain(after.chunks_exact_mut(size)) {
        let factor = std::mem::take(&mut row[k]);
        add_scaled(row, -factor, pivot_row);
    }
}

/// Inverts a positive definite matrix whose diagonal is of one magnitude; gives its log determinant.
pub(crate) fn invert(matrix: &mut [f64], size: usize) -> crate::error::Result<f64> {
    let (negligible, mut log_determinant) = (matrix[0].abs() * 1e-13, 0.0);
    for k in 0..size {
        let pivot = matrix[k * size + k];
        if !(pivot.is_finite() && pivot > negligible) {
            return Err(crate::Error::Singular);
        }
        log_determinant += pivot.ln();
        sweep(matrix, size, k);
    }
    Ok(log_determinant)
}

/// `target = matrix * vector`, for a square matrix stored by rows.
pub(crate) fn multiply(target: &mut [f64], matrix: &[f64], vector: &[f64]) {
    for (target, row) in target.iter_mut().zip(matrix.chunks_exact(vector.len())) {
        *target = dot(row, vector);
    }
}

/// v′Mv, where `vector` gives the elements of v.
pub(crate) fn quadratic(matrix: &[f64], size: usize, vector: impl Fn(usize) -> f64) -> f64 {
    let along = |row: &[f64]| row.iter().enumerate().map(|(b, entry)| entry * vector(b)).sum::<f64>();
    matrix.chunks_exact(size).enumerate().map(|(a, row)| vector(a) * along(row)).sum()
}
