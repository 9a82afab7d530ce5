//! Towers, areas, and the way from one to the other.

use anyhow::Result;
use chrono::NaiveDate;
use datafusion::arrow::array::RecordBatch;

use crate::config::Config;
use crate::covariate::Covariate;
use crate::output::Outputs;

pub struct Geography {
    pub towers: Towers,
    pub areas: Option<Areas>,
}

/// One row of `tower_covariates`. A cell that moved has one per position; earlier ones are named `ID@LAST_DAY`.
pub struct Site {
    pub id: String,
    /// Longitude and latitude.
    pub position: Option<(f64, f64)>,
    pub in_hub: bool,
    /// Index into the areas.
    pub area: Option<usize>,
}

pub struct Towers {
    pub sites: Vec<Site>,
}

impl Towers {
    /// The site that the operator's identifier meant on that day; the nearest in time if none was valid.
    pub fn find(&self, id: &str, day: NaiveDate) -> Option<usize> {
        todo!()
    }
    /// The sorted days on which some cell starts at a new position.
    pub fn move_days(&self) -> Vec<NaiveDate> {
        todo!()
    }
    /// The SQL table `towers`: tower, lon, lat, hub, area.
    pub fn to_batch(&self) -> Result<RecordBatch> {
        todo!()
    }
}

pub struct Area {
    pub id: String,
    pub name: Option<String>,
    pub region: Option<String>,
    /// In degrees.
    pub shape: geo::MultiPolygon,
}

pub struct Areas {
    pub list: Vec<Area>,
}

impl Areas {
    /// From `[areas]` if its file is at hand, otherwise from `output`; `None` if neither has them.
    pub async fn load(config: &Config) -> Result<Option<Self>> {
        todo!()
    }
    pub fn containing(&self, lon: f64, lat: f64) -> Option<usize> {
        todo!()
    }
    /// For each area, those that share a border with it.
    pub fn neighbours(&self) -> Vec<Vec<usize>> {
        todo!()
    }
    /// Sum of a raster per area; `[[raster]]` says whether it holds counts or density.
    pub async fn raster_sums(
        &self,
        config: &Config,
        raster: &crate::config::geography::Raster,
    ) -> Result<Vec<Option<f64>>> {
        todo!()
    }
    /// The SQL table `areas`: area, name, region, lon, lat, km2.
    pub fn to_batch(&self) -> Result<RecordBatch> {
        todo!()
    }
}

impl Geography {
    pub async fn load(config: &Config) -> Result<Self> {
        todo!()
    }

    /// Adds `[[tower_table]]` and `[[raster]]` columns, maps towers to areas, and stages
    /// `tower_covariates`, `weights`, `area_covariates` and their geographic forms.
    pub async fn stage_outputs(
        &self,
        config: &Config,
        by_tower: Vec<Covariate>,
        by_area: Vec<Covariate>,
        outputs: &mut Outputs,
    ) -> Result<()> {
        todo!()
    }
}
