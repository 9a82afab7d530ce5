//! Which areas share a border.

use geo::{BoundingRect, Line, Rect, Vector2DOps};
use rayon::prelude::*;

use crate::Atlas;
use crate::atlas::{meet, padded};

/// About a metre. Files draw a shared border twice, and not always through the same points.
const SLACK_DEGREES: f64 = 1e-5;

impl Atlas {
    /// For each area, in order, those that share a stretch of border with it. Meeting at a corner is not enough.
    pub fn neighbours(&self) -> Vec<Vec<usize>> {
        let later = |area: usize| {
            let Some(bounds) = self.shapes[area].bounding_rect() else { return Vec::new() };
            let near = self.meeting(padded(bounds, SLACK_DEGREES));
            near.filter(|&other| other > area && self.adjoin(area, other)).map(|other| (area, other)).collect()
        };
        let pairs: Vec<_> = (0..self.shapes.len()).into_par_iter().flat_map_iter(later).collect();
        let mut neighbours = vec![Vec::new(); self.shapes.len()];
        for (area, other) in pairs {
            neighbours[area].push(other);
            neighbours[other].push(area);
        }
        neighbours.iter_mut().for_each(|list| list.sort_unstable());
        neighbours
    }

    fn adjoin(&self, area: usize, other: usize) -> bool {
        let mut shared = 0.0;
        for ours in &self.borders[area] {
            let around = padded(ours.bounds, SLACK_DEGREES);
            let theirs = self.borders[other].iter().filter(|it| meet(it.bounds, around)).flat_map(|it| it.edges());
            for edge in theirs.filter(|edge| meet(Rect::new(edge.start, edge.end), around)) {
                shared += ours.edges().map(|our| length_alongside(our, edge)).sum::<f64>();
                if shared > 5.0 * SLACK_DEGREES {
                    return true;
                }
            }
        }
        false
    }
}

/// The length of `edge` that `other` covers, if it runs within the slack all that way.
fn length_alongside(edge: Line, other: Line) -> f64 {
    let Some(direction) = edge.delta().try_normalize() else { return 0.0 };
    let [(from, off_from), (to, off_to)] = [other.start, other.end]
        .map(|end| (direction.dot_product(end - edge.start), direction.wedge_product(end - edge.start)));
    let (first, last) = (from.min(to).max(0.0), from.max(to).min(edge.delta().magnitude()));
    let close = |along: f64| (off_from + (off_to - off_from) * (along - from) / (to - from)).abs() <= SLACK_DEGREES;
    if first < last && close(first) && close(last) { last - first } else { 0.0 }
}
