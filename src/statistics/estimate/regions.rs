//! The nation and its regions: the mean of the areas' estimates, beside the survey's own.

use std::sync::Arc;

use anyhow::{Result, ensure};
use cellstat_sae::Draws;
use datafusion::arrow::array::{ArrayRef, RecordBatch, UInt64Array};
use itertools::Itertools;

use super::frame::Frame;
use super::observed::Observed;
use super::periods::{self, Period};
use super::population::{Populations, first_complete};
use super::summary::{Region, WiderDirect};
use crate::base::notes::Notes;
use crate::tables::output::columns::{numbers, texts};

/// The population of each area of the fit. Without it there are no means, but the areas' results still stand.
pub fn people(
    frame: &Frame,
    observed: &Observed,
    populations: &Populations,
    kept: &[usize],
    notes: &mut Notes,
) -> Option<Vec<f64>> {
    let read = || {
        let sources = populations.sources(frame, observed)?;
        if sources.is_empty() {
            return Ok(None);
        }
        let people = first_complete(&sources, ("a mean", "population"), frame, kept)?;
        let negative = people.iter().position(|&people| people < 0.0);
        ensure!(negative.is_none(), "area {} has a negative `population`", frame.ids[kept[negative.unwrap_or(0)]]);
        Ok(Some(people))
    };
    let people = read().unwrap_or_else(|fault: anyhow::Error| {
        notes.warn(format!("the nation and the regions get no estimate: {fault}"));
        None
    });
    if people.is_some() && kept.len() < frame.ids.len() {
        notes.warn("areas without an estimate are left out of the national and regional estimates".into());
    }
    people
}

/// The areas of one period.
pub struct Members<'a> {
    pub period: Option<Period>,
    pub rows: &'a [usize],
    /// Those of the rows that have an estimate. The next two and the draws go by these.
    pub kept: Vec<usize>,
    pub people: Option<Vec<f64>>,
    pub benchmarked: Option<Vec<f64>>,
    /// From records: the nation's, then each region's.
    pub direct: Option<&'a Vec<Option<WiderDirect>>>,
}

/// The nation, then the regions by name. The first argument is [`Frame::region_numbers`].
pub fn summarise(
    (names, numbers): &(Vec<String>, Vec<Option<usize>>),
    observed: &Observed,
    Members { period, rows, kept, people, benchmarked, direct }: &Members,
    draws: &Draws,
    level: f64,
) -> Result<Vec<Region>> {
    let (people, benchmarked) = (people.as_deref(), benchmarked.as_deref());
    let mut members = vec![Vec::new(); 1 + names.len()];
    for &area in *rows {
        members[0].push(area);
        numbers[area].iter().for_each(|region| members[1 + region].push(area));
    }
    let weight = |area: usize| kept.binary_search(&area).ok().and_then(|at| Some((at, people?[at])));
    let summary = |(number, areas): (usize, Vec<usize>)| {
        let weights = areas.iter().filter_map(|&area| weight(area)).collect_vec();
        let population = Some(weights.iter().map(|member| member.1).sum::<f64>()).filter(|&total| total > 0.0);
        let mean = |values: &[f64]| Some(weights.iter().map(|&(at, w)| w * values[at]).sum::<f64>() / population?);
        // From a table, the survey speaks for a region only if it reached all of its areas.
        let from_table = || {
            let term = |&area: &usize| Some((weight(area)?.1 / population?, observed.areas[area]?.direct));
            let terms: Vec<_> = areas.iter().map(term).collect::<Option<_>>()?;
            let estimate = terms.iter().map(|(share, direct)| share * direct.estimate).sum();
            let variance = terms.iter().map(|(share, direct)| share * share * direct.variance).sum();
            Some(WiderDirect { estimate, variance: Some(variance) })
        };
        Ok(Region {
            period: *period,
            region: number.checked_sub(1).map(|region| names[region].clone()),
            areas: areas.len(),
            sampled_areas: areas.iter().filter(|&&area| observed.areas[area].is_some()).count(),
            population,
            direct: direct.map_or_else(from_table, |direct| direct[number]),
            model: population.map(|_| draws.mean_of(&weights, level)).transpose()?.filter(|it| it.mse.is_finite()),
            benchmarked: benchmarked.and_then(mean),
        })
    };
    members.into_iter().enumerate().map(summary).collect()
}

pub fn table(regions: &[Region]) -> Result<RecordBatch> {
    let figure = |of: fn(&Region) -> Option<f64>| numbers(regions.iter().map(of));
    let count =
        |of: fn(&Region) -> usize| Arc::new(UInt64Array::from_iter_values(regions.iter().map(|it| of(it) as u64)));
    let mut columns: Vec<(&str, ArrayRef)> = vec![
        ("kind", texts(regions.iter().map(|it| Some(if it.region.is_some() { "region" } else { "nation" })))),
        ("region", texts(regions.iter().map(|it| it.region.as_ref()))),
        ("areas", count(|it| it.areas)),
        ("sampled_areas", count(|it| it.sampled_areas)),
        ("population", figure(|it| it.population)),
        ("direct", figure(|it| Some(it.direct?.estimate))),
        ("direct_variance", figure(|it| it.direct?.variance)),
        ("estimate", figure(|it| Some(it.model?.estimate))),
        ("mse", figure(|it| Some(it.model?.mse))),
        ("cv", figure(|it| it.model.map(|model| model.mse.sqrt() / model.estimate.abs()))),
        ("lower", figure(|it| Some(it.model?.lower))),
        ("upper", figure(|it| Some(it.model?.upper))),
    ];
    if regions.iter().any(|it| it.period.is_some()) {
        columns.insert(2, ("period", periods::column(regions.iter().filter_map(|it| it.period))));
    }
    if regions.iter().any(|it| it.benchmarked.is_some()) {
        columns.push(("benchmarked", figure(|it| it.benchmarked)));
    }
    Ok(RecordBatch::try_from_iter(columns)?)
}
