//! Files of boundaries or points: shapes with a table of attributes.

mod archive;
mod code_page;
mod dbase;
mod esri_json;
mod formats;
mod geojson;
mod geopackage;
mod kml;
mod shapefile;
mod topojson;
mod wkb;

use std::collections::HashMap;

use geo::{Coord, MultiPolygon, Polygon};

pub use self::shapefile::Shapefile;
pub use self::wkb::{from_wkb, to_wkb};
use crate::Result;
use crate::error::invalid;

/// A file of shapes as it is stored: neither reprojected nor repaired.
///
/// ```
/// use cellstat_spatial::Layer;
///
/// let layer = Layer::from_geojson(
///     r#"{ "type": "Feature", "properties": { "code": "01" },
///          "geometry": { "type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]] } }"#,
/// )?;
/// assert_eq!(layer.shapes.len(), 1);
/// assert_eq!(layer.attributes[0].name, "code");
/// # Ok::<(), cellstat_spatial::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Layer {
    /// One per feature; empty for a feature without polygons.
    pub shapes: Vec<MultiPolygon>,
    /// For each feature, the points that are no part of a line or polygon.
    pub points: Vec<Vec<Coord>>,
    /// The columns of its table.
    pub attributes: Vec<Attribute>,
    /// What the file says about its coordinates, to be parsed as a [`Crs`](crate::Crs).
    pub crs: Option<String>,
    /// What the user should know of how it was read.
    pub warnings: Vec<String>,
}

/// How to read a [`Layer`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LayerOptions {
    /// Which one, in a file that holds several.
    pub layer: Option<String>,
    /// Overrides the code page that the file states.
    pub encoding: Option<String>,
    /// Whether a layer of points is sought, and not one of polygons.
    pub points: bool,
}

/// What one feature is drawn as.
#[derive(Default)]
struct Shape {
    polygons: Vec<Polygon>,
    points: Vec<Coord>,
}

impl Layer {
    fn new(shapes: Vec<Shape>, attributes: Vec<Attribute>, crs: Option<String>) -> Self {
        let (shapes, points) = shapes.into_iter().map(|it| (MultiPolygon(it.polygons), it.points)).unzip();
        Self { shapes, points, attributes, crs, warnings: Vec::new() }
    }
}

impl LayerOptions {
    fn of_layer(layer: Option<&str>) -> Self {
        Self { layer: layer.map(str::to_owned), ..Self::default() }
    }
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

/// The table of a format in which each feature names its own columns.
struct Attributes {
    list: Vec<Attribute>,
    places: HashMap<String, usize>,
    features: usize,
}

impl Attributes {
    fn new(features: usize) -> Self {
        Self { list: Vec::new(), places: HashMap::new(), features }
    }

    fn named(&mut self, name: &str) -> &mut Attribute {
        let place = self.places.get(name).copied().unwrap_or_else(|| {
            self.places.insert(name.to_owned(), self.list.len());
            self.list.push(Attribute::new(name, self.features));
            self.list.len() - 1
        });
        &mut self.list[place]
    }
}

/// The place of the wanted layer among `names`; a lone layer needs no naming.
fn choose(names: &[&str], options: &LayerOptions) -> Result<usize> {
    let list = names.join(", ");
    match (&options.layer, names.len()) {
        (_, 0) => invalid!("it holds no layer of {}", if options.points { "points" } else { "boundaries" }),
        (None, 1) => Ok(0),
        (None, _) => invalid!("it holds several layers; set `layer` to one of: {list}"),
        (Some(wanted), _) => match names.iter().position(|name| name.to_lowercase() == wanted.to_lowercase()) {
            Some(place) => Ok(place),
            None => invalid!("it has no layer `{wanted}`; set `layer` to one of: {list}"),
        },
    }
}
