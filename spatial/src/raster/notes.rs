//! What GDAL and ArcGIS note about a raster, in tags of their own and in files beside it.

use std::path::{Path, PathBuf};

use geo::AffineTransform;

use super::directory::{Directory, fault};
use crate::Result;
use crate::error::damaged;
use crate::xml::Element;

const GDAL_METADATA: u16 = 42112;
const GDAL_NODATA: u16 = 42113;

/// Those that follow the raster's whole name, then those that replace its ending.
const ENDINGS: [&str; 6] = [".aux.xml", ".msk", "tfw", "tifw", "wld", "prj"];

pub(super) struct Notes {
    pub nodata: Option<f64>,
    pub scale: f64,
    pub offset: f64,
    /// From `.aux.xml`, which overrides the tags.
    pub crs: Option<String>,
    pub placement: Option<AffineTransform>,
    /// From `.prj` and a world file, for an image without such tags.
    pub fallback_crs: Option<String>,
    pub fallback_placement: Option<AffineTransform>,
}

fn spellings<'a>(path: &'a Path, endings: &'a [&str]) -> impl Iterator<Item = PathBuf> {
    let endings = endings.iter().flat_map(|ending| [ending.to_string(), ending.to_uppercase()]);
    endings.map(move |ending| match ending.strip_prefix('.') {
        Some(added) => path.with_added_extension(added),
        None => path.with_extension(ending),
    })
}

pub(super) fn companions(path: &Path) -> Vec<PathBuf> {
    spellings(path, &ENDINGS).collect()
}

pub(super) fn companion(path: &Path, endings: &[&str]) -> Option<PathBuf> {
    spellings(path, endings).find(|file| file.is_file())
}

fn number(text: &str) -> Result<f64> {
    match text.trim().replace(',', ".") {
        // As old builds for Windows print NaN and infinity.
        text if text.contains(".#") || text.contains("nan(") => Ok(f64::NAN),
        text => text.parse().map_err(|_| fault(&format!("`{text:.40}` is no number"))),
    }
}

impl Notes {
    pub fn read(path: &Path, tags: &Directory<'_>, band: usize) -> Result<Self> {
        let beside = |endings: &[&str]| -> Result<Option<String>> {
            let bytes = companion(path, endings).map(std::fs::read).transpose()?;
            Ok(bytes.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
        };
        let nodata = Some(tags.text(GDAL_NODATA)?).filter(|text| !text.trim().is_empty());
        let mut notes = Self {
            nodata: nodata.as_deref().map(number).transpose()?,
            scale: 1.0,
            offset: 0.0,
            crs: None,
            placement: None,
            fallback_crs: beside(&["prj"])?,
            fallback_placement: beside(&["tfw", "tifw", "wld"])?.as_deref().and_then(world_file),
        };
        let metadata = Element::parse(&tags.text(GDAL_METADATA)?).map_err(damaged("GeoTIFF"))?;
        for item in metadata.all("Item").filter(|item| item.attribute("sample") == Some(&band.to_string())) {
            match item.attribute("role") {
                Some("scale") => notes.scale = number(&item.text)?,
                Some("offset") => notes.offset = number(&item.text)?,
                _ => {}
            }
        }
        if let Some(text) = beside(&[".aux.xml"])? {
            notes.override_with(&Element::parse(&text).map_err(damaged(".aux.xml file"))?, band)?;
        }
        Ok(notes)
    }

    fn override_with(&mut self, document: &Element, band: usize) -> Result<()> {
        let Some(dataset) = document.child("PAMDataset") else { return Ok(()) };
        self.crs = dataset.text_of("SRS").map(str::to_owned);
        if let Some(text) = dataset.text_of("GeoTransform")
            && let [x, a, b, y, d, e] = text.split(',').map(number).collect::<Result<Vec<_>>>()?[..]
        {
            self.placement = Some(AffineTransform::new(a, b, x, d, e, y));
        }
        for own in dataset.all("PAMRasterBand").filter(|it| it.attribute("band") == Some(&(band + 1).to_string())) {
            let value = |name| own.text_of(name).map(number).transpose();
            self.nodata = value("NoDataValue")?.or(self.nodata);
            self.scale = value("Scale")?.unwrap_or(self.scale);
            self.offset = value("Offset")?.unwrap_or(self.offset);
        }
        Ok(())
    }
}

/// It places the first pixel's centre.
fn world_file(text: &str) -> Option<AffineTransform> {
    let numbers = text.split_whitespace().map(number).collect::<Result<Vec<_>>>().ok()?;
    let &[a, d, b, e, x, y] = numbers.first_chunk()?;
    Some(AffineTransform::translate(-0.5, -0.5).compose(&AffineTransform::new(a, b, x, d, e, y)))
}
