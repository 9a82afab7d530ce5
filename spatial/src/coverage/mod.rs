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

    /// Each pixel's amount goes to the nearest tower. Towers at one position share equally.
    pub fn settlement(atlas: &Atlas, towers: &[Coord], raster: &Raster) -> Result<Self> {
        pixels::share_out(atlas, raster, &nearest::Nearest::new(towers))
    }

    /// Each pixel's amount goes by the signals that reach it.
    pub fn radio(atlas: &Atlas, towers: &[Transmitter], raster: &Raster, reception: Reception) -> Result<Self> {
        pixels::share_out(atlas, raster, &radio::Network::new(towers, reception))
    }
}
