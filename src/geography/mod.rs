//! Towers, areas, and the way from one to the other.

mod area;
mod areas;
mod boundaries;
mod cache;
mod crs;
mod hub;
mod maps;
mod rasters;
mod settings;
mod towers;
mod weights;

use std::fmt::Display;

use anyhow::Result;

pub use self::area::Area;
pub use self::areas::{Areas, BOUNDARIES_FILE};
pub use self::boundaries::features;
pub use self::boundaries::geoparquet::GEOMETRY;
pub use self::maps::map_files;
pub use self::rasters::RasterSummary;
use self::towers::TowerFile;
pub use self::towers::in_groups;
pub use self::towers::{Site, Towers};
pub use self::weights::{BySite, Weights, sum};
use crate::base::warnings::warning;
use crate::base::words::some_of;
use crate::config::GeographyConfig;

pub struct Geography {
    /// Empty without `[towers]`.
    pub towers: Towers,
    pub areas: Option<Areas>,
}

impl Geography {
    pub async fn load(config: &GeographyConfig) -> Result<Self> {
        settings::check(config)?;
        let mut areas = match &config.areas {
            Some(settings) if settings.path.is_some() => Some(Areas::from_boundaries(config, settings).await?),
            _ => None,
        };
        let Some(source) = &config.towers else { return Ok(Self { towers: Towers::none(), areas }) };
        let file = TowerFile::read(config, source, areas.as_ref()).await?;
        areas.iter_mut().for_each(|it| it.forget_ground_without_network(file.positions.iter().flatten().copied()));
        if let Some((settings, resolution)) = config.areas.as_ref().and_then(|it| Some((it, it.h3?)))
            && areas.is_none()
        {
            areas = Some(Areas::around_towers(settings, file.positions.iter().flatten().copied(), resolution)?);
        }
        Ok(Self { towers: Towers::new(config, file, areas.as_ref())?, areas })
    }
}

/// Warns of the items, if there are any. They are quoted, since a lone identifier would read as a count.
pub fn warn_of<T: Display>(items: &[T], what: impl Display) {
    if !items.is_empty() {
        warning!("{what}: {}", some_of(items.iter().map(|item| format!("`{item}`"))));
    }
}
