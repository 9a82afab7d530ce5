//! The geography in the form that travels with a query.

use std::collections::BTreeSet;

use anyhow::Result;
use cellstat_udfs::profile::{Outline, Place, Places};
use chrono::NaiveDate;
use datafusion::arrow::datatypes::Date32Type;
use geo::{Centroid, LineString};
use itertools::Itertools;
use serde_json::{Value, json};

use crate::base::error::bail_usage;
use crate::config::subscribers::PlaceKind;
use crate::geography::{Area, Geography, Towers};
use crate::tables::IdIndex;

pub fn area_list(geography: &Geography) -> &[Area] {
    geography.areas.as_ref().map_or(&[], |areas| &areas.list)
}

pub fn area_index(geography: &Geography) -> IdIndex {
    IdIndex::new(&area_list(geography).iter().map(|area| &area.id).collect_vec())
}

/// The sites that a tower identifier has stood for, and from which day each.
fn history(towers: &Towers, id: &str) -> Vec<(i32, u32)> {
    towers.stays(id).iter().map(|&(from, site)| (Date32Type::from_naive_date(from), site as u32)).collect()
}

pub fn towers(geography: &Geography) -> Places {
    let sites = &geography.towers.sites;
    let area = |area: usize| area as u32;
    let meanings = geography.towers.cell_ids().map(|id| (id.to_owned(), history(&geography.towers, id)));
    Places {
        list: sites
            .iter()
            .map(|it| Place { id: it.id.clone(), position: it.position, area: it.area.map(area) })
            .collect(),
        meanings: meanings.collect(),
        outlines: Vec::new(),
    }
}

pub fn areas(geography: &Geography) -> Places {
    let numbered = || (0..).zip(area_list(geography));
    let centre = |area: &Area| area.shape.centroid().map(|point| point.x_y());
    Places {
        list: numbered().map(|(at, it)| Place { id: it.id.clone(), position: centre(it), area: Some(at) }).collect(),
        meanings: numbered().map(|(at, area)| (area.id.clone(), vec![(i32::MIN, at)])).collect(),
        outlines: Vec::new(),
    }
}

/// Rounded to a tenth of a metre, which halves the size of the query.
pub fn outlines(geography: &Geography) -> Vec<Outline> {
    let round = |degrees: f64| (degrees * 1e6).round() / 1e6;
    let ring = |ring: &LineString| ring.coords().map(|at| (round(at.x), round(at.y))).collect();
    let rings = |part: &geo::Polygon| [part.exterior()].into_iter().chain(part.interiors()).map(ring).collect();
    area_list(geography).iter().map(|area| area.shape.iter().map(rings).collect()).collect()
}

/// What these tower identifiers mean, in terms that other rows of the tower table do not affect.
pub fn describe(geography: &Geography, ids: &[&str]) -> Vec<Value> {
    let period = |(from, site): (i32, u32)| {
        let site = &geography.towers.sites[site as usize];
        json!([from, site.id, site.position, site.area.map(|area| &area_list(geography)[area].id)])
    };
    let ids: BTreeSet<_> = ids.iter().collect();
    ids.into_iter()
        .map(|id| json!([id, history(&geography.towers, id).into_iter().map(period).collect_vec()]))
        .collect()
}

/// Whichever of towers and areas has more of these identifiers; `None` if neither has any.
pub fn guess_kind(geography: &Geography, ids: &[&str], day: NaiveDate, section: &str) -> Result<Option<PlaceKind>> {
    let index = area_index(geography);
    let areas = ids.iter().filter(|id| index.find(id).is_some()).count();
    let towers = ids.iter().filter(|id| geography.towers.find(id, day).is_some()).count();
    // A few identifiers that only one table lacks are no evidence.
    if towers.min(areas) > 0 && towers.abs_diff(areas) * 10 < towers.max(areas) {
        bail_usage!("the places could be towers or areas; set `places = \"towers\"` or \"areas\" in [{section}]");
    }
    Ok((towers + areas > 0).then_some(if towers > areas { PlaceKind::Towers } else { PlaceKind::Areas }))
}
