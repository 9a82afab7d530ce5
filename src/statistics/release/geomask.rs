//! The true records at displaced positions.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use cellstat_sae::release::Geomask;
use datafusion::arrow::array::{BooleanArray, RecordBatch};
use itertools::Itertools;
use rand::Rng;
use rand::seq::SliceRandom;

use super::attributes::distinct;
use super::records::Records;
use super::{Inputs, Released};
use crate::base::error::bail_usage;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::release::{Release, Within};
use crate::geography::{Area, Areas};
use crate::statistics::columns::flags;
use crate::tables::output::columns::texts;

type Position = (f64, f64);

/// A true position. Clusters that share one move together, or the mean of their masks would point to it.
struct Site {
    position: Position,
    urban: bool,
    area: usize,
    /// The first cluster there, for messages.
    cluster: String,
}

pub fn settings(job: &Release) -> Geomask {
    let mut mask = Geomask::default();
    mask.urban_km = job.urban_km.unwrap_or(mask.urban_km);
    mask.rural_km = job.rural_km.unwrap_or(mask.rural_km);
    mask.far_km = job.far_km.unwrap_or(mask.far_km);
    mask.far_share = job.far_share.unwrap_or(mask.far_share);
    mask
}

pub async fn release(
    Inputs { geography, job, records }: Inputs<'_>,
    rng: &mut impl Rng,
    notes: &mut Notes,
) -> Result<Released> {
    let Some(areas) = Areas::load(geography).await? else { bail_usage!("geomasking needs boundaries; add [areas]") };
    let urban = urban(records)?;
    let (sites, site_of) = sites(records, &urban, &areas, notes)?;
    let moved = displace(job, &sites, &areas, rng, notes)?;
    let masked = site_of.iter().map(|site| site.map(|site| moved[site])).collect_vec();

    let clusters = records.survey.design.clusters();
    let by_record = |area_of: Vec<Option<usize>>| -> Vec<Option<&Area>> {
        clusters.iter().map(|&cluster| areas.list.get(area_of[site_of[cluster]?]?)).collect()
    };
    let true_areas = by_record(sites.iter().map(|site| Some(site.area)).collect());
    let shown_areas = by_record(moved.iter().map(|&(lon, lat)| areas.containing(lon, lat)).collect());
    let regions = shown_areas.iter().map(|&area| area?.region.as_ref()).collect_vec();
    let known_places = distinct(&records.strata.iter().zip(&regions).collect_vec()).1;
    let known_places = known_places.into_iter().map(|place| place as usize).collect_vec();
    records.refuse_hidden_geography(&known_places)?;

    // Surveys are often sorted by place, so the clusters get a new order.
    let mut order = records.members.clone();
    order.shuffle(rng);
    let order = order.concat();
    let is_urban = order.iter().map(|&record| Some(urban[clusters[record]]));
    let columns = [
        records.design_columns(&order)?,
        vec![("urban", Arc::new(is_urban.collect::<BooleanArray>()))],
        records.position_columns(&masked, &order),
        vec![("area", texts(order.iter().map(|&record| Some(&shown_areas[record]?.id))))],
        vec![("region", texts(order.iter().map(|&record| regions[record])))],
        records.attribute_columns(&records.attributes, &order)?,
    ];
    let ids = |areas: &[Option<&Area>]| areas.iter().map(|&area| Some(area?.id.clone())).collect();
    Ok(Released {
        table: RecordBatch::try_from_iter(columns.concat())?,
        true_records: None,
        attributes: records.attributes.clone(),
        true_areas: ids(&true_areas),
        shown_areas: ids(&shown_areas),
        known_places,
    })
}

/// By cluster.
fn urban(records: &Records) -> Result<Vec<bool>> {
    let table = records.table();
    let known = |(row, flag): (usize, Option<bool>)| {
        flag.with_context(|| format!("{}: `urban` is missing, and decides how far the cluster moves", table.place(row)))
    };
    let urban = flags(table, "urban", &["urban", "u"], &["rural", "r"])?.into_iter().enumerate().map(known);
    records.by_cluster("value of `urban`", &urban.collect::<Result<Vec<_>>>()?)
}

/// Also gives the site of each cluster that has coordinates.
fn sites(
    records: &Records,
    urban: &[bool],
    areas: &Areas,
    notes: &mut Notes,
) -> Result<(Vec<Site>, Vec<Option<usize>>)> {
    let positions = records.positions()?;
    let (unique, _) = distinct(&positions.iter().flatten().copied().collect_vec());
    ensure!(!unique.is_empty(), "no cluster of {} has coordinates", records.table().name());
    let site_of = positions.iter().map(|&at| at.map(|at| unique.partition_point(|&other| other < at))).collect_vec();
    let clusters = site_of.iter().copied().zip(0..).into_group_map();
    if let Some(nowhere) = clusters.get(&None) {
        let names = some_of(nowhere.iter().map(|&cluster| records.cluster_id(cluster)));
        notes.warn(format!("no coordinates (or 0, 0) for cluster {names}; those records are released without a place"));
    }
    let site = |(number, &position): (usize, &Position)| {
        let clusters = &clusters[&Some(number)];
        let cluster = records.cluster_id(clusters[0]).to_owned();
        let area = areas.locate(position.0, position.1).with_context(|| {
            format!(
                "{}: cluster {cluster} lies outside all areas. Are `lon` and `lat` in degrees, and not swapped? \
                 Correct it, or raise `snap_km` in [areas]",
                records.table().place(records.members[clusters[0]][0])
            )
        })?;
        Ok(Site { position, urban: clusters.iter().all(|&cluster| urban[cluster]), area, cluster })
    };
    Ok((unique.iter().enumerate().map(site).collect::<Result<_>>()?, site_of))
}

fn displace(
    job: &Release,
    sites: &[Site],
    areas: &Areas,
    rng: &mut impl Rng,
    notes: &mut Notes,
) -> Result<Vec<Position>> {
    let within = job.within.unwrap_or(Within::Region);
    let bound = |area: usize| match within {
        Within::Region => areas.list[area].region.as_ref(),
        Within::Area => Some(&areas.list[area].id),
    };
    if let Some(site) = sites.iter().find(|site| bound(site.area).is_none()) {
        let area = &areas.list[site.area].id;
        bail_usage!("area {area} has no region. Name `region` in the `columns` of [areas], or set within = \"area\"");
    }
    let allowed = |site: usize, lon, lat| areas.containing(lon, lat).and_then(bound) == bound(sites[site].area);
    let (positions, urban): (Vec<_>, Vec<_>) = sites.iter().map(|site| (site.position, site.urban)).unzip();
    let displaced = settings(job).displace(&positions, &urban, allowed, rng)?;
    let (mut moved, mut cramped) = (Vec::new(), Vec::new());
    for (site, displaced) in sites.iter().zip(displaced) {
        let displaced = displaced.with_context(|| {
            let area = bound(site.area).map_or("", String::as_str);
            format!("cluster {} has no room to move within {area}; merge that with a neighbour", site.cluster)
        })?;
        cramped.extend(displaced.cramped.then_some(&site.cluster));
        moved.push(displaced.position);
    }
    if !cramped.is_empty() {
        notes.warn(format!("cluster {} had very little room to move, and is poorly hidden", some_of(cramped)));
    }
    Ok(moved)
}
