//! GeoPackage: an SQLite database with shapes in a column.

use geo::MultiPolygon;
use rusqlite::Connection;
use rusqlite::types::Value;

use super::{Attribute, Layer, choose, from_wkb};
use crate::Result;
use crate::error::damaged;

const LAYERS: &str = "
    SELECT table_name, column_name,
        CASE WHEN upper(organization) = 'EPSG' THEN 'EPSG:' || organization_coordsys_id
             WHEN srs_id > 0 AND srs_name NOT LIKE 'Undefined%' THEN definition END
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)
    WHERE upper(geometry_type_name) NOT IN ('POINT', 'MULTIPOINT', 'LINESTRING', 'MULTILINESTRING')
    ORDER BY table_name";

impl Layer {
    /// Reads a GeoPackage; `layer` names one of several that hold polygons.
    pub fn from_geopackage(bytes: &[u8], layer: Option<&str>) -> Result<Self> {
        // SQLite wants a file, and may want to write beside it.
        let folder = tempfile::tempdir()?;
        let file = folder.path().join("copy.gpkg");
        std::fs::write(&file, bytes)?;
        let database = Connection::open(file).map_err(damaged("GeoPackage"))?;
        let (_, layers) = select(&database, LAYERS)?;
        let names: Vec<_> = layers.iter().map(|row| text(&row[0]).unwrap_or_default()).collect();
        let chosen = choose(&names, layer)?;
        let (columns, rows) = select(&database, &format!("SELECT * FROM \"{}\"", names[chosen].replace('"', "\"\"")))?;
        let mut layer = Self { crs: text(&layers[chosen][2]).map(str::to_owned), ..Self::default() };
        for (column, name) in columns.iter().enumerate() {
            let values = rows.iter().map(|row| &row[column]);
            if text(&layers[chosen][1]).is_some_and(|geometry| geometry.eq_ignore_ascii_case(name)) {
                layer.shapes = values.map(shape).collect::<Result<_>>()?;
            } else {
                layer.attributes.push(attribute(name, values));
            }
        }
        Ok(layer)
    }
}

fn select(database: &Connection, sql: &str) -> Result<(Vec<String>, Vec<Vec<Value>>)> {
    let unreadable = damaged("GeoPackage");
    let mut statement = database.prepare(sql).map_err(unreadable)?;
    let columns: Vec<String> = statement.column_names().map(str::to_owned).collect();
    let rows = statement.query_map([], |row| (0..columns.len()).map(|column| row.get(column)).collect());
    let rows = rows.and_then(Iterator::collect).map_err(unreadable)?;
    Ok((columns, rows))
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
fn shape(value: &Value) -> Result<MultiPolygon> {
    let Value::Blob(bytes) = value else { return Ok(MultiPolygon::empty()) };
    let geometry = match bytes.as_slice() {
        [b'G', b'P', _, flags, ..] => {
            [0, 32, 48, 48, 64].get(usize::from(flags >> 1 & 7)).and_then(|bounds| bytes.get(8 + bounds..))
        }
        _ => None,
    };
    from_wkb(geometry.ok_or("a geometry lacks its header").map_err(damaged("GeoPackage"))?)
}
