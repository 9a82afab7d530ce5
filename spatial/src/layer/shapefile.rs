//! Shapefiles. The `shapefile` crate takes as much memory as a damaged count asks for.

use geo::{Coord, LineString, Polygon, coord};

use super::{Layer, Shape, dbase};
use crate::Result;
use crate::error::{damaged, invalid};

const HEADER_BYTES: usize = 100;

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
        read(files, None)
    }
}

pub(super) fn read(files: Shapefile<'_>, encoding: Option<&str>) -> Result<Layer> {
    let records = records(files.shp, files.shx).ok_or("it is cut short").map_err(damaged("Shapefile"))?;
    let table = dbase::read(files.dbf, files.cpg, encoding)?;
    if records.len() != table.kept.len() {
        let (shapes, records) = (records.len(), table.kept.len());
        invalid!("it has {shapes} shapes, but its .dbf has {records} records; export it again");
    }
    let kept = records.into_iter().zip(table.kept).enumerate().filter(|(_, (_, kept))| *kept);
    let shapes =
        kept.map(|(place, (record, _))| shape(record).ok_or_else(|| format!("shape {} is damaged", place + 1)));
    let shapes = shapes.collect::<std::result::Result<_, _>>().map_err(damaged("Shapefile"))?;
    let crs = files.prj.map(|text| String::from_utf8_lossy(text).into_owned()).filter(|it| !it.trim().is_empty());
    Ok(Layer { warnings: table.warning.into_iter().collect(), ..Layer::new(shapes, table.attributes, crs) })
}

/// Places and lengths count pairs of bytes.
fn distance(bytes: &[u8], at: usize) -> Option<usize> {
    Some(2 * u32::from_be_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
}

fn records<'a>(shp: &'a [u8], shx: Option<&[u8]>) -> Option<Vec<&'a [u8]>> {
    let record = |start: usize| shp.get(start + 8..)?.get(..distance(shp, start + 4)?);
    if let Some(index) = shx {
        let entries = index.get(HEADER_BYTES..)?.chunks_exact(8);
        let records: Vec<_> = entries.map(|entry| record(distance(entry, 0)?)).collect::<Option<_>>()?;
        // Entries that all point to one large shape would use up the memory.
        return (records.iter().map(|it| it.len()).sum::<usize>() <= shp.len()).then_some(records);
    }
    let (mut records, mut start) = (Vec::new(), HEADER_BYTES);
    while start < distance(shp, 24)? {
        let content = record(start)?;
        start += 8 + content.len();
        records.push(content);
    }
    Some(records)
}

fn shape(record: &[u8]) -> Option<Shape> {
    let number = |at: usize| Some(u32::from_le_bytes(*record.get(at..)?.first_chunk()?) as usize);
    let points = |at: usize, count: usize| -> Option<Vec<Coord>> {
        let values = record.get(at..)?.get(..16 * count)?.as_chunks().0.as_chunks().0;
        Some(values.iter().map(|&[x, y]| coord! { x: f64::from_le_bytes(x), y: f64::from_le_bytes(y) }).collect())
    };
    // The tens say whether heights or measures follow.
    Some(match number(0)? {
        0 | 3 | 13 | 23 | 31 => Shape::default(),
        1 | 11 | 21 => Shape { points: points(4, 1)?, ..Shape::default() },
        8 | 18 | 28 => Shape { points: points(40, number(36)?)?, ..Shape::default() },
        5 | 15 | 25 => {
            let parts = number(36)?;
            let points = points(44 + 4 * parts, number(40)?)?;
            let end = |part: usize| if part + 1 < parts { number(48 + 4 * part) } else { Some(points.len()) };
            let ring = |part: usize| Some(LineString(points.get(number(44 + 4 * part)?..end(part)?)?.to_vec()));
            let mut rings = (0..parts).map(ring).collect::<Option<Vec<_>>>()?.into_iter();
            Shape {
                polygons: rings.next().map(|it| Polygon::new(it, rings.collect())).into_iter().collect(),
                points: Vec::new(),
            }
        }
        _ => return None,
    })
}
