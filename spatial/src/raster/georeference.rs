//! The GeoTIFF tags that place an image on the Earth.

use geo::AffineTransform;
use tiff::decoder::Decoder;
use tiff::tags::Tag;

use super::Grid;
use super::photometric::AsGrey;
use super::tiff::unreadable;
use crate::error::invalid;
use crate::{Crs, Error, Result};

pub(super) const MODEL_KEY: u16 = 1024;
pub(super) const RASTER_KEY: u16 = 1025;
pub(super) const GEOGRAPHIC_KEY: u16 = 2048;
const PROJECTED_KEY: u16 = 3072;
const PROJECTED_MODEL: u16 = 1;
const PIXEL_IS_POINT: u16 = 2;
const USER_DEFINED: u16 = 32767;

pub(super) fn grid(decoder: &mut Decoder<AsGrey>, given: Option<&Crs>) -> Result<Grid> {
    let (width, height) = decoder.dimensions().map_err(unreadable)?;
    let keys = decoder.get_tag_u16_vec(Tag::GeoKeyDirectoryTag).unwrap_or_default();
    let key = |wanted: u16| keys.chunks_exact(4).skip(1).find(|key| key[0] == wanted && key[1] == 0).map(|key| key[3]);
    let mut placement = placement(decoder)?;
    if key(RASTER_KEY) == Some(PIXEL_IS_POINT) {
        placement = AffineTransform::translate(-0.5, -0.5).compose(&placement);
    }
    let citations = decoder.get_tag_ascii_string(Tag::GeoAsciiParamsTag).unwrap_or_default();
    let wkt = citations.split('|').find_map(|citation| citation.strip_prefix("ESRI PE String = "));
    let is_projected = key(MODEL_KEY) == Some(PROJECTED_MODEL) || key(PROJECTED_KEY).is_some();
    let code = key(if is_projected { PROJECTED_KEY } else { GEOGRAPHIC_KEY }).filter(|&code| code != USER_DEFINED);
    let crs = match (given, wkt, code) {
        (Some(given), ..) => given.clone(),
        (_, Some(wkt), _) => wkt.parse()?,
        (.., Some(code)) => format!("EPSG:{code}").parse()?,
        _ if is_projected => return Err(Error::Crs("its projection has no EPSG code".into())),
        _ => Crs::default(),
    };
    Grid::new(width as usize, height as usize, placement, crs)
}

fn placement(decoder: &mut Decoder<AsGrey>) -> Result<AffineTransform> {
    let [matrix, scale, tie] = [Tag::ModelTransformationTag, Tag::ModelPixelScaleTag, Tag::ModelTiepointTag]
        .map(|tag| decoder.get_tag_f64_vec(tag).unwrap_or_default());
    match (&matrix[..], &scale[..], &tie[..]) {
        (_, &[wide, tall, ..], &[column, row, _, x, y, ..]) => {
            Ok(AffineTransform::new(wide, 0.0, x - column * wide, 0.0, -tall, y + row * tall))
        }
        (&[a, b, _, x, d, e, _, y, ..], ..) => Ok(AffineTransform::new(a, b, x, d, e, y)),
        _ => invalid!("it does not say where on the Earth it lies; export it as a GeoTIFF"),
    }
}
