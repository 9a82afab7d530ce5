//! KML, as Google Earth, GDAL and ArcGIS write it.

use geo::{Coord, LineString, Polygon, coord};

use super::{Attributes, Layer, LayerOptions, Shape, choose};
use crate::Result;
use crate::error::{damaged, invalid};
use crate::xml::Element;

pub(super) fn read(text: &str, options: &LayerOptions) -> Result<Layer> {
    let document = Element::parse(text).map_err(damaged("KML file"))?;
    let mut placemarks = Vec::new();
    gather(&document, &[], &mut placemarks);
    if placemarks.is_empty() && document.all("NetworkLink").next().is_some() {
        invalid!("it only links to shapes that are elsewhere; save a copy with the shapes in it");
    }
    // Labels, roads and pins stand among the boundaries.
    placemarks.retain(|(_, it)| it.all("Polygon").next().is_some() != options.points);
    placemarks.retain(|(_, it)| !options.points || it.all("Point").next().is_some());
    // Folders may be layers or merely groups, so without `layer` all are read.
    if options.layer.is_some() {
        let mut names: Vec<_> = placemarks.iter().flat_map(|(folders, _)| folders).copied().collect();
        names.sort_unstable();
        names.dedup();
        let chosen = names[choose(&names, options)?];
        placemarks.retain(|(folders, _)| folders.contains(&chosen));
    }
    let mut attributes = Attributes::new(placemarks.len());
    let mut shapes = Vec::new();
    for (feature, (folders, placemark)) in placemarks.iter().enumerate() {
        let unreadable = || format!("placemark {} has coordinates that are no numbers", feature + 1);
        shapes.push(shape(placemark).ok_or_else(unreadable).map_err(damaged("KML file"))?);
        let mut fields = fields(placemark);
        for (name, value) in [("name", placemark.text_of("name")), ("folder", folders.last().copied())] {
            let is_free = !fields.iter().any(|field| field.0.eq_ignore_ascii_case(name));
            fields.extend(value.filter(|_| is_free).map(|value| (name.to_owned(), value.to_owned())));
        }
        for (name, value) in fields.into_iter().filter(|(_, value)| !value.is_empty() && value != "<Null>") {
            attributes.named(&name).set_text(feature, value);
        }
    }
    Ok(Layer::new(shapes, attributes.list, None))
}

/// Each placemark, with the names of the folders around it.
fn gather<'a>(element: &'a Element, folders: &[&'a str], found: &mut Vec<(Vec<&'a str>, &'a Element)>) {
    for child in &element.children {
        match child.name.as_str() {
            "Placemark" => found.push((folders.to_vec(), child)),
            _ => gather(child, &[folders, child.text_of("name").as_slice()].concat(), found),
        }
    }
}

fn shape(placemark: &Element) -> Option<Shape> {
    let polygon = |polygon: &Element| {
        let rings = ["outerBoundaryIs", "innerBoundaryIs"].into_iter().flat_map(|side| polygon.all(side));
        let mut rings = rings.flat_map(|side| side.all("coordinates")).map(|it| coordinates(&it.text).map(LineString));
        Some(Polygon::new(rings.next().unwrap_or(Some(LineString::empty()))?, rings.collect::<Option<_>>()?))
    };
    let points = placemark.all("Point").map(|point| coordinates(point.text_of("coordinates").unwrap_or_default()));
    let points = points.collect::<Option<Vec<_>>>()?.concat();
    Some(Shape { polygons: placemark.all("Polygon").map(polygon).collect::<Option<_>>()?, points })
}

/// `lon,lat,height lon,lat,height`, in which files also put blanks beside the commas.
fn coordinates(text: &str) -> Option<Vec<Coord>> {
    let tight = text.split(',').map(str::trim).collect::<Vec<_>>().join(",");
    let point = |tuple: &str| {
        let mut numbers = tuple.split(',').map(str::parse);
        Some(coord! { x: numbers.next()?.ok()?, y: numbers.next()?.ok()? })
    };
    tight.split_whitespace().map(point).collect()
}

fn fields(placemark: &Element) -> Vec<(String, String)> {
    let field = |data: &Element| {
        let value = data.text_of("value").unwrap_or(data.text.trim());
        Some((data.attribute("name")?.to_owned(), value.to_owned()))
    };
    let stated: Vec<_> = placemark.all("SimpleData").chain(placemark.all("Data")).filter_map(field).collect();
    if stated.is_empty() { tabulated(placemark.text_of("description").unwrap_or_default()) } else { stated }
}

/// ArcGIS puts the attributes only into the description, as rows of two cells in HTML.
fn tabulated(html: &str) -> Vec<(String, String)> {
    let (mut fields, mut cells) = (Vec::new(), Vec::<String>::new());
    for (tag, text) in html.split('<').filter_map(|piece| piece.split_once('>')) {
        match tag.split_whitespace().next().unwrap_or_default().to_ascii_lowercase().as_str() {
            "td" | "th" => cells.push(String::new()),
            "tr" | "/tr" | "/table" => {
                if let [name, value] = &std::mem::take(&mut cells)[..] {
                    fields.push((name.trim().to_owned(), value.trim().to_owned()));
                }
            }
            _ => {}
        }
        if let Some(cell) = cells.last_mut() {
            *cell += &quick_xml::escape::unescape(text).unwrap_or(text.into());
        }
    }
    fields
}
