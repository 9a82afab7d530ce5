//! Boundary files: shapes with a table of attributes.

mod dbase;
mod geojson;
mod geopackage;
mod shapefile;
mod wkb;

use geo::MultiPolygon;

pub use self::shapefile::Shapefile;
pub use self::wkb::{from_wkb, to_wkb};
use crate::Result;
use crate::error::invalid;

/// A boundary file as it is stored: neither reprojected nor repaired.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Layer {
    /// One per feature; empty for a feature without polygons.
    pub shapes: Vec<MultiPolygon>,
    /// The columns of its table.
    pub attributes: Vec<Attribute>,
    /// What the file says about its coordinates, to be parsed as a [`Crs`](crate::Crs).
    pub crs: Option<String>,
}

/// A column of a [`Layer`]. Values are text, so that no digit of an identifier is lost.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Attribute {
    /// The column's name.
    pub name: String,
    /// Whether the file stores all its values as numbers.
    pub is_numeric: bool,
    /// One per feature.
    pub values: Vec<Option<String>>,
}

impl Attribute {
    fn new(name: &str, features: usize) -> Self {
        Self { name: name.to_owned(), is_numeric: true, values: vec![None; features] }
    }

    fn set_text(&mut self, feature: usize, text: String) {
        self.is_numeric = false;
        self.values[feature] = Some(text);
    }

    /// `12.000` becomes `12`.
    fn set_number(&mut self, feature: usize, digits: &str) {
        let whole =
            digits.split_once('.').filter(|(whole, rest)| !whole.is_empty() && rest.bytes().all(|it| it == b'0'));
        self.values[feature] = Some(whole.map_or(digits, |(whole, _)| whole).to_owned());
    }
}

/// The place of the `wanted` layer among `names`; a lone layer needs no naming.
fn choose(names: &[&str], wanted: Option<&str>) -> Result<usize> {
    let list = names.join(", ");
    match (wanted, names.len()) {
        (_, 0) => invalid!("it holds no layer of boundaries"),
        (None, 1) => Ok(0),
        (None, _) => invalid!("it holds several layers; set `layer` to one of: {list}"),
        (Some(wanted), _) => match names.iter().position(|name| name.eq_ignore_ascii_case(wanted)) {
            Some(place) => Ok(place),
            None => invalid!("it has no layer `{wanted}`; set `layer` to one of: {list}"),
        },
    }
}
