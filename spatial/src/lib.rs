//! Boundaries, rasters, and the weights that carry tower values to areas.
//!
//! Positions are WGS 84 longitude (`x`) and latitude (`y`) in degrees.
//!
//! ```
//! use cellstat_spatial::{Atlas, Coverage};
//! use geo::{Rect, coord};
//!
//! let square = Rect::new((0.0, 0.0), (0.1, 0.1)).to_polygon();
//! let atlas = Atlas::new(vec![square.into()]);
//! let towers = [coord! { x: 0.0, y: 0.05 }, coord! { x: 0.05, y: 0.05 }];
//! let coverage = Coverage::voronoi(&atlas, &towers);
//! let (west, east) = (coverage.overlaps[0].amount, coverage.overlaps[1].amount);
//! assert!((west / (west + east) - 0.25).abs() < 1e-5);
//! ```

mod atlas;
mod clip;
mod coverage;
mod crs;
mod earth;
mod error;
mod hexagons;
mod interpolate;
mod layer;
mod neighbours;
mod raster;
mod remainder;
mod repair;
mod xml;

pub use atlas::Atlas;
pub use coverage::{Antenna, Coverage, Overlap, Reception, Transmitter};
pub use crs::Crs;
pub use earth::{great_circle_km, surface_km2};
pub use error::{Error, Result};
pub use hexagons::Hexagons;
pub use interpolate::inverse_distance;
pub use layer::{Attribute, Layer, LayerOptions, Shapefile, from_wkb, to_wkb};
pub use raster::{Content, Raster, RasterOptions, Zone, encode_geotiff};
pub use repair::{Repaired, repair};
