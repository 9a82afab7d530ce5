//! One of the areas that statistics are made for.

use cellstat_spatial::surface_km2;
use geo::Centroid;

pub struct Area {
    pub id: String,
    pub name: Option<String>,
    pub region: Option<String>,
    /// In degrees. In a country across the 180° meridian, longitudes run on past 180.
    pub shape: geo::MultiPolygon,
    pub(super) in_hub: bool,
}

impl Area {
    /// Longitude and latitude.
    pub fn centroid(&self) -> (f64, f64) {
        self.shape.centroid().unwrap_or_default().x_y()
    }

    pub fn km2(&self) -> f64 {
        surface_km2(&self.shape)
    }
}
