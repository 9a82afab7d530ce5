//! GeoTIFF rasters, read in blocks so that their size does not matter.

mod encode;
mod georeference;
mod grid;
mod outline;
mod photometric;
mod scan;
mod tiff;

use std::path::Path;

use geo::AffineTransform;

pub use self::encode::encode_geotiff;
pub(crate) use self::grid::Grid;
pub(crate) use self::scan::Patch;
use self::tiff::Tiff;
use crate::atlas::KM_PER_DEGREE;
use crate::error::invalid;
use crate::{Atlas, Crs, Result};

const MOST_PIXELS: f64 = 1e12;
/// An even grid has no file to bound it, and every one of its pixels costs a search.
const MOST_EVEN_PIXELS: f64 = 1e10;

/// What a pixel's value means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// Above 0 is settled; anything else, no data included, is not.
    Mask,
    /// People or things in the pixel. A negative value is an error.
    #[default]
    Counts,
    /// People or things per km². A negative value is an error.
    Density,
    /// Any measurement, such as light or height.
    Value,
}

/// How to read a GeoTIFF.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct RasterOptions {
    /// What the values mean.
    pub content: Content,
    /// Counted from 0.
    pub band: usize,
    /// Overrides the file's coordinate system.
    pub crs: Option<Crs>,
    /// A value that means "no data", besides the one that the file declares.
    pub nodata: Option<f64>,
}

/// A grid of values on the Earth. A pixel belongs to the area where its centre lies.
pub struct Raster {
    pub(crate) grid: Grid,
    content: Content,
    /// Without a file every pixel is 1.
    file: Option<Tiff>,
}

/// What a raster holds in one area.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Zone {
    /// Pixels that have a value.
    pub pixels: u64,
    /// The sum of their values.
    pub sum: f64,
    /// The same, but with densities multiplied by their pixel's km².
    pub amount: f64,
}

impl Raster {
    /// Reads the file's header; pixels are read when they are needed.
    pub fn open(path: &Path, options: &RasterOptions) -> Result<Self> {
        let (file, grid) = Tiff::open(path, options)?;
        if grid.width as f64 * grid.height as f64 > MOST_PIXELS {
            invalid!("it has {} × {} pixels, over the limit of {MOST_PIXELS:e}; crop it", grid.width, grid.height);
        }
        Ok(Self { grid, content: options.content, file: Some(file) })
    }

    /// A density of 1 everywhere in the atlas, in pixels of about `metres`, so that pixels stand for surface.
    pub fn even(atlas: &Atlas, metres: f64) -> Result<Self> {
        let bounds = atlas.bounds;
        let tall = metres / 1000.0 / KM_PER_DEGREE;
        let wide = tall / bounds.center().y.to_radians().cos();
        let (width, height) = ((bounds.width() / wide).ceil(), (bounds.height() / tall).ceil());
        if !(tall > 0.0 && width * height <= MOST_EVEN_PIXELS) {
            invalid!("pixels of {metres} m make a grid over the limit of {MOST_EVEN_PIXELS:e}; choose larger ones");
        }
        let placement = AffineTransform::new(wide, 0.0, bounds.min().x, 0.0, -tall, bounds.max().y);
        let grid = Grid::new(width as usize, height as usize, placement, Crs::default())?;
        Ok(Self { grid, content: Content::Density, file: None })
    }

    /// What the raster holds in each area.
    pub fn zones(&self, atlas: &Atlas) -> Result<Vec<Zone>> {
        let bands = self.scan(atlas, |found: &mut Vec<(usize, Zone)>, patch| {
            for (run, values) in patch.runs() {
                let known = values.iter().filter(|value| !value.is_nan());
                let (pixels, sum) = known.fold((0, 0.0), |(pixels, sum), value| (pixels + 1, sum + value));
                let zone = Zone { pixels, sum, amount: sum * run.scale };
                match found.last_mut() {
                    Some((area, so_far)) if *area == run.area => so_far.add(zone),
                    _ => found.push((run.area, zone)),
                }
            }
        })?;
        let mut zones = vec![Zone::default(); atlas.shapes.len()];
        bands.into_iter().flatten().for_each(|(area, zone)| zones[area].add(zone));
        Ok(zones)
    }
}

impl Zone {
    fn add(&mut self, other: Self) {
        self.pixels += other.pixels;
        self.sum += other.sum;
        self.amount += other.amount;
    }
}
