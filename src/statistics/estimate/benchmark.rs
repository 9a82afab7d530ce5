//! Gathers the populations, groups and targets of a benchmark, and applies it.

use anyhow::Result;
use cellstat_sae::Bootstrap;
use cellstat_sae::benchmark::{Benchmark, Benchmarked, Group};
use itertools::{Itertools, izip};

use super::frame::Frame;
use super::model::Fitted;
use super::observed::Observed;
use super::plan::Plan;
use super::population::{Populations, first_complete};
use super::summary::BenchmarkGroup;
use crate::base::error::bail_usage;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::estimate::{self, Target};
use crate::tables::NameIndex;

const USER: &str = "the benchmark";

/// Its vectors go by the areas of the fit.
pub struct Outcome {
    pub areas: Benchmarked,
    pub mse: Vec<f64>,
    pub groups: Vec<BenchmarkGroup>,
}

pub fn run(
    plan: &Plan,
    frame: &Frame,
    observed: &Observed,
    populations: &Populations,
    Fitted { kept, fit, uncertainty, .. }: &Fitted,
    notes: &mut Notes,
) -> Result<Option<Outcome>> {
    let Some(settings) = &plan.job.benchmark else { return Ok(None) };
    let (benchmark, names) = prepare(settings, frame, observed, populations, kept, notes)?;
    let areas = benchmark.apply(fit, uncertainty).map_err(|error| frame.explain(kept, error))?;
    let outer = Bootstrap::new(plan.outer_replicates().unwrap_or_default(), plan.job.seed);
    let bar = notes.bar(outer.replicates);
    let mse = benchmark.mse(fit, uncertainty, &outer, &|| bar.inc(1)).map_err(|error| frame.explain(kept, error))?;
    let groups = izip!(names, &areas.targets, &areas.before);
    let groups = groups.map(|(group, &target, &before)| BenchmarkGroup { group, target, before }).collect_vec();
    let idle = some_of(groups.iter().filter(|group| group.target.is_none()).flat_map(|group| &group.group));
    if !idle.is_empty() {
        notes.warn(format!("benchmark groups with neither a sample nor a target are left as they are: {idle}"));
    }
    let is_partial = |group: &Group| !group.areas.iter().map(|&at| observed.areas[kept[at]].is_some()).all_equal();
    if benchmark.fill_unsampled && benchmark.groups.iter().any(|group| group.target.is_none() && is_partial(group)) {
        notes.warn(
            "the direct table does not cover every area, so the benchmark's target takes the model's estimates for \
             the others. Give the survey's own figure as `target`"
                .into(),
        );
    }
    Ok(Some(Outcome { areas, mse, groups }))
}

/// The benchmark of the areas at the positions `kept`, and the name of each of its groups.
pub fn prepare(
    settings: &estimate::Benchmark,
    frame: &Frame,
    observed: &Observed,
    populations: &Populations,
    kept: &[usize],
    notes: &mut Notes,
) -> Result<(Benchmark, Vec<Option<String>>)> {
    let people = first_complete(&populations.sources(frame, observed)?, (USER, "population"), frame, kept)?;
    let mut benchmark = Benchmark::national(settings.method, people);
    benchmark.fill_unsampled = observed.counts.is_none();
    for (weight, &area) in benchmark.direct_weights.iter_mut().zip(kept) {
        *weight = observed.areas[area].and_then(|sampled| sampled.weight).unwrap_or(*weight);
    }
    if kept.len() < frame.ids.len() {
        notes.warn("areas without an estimate are left out of the benchmark".into());
    }
    let Some(column) = &settings.by else {
        if let Some(Target::National(target)) = settings.target {
            benchmark.groups[0].target = Some(target);
        }
        return Ok((benchmark, vec![None]));
    };
    let beside = frame.table.has(column).then(|| frame.table.texts(column)).transpose()?;
    let regions = frame.regions.clone().filter(|_| column == "region");
    let sources = [populations.labels(frame, column)?, observed.groups.clone(), beside, regions];
    let labels = first_complete(&sources.into_iter().flatten().collect_vec(), (USER, column), frame, kept)?;
    let members = labels.into_iter().zip(0..).into_group_map();
    let (names, members): (Vec<String>, Vec<Vec<usize>>) = members.into_iter().sorted().unzip();
    benchmark.groups = members.into_iter().map(|areas| Group::new(areas, None)).collect();
    if let Some(Target::ByGroup(targets)) = &settings.target {
        let groups = NameIndex::new(&names).find_all(&targets.keys().collect_vec());
        for ((name, &target), group) in targets.iter().zip(groups) {
            let Some(group) = group else {
                bail_usage!(
                    "the benchmark has a target for `{name}`, but the values of `{column}` are {}",
                    some_of(&names)
                );
            };
            benchmark.groups[group].target = Some(target);
        }
    }
    Ok((benchmark, names.into_iter().map(Some).collect()))
}
