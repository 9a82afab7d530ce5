//! How much of each area each tower serves.

mod nearest;
mod pixels;
mod radio;
mod voronoi;

use geo::Coord;

pub use self::radio::{Antenna, Reception, Transmitter};
use crate::{Atlas, Raster, Result};

/// How much of an area a tower serves, in km², settled pixels or people.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Overlap {
    /// A place in the atlas.
    pub area: usize,
    /// A place in the list of towers.
    pub tower: usize,
    /// Above 0. Divided by the area's sum it is the tower's weight; by the tower's sum, the area's share of it.
    pub amount: f64,
}

/// The outcome of a mapping scheme.
///
/// ```
/// use cellstat_spatial::{Atlas, Coverage, Raster};
///
/// let atlas = Atlas::new(vec![geo::Rect::new((0.0, 0.0), (0.1, 0.1)).to_polygon().into()]);
/// let towers = [(0.025, 0.05).into(), (0.075, 0.05).into()];
/// let coverage = Coverage::settlement(&atlas, &towers, &Raster::even(&atlas, 100.0)?)?;
/// // Each tower serves half of the 123 km².
/// assert!(coverage.overlaps.iter().all(|overlap| (overlap.amount - 61.5).abs() < 1.0));
/// # Ok::<(), cellstat_spatial::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Coverage {
    /// Ordered by area, then tower.
    pub overlaps: Vec<Overlap>,
    /// For each area, the amount that no tower serves.
    pub unserved: Vec<f64>,
}

impl Coverage {
    /// Each km² goes to the nearest tower. Towers at one position share equally.
    pub fn voronoi(atlas: &Atlas, towers: &[Coord]) -> Self {
        Self { overlaps: voronoi::overlaps(atlas, towers), unserved: vec![0.0; atlas.shapes.len()] }
    }

    /// Each pixel's amount goes to the nearest tower. Towers at one position share equally. Pixels of over 125 m are
    /// first cut into up to 16 by 16 parts.
    pub fn settlement(atlas: &Atlas, towers: &[Coord], raster: &Raster) -> Result<Self> {
        pixels::share_out(atlas, raster, &raster.grid_for_towers(atlas), &nearest::Nearest::new(towers))
    }

    /// Each pixel's amount goes by the signals that reach its centre.
    pub fn radio(atlas: &Atlas, towers: &[Transmitter], raster: &Raster, reception: Reception) -> Result<Self> {
        pixels::share_out(atlas, raster, &raster.grid, &radio::Network::new(towers, reception))
    }
}
