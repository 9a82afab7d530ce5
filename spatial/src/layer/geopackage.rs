//! GeoPackage: an SQLite database with shapes in a column.

use rusqlite::types::{Value, ValueRef};
use rusqlite::{Connection, Row};

use super::{Attribute, Layer, LayerOptions, Shape, choose, wkb};
use crate::error::damaged;
use crate::{Crs, Result};

const LAYERS: &str = "
    SELECT table_name, column_name, upper(geometry_type_name),
        CASE WHEN upper(organization) IN ('EPSG', 'ESRI') THEN organization || ':' || organization_coordsys_id END,
        CASE WHEN srs_id > 0 AND srs_name NOT LIKE 'Undefined%' THEN definition END
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)
    ORDER BY table_name";

impl Layer {
    /// Reads a GeoPackage; `layer` names one of several that hold polygons.
    pub fn from_geopackage(bytes: &[u8], layer: Option<&str>) -> Result<Self> {
        read(bytes, None, &LayerOptions::of_layer(layer))
    }
}

/// While an editor has the file open, the saved edits are in its write-ahead `log`.
pub(super) fn read(bytes: &[u8], log: Option<&[u8]>, options: &LayerOptions) -> Result<Layer> {
    // SQLite wants a file, and may want to write beside it.
    let folder = tempfile::tempdir()?;
    let file = folder.path().join("copy.gpkg");
    std::fs::write(&file, bytes)?;
    log.map(|log| std::fs::write(folder.path().join("copy.gpkg-wal"), log)).transpose()?;
    let database = Connection::open(file).map_err(damaged("GeoPackage"))?;
    let (_, mut layers) = select(&database, LAYERS)?;
    layers.retain(|row| match text(&row[2]).unwrap_or_default() {
        "GEOMETRY" | "GEOMETRYCOLLECTION" | "GEOMCOLLECTION" => true,
        "POINT" | "MULTIPOINT" => options.points,
        kind => !options.points && !kind.ends_with("STRING") && !kind.ends_with("CURVE"),
    });
    let names: Vec<_> = layers.iter().map(|row| text(&row[0]).unwrap_or_default()).collect();
    let chosen = &layers[choose(&names, options)?];
    let [name, geometry, _, code, definition] = [0, 1, 2, 3, 4].map(|column| text(&chosen[column]));
    let (columns, rows) =
        select(&database, &format!("SELECT * FROM \"{}\"", name.unwrap_or_default().replace('"', "\"\"")))?;
    let is_geometry = |name: &String| geometry.is_some_and(|geometry| geometry.eq_ignore_ascii_case(name));
    let geometry = columns.iter().position(is_geometry).ok_or("it lacks its shapes").map_err(damaged("GeoPackage"))?;
    let shapes = rows.iter().map(|row| shape(&row[geometry])).collect::<Result<_>>()?;
    let others = columns.iter().enumerate().filter(|(column, _)| *column != geometry);
    let attributes = others.map(|(column, name)| attribute(name, rows.iter().map(|row| &row[column]))).collect();
    // A code may be newer than our list, and then the file's own definition serves.
    let crs = code.filter(|code| code.parse::<Crs>().is_ok()).or(definition).or(code);
    Ok(Layer::new(shapes, attributes, crs.map(str::to_owned)))
}

/// The columns' names and the rows. `rusqlite` panics on text that is not UTF-8, so all text is converted here.
fn select(database: &Connection, sql: &str) -> Result<(Vec<String>, Vec<Vec<Value>>)> {
    let unreadable = damaged("GeoPackage");
    let rows = |sql: &str| {
        let mut statement = database.prepare(sql)?;
        let count = statement.column_count();
        let rows = statement.query_map([], |row| (0..count).map(|column| value(row, column)).collect())?;
        rows.collect::<rusqlite::Result<Vec<Vec<Value>>>>()
    };
    let view = format!("DROP VIEW IF EXISTS temp.selected; CREATE TEMP VIEW selected AS {sql}");
    database.execute_batch(&view).map_err(unreadable)?;
    let names = rows("SELECT name FROM pragma_table_info('selected')").map_err(unreadable)?;
    let names = names.iter().map(|row| text(&row[0]).unwrap_or_default().to_owned()).collect();
    Ok((names, rows("SELECT * FROM selected").map_err(unreadable)?))
}

fn value(row: &Row<'_>, column: usize) -> rusqlite::Result<Value> {
    Ok(match row.get_ref(column)? {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(number) => Value::Integer(number),
        ValueRef::Real(number) => Value::Real(number),
        ValueRef::Text(bytes) => Value::Text(String::from_utf8_lossy(bytes).into_owned()),
        ValueRef::Blob(bytes) => Value::Blob(bytes.to_vec()),
    })
}

fn text(value: &Value) -> Option<&str> {
    if let Value::Text(text) = value { Some(text) } else { None }
}

fn attribute<'a>(name: &str, values: impl ExactSizeIterator<Item = &'a Value>) -> Attribute {
    let mut attribute = Attribute::new(name, values.len());
    for (feature, value) in values.enumerate() {
        match value {
            Value::Integer(number) => attribute.set_number(feature, &number.to_string()),
            Value::Real(number) => attribute.set_number(feature, &number.to_string()),
            Value::Text(text) => attribute.set_text(feature, text.clone()),
            Value::Null | Value::Blob(_) => {}
        }
    }
    attribute
}

/// A header, a bounding box whose size the header's flags give, then well-known binary.
fn shape(value: &Value) -> Result<Shape> {
    let Value::Blob(bytes) = value else { return Ok(Shape::default()) };
    let geometry = match bytes.as_slice() {
        // Before version 1.2, curves were an extension, marked by four bytes of their own.
        [b'G', b'P', _, flags, ..] => [0, 32, 48, 48, 64]
            .get(usize::from(flags >> 1 & 7))
            .and_then(|bounds| bytes.get(8 + bounds..))
            .map(|rest| rest.strip_prefix(b"GPKG").unwrap_or(rest)),
        _ => None,
    };
    wkb::read(geometry.ok_or("a geometry lacks its header").map_err(damaged("GeoPackage"))?)
}
