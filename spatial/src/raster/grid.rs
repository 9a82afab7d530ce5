//! Where a raster's pixels lie on the Earth.

use geo::{AffineOps, AffineTransform, BoundingRect, Coord, MapCoords, MultiPolygon, Rect, Translate, coord};

use crate::atlas::meet;
use crate::earth::{SHORT_DEGREES, Spot, densified, dot, minus, near, spot};
use crate::error::invalid;
use crate::{Crs, Error, Result};

/// Pixel coordinates count columns and rows from the outer corner of the first pixel, whose centre is (0.5, 0.5).
pub(crate) struct Grid {
    pub width: usize,
    pub height: usize,
    placement: AffineTransform,
    inverse: AffineTransform,
    crs: Crs,
}

impl Grid {
    /// `placement` takes pixel coordinates to those of `crs`.
    pub fn new(width: usize, height: usize, placement: AffineTransform, crs: Crs) -> Result<Self> {
        let middle = placement.apply(coord! { x: width as f64, y: height as f64 } / 2.0);
        let Some(inverse) = placement.inverse().filter(|it| it.apply(middle).x.is_finite()) else {
            invalid!("its pixels have no size; export it again");
        };
        if crs.is_geographic() && crs.unproject(middle).is_none() {
            return Err(Error::Crs(format!("coordinates such as {}, {} cannot be degrees", middle.x, middle.y)));
        }
        Ok(Self { width, height, placement, inverse, crs })
    }

    #[inline]
    pub fn spot(&self, column: f64, row: f64) -> Option<Spot> {
        self.crs.unproject(self.placement.apply(coord! { x: column, y: row })).map(spot)
    }

    /// Whether all pixels of a row have the same surface.
    pub fn has_even_rows(&self) -> bool {
        self.crs.is_geographic() && self.placement.d() == 0.0
    }

    /// The true surface of a pixel centred there, whatever the projection does to it.
    pub fn pixel_km2(&self, column: f64, row: f64) -> Option<f64> {
        const STEP: f64 = 0.05;
        let side = |x: f64, y: f64| Some(minus(self.spot(column + x, row + y)?, self.spot(column - x, row - y)?));
        let (across, down) = (side(STEP, 0.0)?, side(0.0, STEP)?);
        Some((dot(across, across) * dot(down, down) - dot(across, down).powi(2)).sqrt() / (2.0 * STEP).powi(2))
    }

    /// The shape in pixel coordinates: not at all if it misses the grid, twice if it lies on both ends of a world map.
    pub fn trace(&self, shape: &MultiPolygon) -> Vec<MultiPolygon> {
        let projected = if self.crs.is_geographic() {
            let shifted = |point: Coord| self.crs.project(point).map(|it| coord! { x: near(it.x, point.x), y: it.y });
            shape.try_map_coords(|point| shifted(point).ok_or(()))
        } else {
            densified(shape, SHORT_DEGREES).try_map_coords(|point| self.crs.project(point).ok_or(()))
        };
        // What the projection cannot show is not on the raster.
        let Ok(projected) = projected else { return Vec::new() };
        let turns: &[f64] = if self.crs.is_geographic() { &[0.0, -360.0, 360.0] } else { &[0.0] };
        let whole = Rect::new((0.0, 0.0), (self.width as f64, self.height as f64));
        let copies = turns.iter().map(|&turn| projected.translate(turn, 0.0).affine_transform(&self.inverse));
        copies.filter(|copy| copy.bounding_rect().is_some_and(|bounds| meet(bounds, whole))).collect()
    }
}
