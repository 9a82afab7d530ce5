//! `[areas]`, `[mapping]` and `[[raster]]`.

use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};

use super::source::Columns;

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub struct Areas {
    pub path: Option<String>,
    pub h3: Option<u8>,
    pub columns: Columns,
    pub filter: Option<String>,
    pub layer: Option<String>,
    pub crs: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    pub hub: Option<Hub>,
    pub snap_km: f64,
    pub formats: Vec<MapFormat>,
}

impl Default for Areas {
    fn default() -> Self {
        Self {
            path: None,
            h3: None,
            columns: Columns::new(),
            filter: None,
            layer: None,
            crs: None,
            encoding: None,
            hub: None,
            snap_km: 2.0,
            formats: vec![MapFormat::GeoParquet, MapFormat::GeoJson],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum MapFormat {
    GeoParquet,
    GeoJson,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Hub {
    pub column: String,
    pub value: HubValue,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged, expecting = "a text, a whole number, or a list of them")]
pub enum HubValue {
    Text(String),
    Number(i64),
    AnyOf(Vec<HubValue>),
}

impl HubValue {
    pub fn texts(&self) -> Vec<String> {
        match self {
            Self::Text(text) => vec![text.clone()],
            Self::Number(number) => vec![number.to_string()],
            Self::AnyOf(values) => values.iter().flat_map(Self::texts).collect(),
        }
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub struct Mapping {
    pub scheme: Scheme,
    pub statistic: Statistic,
    /// Columns of `[[tower_table]]` that are split over areas, not averaged.
    pub totals: Vec<String>,
    pub raster: Option<Raster>,
    pub pixel_m: f64,
    pub min_dbm: f64,
    pub nearest: usize,
    pub exponent: f64,
    pub handset_height: f64,
    // For towers that do not state their own.
    pub power: f64,
    pub height: f64,
    pub beam_width: f64,
    pub frequency: Option<f64>,
    pub environment: Option<String>,
}

impl Default for Mapping {
    fn default() -> Self {
        Self {
            scheme: Scheme::Point,
            statistic: Statistic::Mean,
            totals: Vec::new(),
            raster: None,
            pixel_m: 100.0,
            min_dbm: -110.0,
            nearest: 5,
            exponent: 2.0,
            handset_height: 1.0,
            power: 45.0,
            height: 30.0,
            beam_width: 65.0,
            frequency: None,
            environment: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Scheme {
    Point,
    Voronoi,
    Settlement,
    BestServer,
    Signal,
}

impl Scheme {
    pub fn name(self) -> &'static str {
        match self {
            Self::Point => "point",
            Self::Voronoi => "voronoi",
            Self::Settlement => "settlement",
            Self::BestServer => "best_server",
            Self::Signal => "signal",
        }
    }

    pub fn uses_radio(self) -> bool {
        matches!(self, Self::BestServer | Self::Signal)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Statistic {
    Mean,
    Median,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Raster {
    pub path: String,
    pub name: Option<String>,
    #[serde(default)]
    pub kind: RasterKind,
    pub band: Option<NonZeroUsize>,
    pub crs: Option<String>,
    pub nodata: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum RasterKind {
    Mask,
    #[default]
    Counts,
    Density,
    Value,
}
