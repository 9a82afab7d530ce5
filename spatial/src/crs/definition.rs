//! From a code, WKT, PROJJSON or a PROJ string to PROJ terms and a datum.

use geo::Coord;

use super::projjson;
use super::registry::{self, Datum, plain};

const WEB_MERCATOR: u32 = 3857;
/// The names of systems whose WKT 1 leaves out their sphere, or the way that their axes point.
const NAMED: [(&str, u32); 6] = [
    ("wgs1984easegridnorth", 3973),
    ("wgs1984easegridsouth", 3974),
    ("wgs1984easegridglobal", 3975),
    ("gusterberggridferro", 8044),
    ("ststephengridferro", 8045),
    ("nad27usnationalatlasequalarea", 9311),
];
pub(super) const DEGREES_PER_GRAD: f64 = 0.9;

#[derive(Clone)]
pub(crate) struct Definition {
    /// Such as `proj=utm`. The first of one name counts. Our own term `grads` is the unit of a geographic system.
    terms: Vec<String>,
    /// Gives the shift to WGS 84 if the terms do not.
    datum: Option<Datum>,
    pub(super) datum_name: Option<String>,
}

impl Default for Definition {
    fn default() -> Self {
        Self::from_terms("proj=longlat ellps=WGS84")
    }
}

impl Definition {
    fn from_terms(text: &str) -> Self {
        let terms = text.split_whitespace().map(|term| term.trim_start_matches('+').to_owned());
        Self { terms: terms.filter(|term| !term.is_empty()).collect(), datum: None, datum_name: None }
    }

    fn with_datum(self, datum: Datum) -> Self {
        Self { datum: Some(datum), datum_name: Some(datum.name().to_owned()), ..self }
    }

    fn with_datum_named(self, name: Option<&str>) -> Self {
        match name.and_then(Datum::with_name) {
            Some(datum) => self.with_datum(datum),
            None => Self { datum_name: name.map(str::to_owned), ..self },
        }
    }

    pub fn of_code(code: u32) -> Option<Self> {
        let (terms, datum) = registry::system(code)?;
        // As the EPSG advises, an oblique Mercator stands in for Madagascar's projection.
        let terms = match terms.strip_prefix("proj=labrd") {
            Some(rest) => format!("proj=omerc gamma=18.9{}", rest.replace("lon_0", "lonc").replace("azi", "alpha")),
            None => terms.to_owned(),
        };
        Some(Self::from_terms(&format!("{terms} {}", datum.ellipsoid)).with_datum(datum))
    }

    /// Degrees on the datum with that code.
    pub fn on_datum(code: u32) -> Option<Self> {
        let datum = Datum::with_code(&code.to_string())?;
        Some(Self::on_ellipsoid(datum.ellipsoid, None).with_datum(datum))
    }

    /// Degrees on the ellipsoid that the terms give.
    pub fn on_ellipsoid(terms: &str, datum: Option<&str>) -> Self {
        Self::from_terms(&format!("proj=longlat {terms}")).with_datum_named(datum)
    }

    pub fn shifted(mut self, shift: &[f64]) -> Self {
        self.terms.push(format!("towgs84={}", shift.iter().map(f64::to_string).collect::<Vec<_>>().join(",")));
        self
    }

    /// The same datum under a projection.
    pub fn projected(mut self, terms: &str) -> Self {
        self.terms.retain(|term| term != "grads");
        Self { terms: [Self::from_terms(terms).terms, self.terms].concat(), ..self }
    }

    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let upper = text.to_ascii_uppercase();
        if text.starts_with('{') {
            projjson::to_wkt(text).ok_or_else(|| "not PROJJSON".to_owned()).and_then(|wkt| Self::from_wkt(&wkt))
        } else if text.contains('[') {
            Self::from_wkt(text)
        } else if text.contains("proj=") {
            Ok(Self::from_terms(text))
        } else if matches!(plain(text).as_str(), "wgs84" | "wgs1984") || upper.trim_end_matches('H').ends_with("CRS84")
        {
            Ok(Self::default())
        } else {
            // `EPSG:32628+5773` adds heights.
            let code = text.rsplit([':', '/', '#']).next().and_then(|code| code.split('+').next());
            let has_code = upper.contains("EPSG") || upper.contains("ESRI") || code == Some(text);
            let code = code.filter(|_| has_code).and_then(|code| code.trim().parse().ok());
            // ArcGIS has numbers of its own for the projection of web maps.
            let code = code.map(|code| if matches!(code, 102_100 | 102_113) { WEB_MERCATOR } else { code });
            code.and_then(Self::of_code).ok_or_else(|| "not a known EPSG code".into())
        }
    }

    fn from_wkt(text: &str) -> Result<Self, String> {
        // The parser recurses, and real definitions have a few dozen brackets.
        if text.matches(['[', '(']).count() > 500 {
            return Err("too many brackets".into());
        }
        if let Some(definition) = Self::misdescribed_by(text) {
            return Ok(definition);
        }
        let text = text.replace("Laborde_Oblique_Mercator", "Hotine_Oblique_Mercator_Azimuth_Center");
        let terms = match quoted_after(&text, "EXTENSION[\"PROJ4\",") {
            Some(terms) => Ok(terms.to_owned()),
            None => proj4wkt::wkt_to_projstring(&text).map_err(|error| error.to_string().chars().take(120).collect()),
        };
        let mut definition = match terms {
            Ok(terms) => Self::from_terms(&terms),
            Err(cause) => return own_code(&text).and_then(Self::of_code).ok_or(cause),
        };
        // The parser takes every datum on the ellipsoid of WGS 84 for WGS 84 itself.
        if !text.contains("TOWGS84") {
            definition.terms.retain(|term| term != "towgs84=0,0,0,0,0,0,0");
        }
        if definition.is_geographic() && text.to_ascii_lowercase().contains("unit[\"grad") {
            definition.terms.push("grads".into());
        }
        // Miller's projection is drawn on the sphere of equal area, like the methods that are called spherical.
        if definition.value("proj") == Some("mill") || text.contains("Equal Area (Spherical)") {
            definition.terms.push("R_A".into());
        }
        let datum = quoted_after(&text, "DATUM[").or_else(|| quoted_after(&text, "ENSEMBLE["));
        let mut definition = definition.with_datum_named(datum);
        // Writers differ in the unit of the prime meridian.
        let meridian = definition.datum.and_then(|datum| datum.ellipsoid.split(' ').find(|it| it.starts_with("pm=")));
        if let Some((term, known)) = definition.terms.iter_mut().find(|it| it.starts_with("pm=")).zip(meridian) {
            known.clone_into(term);
        }
        Ok(definition)
    }

    /// The system that WKT names, if its description of that system would mislead.
    fn misdescribed_by(wkt: &str) -> Option<Self> {
        let name = plain(quoted_after(wkt, "[").unwrap_or_default());
        // Older programs describe the projection of web maps as a true Mercator, which is 20 km off.
        if name.ends_with("pseudomercator") {
            return Self::of_code(WEB_MERCATOR);
        }
        let code = own_code(wkt).or_else(|| NAMED.iter().find(|it| it.0 == name).map(|it| it.1))?;
        let coded = Self::of_code(code).filter(|it| it.has("R_A") || it.has("axis=swu"))?;
        let stated = wkt.split_once("TOWGS84[").and_then(|it| it.1.split_once(']'));
        let shift = stated.and_then(|it| it.0.split(',').map(|it| it.trim().parse().ok()).collect::<Option<Vec<_>>>());
        Some(match shift {
            Some(shift) => coded.shifted(&shift),
            None => coded,
        })
    }

    fn has(&self, term: &str) -> bool {
        self.terms.iter().any(|it| it == term)
    }

    fn value(&self, name: &str) -> Option<&str> {
        self.terms.iter().find_map(|term| term.strip_prefix(name)?.strip_prefix('='))
    }

    fn is_geographic(&self) -> bool {
        matches!(self.value("proj"), Some("longlat" | "latlong" | "lonlat" | "latlon"))
    }

    pub(super) fn is_in_grads(&self) -> bool {
        self.has("grads")
    }

    fn states_shift(&self) -> bool {
        ["towgs84", "nadgrids", "datum"].iter().any(|name| self.value(name).is_some())
    }

    /// What the terms leave to the datum: the shift that is best at the position, or else the one that holds most widely.
    pub(super) fn shift(&self, position: Option<Coord>) -> Option<&'static str> {
        let datum = self.datum.filter(|_| !self.states_shift())?;
        position.and_then(|at| datum.shift_at(at)).or_else(|| datum.widest_shift())
    }

    /// Whether the datum's shifts were all found for other places.
    pub(super) fn is_astray(&self, position: Coord) -> bool {
        self.shift(None).is_some() && self.datum.is_some_and(|datum| datum.shift_at(position).is_none())
    }

    /// Křovák's projection as Czechia and Slovakia use it.
    pub(super) fn is_krovak(&self) -> bool {
        self.value("proj") == Some("krovak") && self.value("lat_0").is_none_or(|it| it.starts_with("49.5"))
    }

    /// The datums on a modern ellipsoid that have no shift lie within metres of WGS 84. Maps of the world that are
    /// drawn on a sphere use its positions as they are.
    pub(super) fn knows_datum(&self) -> bool {
        let axis = |name| self.value(name).and_then(|text| text.parse::<f64>().ok());
        let is_modern = match (self.value("ellps"), axis("a")) {
            (Some(name), _) => matches!(name, "WGS84" | "GRS80" | "sphere"),
            (_, Some(major)) => (major - 6_378_137.0).abs() < 1.0 || axis("b") == Some(major),
            _ => true,
        };
        if self.has("R_A") {
            let is_null = |shift: &str| shift.split(',').all(|it| it.parse() == Ok(0.0));
            let is_unshifted = self.value("towgs84").or(self.shift(None)).is_none_or(is_null);
            return is_modern && is_unshifted && matches!(self.value("datum"), None | Some("WGS84" | "NAD83"));
        }
        is_modern || self.states_shift() || self.shift(None).is_some()
    }

    pub(super) fn is_plain_degrees(&self) -> bool {
        let is_wgs84 = self.value("datum").is_some_and(|name| name.eq_ignore_ascii_case("WGS84"));
        let is_moved = (self.states_shift() && !is_wgs84) || self.shift(None).is_some() || self.value("pm").is_some();
        self.is_geographic() && self.knows_datum() && !is_moved && !self.is_in_grads() && self.value("axis").is_none()
    }

    pub(super) fn proj_string(&self, shift: Option<&str>) -> String {
        let terms = self.terms.iter().filter(|term| *term != "grads").map(|term| format!("+{term}"));
        // proj4rs would shift from the sphere of equal area as if that were the datum's figure, and be 20 km off.
        let shift = match self.has("R_A") {
            true => Some("+nadgrids=@null".to_owned()),
            false => shift.map(|shift| format!("+towgs84={shift}")),
        };
        terms.chain(shift).collect::<Vec<_>>().join(" ")
    }
}

fn quoted_after<'a>(text: &'a str, start: &str) -> Option<&'a str> {
    text.split_once(start)?.1.trim_start().strip_prefix('"')?.split('"').next()
}

/// The code at the very end of WKT, which is that of the whole system.
fn own_code(wkt: &str) -> Option<u32> {
    let last = wkt.strip_suffix(']')?.trim_end().strip_suffix(']')?.rsplit_once("[\"EPSG\",")?.1;
    last.trim().trim_matches('"').parse().ok()
}
