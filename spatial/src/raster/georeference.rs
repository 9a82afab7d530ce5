//! The GeoTIFF tags that place an image on the Earth.

use geo::AffineTransform;

use super::Grid;
use super::directory::Directory;
use super::geokeys::GeoKeys;
use super::image::Image;
use super::notes::Notes;
use crate::error::invalid;
use crate::{Crs, Result};

const PIXEL_SCALE: u16 = 33550;
const TIE_POINTS: u16 = 33922;
const MATRIX: u16 = 34264;

pub(super) fn grid(tags: &Directory<'_>, notes: &Notes, given: Option<&Crs>) -> Result<Grid> {
    let keys = GeoKeys::read(tags)?;
    let mut own = placement(tags)?;
    if keys.pixel_is_point() {
        own = own.map(|placement| AffineTransform::translate(-0.5, -0.5).compose(&placement));
    }
    let Some(placement) = notes.placement.or(own).or(notes.fallback_placement) else {
        invalid!("it does not say where on the Earth it lies; export it as a GeoTIFF");
    };
    let crs = match (given, &notes.crs) {
        (Some(given), _) => given.clone(),
        (_, Some(text)) => text.parse()?,
        _ => match keys.crs()? {
            Some(crs) => crs,
            None => notes.fallback_crs.as_deref().map(str::parse).transpose()?.unwrap_or_default(),
        },
    };
    let (width, height) = Image::size(tags)?;
    Grid::new(width, height, placement, crs)
}

fn placement(tags: &Directory<'_>) -> Result<Option<AffineTransform>> {
    Ok(match (&tags.numbers(MATRIX)?[..], &tags.numbers(PIXEL_SCALE)?[..], &tags.numbers(TIE_POINTS)?[..]) {
        (_, &[wide, tall, ..], &[column, row, _, x, y, ..]) => {
            Some(AffineTransform::new(wide, 0.0, x - column * wide, 0.0, -tall, y + row * tall))
        }
        (&[a, b, _, x, d, e, _, y, ..], ..) => Some(AffineTransform::new(a, b, x, d, e, y)),
        _ => None,
    })
}
