//! How much of each area each tower serves, under the chosen scheme.

use anyhow::{Result, bail, ensure};
use cellstat_spatial::{Coverage, Raster, Reception};
use datafusion::arrow::array::RecordBatch;
use geo::Coord;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::crs::explain;
use super::rasters::{NOTABLY_BEYOND, RasterFile};
use super::towers::antennas;
use super::{Areas, Site, cache, warn_of};
use crate::base::error::bail_usage;
use crate::config::Workspace;
use crate::config::geography::{Mapping, Scheme};
use crate::tables::output::columns::{numbers, texts};

/// Sites, each with a number.
pub type BySite = Vec<(usize, f64)>;

#[derive(Default, Deserialize, Serialize)]
pub struct Weights {
    /// For each area, how much of it each site serves: towers, km², pixels or people, as the scheme has it.
    pub amounts: Vec<BySite>,
    /// For each area, how much no signal reaches.
    unserved: Vec<f64>,
    /// How much the sites serve of the ground that `filter` leaves out.
    elsewhere: BySite,
    /// For each area, the share of it that the raster does not reach; empty without a raster.
    beyond: Vec<f64>,
}

impl Weights {
    pub async fn new(workspace: &Workspace, mapping: &Mapping, sites: &[Site], areas: &Areas) -> Result<Self> {
        let standing = sites.iter().positions(|site| site.is_standing && site.position.is_some()).collect_vec();
        let count = areas.list.len();
        let mut weights = Self { amounts: vec![Vec::new(); count], unserved: vec![0.0; count], ..Self::default() };
        if mapping.scheme == Scheme::Point || standing.is_empty() {
            let homes = standing.iter().filter_map(|&site| Some((sites[site].area?, site)));
            homes.for_each(|(area, site)| weights.amounts[area].push((site, 1.0)));
            return Ok(weights);
        }
        let raster = match mapping.raster.as_ref().filter(|_| mapping.scheme != Scheme::Voronoi) {
            Some(raster) => Some(RasterFile::find(workspace, raster).await?),
            None => None,
        };
        let method = Method::new(mapping, &standing.iter().map(|&site| &sites[site]).collect_vec(), areas)?;
        let grid = raster.as_ref().map_or_else(|| mapping.pixel_m.to_string(), RasterFile::version);
        let inputs = cache::digest(areas, &(&method, &standing, grid))?;
        let compute = async {
            tracing::info!("computing {} weights", mapping.scheme.name());
            let (coverage, beyond) = method.coverage(areas, raster.as_ref(), mapping).await?;
            for overlap in coverage.overlaps {
                let served = weights.amounts.get_mut(overlap.area).unwrap_or(&mut weights.elsewhere);
                served.push((standing[overlap.tower], overlap.amount));
            }
            Ok(Self { unserved: coverage.unserved[..count].to_vec(), beyond, ..weights })
        };
        let weights: Self = cache::kept(workspace, mapping.scheme.name(), inputs, compute).await?;
        if let Some(raster) = &raster {
            let cut = weights.beyond.iter().positions(|&share| share > NOTABLY_BEYOND).map(|area| &areas.list[area].id);
            let effect = "so nobody is taken to live in the part of them beyond it";
            warn_of(
                &cut.collect_vec(),
                format_args!("{}: areas reach past the raster's edge, {effect}", raster.path()),
            );
        }
        Ok(weights)
    }

    /// For each area, the share of each site's totals that falls to it.
    pub fn shares(&self, sites: &[Site], areas: &Areas) -> Vec<BySite> {
        let mut served = vec![0.0; sites.len()];
        self.amounts.iter().flatten().chain(&self.elsewhere).for_each(|&(site, amount)| served[site] += amount);
        let of_area = |amounts: &BySite| amounts.iter().map(|&(site, amount)| (site, amount / served[site])).collect();
        let mut shares: Vec<BySite> = self.amounts.iter().map(of_area).collect();
        // A tower that wins no pixel still carried its traffic.
        let has_weights = |area: usize| !self.amounts[area].is_empty();
        let mut lost = Vec::new();
        for (index, site) in sites.iter().enumerate().filter(|&(index, _)| served[index] == 0.0) {
            let nearest = || areas.atlas.nearest(site.position?.into(), f64::INFINITY, has_weights);
            match site.area.and_then(|home| if has_weights(home) { Some(home) } else { nearest() }) {
                Some(area) => shares[area].push((index, 1.0)),
                None if site.area.is_none() && site.ground.is_some() => {}
                None => lost.push(&site.id),
            }
        }
        warn_of(&lost, "the areas' totals leave out towers that serve no area");
        shares
    }

    /// The output `weights`: area, tower, weight.
    pub fn to_batch(&self, sites: &[Site], areas: &Areas) -> Result<RecordBatch> {
        let rows = areas.list.iter().zip(&self.amounts).flat_map(|(area, amounts)| {
            let whole = sum(amounts);
            amounts.iter().map(move |&(site, amount)| (&area.id, &sites[site].id, amount / whole))
        });
        Ok(RecordBatch::try_from_iter([
            ("area", texts(rows.clone().map(|row| Some(row.0)))),
            ("tower", texts(rows.clone().map(|row| Some(row.1)))),
            ("weight", numbers(rows.map(|row| Some(row.2)))),
        ])?)
    }

    /// The output `coverage`: area, uncovered.
    pub fn coverage(&self, areas: &Areas) -> Result<RecordBatch> {
        let wholes = self.amounts.iter().zip(&self.unserved).map(|(amounts, unserved)| sum(amounts) + unserved);
        let national = self.unserved.iter().sum::<f64>() / wholes.clone().sum::<f64>();
        tracing::info!("uncovered share, which no live signal reaches: {:.2}%", 100.0 * national);
        let shares = wholes.zip(&self.unserved).map(|(whole, unserved)| (whole > 0.0).then(|| unserved / whole));
        let ids = texts(areas.list.iter().map(|area| Some(&area.id)));
        Ok(RecordBatch::try_from_iter([("area", ids), ("uncovered", numbers(shares))])?)
    }
}

pub fn sum(entries: &[(usize, f64)]) -> f64 {
    entries.iter().map(|entry| entry.1).sum()
}

/// A scheme with all that it needs to know of the towers.
#[derive(Debug)]
enum Method {
    Nearest(Vec<Coord>),
    Radio(Vec<cellstat_spatial::Transmitter>, Reception),
}

impl Method {
    fn new(mapping: &Mapping, sites: &[&Site], areas: &Areas) -> Result<Self> {
        let reception = match mapping.scheme {
            Scheme::BestServer => Reception::best_server(mapping.min_dbm),
            Scheme::Signal => Reception::shared(mapping.min_dbm, mapping.nearest, mapping.exponent),
            _ => return Ok(Self::Nearest(sites.iter().filter_map(|site| site.position).map(Coord::from).collect())),
        };
        Ok(Self::Radio(antennas::transmitters(sites, areas)?, reception))
    }

    /// With the share of each area that lies beyond the raster.
    async fn coverage(
        &self,
        areas: &Areas,
        raster: Option<&RasterFile<'_>>,
        mapping: &Mapping,
    ) -> Result<(Coverage, Vec<f64>)> {
        let atlas = areas.ground();
        let over = |raster: &Raster| match self {
            Self::Nearest(towers) => Coverage::settlement(atlas, towers, raster),
            Self::Radio(towers, reception) => Coverage::radio(atlas, towers, raster, *reception),
        };
        let (coverage, beyond) = match (self, raster) {
            (_, Some(raster)) => raster.with(|raster| Ok((over(raster)?, raster.beyond(&areas.atlas)))).await?,
            (Self::Nearest(towers), None) => (Coverage::voronoi(atlas, towers), Vec::new()),
            (Self::Radio(..), None) => match Raster::even(atlas, mapping.pixel_m) {
                Ok(even) => (over(&even).map_err(|fault| explain("[mapping]", fault))?, Vec::new()),
                Err(fault) => bail_usage!("[mapping] pixel_m: {fault}"),
            },
        };
        if coverage.overlaps.iter().all(|overlap| overlap.area >= areas.list.len()) {
            let path = mapping.raster.as_ref().map_or("[mapping] pixel_m", |raster| &raster.path);
            let any_settled = coverage.unserved[..areas.list.len()].iter().any(|&amount| amount > 0.0);
            ensure!(any_settled, "{path}: no settled pixel lies in any area; check its extent and `crs`");
            bail!("no signal reaches {} dBm in any area; check the towers' positions and `power`", mapping.min_dbm);
        }
        Ok((coverage, beyond))
    }
}
