//! The ground that a second set of shapes adds to an atlas.

use geo::{Area, BooleanOps, BoundingRect, InteriorPoint, MultiPolygon, Translate, unary_union};
use rayon::prelude::*;

use crate::Atlas;
use crate::earth::near;

/// Less than this of a shape is what two drawings of one border leave between them.
const SLIVERS: f64 = 0.01;

impl Atlas {
    /// The repaired `shapes` without the ground of the atlas's areas. Where they lie on one another, as the levels of
    /// a country's divisions do, the smaller keeps the ground. Shapes of which nothing is left are dropped.
    ///
    /// ```
    /// use cellstat_spatial::Atlas;
    /// use geo::{Area, MultiPolygon, Rect};
    ///
    /// let strip = |west: f64, east: f64| MultiPolygon::from(Rect::new((west, 0.0), (east, 1.0)).to_polygon());
    /// let (district, neighbour, country) = (strip(0.0, 1.0), strip(1.0, 3.0), strip(0.0, 3.0));
    /// let rest = Atlas::new(vec![district]).remainder(vec![country, neighbour]);
    /// assert_eq!(rest.iter().map(|shape| shape.unsigned_area().round()).collect::<Vec<_>>(), [2.0]);
    /// ```
    pub fn remainder(&self, shapes: Vec<MultiPolygon>) -> Vec<MultiPolygon> {
        let beside = |shape: MultiPolygon| {
            let middle = shape.bounding_rect()?.center().x;
            Some(shape.translate(near(middle, self.bounds.center().x) - middle, 0.0))
        };
        let mut sized: Vec<_> = shapes.into_iter().filter_map(beside).map(|it| (it.unsigned_area(), it)).collect();
        sized.sort_by(|a, b| a.0.total_cmp(&b.0));
        let others = Atlas::new(sized.into_iter().map(|it| it.1).collect());
        let inner_points: Vec<_> = others.shapes.par_iter().map(InteriorPoint::interior_point).collect();
        let mut smaller_within = vec![Vec::new(); inner_points.len()];
        for (small, point) in inner_points.into_iter().enumerate().filter_map(|(place, it)| Some((place, it?.0))) {
            others.holders(point).filter(|it| it.0 > small).for_each(|it| smaller_within[it.0].push(small));
        }
        let rest = |(shape, smaller): (&MultiPolygon, &Vec<usize>)| {
            let own = self.meeting(shape.bounding_rect()?).map(|area| &self.shapes[area]);
            let taken: Vec<_> = own.chain(smaller.iter().map(|&other| &others.shapes[other])).collect();
            let rest = if taken.is_empty() { shape.clone() } else { shape.difference(&unary_union(taken)) };
            (rest.unsigned_area() > SLIVERS * shape.unsigned_area()).then_some(rest)
        };
        others.shapes.par_iter().zip(&smaller_within).filter_map(rest).collect()
    }
}
