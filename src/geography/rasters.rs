//! Raster files of the configuration, and their sums and means by area.

use std::io::Write;

use anyhow::{Context, Result, bail};
use cellstat_spatial::{Content, Raster, RasterOptions};
use futures::TryStreamExt;
use itertools::Itertools;
use object_store::ObjectStoreExt;
use serde::{Deserialize, Serialize};

use super::crs::{explain, stated_crs};
use super::{Areas, cache, warn_of};
use crate::config::Workspace;
use crate::config::geography::{self as settings, RasterKind};
use crate::storage::Listed;

pub struct RasterFile<'a> {
    settings: &'a settings::Raster,
    file: Listed,
}

/// What a raster holds in an area or region.
#[derive(Clone, Copy, Default, Deserialize, Serialize)]
pub struct Zone {
    pixels: u64,
    sum: f64,
    amount: f64,
}

impl<'a> RasterFile<'a> {
    pub async fn find(workspace: &Workspace, settings: &'a settings::Raster) -> Result<Self> {
        let path = &settings.path;
        match workspace.locate(path)?.list().await?.into_iter().at_most_one() {
            Ok(Some(file)) => Ok(Self { settings, file }),
            Ok(None) => bail!("{path} does not exist; check the raster's `path`"),
            Err(_) => bail!("{path} names several files; merge them into one GeoTIFF, as `gdal_merge` does"),
        }
    }

    /// Changes when the file or the way to read it does. The file itself may be too large to read every night.
    pub fn version(&self) -> String {
        let settings::Raster { kind, band, crs, nodata, .. } = self.settings;
        let meta = &self.file.meta;
        format!("{:?}", (kind, band, crs, nodata, &self.file.name, meta.size, meta.last_modified, &meta.e_tag))
    }

    /// Opens the raster for `work`. One in an object store is first copied to a temporary file.
    pub async fn with<T>(&self, work: impl FnOnce(&Raster) -> cellstat_spatial::Result<T>) -> Result<T> {
        let settings::Raster { path, kind, band, crs, nodata, .. } = self.settings;
        let mut options = RasterOptions::default();
        options.band = band.map_or(0, |band| band.get() - 1);
        options.crs = stated_crs(crs.as_deref(), path)?;
        options.nodata = *nodata;
        options.content = match kind {
            RasterKind::Mask => Content::Mask,
            RasterKind::Counts => Content::Counts,
            RasterKind::Density => Content::Density,
            RasterKind::Value => Content::Value,
        };
        let copy;
        let on_disk = match self.file.location.local_path() {
            Some(on_disk) => on_disk,
            None => {
                copy = self.download().await.with_context(|| format!("cannot copy {path} to a temporary file"))?;
                copy.path()
            }
        };
        Raster::open(on_disk, &options).and_then(|raster| work(&raster)).map_err(|fault| explain(path, fault))
    }

    async fn download(&self) -> Result<tempfile::NamedTempFile> {
        let mut copy = tempfile::NamedTempFile::new()?;
        let mut pieces = self.file.location.store().get(&self.file.meta.location).await?.into_stream();
        while let Some(piece) = pieces.try_next().await? {
            copy.write_all(&piece)?;
        }
        Ok(copy)
    }

    async fn zones(&self, areas: &Areas) -> Result<Vec<Zone>> {
        tracing::info!("summing {} by area", self.settings.path);
        let zones = self.with(|raster| raster.zones(&areas.atlas)).await?;
        if zones.iter().all(|zone| zone.pixels == 0) {
            bail!(
                "{}: no pixel with a value has its centre in any area; check its extent and `crs`",
                self.settings.path
            );
        }
        Ok(zones.into_iter().map(|it| Zone { pixels: it.pixels, sum: it.sum, amount: it.amount }).collect())
    }
}

impl Areas {
    /// Sum of a raster per area; `[[raster]]` says whether it holds counts or density.
    pub async fn raster_sums(&self, workspace: &Workspace, raster: &settings::Raster) -> Result<Vec<Option<f64>>> {
        Ok(RasterFile::find(workspace, raster).await?.zones(self).await?.iter().map(Zone::total).collect())
    }
}

/// A `[[raster]]`, by area.
pub struct RasterSummary {
    pub name: String,
    zones: Vec<Zone>,
}

impl RasterSummary {
    pub async fn of(workspace: &Workspace, raster: &settings::Raster, areas: &Areas) -> Result<Self> {
        let file = RasterFile::find(workspace, raster).await?;
        let stem = || std::path::Path::new(&raster.path).file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let name = raster.name.clone().unwrap_or_else(stem);
        let slot = format!("raster-{}", &blake3::hash(name.as_bytes()).to_hex()[..16]);
        let zones = cache::kept(workspace, &slot, cache::digest(areas, &file.version())?, file.zones(areas)).await?;
        let empty = areas.list.iter().zip(&zones).filter(|(_, zone)| zone.pixels == 0).map(|(area, _)| &area.id);
        let what = format!("{}: areas hold the centre of no pixel with a value, so theirs is null", raster.path);
        warn_of(&empty.collect_vec(), what);
        Ok(Self { name, zones })
    }

    /// What the raster holds in these areas together.
    pub fn of_areas(&self, areas: &[usize]) -> Zone {
        let add =
            |a: Zone, b: Zone| Zone { pixels: a.pixels + b.pixels, sum: a.sum + b.sum, amount: a.amount + b.amount };
        areas.iter().map(|&area| self.zones[area]).fold(Zone::default(), add)
    }
}

impl Zone {
    pub fn total(&self) -> Option<f64> {
        (self.pixels > 0).then_some(self.amount)
    }

    pub fn mean(&self) -> Option<f64> {
        (self.pixels > 0).then(|| self.sum / self.pixels as f64)
    }
}
