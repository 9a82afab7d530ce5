//! A band of a GeoTIFF as GDAL shows it: masked, without its no-data values, and scaled.

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use super::directory::{Directory, fault};
use super::image::{Format, Image, Reader};
use super::notes::{Notes, companion};
use super::{Grid, RasterOptions, georeference};
use crate::Result;

const SUBFILE_TYPE: u16 = 254;
const EXTRA_SAMPLES: u16 = 338;
const FULL_SIZE_MASK: usize = 4;

pub(super) struct Tiff {
    pub image: Image,
    /// Holds 0 where there is no data.
    mask: Option<Image>,
    /// As stored: the file's and the user's.
    nodata: [Option<f64>; 2],
    scale: f64,
    offset: f64,
}

impl Tiff {
    pub fn open(path: &Path, options: &RasterOptions) -> Result<(Self, Grid)> {
        let file = File::open(path)?;
        let directories = Directory::all(&file)?;
        let tags = &directories[0];
        let image = Image::new(path, tags, options.band)?;
        let notes = Notes::read(path, tags, options.band)?;
        let grid = georeference::grid(tags, &notes, options.crs.as_ref())?;
        // The value is declared in decimal, with more or fewer digits than the pixels have.
        let as_stored = |value: f64| match (image.format, image.bits) {
            (Format::Float, 32) => f64::from((value as f32).clamp(f32::MIN, f32::MAX)),
            (Format::Float, 16) => half::f16::from_f64(value).into(),
            _ => value,
        };
        let nodata = [notes.nodata, options.nodata].map(|value| value.map(as_stored));
        let mask = match mask(path, &directories, options.band)? {
            None if notes.nodata.is_none() => alpha(path, tags, &image, options.band)?,
            mask => mask,
        };
        if mask.as_ref().is_some_and(|mask| (mask.width, mask.height) != (image.width, image.height)) {
            return Err(fault("its mask has another size"));
        }
        Ok((Self { image, mask, nodata, scale: notes.scale, offset: notes.offset }, grid))
    }

    pub fn pixels(&self) -> Result<Pixels<'_>> {
        let mask = self.mask.as_ref().map(Image::reader).transpose()?;
        Ok(Pixels { file: self, band: self.image.reader()?, mask, flags: Vec::new() })
    }

    /// The number that the file holds for a value.
    pub fn stored(&self, value: f64) -> f64 {
        let stored = (value - self.offset) / self.scale;
        if self.image.format == Format::Float { stored } else { stored.round() }
    }
}

/// In the file, or else in a `.msk` file beside it.
fn mask(path: &Path, directories: &[Directory<'_>], band: usize) -> Result<Option<Image>> {
    let of_band = |path: &Path, tags: &Directory<'_>| {
        let first = Image::new(path, tags, 0)?;
        if first.bands == 1 { Ok(Some(first)) } else { Image::new(path, tags, band).map(Some) }
    };
    for tags in &directories[1..] {
        if tags.setting(SUBFILE_TYPE)? == Some(FULL_SIZE_MASK) {
            return of_band(path, tags);
        }
    }
    let Some(beside) = companion(path, &[".msk"]) else { return Ok(None) };
    of_band(&beside, &Directory::all(&File::open(&beside)?)?[0])
}

/// The last of two or four bands, if it says how opaque the others are.
fn alpha(path: &Path, tags: &Directory<'_>, image: &Image, band: usize) -> Result<Option<Image>> {
    let last = image.bands - 1;
    let is_alpha = matches!(tags.numbers(EXTRA_SAMPLES)?.last(), Some(1.0 | 2.0));
    (is_alpha && matches!(image.bands, 2 | 4) && band != last).then(|| Image::new(path, tags, last)).transpose()
}

/// One thread's reader.
pub(super) struct Pixels<'a> {
    file: &'a Tiff,
    band: Reader<'a>,
    mask: Option<Reader<'a>>,
    flags: Vec<f64>,
}

impl<'a> Pixels<'a> {
    pub fn readers(&mut self) -> impl Iterator<Item = &mut Reader<'a>> {
        std::iter::once(&mut self.band).chain(&mut self.mask)
    }

    /// Appends the values, with NaN for no data.
    pub fn read(&mut self, row: usize, columns: Range<usize>, values: &mut Vec<f64>) -> Result<()> {
        let &Tiff { nodata, scale, offset, .. } = self.file;
        let start = values.len();
        self.band.read(row, columns.clone(), nodata[0].unwrap_or(0.0), values)?;
        let [declared, given] = nodata.map(|value| value.unwrap_or(f64::NAN));
        for value in &mut values[start..] {
            let missing = (*value == declared) | (*value == given) | value.is_infinite();
            *value = if missing { f64::NAN } else { *value * scale + offset };
        }
        if let Some(mask) = &mut self.mask {
            self.flags.clear();
            mask.read(row, columns, 0.0, &mut self.flags)?;
            let hidden = values[start..].iter_mut().zip(&self.flags).filter(|(_, flag)| **flag == 0.0);
            hidden.for_each(|(value, _)| *value = f64::NAN);
        }
        Ok(())
    }
}
