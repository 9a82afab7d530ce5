//! Faults of `[areas]` and `[mapping]` that show before any data is read.

use anyhow::Result;

use super::towers::antennas;
use crate::base::error::{UsageError, bail_usage};
use crate::config::GeographyConfig;
use crate::config::geography::{Areas, RasterKind, Scheme};

pub fn check(config: &GeographyConfig) -> Result<()> {
    let mapping = &config.mapping;
    if let Some(areas) = &config.areas {
        check_areas(config, areas)?;
    }
    match &mapping.raster {
        None if mapping.scheme == Scheme::Settlement => bail_usage!(
            "the scheme `settlement` needs to know where people live; \
             add `raster = {{ path = \"settlements.tif\", kind = \"mask\" }}` to [mapping]"
        ),
        Some(raster) if raster.kind == RasterKind::Value => {
            bail_usage!("the raster of [mapping] stands for people, so its `kind` is mask, counts or density")
        }
        _ => {}
    }
    within("[mapping] pixel_m", mapping.pixel_m, 1.0, 100_000.0)?;
    within("[mapping] min_dbm", mapping.min_dbm, -200.0, 0.0)?;
    within("[mapping] nearest", mapping.nearest as f64, 1.0, 100.0)?;
    within("[mapping] exponent", mapping.exponent, 0.0, 100.0)?;
    antennas::check_defaults(mapping).map_err(|fault| UsageError(format!("[mapping]: {fault}")).into())
}

fn check_areas(config: &GeographyConfig, areas: &Areas) -> Result<()> {
    match (&areas.path, areas.h3) {
        (None, None) => bail_usage!("[areas] needs `path`, a file of boundaries, or `h3`, a resolution"),
        (None, _) if config.towers.is_none() => {
            bail_usage!("[areas] h3 needs [towers], or a `path` to cover with cells")
        }
        _ => {}
    }
    within("[areas] h3", areas.h3.unwrap_or(0).into(), 0.0, 15.0)?;
    within("[areas] snap_km", areas.snap_km, 0.0, 1000.0)
}

fn within(key: &str, value: f64, least: f64, most: f64) -> Result<()> {
    if !(least..=most).contains(&value) {
        bail_usage!("{key} is {value}, but must lie between {least} and {most}");
    }
    Ok(())
}
