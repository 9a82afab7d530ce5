//! Where a raster's pixels lie on the Earth.

use geo::{AffineTransform, Coord, MultiPolygon, Rect, coord};

use crate::atlas::bounds_of;
use crate::clip::{HalfPlane, Ring, clip, oriented_rings, surface};
use crate::earth::{SHORT_DEGREES, Spot, densified_ring, dot, minus, near, spot};
use crate::error::invalid;
use crate::{Crs, Error, Result};

/// A corner this close to a pixel's edge, in pixels, was drawn on it.
const ON_THE_EDGE: f64 = 1e-7;

/// Pixel coordinates count columns and rows from the outer corner of the first pixel, whose centre is (0.5, 0.5).
pub(crate) struct Grid {
    pub width: usize,
    pub height: usize,
    placement: AffineTransform,
    inverse: AffineTransform,
    pub crs: Crs,
}

/// A shape in pixel coordinates.
pub(super) struct Traced {
    /// Cut to the grid. Holes run the other way than outer rings.
    pub rings: Vec<Ring>,
    /// The share of the shape that lies beyond the grid.
    pub beyond: f64,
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
        Ok(Self { width, height, placement, inverse, crs: crs.around(middle) })
    }

    /// The same ground, with each pixel cut into `split` by `split`.
    pub fn finer(&self, split: usize) -> Self {
        let factor = split as f64;
        Self {
            width: self.width * split,
            height: self.height * split,
            placement: AffineTransform::scale(1.0 / factor, 1.0 / factor, Coord::zero()).compose(&self.placement),
            inverse: self.inverse.compose(&AffineTransform::scale(factor, factor, Coord::zero())),
            crs: self.crs.clone(),
        }
    }

    #[inline]
    fn exact_spot(&self, column: f64, row: f64) -> Option<Spot> {
        self.crs.unproject(self.placement.apply(coord! { x: column, y: row })).map(spot)
    }

    #[inline]
    pub fn spot(&self, column: f64, row: f64) -> Option<Spot> {
        self.exact_spot(column, row).or_else(|| nearby(column, |column| self.exact_spot(column, row)))
    }

    /// Whether all pixels of a row have the same surface.
    pub fn has_even_rows(&self) -> bool {
        self.crs.is_geographic() && self.placement.d() == 0.0
    }

    /// The true surface of a pixel centred there, whatever the projection does to it.
    pub fn pixel_km2(&self, column: f64, row: f64) -> Option<f64> {
        const STEP: f64 = 0.05;
        let at = |column: f64| {
            let side = |x, y| Some(minus(self.exact_spot(column + x, row + y)?, self.exact_spot(column - x, row - y)?));
            let (across, down) = (side(STEP, 0.0)?, side(0.0, STEP)?);
            Some((dot(across, across) * dot(down, down) - dot(across, down).powi(2)).sqrt() / (2.0 * STEP).powi(2))
        };
        at(column).or_else(|| nearby(column, at))
    }

    /// The side of a square as large as the pixel at that position.
    pub fn pixel_km_at(&self, position: Coord) -> Option<f64> {
        let (column, row) = self.inverse.apply(self.crs.project(position)?).x_y();
        let (column, row) = (column.max(0.5).min(self.width as f64 - 0.5), row.max(0.5).min(self.height as f64 - 0.5));
        self.pixel_km2(column, row).map(f64::sqrt)
    }

    pub(super) fn trace(&self, shape: &MultiPolygon) -> Traced {
        let size = coord! { x: self.width as f64, y: self.height as f64 };
        // What the projection cannot show is not on the raster.
        let mut rings = self.projected(shape).unwrap_or_default();
        let corners = [(0.0, 0.0), (size.x, 0.0), (0.0, size.y), size.x_y()].map(|it| self.placement.apply(it.into()));
        if let (Some(period), Some(extent)) = (self.crs.period(), bounds_of(corners)) {
            rings = wrapped(rings, extent.min().x, period);
        }
        let snap = |at: f64| if (at - at.round()).abs() < ON_THE_EDGE { at.round() } else { at };
        for point in rings.iter_mut().flatten() {
            let (x, y) = self.inverse.apply(*point).x_y();
            *point = coord! { x: snap(x), y: snap(y) };
        }
        let whole = surface(&rings).abs();
        if !(whole > 0.0 && whole.is_finite()) {
            return Traced { rings: Vec::new(), beyond: 1.0 };
        }
        let mut rings = clip(&rings, &HalfPlane::around(Rect::new(Coord::zero(), size)));
        for point in rings.iter_mut().flatten() {
            *point = coord! { x: point.x.max(0.0).min(size.x), y: point.y.max(0.0).min(size.y) };
        }
        Traced { beyond: (1.0 - surface(&rings).abs() / whole).max(0.0), rings }
    }

    /// A shape across the edge of a world map comes in two pieces.
    fn projected(&self, shape: &MultiPolygon) -> Option<Vec<Ring>> {
        /// No edge of a densified shape is nearly as long, unless its ends are on opposite sides of the map.
        const JUMP_METRES: f64 = 1e6;
        let project = |rings: &[Ring], point: &dyn Fn(Coord) -> Option<Coord>| -> Option<Vec<Ring>> {
            rings.iter().map(|ring| ring.iter().copied().map(point).collect()).collect()
        };
        if self.crs.is_geographic() {
            let turn = self.crs.period()? / 360.0;
            let unbroken = |own: Coord, x: f64| coord! { x: near(own.x / turn, x) * turn, y: own.y };
            return project(&oriented_rings(shape), &|point| Some(unbroken(self.crs.project(point)?, point.x)));
        }
        let west = self.crs.central_meridian() - 180.0;
        let rings = wrapped(oriented_rings(shape), west, 360.0);
        let rings: Vec<_> = rings.iter().map(|ring| densified_ring(ring, SHORT_DEGREES)).collect();
        let inside = |margin: f64| {
            let on_map = |it: Coord| coord! { x: it.x.max(west + margin).min(west + 360.0 - margin), y: it.y };
            let flat = project(&rings, &|point| self.crs.project(on_map(point)))?;
            let jumps = |edge: &[Coord]| (edge[0].x - edge[1].x).abs() * self.crs.metres_per_unit() > JUMP_METRES;
            (!flat.iter().flat_map(|ring| ring.windows(2)).any(jumps)).then_some(flat)
        };
        // A datum shift moves the map's edge by up to a kilometre.
        inside(1e-9).or_else(|| inside(0.01))
    }
}

/// Cuts the rings, and moves each piece by whole periods so that it lies within one period east of `west`.
fn wrapped(rings: Vec<Ring>, west: f64, period: f64) -> Vec<Ring> {
    if rings.iter().flatten().all(|point| (west..=west + period).contains(&point.x)) {
        return rings;
    }
    let sides = [HalfPlane::facing(west, -1.0), HalfPlane::facing(west + period, 1.0)];
    let piece = |turns: i32| {
        let moved = |ring: &Ring| ring.iter().map(|&it| it + coord! { x: f64::from(turns) * period, y: 0.0 }).collect();
        clip(&rings.iter().map(moved).collect::<Vec<_>>(), &sides)
    };
    (-2..=2).flat_map(piece).collect()
}

/// At the rim of a world map a pixel's centre may be off the Earth. Then the nearest in its row stands in.
fn nearby<T>(column: f64, at: impl Fn(f64) -> Option<T>) -> Option<T> {
    [1.0, 2.0, 4.0, 8.0, 16.0].into_iter().find_map(|step| at(column - step).or_else(|| at(column + step)))
}
