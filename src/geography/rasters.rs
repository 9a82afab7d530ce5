//! Raster files of the configuration, and their sums and means by area.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use cellstat_spatial::{Content, Raster, RasterOptions};
use futures::TryStreamExt;
use itertools::Itertools;
use object_store::ObjectStoreExt;
use serde::{Deserialize, Serialize};

use super::crs::{explain, stated_crs, warn_of_datum};
use super::{Areas, cache, warn_of};
use crate::config::Workspace;
use crate::config::geography::{self as settings, RasterKind};
use crate::storage::Listed;

/// Less of an area beyond a raster's edge is the rounding of its extent.
pub const NOTABLY_BEYOND: f64 = 0.001;
/// With more, the area has no value.
const TOO_FAR_BEYOND: f64 = 0.01;
/// Of a copy from an object store.
const COPY: &str = "copy.tif";

pub struct RasterFile<'a> {
    settings: &'a settings::Raster,
    file: Listed,
    /// The files beside it that say how to read it, each with its name beside the copy.
    companions: Vec<(PathBuf, Listed)>,
}

/// What a raster holds in an area or region.
#[derive(Clone, Copy, Default, Deserialize, Serialize)]
pub struct Zone {
    pixels: f64,
    sum: f64,
    amount: f64,
    /// The share of the area that the raster does not reach; of a region, the largest among its areas.
    beyond: f64,
}

impl<'a> RasterFile<'a> {
    pub async fn find(workspace: &Workspace, settings: &'a settings::Raster) -> Result<Self> {
        let path = &settings.path;
        let file = match workspace.locate(path)?.list().await?.into_iter().at_most_one() {
            Ok(Some(file)) => file,
            Ok(None) => bail!("{path} does not exist; check the raster's `path`"),
            Err(_) => bail!("{path} names several files; merge them into one GeoTIFF, as `gdal_merge` does"),
        };
        let own = file.location.local_path().unwrap_or(Path::new(path));
        let mut companions = Vec::new();
        for (beside, copy) in Raster::companions(own).into_iter().zip(Raster::companions(Path::new(COPY))) {
            // A store may refuse to say whether a file exists.
            let found = workspace.locate(&beside.to_string_lossy())?.list().await.unwrap_or_default();
            companions.extend(found.into_iter().exactly_one().ok().map(|found| (copy, found)));
        }
        Ok(Self { settings, file, companions })
    }

    pub fn path(&self) -> &str {
        &self.settings.path
    }

    /// Changes when the file or the way to read it does. The file itself may be too large to read every night.
    pub fn version(&self) -> String {
        let settings::Raster { kind, band, crs, nodata, .. } = self.settings;
        let files = self.files().map(|(_, it)| (&it.name, it.meta.size, it.meta.last_modified, &it.meta.e_tag));
        format!("{:?}", (kind, band, crs, nodata, files.collect_vec()))
    }

    fn files(&self) -> impl Iterator<Item = (&Path, &Listed)> {
        let companions = self.companions.iter().map(|(name, file)| (name.as_path(), file));
        [(Path::new(COPY), &self.file)].into_iter().chain(companions)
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
        let folder;
        let on_disk = match self.file.location.local_path() {
            Some(on_disk) => on_disk.to_owned(),
            None => {
                folder = self.download().await.with_context(|| format!("cannot copy {path} to a temporary file"))?;
                folder.path().join(COPY)
            }
        };
        let raster = Raster::open(&on_disk, &options).map_err(|fault| explain(path, fault))?;
        warn_of_datum(path, raster.crs());
        work(&raster).map_err(|fault| explain(path, fault))
    }

    async fn download(&self) -> Result<tempfile::TempDir> {
        let folder = tempfile::tempdir()?;
        for (name, file) in self.files().collect_vec() {
            let mut copy = std::fs::File::create(folder.path().join(name))?;
            let mut pieces = file.location.store().get(&file.meta.location).await?.into_stream();
            while let Some(piece) = pieces.try_next().await? {
                copy.write_all(&piece)?;
            }
        }
        Ok(folder)
    }

    async fn zones(&self, areas: &Areas) -> Result<Vec<Zone>> {
        let path = self.path();
        tracing::info!("summing {path} by area");
        let (zones, beyond) =
            self.with(|raster| Ok((raster.zones(&areas.atlas)?, raster.beyond(&areas.atlas)))).await?;
        if zones.iter().all(|zone| zone.pixels == 0) {
            bail!("{path}: no pixel with a value lies in any area; check its extent and `crs`");
        }
        let zone = |(it, beyond): (cellstat_spatial::Zone, f64)| Zone {
            pixels: it.covered,
            sum: it.sum,
            amount: it.amount,
            beyond,
        };
        Ok(zones.into_iter().zip(beyond).map(zone).collect())
    }

    fn warn_of_gaps(&self, areas: &Areas, zones: &[Zone]) {
        let name = |what: &str, test: fn(&Zone) -> bool| {
            let found = areas.list.iter().zip(zones).filter(|(_, zone)| test(zone)).map(|(area, _)| &area.id);
            warn_of(&found.collect_vec(), format_args!("{}: areas {what}", self.path()));
        };
        name("reach past the raster's edge, so their value is null", |it| it.beyond > TOO_FAR_BEYOND);
        name("lack the pixels of a sliver, under 1% of each, that lies past the raster's edge", |it| {
            it.is_known() && it.beyond > NOTABLY_BEYOND
        });
        name("hold no pixel with a value, so theirs is null", |it| it.pixels == 0.0 && it.beyond <= TOO_FAR_BEYOND);
    }
}

impl Areas {
    /// Sum of a raster per area; `[[raster]]` says whether it holds counts or density.
    pub async fn raster_sums(&self, workspace: &Workspace, raster: &settings::Raster) -> Result<Vec<Option<f64>>> {
        let file = RasterFile::find(workspace, raster).await?;
        let zones = file.zones(self).await?;
        file.warn_of_gaps(self, &zones);
        Ok(zones.iter().map(Zone::total).collect())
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
        let stem = || Path::new(&raster.path).file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let name = raster.name.clone().unwrap_or_else(stem);
        let slot = format!("raster-{}", &blake3::hash(name.as_bytes()).to_hex()[..16]);
        let zones = cache::kept(workspace, &slot, cache::digest(areas, &file.version())?, file.zones(areas)).await?;
        file.warn_of_gaps(areas, &zones);
        Ok(Self { name, zones })
    }

    /// What the raster holds in these areas together.
    pub fn of_areas(&self, areas: &[usize]) -> Zone {
        let add = |a: Zone, b: Zone| Zone {
            pixels: a.pixels + b.pixels,
            sum: a.sum + b.sum,
            amount: a.amount + b.amount,
            beyond: a.beyond.max(b.beyond),
        };
        areas.iter().map(|&area| self.zones[area]).fold(Zone::default(), add)
    }
}

impl Zone {
    fn is_known(&self) -> bool {
        self.pixels > 0.0 && self.beyond <= TOO_FAR_BEYOND
    }

    pub fn total(&self) -> Option<f64> {
        self.is_known().then_some(self.amount)
    }

    pub fn mean(&self) -> Option<f64> {
        self.is_known().then(|| self.sum / self.pixels)
    }
}
