//! GeoTIFF rasters, read in blocks so that their size does not matter.

mod codec;
mod directory;
mod encode;
mod geokeys;
mod georeference;
mod grid;
mod image;
mod notes;
mod outline;
mod scan;
mod tiff;

use std::path::{Path, PathBuf};

use geo::AffineTransform;
use rayon::prelude::*;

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

/// A grid of values on the Earth. A pixel counts for an area by the part of it that the area covers.
///
/// ```
/// use cellstat_spatial::{Atlas, Raster, RasterOptions, encode_geotiff};
/// use geo::Rect;
///
/// let file = tempfile::NamedTempFile::new()?;
/// std::fs::write(&file, encode_geotiff(0.0, 1.0, 1.0, 2, &[100.0, 40.0])?)?;
/// let people = Raster::open(file.path(), &RasterOptions::default())?;
/// // Half of the first pixel and a quarter of the second.
/// let atlas = Atlas::new(vec![Rect::new((0.5, 0.0), (1.25, 1.0)).to_polygon().into()]);
/// let zone = people.zones(&atlas)?[0];
/// assert_eq!((zone.sum, zone.mean()), (60.0, Some(80.0)));
/// assert_eq!(people.beyond(&atlas), [0.0]);
/// # Ok::<(), cellstat_spatial::Error>(())
/// ```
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
    /// Pixels that have a value, each counted by the part of it that the area covers.
    pub covered: f64,
    /// The same as a whole number, which is 0 only if there is nothing.
    pub pixels: u64,
    /// The sum of their values, each times that part.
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

    /// The system that its pixels are laid out in.
    pub fn crs(&self) -> &Crs {
        &self.grid.crs
    }

    /// The files that [`Self::open`] heeds if they lie beside the raster: a mask, GDAL's notes, a world file, a `.prj`.
    pub fn companions(path: &Path) -> Vec<PathBuf> {
        notes::companions(path)
    }

    /// A density of 1 everywhere in the atlas, in pixels of about `metres`, so that pixels stand for surface.
    pub fn even(atlas: &Atlas, metres: f64) -> Result<Self> {
        let bounds = atlas.bounds;
        let tall = metres / 1000.0 / KM_PER_DEGREE;
        let wide = tall / bounds.center().y.to_radians().cos();
        let (width, height) = ((bounds.width() / wide).ceil().max(1.0), (bounds.height() / tall).ceil().max(1.0));
        if !(tall > 0.0 && width * height <= MOST_EVEN_PIXELS) {
            invalid!("pixels of {metres} m make a grid over the limit of {MOST_EVEN_PIXELS:e}; choose larger ones");
        }
        let placement = AffineTransform::new(wide, 0.0, bounds.min().x, 0.0, -tall, bounds.max().y);
        let grid = Grid::new(width as usize, height as usize, placement, Crs::default())?;
        Ok(Self { grid, content: Content::Density, file: None })
    }

    /// What the raster holds in each area.
    pub fn zones(&self, atlas: &Atlas) -> Result<Vec<Zone>> {
        let bands = self.scan(&self.grid, atlas, |found: &mut Vec<(usize, Zone)>, patch| {
            for (run, values) in patch.runs() {
                let known = values.iter().filter(|value| !value.is_nan());
                let (count, sum) = known.fold((0_u32, 0.0), |(count, sum), value| (count + 1, sum + value));
                let covered = f64::from(count) * run.part;
                let zone = Zone { covered, pixels: 0, sum: sum * run.part, amount: sum * run.scale };
                match found.last_mut() {
                    Some((area, so_far)) if *area == run.area => so_far.add(zone),
                    _ => found.push((run.area, zone)),
                }
            }
        })?;
        let mut zones = vec![Zone::default(); atlas.shapes.len()];
        bands.into_iter().flatten().for_each(|(area, zone)| zones[area].add(zone));
        zones.iter_mut().for_each(|it| it.pixels = (it.covered.round() as u64).max(u64::from(it.covered > 0.0)));
        Ok(zones)
    }

    /// For each area, the share of it that lies beyond the raster's edges, from 0 to 1.
    pub fn beyond(&self, atlas: &Atlas) -> Vec<f64> {
        atlas.shapes.par_iter().map(|shape| self.grid.trace(shape).beyond).collect()
    }

    /// The grid on which towers compete. A large pixel holds the ground of several, so it is cut up.
    pub(crate) fn grid_for_towers(&self, atlas: &Atlas) -> Grid {
        const FINE_KM: f64 = 0.125;
        const MOST_SPLIT: usize = 16;
        let km = self.file.as_ref().and_then(|_| self.grid.pixel_km_at(atlas.bounds.center()));
        self.grid.finer(km.map_or(1, |km| ((km / FINE_KM).ceil() as usize).clamp(1, MOST_SPLIT).next_power_of_two()))
    }
}

impl Zone {
    /// The mean of the values, each weighted by the part of its pixel that the area covers.
    pub fn mean(&self) -> Option<f64> {
        (self.covered > 0.0).then(|| self.sum / self.covered)
    }

    fn add(&mut self, other: Self) {
        self.covered += other.covered;
        self.sum += other.sum;
        self.amount += other.amount;
    }
}
