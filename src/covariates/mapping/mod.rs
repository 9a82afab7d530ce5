//! Carries the towers' covariates to areas and regions, and stages the tables that a refresh writes.

mod aggregate;
mod by_month;
mod tower_tables;

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{ArrayRef, BooleanArray, RecordBatch};
use geo::{Centroid, Coord, MultiPolygon};
use itertools::Itertools;

use self::aggregate::Zones;
pub use self::by_month::ByMonth;
use super::covariate::{Covariate, Covariates, Kind};
use crate::base::error::bail_usage;
use crate::config::Workspace;
use crate::config::geography::{Mapping, Raster, Statistic};
use crate::config::source::TableSource;
use crate::geography::{
    Areas, BOUNDARIES_FILE, GEOMETRY, Geography, RasterSummary, Site, Weights, in_groups, map_files, warn_of,
};
use crate::tables::output::Outputs;
use crate::tables::output::columns::{numbers, texts};

/// The columns that stand beside covariates.
pub const RESERVED: [&str; 6] = ["tower", "area", "name", "region", "interpolated", GEOMETRY];

/// `[mapping]`, and the covariates that were made elsewhere.
pub struct Mapper<'a> {
    pub workspace: &'a Workspace,
    pub mapping: &'a Mapping,
    pub tower_tables: &'a [TableSource],
    pub rasters: &'a [Raster],
}

/// What goes into the tables of areas and of regions.
pub struct Ingredients<'a> {
    statistic: Statistic,
    sites: &'a [Site],
    areas: &'a Areas,
    zones: Zones,
    by_tower: Vec<Covariate>,
    /// Where those from `[[tower_table]]` begin.
    first_of_tables: usize,
    by_area: Vec<Covariate>,
    rasters: Vec<RasterSummary>,
}

impl Mapper<'_> {
    /// Adds `[[tower_table]]` and `[[raster]]` columns, maps towers to areas, and stages
    /// `tower_covariates`, `weights`, `area_covariates` and their geographic forms.
    pub async fn stage<'g>(
        &self,
        geography: &'g Geography,
        covariates: Covariates,
        outputs: &mut Outputs,
    ) -> Result<Option<Ingredients<'g>>> {
        let (sites, Covariates { mut by_tower, by_area }) = (&geography.towers.sites, covariates);
        let first_of_tables = by_tower.len();
        self.add_tower_tables(&geography.towers, &mut by_tower).await?;
        let ids = texts(sites.iter().map(|site| Some(&site.id)));
        outputs.table("tower_covariates", &table(vec![("tower", ids)], &by_tower)?)?;
        let Some(areas) = &geography.areas else {
            ["weights", "coverage", "area_covariates", "region_covariates"]
                .iter()
                .for_each(|it| outputs.remove_table(it));
            map_files("area_covariates").iter().for_each(|(_, file)| outputs.remove(file));
            outputs.remove(BOUNDARIES_FILE);
            return Ok(None);
        };
        let weights = Weights::new(self.workspace, self.mapping, sites, areas).await?;
        outputs.table("weights", &weights.to_batch(sites, areas)?)?;
        if self.mapping.scheme.uses_radio() && !sites.is_empty() {
            outputs.table("coverage", &weights.coverage(areas)?)?;
        } else {
            outputs.remove_table("coverage");
        }
        let mut rasters = Vec::new();
        for raster in self.rasters {
            rasters.push(RasterSummary::of(self.workspace, raster, areas).await?);
        }
        let centroids = areas.list.iter().map(|area| area.centroid().into()).collect();
        let zones = Zones { shares: weights.shares(sites, areas), amounts: weights.amounts, centroids };
        let ingredients = Ingredients {
            statistic: self.mapping.statistic,
            sites,
            areas,
            zones,
            by_tower,
            first_of_tables,
            by_area,
            rasters,
        };
        ingredients.stage_areas(outputs)?;
        ingredients.stage_regions(outputs)?;
        Ok(Some(ingredients))
    }
}

impl Ingredients<'_> {
    /// With the rasters' covariates, and whether each area had a value filled in.
    fn of_areas(&self, by_tower: &[Covariate], by_area: &[Covariate]) -> Result<(Vec<Covariate>, Vec<bool>)> {
        let (mut covariates, interpolated) = self.zones.covariates(self.sites, by_tower, self.statistic)?;
        covariates.extend(by_area.iter().cloned());
        let each_alone = (0..self.areas.list.len()).map(|area| vec![area]).collect_vec();
        covariates.extend(self.rasters.iter().flat_map(|raster| of_raster(raster, &each_alone)));
        Ok((covariates, interpolated))
    }

    fn stage_areas(&self, outputs: &mut Outputs) -> Result<()> {
        let (areas, (covariates, interpolated)) = (self.areas, self.of_areas(&self.by_tower, &self.by_area)?);
        let filled = interpolated.iter().filter(|&&it| it).count();
        if filled > 0 {
            tracing::info!(
                "{filled} of {} areas have values interpolated from the towers around them",
                areas.list.len()
            );
        }
        let ids = texts(areas.list.iter().map(|area| Some(&area.id)));
        let table = table(vec![("area", ids), flags(interpolated)], &covariates)?;
        outputs.table("area_covariates", &table)?;
        areas.stage_geographic("area_covariates", &table, outputs)?;
        areas.stage_boundaries(outputs)
    }

    fn stage_regions(&self, outputs: &mut Outputs) -> Result<()> {
        let areas = &self.areas.list;
        let (mut groups, without): (Vec<_>, Vec<_>) = in_groups(areas.iter().map(|area| &area.region))
            .into_iter()
            .partition(|group| areas[group[0]].region.is_some());
        if groups.is_empty() {
            outputs.remove_table("region_covariates");
            return Ok(());
        }
        warn_of(&without.concat().into_iter().map(|area| &areas[area].id).collect_vec(), "areas lie in no region");
        groups.sort_by_key(|group| &areas[group[0]].region);
        let centroid = |group: &Vec<usize>| {
            let whole: MultiPolygon = group.iter().flat_map(|&area| areas[area].shape.iter().cloned()).collect();
            Coord::from(whole.centroid().unwrap_or_default())
        };
        let zones = self.zones.merged(&groups, groups.iter().map(centroid).collect());
        let (mut covariates, interpolated) = zones.covariates(self.sites, &self.by_tower, self.statistic)?;
        // An area's own mean or spread says too little to work out its region's.
        for total in self.by_area.iter().filter(|covariate| covariate.kind == Kind::Total) {
            let sum = |group: &Vec<usize>| group.iter().filter_map(|&area| total.values[area]).reduce(|a, b| a + b);
            covariates.push(Covariate::new(total.name.clone(), Kind::Total, groups.iter().map(sum).collect()));
        }
        covariates.extend(self.rasters.iter().flat_map(|raster| of_raster(raster, &groups)));
        let names = texts(groups.iter().map(|group| areas[group[0]].region.as_ref()));
        outputs.table("region_covariates", &table(vec![("region", names), flags(interpolated)], &covariates)?)
    }
}

/// `NAME_sum` and `NAME_mean` for each group of areas.
fn of_raster(raster: &RasterSummary, groups: &[Vec<usize>]) -> [Covariate; 2] {
    let (sums, means) = groups.iter().map(|areas| raster.of_areas(areas)).map(|it| (it.total(), it.mean())).unzip();
    [("sum", Kind::Total, sums), ("mean", Kind::Level, means)]
        .map(|(suffix, kind, values)| Covariate::new(format!("{}_{suffix}", raster.name), kind, values))
}

fn flags(interpolated: Vec<bool>) -> (&'static str, ArrayRef) {
    ("interpolated", Arc::new(BooleanArray::from(interpolated)))
}

fn table<'a>(mut columns: Vec<(&'a str, ArrayRef)>, covariates: &'a [Covariate]) -> Result<RecordBatch> {
    let names = covariates.iter().map(|covariate| covariate.name.as_str());
    if let Some(name) = RESERVED.into_iter().chain(names).duplicates().next() {
        bail_usage!(
            "two columns are called `{name}`; rename the one from a [[tower_table]], [[raster]] or [[covariate]]"
        );
    }
    let finite =
        |covariate: &Covariate| numbers(covariate.values.iter().map(|value| value.filter(|it| it.is_finite())));
    columns.extend(covariates.iter().map(|covariate| (covariate.name.as_str(), finite(covariate))));
    Ok(RecordBatch::try_from_iter(columns)?)
}
