//! A grid that follows a density of one variable.

use crate::Error;
use crate::error::Result;

const POINTS: usize = 24;
/// Points whose log density is this far below the highest carry no weight.
const NEGLIGIBLE: f64 = 7.0;
/// The grid is fine enough when this many of its points carry weight.
const RESOLVED: usize = 14;

/// Evenly spaced points, with weights that sum to 1.
pub(super) struct Grid {
    pub points: Vec<(f64, f64)>,
    step: f64,
}

impl Grid {
    /// Narrows the span from `low` to `high` until the density fills it.
    pub fn over((mut low, mut high): (f64, f64), mut log_density: impl FnMut(f64) -> Result<f64>) -> Result<Self> {
        for _ in 0..20 {
            let step = (high - low) / (POINTS - 1) as f64;
            let place = |at: usize| low + step * at as f64;
            let heights: Vec<f64> = (0..POINTS).map(|at| log_density(place(at))).collect::<Result<_>>()?;
            let top = heights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            let matters = |height: &f64| *height > top - NEGLIGIBLE;
            let first = heights.iter().position(matters).ok_or(Error::Singular)?;
            let last = heights.iter().rposition(matters).unwrap_or(first);
            if last - first + 1 >= RESOLVED {
                let total: f64 = heights[first..=last].iter().map(|height| (height - top).exp()).sum();
                let points = (first..=last).map(|at| (place(at), (heights[at] - top).exp() / total)).collect();
                return Ok(Self { points, step });
            }
            (low, high) = (place(first.saturating_sub(1)), place((last + 1).min(POINTS - 1)));
        }
        Err(Error::Singular)
    }

    /// With each point's weight spread over its step.
    pub fn median(&self) -> f64 {
        let share_below = |below: &mut f64, &(_, weight): &(f64, f64)| {
            *below += weight;
            Some(((0.5 - (*below - weight)) / weight.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0))
        };
        self.points[0].0 + self.step * (self.points.iter().scan(0.0, share_below).sum::<f64>() - 0.5)
    }
}
