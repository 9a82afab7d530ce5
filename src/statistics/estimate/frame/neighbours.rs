//! Which areas are neighbours, from a table or from the boundaries.

use anyhow::{Result, bail};
use cellstat_sae::Neighbours;
use itertools::{Itertools, izip};

use super::Frame;
use crate::base::error::bail_usage;
use crate::base::notes::Notes;
use crate::config::Workspace;
use crate::config::estimate::Model;
use crate::geography::Areas;
use crate::statistics::estimate::plan::Plan;
use crate::tables::{self, Table};

/// An area and its neighbour, as positions among the frame's `areas`, and the weight.
pub type Link = (usize, usize, f64);

pub async fn read(
    workspace: &Workspace,
    plan: &Plan<'_>,
    frame: &Frame,
    boundaries: Option<&Areas>,
    notes: &mut Notes,
) -> Result<Option<Vec<Link>>> {
    if let Some(source) = &plan.job.neighbours {
        let table = tables::read_table(workspace, source, &["area", "neighbour", "weight"]).await?;
        return from_table(&table, frame, notes).map(Some);
    }
    let links = boundaries.map(|areas| from_boundaries(areas, frame)).filter(|links| !links.is_empty());
    if links.is_none() && matches!(plan.model, Model::Spatial | Model::SpatioTemporal) {
        bail_usage!("the spatial model needs `neighbours = {{ path = … }}`, or [areas] that border on each other");
    }
    Ok(links)
}

/// The links between the areas at the positions `kept`, numbered anew.
pub fn among(links: &[Link], kept: &[usize]) -> Result<Neighbours> {
    let number = |area: usize| kept.binary_search(&area).ok();
    let links = links.iter().filter_map(|&(from, to, weight)| Some((number(from)?, number(to)?, weight)));
    Ok(Neighbours::new(kept.len(), links)?)
}

fn from_boundaries(areas: &Areas, frame: &Frame) -> Vec<Link> {
    let places = frame.find_all(&areas.list.iter().map(|area| &area.id).collect_vec());
    let pairs = (0..).zip(areas.neighbours()).flat_map(|(from, others)| others.into_iter().map(move |to| (from, to)));
    pairs.filter_map(|(from, to): (usize, usize)| Some((places[from]?, places[to]?, 1.0))).collect()
}

/// Without weights, a pair counts in both directions.
fn from_table(table: &Table, frame: &Frame, notes: &mut Notes) -> Result<Vec<Link>> {
    let ids = table.ids("area")?.into_iter().chain(table.ids("neighbour")?).map(Some).collect_vec();
    let places = frame.place(&ids, table.name(), notes)?;
    let (from, to) = places.split_at(table.len());
    let weighted = table.has("weight");
    let weights = if weighted { table.numbers("weight")? } else { vec![Some(1.0); table.len()] };
    let mut links = Vec::new();
    for (row, &from, &to, weight) in izip!(0.., from, to, weights) {
        let Some(weight) = weight.filter(|&weight| weight >= 0.0) else {
            bail!("{}: the weight of a neighbour must be a number of 0 or more", table.place(row));
        };
        if let Some((from, to)) = from.zip(to) {
            links.push((from, to, weight));
            links.extend((!weighted).then_some((to, from, weight)));
        }
    }
    Ok(links)
}
