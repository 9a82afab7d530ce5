//! The tables of covariates that a refresh writes.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{ArrayRef, BooleanArray, RecordBatch};
use geo::{Centroid, Coord, MultiPolygon};
use itertools::Itertools;

use super::aggregate::Zones;
use super::areas::BOUNDARIES_FILE;
use super::maps::map_files;
use super::moves::in_groups;
use super::rasters::Summary;
use super::weights::Weights;
use super::{Areas, Geography, geoparquet, tower_tables, warn_of};
use crate::config::Config;
use crate::covariate::{Covariate, Kind};
use crate::error::bail_usage;
use crate::output::Outputs;
use crate::output::columns::{numbers, texts};

/// The columns that stand beside covariates.
pub const RESERVED: [&str; 6] = ["tower", "area", "name", "region", "interpolated", geoparquet::GEOMETRY];

/// What goes into the tables of areas and of regions.
struct Ingredients<'a> {
    config: &'a Config,
    areas: &'a Areas,
    zones: Zones,
    by_tower: Vec<Covariate>,
    by_area: Vec<Covariate>,
    rasters: Vec<Summary>,
}

impl Geography {
    /// Adds `[[tower_table]]` and `[[raster]]` columns, maps towers to areas, and stages
    /// `tower_covariates`, `weights`, `area_covariates` and their geographic forms.
    pub async fn stage_outputs(
        &self,
        config: &Config,
        mut by_tower: Vec<Covariate>,
        by_area: Vec<Covariate>,
        outputs: &mut Outputs,
    ) -> Result<()> {
        let sites = &self.towers.sites;
        tower_tables::add(config, &self.towers, &mut by_tower).await?;
        let ids = texts(sites.iter().map(|site| Some(&site.id)));
        outputs.table("tower_covariates", &table(vec![("tower", ids)], &by_tower)?)?;
        let Some(areas) = &self.areas else {
            ["weights", "coverage", "area_covariates", "region_covariates"]
                .iter()
                .for_each(|it| remove_table(it, outputs));
            map_files("area_covariates").iter().for_each(|(_, file)| outputs.remove(file));
            outputs.remove(BOUNDARIES_FILE);
            return Ok(());
        };
        let weights = Weights::new(config, sites, areas).await?;
        outputs.table("weights", &weights.to_batch(sites, areas)?)?;
        if config.mapping.scheme.uses_radio() && !sites.is_empty() {
            outputs.table("coverage", &weights.coverage(areas)?)?;
        } else {
            remove_table("coverage", outputs);
        }
        let mut rasters = Vec::new();
        for raster in &config.raster {
            rasters.push(Summary::of(config, raster, areas).await?);
        }
        let centroids = areas.list.iter().map(|area| area.centroid().into()).collect();
        let zones = Zones { shares: weights.shares(sites, areas), amounts: weights.amounts, centroids };
        let ingredients = Ingredients { config, areas, zones, by_tower, by_area, rasters };
        self.stage_areas(&ingredients, outputs)?;
        self.stage_regions(&ingredients, outputs)
    }

    fn stage_areas(&self, from: &Ingredients<'_>, outputs: &mut Outputs) -> Result<()> {
        let (sites, areas) = (&self.towers.sites, from.areas);
        let (mut covariates, interpolated) =
            from.zones.covariates(sites, &from.by_tower, from.config.mapping.statistic)?;
        covariates.extend(from.by_area.iter().cloned());
        let each_alone = (0..areas.list.len()).map(|area| vec![area]).collect_vec();
        covariates.extend(from.rasters.iter().flat_map(|raster| raster.covariates(&each_alone)));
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

    fn stage_regions(&self, from: &Ingredients<'_>, outputs: &mut Outputs) -> Result<()> {
        let areas = &from.areas.list;
        let (mut groups, without): (Vec<_>, Vec<_>) = in_groups(areas.iter().map(|area| &area.region))
            .into_iter()
            .partition(|group| areas[group[0]].region.is_some());
        if groups.is_empty() {
            remove_table("region_covariates", outputs);
            return Ok(());
        }
        warn_of(&without.concat().into_iter().map(|area| &areas[area].id).collect_vec(), "areas lie in no region");
        groups.sort_by_key(|group| &areas[group[0]].region);
        let centroid = |group: &Vec<usize>| {
            let whole: MultiPolygon = group.iter().flat_map(|&area| areas[area].shape.iter().cloned()).collect();
            Coord::from(whole.centroid().unwrap_or_default())
        };
        let zones = from.zones.merged(&groups, groups.iter().map(centroid).collect());
        let (mut covariates, interpolated) =
            zones.covariates(&self.towers.sites, &from.by_tower, from.config.mapping.statistic)?;
        // An area's own mean or spread says too little to work out its region's.
        for total in from.by_area.iter().filter(|covariate| covariate.kind == Kind::Total) {
            let sum = |group: &Vec<usize>| group.iter().filter_map(|&area| total.values[area]).reduce(|a, b| a + b);
            covariates.push(Covariate {
                name: total.name.clone(),
                kind: Kind::Total,
                values: groups.iter().map(sum).collect(),
            });
        }
        covariates.extend(from.rasters.iter().flat_map(|raster| raster.covariates(&groups)));
        let names = texts(groups.iter().map(|group| areas[group[0]].region.as_ref()));
        outputs.table("region_covariates", &table(vec![("region", names), flags(interpolated)], &covariates)?)
    }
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

fn remove_table(name: &str, outputs: &mut Outputs) {
    ["parquet", "csv"].iter().for_each(|extension| outputs.remove(&format!("{name}.{extension}")));
}
