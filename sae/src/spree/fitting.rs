//! Iterative proportional fitting.

use super::{Error, Table, are_counts, require, support};

/// Ordinary tables settle within some tens of sweeps.
const USUAL_SWEEPS: usize = 2_000;
const MOST_SWEEPS: usize = 200_000;
/// Below this relative gap to the margins, sweeps go on only while they still help.
const TOLERANCE: f64 = 1e-11;

/// Scales the rows and columns of `census` until they add up to `areas` and `categories`.
///
/// Zero cells stay zero. If they leave only one way to meet the margins, which is to empty other cells,
/// those are emptied.
pub fn fit(census: &Table, areas: &[f64], categories: &[f64]) -> Result<Table, Error> {
    let sizes_match = areas.len() == census.rows().len() && categories.len() == census.categories;
    require(sizes_match, "there must be one margin per area and one per category")?;
    require(are_counts(areas) && are_counts(categories), "margins must be finite and not negative")?;
    let (total, other): (f64, f64) = (areas.iter().sum(), categories.iter().sum());
    require((total - other).abs() <= 1e-9 * total, "both margins must have the same sum")?;
    if let Some(area) = census.area_totals().iter().zip(areas).position(|(&then, &now)| then == 0.0 && now > 0.0) {
        return Err(Error::EmptyArea(area));
    }
    let categories = scaled_to(total, categories.to_vec());
    if let Some(fitted) = fit_if_easy(census, areas, &categories) {
        return Ok(fitted);
    }
    let usable = support::usable_cells(census, areas, &categories)?;
    sweep(&usable, areas, &categories, MOST_SWEEPS).ok_or(Error::Unsettled)
}

/// As [`fit`], without checks and without looking for the cause of a failure.
pub(super) fn fit_if_easy(census: &Table, areas: &[f64], categories: &[f64]) -> Option<Table> {
    sweep(census, areas, categories, USUAL_SWEEPS)
}

pub(super) fn scaled_to(total: f64, mut parts: Vec<f64>) -> Vec<f64> {
    let sum: f64 = parts.iter().sum();
    parts.iter_mut().for_each(|part| *part *= factor(total, sum));
    parts
}

/// What turns `actual` into `target`; infinite when nothing can.
pub(super) fn factor(target: f64, actual: f64) -> f64 {
    if target == 0.0 { 0.0 } else { target / actual }
}

fn sweep(census: &Table, areas: &[f64], categories: &[f64], sweeps: usize) -> Option<Table> {
    let mut table = census.clone();
    let mut factors: Vec<f64> = categories.iter().map(|&margin| f64::from(margin > 0.0)).collect();
    let mut sums = vec![0.0; categories.len()];
    let mut last_gap = f64::INFINITY;
    for _ in 0..sweeps {
        sums.fill(0.0);
        for (row, &margin) in table.cells.chunks_exact_mut(census.categories).zip(areas) {
            let scale = factor(margin, row.iter().zip(&factors).map(|(cell, factor)| cell * factor).sum());
            for ((cell, factor), sum) in row.iter_mut().zip(&factors).zip(&mut sums) {
                *cell *= factor * scale;
                *sum += *cell;
            }
        }
        let mut gap: f64 = 0.0;
        for ((next, &sum), &margin) in factors.iter_mut().zip(&sums).zip(categories) {
            *next = factor(margin, sum);
            if !(next.is_finite() && sum.is_finite()) {
                return None;
            }
            gap = gap.max(if margin > 0.0 { (*next - 1.0).abs() } else { 0.0 });
        }
        if gap <= 4.0 * f64::EPSILON || (gap <= TOLERANCE && gap >= last_gap) {
            return Some(table);
        }
        last_gap = gap;
    }
    (last_gap <= TOLERANCE).then_some(table)
}
