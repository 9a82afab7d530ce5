//! Layers in a zip archive, which a KMZ file is too.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::{Layer, LayerOptions, choose, formats};
use crate::Result;
use crate::error::{damaged, invalid};

/// A Shapefile's own limit, which also bounds what a zip may unpack to.
const MOST_BYTES: u64 = 2 << 30;
/// Downloads often hold one layer in several formats, of which the first here is taken.
const ENDINGS: [&str; 8] = ["shp", "gpkg", "geojson", "topojson", "json", "kml", "kmz", "zip"];

impl Layer {
    /// Reads the layer in a zip archive; `layer` names one of several.
    pub fn from_zip(bytes: &[u8], layer: Option<&str>) -> Result<Self> {
        read(bytes, &LayerOptions::of_layer(layer), true)
    }
}

struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    /// In lower case.
    paths: Vec<String>,
}

impl<'a> Archive<'a> {
    fn open(bytes: &'a [u8]) -> Result<Self> {
        let unreadable = damaged("zip archive");
        let zip = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
        let paths = zip.file_names().map(|name| name.map(|name| name.to_lowercase()).map_err(unreadable));
        Ok(Self { paths: paths.collect::<Result<_>>()?, zip })
    }

    fn with_ending(&self, ending: &str) -> Vec<String> {
        let fits =
            |path: &&String| path.rsplit_once('.').is_some_and(|it| it.1 == ending) && !name(path).starts_with('.');
        self.paths.iter().filter(fits).cloned().collect()
    }

    fn unpack(&mut self, path: &str) -> Result<Option<Vec<u8>>> {
        let Some(index) = self.paths.iter().position(|other| other == path) else { return Ok(None) };
        let file = self.zip.by_index(index).map_err(damaged("zip archive"))?;
        if file.size() > MOST_BYTES {
            invalid!("its {path} is over the limit of 2 GB");
        }
        let mut content = Vec::new();
        file.take(MOST_BYTES).read_to_end(&mut content).map_err(damaged("zip archive"))?;
        Ok(Some(content))
    }
}

fn name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

fn stem(path: &str) -> &str {
    path.rsplit_once('.').map_or(path, |(stem, _)| stem)
}

/// Whether a file in it has an ending that only layers have.
pub(super) fn holds_a_layer(bytes: &[u8]) -> bool {
    let certain = ENDINGS.iter().filter(|ending| !matches!(**ending, "json" | "zip"));
    Archive::open(bytes).is_ok_and(|archive| certain.into_iter().any(|it| !archive.with_ending(it).is_empty()))
}

/// Only the `outermost` archive may hold others.
pub(super) fn read(bytes: &[u8], options: &LayerOptions, outermost: bool) -> Result<Layer> {
    let mut archive = Archive::open(bytes)?;
    let mut by_ending = ENDINGS.iter().map(|ending| archive.with_ending(ending)).filter(|paths| !paths.is_empty());
    let Some(mut paths) = by_ending.next() else {
        let others = ["gdbtable", "tab", "mif", "gml"].iter().any(|ending| !archive.with_ending(ending).is_empty());
        return Err(formats::unknown(if others { "what it holds is not" } else { "it holds nothing that is" }));
    };
    // In a KMZ file of GDAL's, this one only links to the layers.
    if paths.iter().any(|path| path.starts_with("layers/")) {
        paths.retain(|path| path != "doc.kml");
    }
    // One name may stand in several folders, which then tell the files apart.
    let is_shared = |path: &str| paths.iter().filter(|other| name(other) == name(path)).count() > 1;
    let names: Vec<_> = paths.iter().map(|path| stem(if is_shared(path) { path } else { name(path) })).collect();
    // `layer` names a file, or else a layer within the only file.
    let names_file = options.layer.as_ref().is_some_and(|layer| names.contains(&layer.to_lowercase().as_str()));
    let is_inner = paths.len() == 1 && !paths[0].ends_with(".shp");
    let path = &paths[if is_inner { 0 } else { choose(&names, options)? }];
    let content = archive.unpack(path)?.unwrap_or_default();
    let mut companions = Vec::new();
    for ending in Layer::companions(&content) {
        let beside = format!("{}{ending}", if ending.starts_with('.') { stem(path) } else { path });
        match archive.unpack(&beside)? {
            None if *ending == ".dbf" => {
                invalid!("it lacks {beside}, which holds the identifiers; zip all files of the Shapefile")
            }
            found => companions.extend(found.map(|bytes| (*ending, bytes))),
        }
    }
    let companions: Vec<_> = companions.iter().map(|(ending, bytes)| (*ending, &bytes[..])).collect();
    let within = |options: &LayerOptions| match &content[..] {
        [b'P', b'K', ..] if outermost => read(&content, options, false),
        [b'P', b'K', ..] => invalid!("it holds archives within archives; unpack it"),
        _ => Layer::read(&content, &companions, options),
    };
    let whole_file = LayerOptions { layer: None, ..options.clone() };
    match (is_inner, names_file) {
        (true, true) => within(options).or_else(|_| within(&whole_file)),
        (true, false) => within(options),
        (false, _) => within(&whole_file),
    }
}
