//! Coordinate reference systems.

mod definition;
mod projjson;
mod registry;

use std::str::FromStr;
use std::sync::Arc;

use geo::{Coord, MapCoords, MultiPolygon, coord};
use proj4rs::Proj;
use proj4rs::adaptors::transform_xy;

use self::definition::DEGREES_PER_GRAD;
pub(crate) use self::definition::Definition;
use crate::earth::{SHORT_DEGREES, densified};
use crate::{Error, Result};

const WGS84: &str = "+proj=longlat +datum=WGS84 +no_defs";
const METRES_PER_DEGREE: f64 = 111_000.0;
/// No system goes as far, and a projection would wind such coordinates round and round the Earth.
const MOST_METRES: f64 = 1e8;

/// A coordinate reference system, parsed from `EPSG:32628`, WKT, PROJJSON or a PROJ string. The default is WGS 84
/// degrees.
///
/// ```
/// use cellstat_spatial::Crs;
/// use geo::coord;
///
/// let utm: Crs = "EPSG:32628".parse()?;
/// let position = utm.point_to_degrees(coord! { x: 500_000.0, y: 1_658_326.0 })?;
/// assert_eq!(format!("{:.4}, {:.4}", position.x, position.y), "-15.0000, 15.0000");
/// # Ok::<(), cellstat_spatial::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Crs(Option<Arc<Conversion>>);

struct Conversion {
    own: Proj,
    wgs84: Proj,
    definition: Definition,
    /// Of a geographic system.
    degrees_per_unit: f64,
    knows_datum: bool,
    is_krovak: bool,
}

impl FromStr for Crs {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\0');
        let crs = Definition::parse(text).and_then(|definition| Self::with_shift_at(definition, None));
        crs.map_err(|cause| Error::Crs(format!("the coordinate system `{text:.60}` is not supported ({cause})")))
    }
}

impl Crs {
    pub(crate) fn new(definition: Definition) -> Result<Self> {
        let unknown = |cause| Error::Crs(format!("its coordinate system is not supported ({cause})"));
        Self::with_shift_at(definition, None).map_err(unknown)
    }

    fn with_shift_at(definition: Definition, position: Option<Coord>) -> std::result::Result<Self, String> {
        if definition.is_plain_degrees() {
            return Ok(Self::default());
        }
        let parse = |text| Proj::from_proj_string(text).map_err(|error| error.to_string());
        let text = definition.proj_string(definition.shift(position));
        let degrees_per_unit = if definition.is_in_grads() { DEGREES_PER_GRAD } else { 1.0 };
        let knows_datum = definition.knows_datum() && !position.is_some_and(|at| definition.is_astray(at));
        let (own, wgs84, is_krovak) = (parse(&text)?, parse(WGS84)?, definition.is_krovak());
        Ok(Self(Some(Arc::new(Conversion { own, wgs84, definition, degrees_per_unit, knows_datum, is_krovak }))))
    }

    /// The same system, with the datum shift that is best around a point given in its own coordinates. Old datums
    /// span several countries and have a shift for each. Without this, the one that holds most widely is used.
    #[must_use]
    pub fn around(&self, point: Coord) -> Self {
        let local = |conversion: &Arc<Conversion>| {
            Self::with_shift_at(conversion.definition.clone(), Some(self.unproject(point)?)).ok()
        };
        self.0.as_ref().and_then(local).unwrap_or_else(|| self.clone())
    }

    /// Whether it is known how the datum lies to WGS 84; after [`Self::around`], in that place. If not, positions may
    /// be off by some 100 m.
    pub fn knows_datum(&self) -> bool {
        self.0.as_ref().is_none_or(|conversion| conversion.knows_datum)
    }

    /// The name of its datum, unless it has none or is plain WGS 84.
    pub fn datum_name(&self) -> Option<&str> {
        self.0.as_ref()?.definition.datum_name.as_deref()
    }

    /// The point in degrees.
    pub fn point_to_degrees(&self, point: Coord) -> Result<Coord> {
        self.unproject(point).ok_or_else(|| {
            let fault = if self.is_geographic() { "cannot be degrees" } else { "do not fit the coordinate system" };
            Error::Crs(format!("coordinates such as {}, {} {fault}", point.x, point.y))
        })
    }

    /// The shape in degrees. Long edges of a projected shape gain points, so that they keep their course.
    pub fn to_degrees(&self, shape: &MultiPolygon) -> Result<MultiPolygon> {
        let convert = |point: Coord| self.point_to_degrees(point);
        if self.is_geographic() {
            return shape.try_map_coords(convert);
        }
        densified(shape, SHORT_DEGREES * METRES_PER_DEGREE / self.metres_per_unit()).try_map_coords(convert)
    }

    pub(crate) fn is_geographic(&self) -> bool {
        self.0.as_ref().is_none_or(|conversion| conversion.own.is_latlong())
    }

    /// Of a projection.
    pub(crate) fn metres_per_unit(&self) -> f64 {
        self.0.as_ref().map_or(1.0, |conversion| conversion.own.to_meter())
    }

    /// In degrees from Greenwich. A map of the world ends 180° from it.
    pub(crate) fn central_meridian(&self) -> f64 {
        self.0.as_ref().map_or(0.0, |it| (it.own.longitude_of_origin() + it.own.from_greenwich()).to_degrees())
    }

    /// The width of the world, in a system whose `x` can run on past its edge.
    pub(crate) fn period(&self) -> Option<f64> {
        let Some(conversion) = &self.0 else { return Some(360.0) };
        if self.is_geographic() {
            return Some(360.0 / conversion.degrees_per_unit);
        }
        let x = |east: f64| Some(self.project(coord! { x: self.central_meridian() + east, y: 0.0 })?.x);
        let is_cylinder = ["merc", "webmerc", "eqc", "cea", "mill"].contains(&conversion.own.projname());
        is_cylinder.then(|| Some(2.0 * (x(90.0)? - x(-90.0)?).abs()))?
    }

    /// `None` for a point that is not on the Earth.
    #[inline]
    pub(crate) fn unproject(&self, point: Coord) -> Option<Coord> {
        let position = match &self.0 {
            None => point,
            Some(it) if self.is_geographic() && !is_degrees(point * it.degrees_per_unit) => return None,
            Some(it) if point.x.abs().max(point.y.abs()) * it.own.to_meter() > MOST_METRES => return None,
            Some(it) if it.is_krovak => convert(&it.own, &it.wgs84, point).filter(|&at| is_near_czechia(at))?,
            Some(it) => convert(&it.own, &it.wgs84, point * it.degrees_per_unit)?,
        };
        is_degrees(position).then_some(position)
    }

    pub(crate) fn project(&self, position: Coord) -> Option<Coord> {
        self.0.as_ref().map_or(Some(position), |it| Some(convert(&it.wgs84, &it.own, position)? / it.degrees_per_unit))
    }
}

#[inline]
fn is_degrees(point: Coord) -> bool {
    point.x.abs() <= 360.0 && point.y.abs() <= 90.0
}

/// Křovák's coordinates come with either sign under either name, and the wrong sign lands 2,500 km away.
fn is_near_czechia(position: Coord) -> bool {
    (7.0..28.0).contains(&position.x) && (44.0..55.0).contains(&position.y)
}

fn convert(from: &Proj, to: &Proj, point: Coord) -> Option<Coord> {
    let (x, y) = if from.is_latlong() { (point.x.to_radians(), point.y.to_radians()) } else { point.x_y() };
    let (x, y) = transform_xy(from, to, x, y).ok().filter(|(x, y)| x.is_finite() && y.is_finite())?;
    Some(if to.is_latlong() {
        coord! { x: x.to_degrees(), y: y.to_degrees() }
    } else {
        coord! { x: x, y: y }
    })
}
