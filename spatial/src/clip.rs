//! Cutting rings with half-planes. The pieces are no valid polygons, but they enclose the right surface.

use geo::orient::Direction;
use geo::{Coord, MultiPolygon, Orient, Rect, Vector2DOps, coord};

use crate::earth::rings;

/// An outline whose last point joins its first. Anticlockwise, except for holes.
pub(crate) type Ring = Vec<Coord>;

/// The points that are not past `through` in the direction `outward`.
#[derive(Clone, Copy)]
pub(crate) struct HalfPlane {
    pub through: Coord,
    pub outward: Coord,
}

pub(crate) fn oriented_rings(shape: &MultiPolygon) -> Vec<Ring> {
    rings(&shape.orient(Direction::Default)).map(|ring| ring.0.clone()).collect()
}

pub(crate) fn clip(rings: &[Ring], sides: &[HalfPlane]) -> Vec<Ring> {
    let clipped = rings.iter().map(|ring| sides.iter().fold(ring.clone(), |ring, side| side.cut(&ring)));
    clipped.filter(|ring| !ring.is_empty()).collect()
}

impl HalfPlane {
    /// Ends at `x`, on the east for a `direction` of 1 and on the west for -1.
    pub fn facing(x: f64, direction: f64) -> Self {
        Self { through: coord! { x: x, y: 0.0 }, outward: coord! { x: direction, y: 0.0 } }
    }

    pub fn around(bounds: Rect) -> [Self; 4] {
        let side = |through, x, y| Self { through, outward: coord! { x: x, y: y } };
        let (low, high) = (bounds.min(), bounds.max());
        [side(low, -1.0, 0.0), side(low, 0.0, -1.0), side(high, 1.0, 0.0), side(high, 0.0, 1.0)]
    }

    /// Sutherland-Hodgman. A ring that falls apart stays joined along the cut, which leaves its surface right.
    pub fn cut(&self, ring: &[Coord]) -> Ring {
        let past =
            |point: Coord| (point.x - self.through.x) * self.outward.x + (point.y - self.through.y) * self.outward.y;
        let mut kept = Vec::with_capacity(ring.len() + 2);
        let Some(&(mut previous)) = ring.last() else { return kept };
        let mut before = past(previous);
        for &point in ring {
            let now = past(point);
            if (before < 0.0 && now > 0.0) || (before > 0.0 && now < 0.0) {
                kept.push(previous + (point - previous) * (before / (before - now)));
            }
            if now <= 0.0 {
                kept.push(point);
            }
            (previous, before) = (point, now);
        }
        kept
    }
}

pub(crate) fn surface(rings: &[Ring]) -> f64 {
    let twice =
        |ring: &Ring| ring.windows(2).map(|edge| (edge[0] - ring[0]).wedge_product(edge[1] - ring[0])).sum::<f64>();
    rings.iter().map(twice).sum::<f64>() / 2.0
}
