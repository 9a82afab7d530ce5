//! The areas that statistics are made for.

use anyhow::Result;
use cellstat_spatial::{Atlas, Hexagons, repair, surface_km2};
use datafusion::arrow::array::RecordBatch;
use geo::{Coord, MultiPolygon, coord};
use itertools::Itertools;

use super::boundaries::{self, Boundaries, MOST_AREAS};
use super::crs::explain;
use super::{Area, Geography};
use crate::config::GeographyConfig;
use crate::config::geography::{self as settings, MapFormat};
use crate::tables::output::columns::{numbers, texts};

/// In `output`: `area`, `name`, `region` and the shape.
pub const BOUNDARIES_FILE: &str = "areas.geo.parquet";

pub struct Areas {
    pub list: Vec<Area>,
    pub(super) atlas: Atlas,
    /// The ground that `filter` leaves out. Towers serve it all the same, so it takes its part of their totals.
    pub(super) rest: Vec<MultiPolygon>,
    /// The areas and then the rest, if there is any.
    with_rest: Option<Atlas>,
    pub(super) snap_km: f64,
    pub(super) formats: Vec<MapFormat>,
    hexagons: Option<Hexagons>,
}

impl Areas {
    /// From `[areas]` if its file is at hand, otherwise from `output`; `None` if neither has them.
    pub async fn load(config: &GeographyConfig) -> Result<Option<Self>> {
        // The operator's files may be in a store that is closed to whoever holds only the output.
        let exists = async |path: &str| match config.workspace.locate(path) {
            Ok(location) => location.list().await.is_ok_and(|files| !files.is_empty()),
            Err(_) => false,
        };
        let settings = config.areas.clone().unwrap_or_default();
        match (&settings.path, &config.towers) {
            (Some(path), _) if exists(path).await => return Ok(Some(Self::from_boundaries(config, &settings).await?)),
            (None, Some(towers)) if settings.h3.is_some() && exists(&towers.path).await => {
                return Ok(Geography::load(config).await?.areas);
            }
            _ => {}
        }
        let handed_over = format!("{}/{BOUNDARIES_FILE}", config.workspace.output.trim_end_matches('/'));
        if !exists(&handed_over).await {
            return Ok(None);
        }
        let list = boundaries::read(&config.workspace, &handed_over, &settings::Areas::default()).await?.areas;
        Ok(Some(Self::new(list, &settings, None)))
    }

    /// The boundaries at `path`, or the H3 cells that cover them.
    pub(super) async fn from_boundaries(config: &GeographyConfig, settings: &settings::Areas) -> Result<Self> {
        let path = settings.path.as_deref().unwrap_or_default();
        let Boundaries { areas, left_out } = boundaries::read(&config.workspace, path, settings).await?;
        let drawn = Self::new(areas, settings, None);
        let Some(resolution) = settings.h3 else { return Ok(drawn.surrounded_by(left_out)) };
        let shapes = drawn.list.iter().map(|area| area.shape.clone()).collect_vec();
        let hexagons = Hexagons::covering(&shapes, resolution, MOST_AREAS).map_err(|fault| explain(path, fault))?;
        let mut cells = Self::from_hexagons(hexagons, settings);
        for cell in &mut cells.list {
            let centre = cell.centroid().into();
            let under = drawn.atlas.containing(centre).or_else(|| drawn.atlas.nearest(centre, f64::INFINITY, |_| true));
            if let Some(area) = under.map(|area| &drawn.list[area]) {
                (cell.name, cell.region, cell.in_hub) = (area.name.clone(), area.region.clone(), area.in_hub);
            }
        }
        Ok(cells.surrounded_by(left_out))
    }

    fn surrounded_by(self, left_out: Vec<MultiPolygon>) -> Self {
        let rest = self.atlas.remainder(left_out);
        let shapes = self.list.iter().map(|area| &area.shape).chain(&rest).cloned();
        Self { with_rest: (!rest.is_empty()).then(|| Atlas::new(shapes.collect())), rest, ..self }
    }

    /// Large ground with hardly a tower, such as the other countries of a world map, is outside the network. The
    /// towers at the border must not lose their totals to it.
    pub(super) fn forget_ground_without_network(&mut self, towers: impl Iterator<Item = Coord>) {
        const STRAY_TOWERS: f64 = 0.05;
        let Some(ground) = &self.with_rest else { return };
        let homes = towers.filter_map(|tower| ground.containing(tower)).collect_vec();
        let in_rest = homes.iter().filter(|&&home| home >= self.list.len()).count();
        let is_larger = self.rest.iter().map(surface_km2).sum::<f64>() > self.list.iter().map(Area::km2).sum();
        if is_larger && in_rest as f64 <= STRAY_TOWERS * homes.len() as f64 {
            (self.rest, self.with_rest) = (Vec::new(), None);
        }
    }

    /// All that towers serve: the areas, and after them the rest.
    pub(super) fn ground(&self) -> &Atlas {
        self.with_rest.as_ref().unwrap_or(&self.atlas)
    }

    pub(super) fn around_towers(
        settings: &settings::Areas,
        positions: impl Iterator<Item = Coord>,
        resolution: u8,
    ) -> Result<Self> {
        Ok(Self::from_hexagons(Hexagons::holding(positions, resolution)?, settings))
    }

    fn from_hexagons(hexagons: Hexagons, settings: &settings::Areas) -> Self {
        let shapes = repair(hexagons.shapes()).into_iter().map(|it| it.shape);
        let area = |(id, shape)| Area { id, name: None, region: None, shape, in_hub: false };
        Self::new(hexagons.ids().into_iter().zip(shapes).map(area).collect(), settings, Some(hexagons))
    }

    fn new(list: Vec<Area>, settings: &settings::Areas, hexagons: Option<Hexagons>) -> Self {
        let atlas = Atlas::new(list.iter().map(|area| area.shape.clone()).collect());
        let (snap_km, formats) = (settings.snap_km, settings.formats.clone());
        Self { list, atlas, rest: Vec::new(), with_rest: None, snap_km, formats, hexagons }
    }

    pub fn containing(&self, lon: f64, lat: f64) -> Option<usize> {
        let position = coord! { x: lon, y: lat };
        match &self.hexagons {
            Some(hexagons) => hexagons.containing(position),
            None => self.atlas.containing(position),
        }
    }

    /// As [`Self::containing`], or else the nearest area within `snap_km`.
    pub fn locate(&self, lon: f64, lat: f64) -> Option<usize> {
        self.locate_on_ground(lon, lat).filter(|&place| place < self.list.len())
    }

    /// A place in [`Self::ground`].
    pub(super) fn locate_on_ground(&self, lon: f64, lat: f64) -> Option<usize> {
        let position = coord! { x: lon, y: lat };
        let in_rest = || self.with_rest.as_ref()?.containing(position);
        self.containing(lon, lat).or_else(in_rest).or_else(|| self.ground().nearest(position, self.snap_km, |_| true))
    }

    /// For each area, those that share a border with it.
    pub fn neighbours(&self) -> Vec<Vec<usize>> {
        self.atlas.neighbours()
    }

    /// The SQL table `areas`: area, name, region, lon, lat, km2.
    pub fn to_batch(&self) -> Result<RecordBatch> {
        let areas = || self.list.iter();
        let centroids = areas().map(Area::centroid).collect_vec();
        let columns = [
            ("area", texts(areas().map(|area| Some(&area.id)))),
            ("name", texts(areas().map(|area| area.name.as_ref()))),
            ("region", texts(areas().map(|area| area.region.as_ref()))),
            ("lon", numbers(centroids.iter().map(|&(lon, _)| Some(if lon > 180.0 { lon - 360.0 } else { lon })))),
            ("lat", numbers(centroids.iter().map(|&(_, lat)| Some(lat)))),
            ("km2", numbers(areas().map(|area| Some(area.km2())))),
        ];
        Ok(RecordBatch::try_from_iter(columns)?)
    }
}
