//! The GeoTIFF keys that name a coordinate system, or spell one out.

use std::collections::HashMap;

use super::directory::Directory;
use crate::crs::Definition;
use crate::{Crs, Error, Result};

const KEYS_TAG: u16 = 34735;
const NUMBERS_TAG: u16 = 34736;
const TEXTS_TAG: u16 = 34737;

pub(super) const MODEL_KEY: u16 = 1024;
pub(super) const RASTER_KEY: u16 = 1025;
pub(super) const GEOGRAPHIC_KEY: u16 = 2048;
const DATUM_KEY: u16 = 2050;
const ANGULAR_UNIT_KEY: u16 = 2054;
const SEMI_MAJOR_KEY: u16 = 2057;
const SEMI_MINOR_KEY: u16 = 2058;
const INVERSE_FLATTENING_KEY: u16 = 2059;
const MERIDIAN_KEY: u16 = 2061;
const SHIFT_KEY: u16 = 2062;
const PROJECTED_KEY: u16 = 3072;
const PROJECTION_KEY: u16 = 3074;
const METHOD_KEY: u16 = 3075;
const LINEAR_UNIT_KEY: u16 = 3076;
const LINEAR_UNIT_SIZE_KEY: u16 = 3077;

// Each parameter has several keys, named for the kinds of origin, and writers differ in which they use.
const FIRST_PARALLEL: &[u16] = &[3078];
const SECOND_PARALLEL: &[u16] = &[3079];
const LONGITUDE: &[u16] = &[3080, 3084, 3088, 3095];
const LATITUDE: &[u16] = &[3081, 3085, 3089];
const EASTING: &[u16] = &[3082, 3086, 3090];
const NORTHING: &[u16] = &[3083, 3087, 3091];
const SCALE: &[u16] = &[3092, 3093];
const AZIMUTH: &[u16] = &[3094];
const GRID_ANGLE: &[u16] = &[3096, 3094];

const PROJECTED_MODEL: u32 = 1;
const PIXEL_IS_POINT: u32 = 2;
const USER_DEFINED: u32 = 32767;
const GRAD: u32 = 9105;

pub(super) struct GeoKeys {
    values: HashMap<u16, Vec<f64>>,
    citations: String,
}

impl GeoKeys {
    pub fn read(tags: &Directory<'_>) -> Result<Self> {
        let numbers = tags.numbers(NUMBERS_TAG)?;
        let entry = |&[key, tag, count, value]: &[f64; 4]| match tag as u16 {
            0 => Some((key as u16, vec![value])),
            NUMBERS_TAG => Some((key as u16, numbers.get(value as usize..)?.get(..count as usize)?.to_vec())),
            _ => None,
        };
        let values = tags.numbers(KEYS_TAG)?.as_chunks().0.iter().skip(1).filter_map(entry).collect();
        Ok(Self { values, citations: tags.text(TEXTS_TAG)? })
    }

    fn number(&self, keys: &[u16]) -> Option<f64> {
        keys.iter().find_map(|key| self.values.get(key)?.first().copied())
    }

    fn code(&self, key: u16) -> Option<u32> {
        self.number(&[key]).map(|code| code as u32).filter(|&code| code != 0 && code != USER_DEFINED)
    }

    fn cited(&self, label: &str) -> Option<&str> {
        self.citations.split('|').find_map(|citation| citation.strip_prefix(label))
    }

    pub fn pixel_is_point(&self) -> bool {
        self.code(RASTER_KEY) == Some(PIXEL_IS_POINT)
    }

    /// `None` if the keys say nothing.
    pub fn crs(&self) -> Result<Option<Crs>> {
        let is_projected = self.code(MODEL_KEY) == Some(PROJECTED_MODEL) || self.values.contains_key(&PROJECTED_KEY);
        let code = self.code(if is_projected { PROJECTED_KEY } else { GEOGRAPHIC_KEY });
        let cited = self.cited("ESRI PE String = ").map(str::parse::<Crs>);
        let coded = code.map(|code| format!("EPSG:{code}").parse());
        let datum = self.datum();
        match (cited, coded) {
            (Some(Ok(crs)), _) | (_, Some(Ok(crs))) => Ok(Some(crs)),
            (cited, coded) => match self.projection().filter(|_| is_projected) {
                Some(terms) => Crs::new(datum.unwrap_or_default().projected(&terms)).map(Some),
                None if !is_projected && datum.is_some() => datum.map(Crs::new).transpose(),
                None if !is_projected => coded.transpose(),
                None => cited.or(coded).unwrap_or(Err(Error::Crs("its projection is not supported".into()))).map(Some),
            },
        }
    }

    fn datum(&self) -> Option<Definition> {
        let spelt = || {
            let major = self.number(&[SEMI_MAJOR_KEY])?;
            let flattening = self.number(&[INVERSE_FLATTENING_KEY]).filter(|&it| it != 0.0).map_or(0.0, f64::recip);
            let minor = self.number(&[SEMI_MINOR_KEY]).unwrap_or(major * (1.0 - flattening));
            let meridian = self.number(&[MERIDIAN_KEY]).unwrap_or(0.0) * self.degrees_per_unit();
            Some(Definition::on_ellipsoid(&format!("+a={major} +b={minor} +pm={meridian}"), self.cited("Datum = ")))
        };
        let coded = self.code(GEOGRAPHIC_KEY).and_then(Definition::of_code);
        let datum = coded.or_else(|| Definition::on_datum(self.code(DATUM_KEY)?)).or_else(spelt)?;
        Some(match self.values.get(&SHIFT_KEY) {
            Some(shift) => datum.shifted(shift),
            None => datum,
        })
    }

    fn degrees_per_unit(&self) -> f64 {
        if self.code(ANGULAR_UNIT_KEY) == Some(GRAD) { 0.9 } else { 1.0 }
    }

    /// As PROJ terms.
    fn projection(&self) -> Option<String> {
        let metres = match self.code(LINEAR_UNIT_KEY) {
            Some(9001) => 1.0,
            Some(9002) => 0.3048,
            Some(9003) => 1200.0 / 3937.0,
            Some(9036) => 1000.0,
            Some(_) => self.number(&[LINEAR_UNIT_SIZE_KEY])?,
            None => self.number(&[LINEAR_UNIT_SIZE_KEY]).unwrap_or(1.0),
        };
        match self.code(PROJECTION_KEY) {
            Some(code @ 16001..=16060) => return Some(format!("+proj=utm +zone={} +to_meter={metres}", code % 100)),
            Some(code @ 16101..=16160) => {
                return Some(format!("+proj=utm +zone={} +south +to_meter={metres}", code % 100));
            }
            _ => {}
        }
        let angle = |keys| self.number(keys).unwrap_or(0.0) * self.degrees_per_unit();
        let (lon, lat, first, second) =
            (angle(LONGITUDE), angle(LATITUDE), angle(FIRST_PARALLEL), angle(SECOND_PARALLEL));
        let scale = self.number(SCALE).unwrap_or(1.0);
        let oblique = || format!("+lonc={lon} +alpha={} +gamma={}", angle(AZIMUTH), angle(GRID_ANGLE));
        let method = match self.code(METHOD_KEY)? {
            1 => "tmerc".into(),
            3 => format!("omerc +no_uoff {}", oblique()),
            4 | 9815 => format!("omerc {}", oblique()),
            7 if first != 0.0 => format!("merc +lat_ts={first}"),
            7 => "merc".into(),
            8 => format!("lcc +lat_1={first} +lat_2={second}"),
            9 => format!("lcc +lat_1={lat}"),
            10 => "laea".into(),
            11 => format!("aea +lat_1={first} +lat_2={second}"),
            12 => "aeqd".into(),
            13 => format!("eqdc +lat_1={first} +lat_2={second}"),
            14 => "stere".into(),
            16 => "sterea".into(),
            17 => format!("eqc +lat_ts={first}"),
            18 => "cass".into(),
            20 => "mill +R_A".into(),
            22 => "poly".into(),
            23 => "robin".into(),
            24 => "sinu".into(),
            27 => "tmerc +axis=wsu".into(),
            28 => format!("cea +lat_ts={first}"),
            _ => return None,
        };
        let [x, y] = [EASTING, NORTHING].map(|keys| self.number(keys).unwrap_or(0.0) * metres);
        Some(format!("+proj={method} +lon_0={lon} +lat_0={lat} +k={scale} +x_0={x} +y_0={y} +to_meter={metres}"))
    }
}
