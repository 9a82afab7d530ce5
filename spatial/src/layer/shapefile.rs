//! Shapefiles, loose or zipped.

use std::io::{Cursor, Read};

use geo::{LineString, MultiPolygon, Polygon};
use shapefile::record::traits::HasXY;
use shapefile::{PolygonRing, Shape, ShapeReader};

use super::{Layer, choose, dbase};
use crate::Result;
use crate::error::{damaged, invalid};

/// The format's own limit, which also bounds what a zip may unpack to.
const MOST_BYTES: u64 = 2 << 30;

/// The contents of the files that make up a Shapefile.
#[derive(Clone, Copy, Debug)]
pub struct Shapefile<'a> {
    /// The shapes.
    pub shp: &'a [u8],
    /// The table.
    pub dbf: &'a [u8],
    /// Where each shape starts, which matters in files that were edited in place.
    pub shx: Option<&'a [u8]>,
    /// The coordinate system.
    pub prj: Option<&'a [u8]>,
    /// The table's encoding.
    pub cpg: Option<&'a [u8]>,
}

impl Layer {
    /// Reads a Shapefile. All rings of a feature come as one polygon, for [`repair`](crate::repair) to sort out.
    pub fn from_shapefile(files: Shapefile<'_>) -> Result<Self> {
        let reader = match files.shx {
            Some(index) => ShapeReader::with_shx(Cursor::new(files.shp), Cursor::new(index)),
            None => ShapeReader::new(Cursor::new(files.shp)),
        };
        let shapes = reader.and_then(ShapeReader::read).map_err(damaged("Shapefile"))?;
        let table = dbase::read(files.dbf, files.cpg)?;
        if shapes.len() != table.kept.len() {
            let (shapes, records) = (shapes.len(), table.kept.len());
            invalid!("it has {shapes} shapes, but its .dbf has {records} records; export it again");
        }
        let shapes = shapes.iter().zip(table.kept).filter(|(_, kept)| *kept).map(|(shape, _)| outline(shape)).collect();
        let crs = files.prj.map(|text| String::from_utf8_lossy(text).into_owned()).filter(|it| !it.trim().is_empty());
        Ok(Self { shapes, attributes: table.attributes, crs })
    }

    /// Reads the Shapefile in a zip archive; `layer` names one of several.
    pub fn from_zip(bytes: &[u8], layer: Option<&str>) -> Result<Self> {
        let unreadable = damaged("zip archive");
        let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
        let names = archive.file_names().map(|name| name.map(|name| name.to_lowercase()).map_err(unreadable));
        let names = names.collect::<Result<Vec<_>>>()?;
        let stems = names.iter().filter_map(|name| name.strip_suffix(".shp"));
        let stems: Vec<_> = stems.filter(|stem| !last_part(stem).starts_with('.')).collect();
        let stem = stems[choose(&stems.iter().map(|stem| last_part(stem)).collect::<Vec<_>>(), layer)?];
        let mut unpack = |extension: &str| -> Result<Option<Vec<u8>>> {
            let Some(index) = names.iter().position(|name| *name == format!("{stem}.{extension}")) else {
                return Ok(None);
            };
            let file = archive.by_index(index).map_err(unreadable)?;
            if file.size() > MOST_BYTES {
                invalid!("its {stem}.{extension} is over the limit of 2 GB");
            }
            let mut content = Vec::new();
            file.take(MOST_BYTES).read_to_end(&mut content).map_err(damaged("zip archive"))?;
            Ok(Some(content))
        };
        let (Some(shp), Some(dbf)) = (unpack("shp")?, unpack("dbf")?) else {
            invalid!("it lacks {stem}.dbf, which holds the identifiers; zip all files of the Shapefile");
        };
        let (shx, prj, cpg) = (unpack("shx")?, unpack("prj")?, unpack("cpg")?);
        let (shx, prj, cpg) = (shx.as_deref(), prj.as_deref(), cpg.as_deref());
        Self::from_shapefile(Shapefile { shp: &shp, dbf: &dbf, shx, prj, cpg })
    }
}

fn last_part(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

fn outline(shape: &Shape) -> MultiPolygon {
    match shape {
        Shape::Polygon(polygon) => gather(polygon.rings()),
        Shape::PolygonM(polygon) => gather(polygon.rings()),
        Shape::PolygonZ(polygon) => gather(polygon.rings()),
        _ => MultiPolygon::empty(),
    }
}

fn gather<P: HasXY>(rings: &[PolygonRing<P>]) -> MultiPolygon {
    let mut rings = rings.iter().map(|ring| ring.points().iter().map(|it| (it.x(), it.y())).collect::<LineString>());
    rings.next().map(|first| Polygon::new(first, rings.collect())).into_iter().collect()
}
