//! Writes small GeoTIFFs.

use std::io::Cursor;

use tiff::encoder::colortype::Gray32Float;
use tiff::encoder::{Compression, DeflateLevel, TiffEncoder};
use tiff::tags::Tag;

use super::geokeys::{GEOGRAPHIC_KEY, MODEL_KEY, RASTER_KEY};
use crate::error::invalid;
use crate::{Error, Result};

/// A GeoTIFF in WGS 84 with square pixels. `values` run row by row from the north-west corner; NaN is no data.
///
/// ```
/// let two_by_two = cellstat_spatial::encode_geotiff(-17.5, 14.8, 0.01, 2, &[5.0, 0.0, f32::NAN, 12.0])?;
/// assert!(two_by_two.starts_with(b"II*") || two_by_two.starts_with(b"MM"));
/// # Ok::<(), cellstat_spatial::Error>(())
/// ```
pub fn encode_geotiff(west: f64, north: f64, pixel_degrees: f64, width: usize, values: &[f32]) -> Result<Vec<u8>> {
    if values.is_empty() || !values.len().is_multiple_of(width) || values.len() > u32::MAX as usize {
        invalid!("{} values do not make an image {width} pixels wide", values.len());
    }
    let keys = [[1, 1, 0, 3], [MODEL_KEY, 0, 1, 2], [RASTER_KEY, 0, 1, 1], [GEOGRAPHIC_KEY, 0, 1, 4326]];
    let mut bytes = Cursor::new(Vec::new());
    let mut write = || {
        let mut encoder = TiffEncoder::new(&mut bytes)?.with_compression(Compression::Deflate(DeflateLevel::Fast));
        let mut image = encoder.new_image::<Gray32Float>(width as u32, (values.len() / width) as u32)?;
        image.encoder().write_tag(Tag::ModelPixelScaleTag, &[pixel_degrees, pixel_degrees, 0.0][..])?;
        image.encoder().write_tag(Tag::ModelTiepointTag, &[0.0, 0.0, 0.0, west, north, 0.0][..])?;
        image.encoder().write_tag(Tag::GeoKeyDirectoryTag, keys.as_flattened())?;
        image.encoder().write_tag(Tag::GdalNodata, "nan")?;
        image.write_data(values)
    };
    write().map_err(|error| Error::Invalid(format!("cannot write a GeoTIFF: {error}")))?;
    Ok(bytes.into_inner())
}
