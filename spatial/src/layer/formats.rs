//! The content decides a layer's format, since endings are often wrong.

use std::borrow::Cow;

use encoding_rs::Encoding;

use super::code_page::CodePage;
use super::{Layer, LayerOptions, Shapefile, archive, geojson, geopackage, kml, shapefile, wkb};
use crate::error::invalid;
use crate::{Error, Result};

const SHAPEFILE: &[u8] = &[0, 0, 0x27, 0x0A];
const SQLITE: &[u8] = b"SQLite format";
const ZIP: &[u8] = b"PK";

impl Layer {
    /// Reads a Shapefile, GeoPackage, GeoJSON, TopoJSON, Esri JSON or KML, or a zip archive with one of them.
    /// `companions` are those of [`Self::companions`] that exist, each with its content.
    ///
    /// ```
    /// use cellstat_spatial::{Layer, LayerOptions};
    ///
    /// let kml = "<kml><Placemark><name>T1</name><Point><coordinates>-17.4,14.7</coordinates></Point></Placemark></kml>";
    /// let mut options = LayerOptions::default();
    /// options.points = true;
    /// let layer = Layer::read(kml.as_bytes(), &[], &options)?;
    /// assert_eq!(layer.points[0], [(-17.4, 14.7).into()]);
    /// assert_eq!(layer.attributes[0].values[0].as_deref(), Some("T1"));
    /// # Ok::<(), cellstat_spatial::Error>(())
    /// ```
    pub fn read(bytes: &[u8], companions: &[(&str, &[u8])], options: &LayerOptions) -> Result<Self> {
        let beside = |ending: &str| companions.iter().find(|it| it.0 == ending).map(|it| it.1);
        if bytes.starts_with(ZIP) {
            archive::read(bytes, options, true)
        } else if bytes.starts_with(SQLITE) {
            geopackage::read(bytes, beside("-wal"), options)
        } else if bytes.starts_with(SHAPEFILE) {
            let Some(dbf) = beside(".dbf") else {
                invalid!("it needs its .dbf file beside it, which holds the identifiers")
            };
            let files = Shapefile { shp: bytes, dbf, shx: beside(".shx"), prj: beside(".prj"), cpg: beside(".cpg") };
            shapefile::read(files, options.encoding.as_deref())
        } else {
            let text = text(bytes, options.encoding.as_deref());
            match text.trim_start_matches(is_padding).trim_end_matches(is_padding) {
                text if text.starts_with('{') => geojson::read(text, options),
                text if is_kml(text) => kml::read(text, options),
                _ => Err(unknown("it is not")),
            }
        }
    }

    /// The files beside this one that belong to it. An ending with a dot replaces the file's own; another is added
    /// to its name.
    pub fn companions(bytes: &[u8]) -> &'static [&'static str] {
        match bytes {
            _ if bytes.starts_with(SHAPEFILE) => &[".dbf", ".shx", ".prj", ".cpg"],
            _ if bytes.starts_with(SQLITE) => &["-wal"],
            _ => &[],
        }
    }

    /// Whether the content is in a format of [`Self::read`], and so is no plain table.
    pub fn recognises(bytes: &[u8]) -> bool {
        if bytes.starts_with(ZIP) {
            return archive::holds_a_layer(bytes);
        }
        let start = text(&bytes[..bytes.len().min(4096)], None);
        let start = start.trim_start_matches(is_padding);
        let is_json = start.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with('"'));
        !Self::companions(bytes).is_empty() || is_json || is_kml(start)
    }

    /// A layer without attributes, from each feature's well-known binary.
    pub fn from_wkb<'a>(features: impl IntoIterator<Item = Option<&'a [u8]>>) -> Result<Self> {
        let shapes = features.into_iter().map(|bytes| bytes.map(wkb::read).transpose().map(Option::unwrap_or_default));
        Ok(Self::new(shapes.collect::<Result<_>>()?, Vec::new(), None))
    }
}

pub(super) fn unknown(start: &str) -> Error {
    Error::Invalid(format!(
        "{start} a Shapefile, GeoPackage, GeoJSON, TopoJSON, Esri JSON or KML; \
         export it as one of these, as `ogr2ogr areas.gpkg FILE` does"
    ))
}

fn is_padding(character: char) -> bool {
    character.is_whitespace() || character.is_control() || character == '\u{FEFF}'
}

fn is_kml(text: &str) -> bool {
    text.starts_with('<') && ["<kml", ":kml", "<Placemark"].iter().any(|tag| text.contains(tag))
}

/// By its mark, the user's word, or an XML declaration; otherwise UTF-8 or Windows-1252.
fn text<'a>(bytes: &'a [u8], stated: Option<&str>) -> Cow<'a, str> {
    let marked = match bytes {
        [1..=127, 0, ..] => Some(encoding_rs::UTF_16LE),
        [0, 1..=127, ..] => Some(encoding_rs::UTF_16BE),
        _ => Encoding::for_bom(bytes).map(|it| it.0),
    };
    if let Some(encoding) = marked {
        return encoding.decode_without_bom_handling(bytes).0;
    }
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(100)]);
    let declared = start.split_once("encoding=").and_then(|it| it.1.split(['"', '\'']).nth(1));
    match (stated.and_then(CodePage::from_label), str::from_utf8(bytes)) {
        (Some(code_page), _) => code_page.decode(bytes).into(),
        (None, Ok(text)) => text.into(),
        (None, Err(_)) => {
            let declared = declared.and_then(CodePage::from_label).filter(|it| *it != CodePage::UTF_8);
            // A file that two editors wrote to is UTF-8 in part.
            let mixed =
                || bytes.utf8_chunks().map(|it| it.valid().to_owned() + &CodePage::WESTERN.decode(it.invalid()));
            declared.map_or_else(|| mixed().collect(), |code_page| code_page.decode(bytes)).into()
        }
    }
}
