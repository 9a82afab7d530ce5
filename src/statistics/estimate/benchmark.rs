//! Gathers the populations, groups and targets of a benchmark, and applies it.

use anyhow::Result;
use cellstat_sae::Bootstrap;
use cellstat_sae::benchmark::{Benchmark, Benchmarked, Group};
use itertools::{Itertools, izip};

use super::frame::Frame;
use super::model::Fitted;
use super::observed::Observed;
use super::periods::Period;
use super::plan::Plan;
use super::population::{Populations, first_complete};
use super::summary::BenchmarkGroup;
use crate::base::error::bail_usage;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::estimate::{self, Target};
use crate::tables::NameIndex;

const USER: &str = "the benchmark";

/// A group's period and its value of the benchmark's `by`.
type Name = (Option<Period>, Option<String>);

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
    let groups = groups
        .map(|((period, group), &target, &before)| BenchmarkGroup { group, period, target, before })
        .collect_vec();
    let has_target = |period| groups.iter().any(|group| group.period == period && group.target.is_some());
    let idle =
        groups.iter().filter(|group| group.target.is_none() && (group.period.is_none() || has_target(group.period)));
    let idle = some_of(idle.flat_map(|group| &group.group).unique());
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
) -> Result<(Benchmark, Vec<Name>)> {
    let people = first_complete(&populations.sources(frame, observed)?, (USER, "population"), frame, kept)?;
    let mut benchmark = Benchmark::national(settings.method, people);
    benchmark.fill_unsampled = observed.counts.is_none();
    for (weight, &area) in benchmark.direct_weights.iter_mut().zip(kept) {
        *weight = observed.areas[area].and_then(|sampled| sampled.weight).unwrap_or(*weight);
    }
    if kept.len() < frame.ids.len() {
        notes.warn("areas without an estimate are left out of the benchmark".into());
    }
    let mut labels = vec![None; kept.len()];
    if let Some(column) = &settings.by {
        let beside = frame.table.has(column).then(|| frame.table.texts(column)).transpose()?;
        let regions = frame.regions.clone().filter(|_| column == "region");
        let sources = [populations.labels(frame, column)?, observed.groups.clone(), beside, regions];
        let complete = first_complete(&sources.into_iter().flatten().collect_vec(), (USER, column), frame, kept)?;
        labels = complete.into_iter().map(Some).collect();
    }
    let members = kept.iter().map(|&row| frame.period(row)).zip(labels).zip(0..).into_group_map();
    let (names, members): (Vec<Name>, Vec<Vec<usize>>) = members.into_iter().sorted().unzip();
    benchmark.groups = members.into_iter().map(|areas| Group::new(areas, None)).collect();
    let rounds = kept.iter().filter(|&&row| observed.areas[row].is_some()).map(|&row| frame.period(row)).unique();
    for (name, target) in targets(settings, &names, &rounds.collect_vec())? {
        names.binary_search(&name).into_iter().for_each(|group| benchmark.groups[group].target = Some(target));
    }
    Ok((benchmark, names))
}

/// The targets that the job gives. `rounds` are the periods that have a sample.
fn targets(settings: &estimate::Benchmark, names: &[Name], rounds: &[Option<Period>]) -> Result<Vec<(Name, f64)>> {
    let Some(target) = &settings.target else { return Ok(Vec::new()) };
    match (target, &settings.by, rounds) {
        (Target::ByGroup(targets), None, _) => {
            let find = |(key, &target): (&String, &f64)| match (Period::parse(key), None) {
                name if name.0.is_some() && names.contains(&name) => Ok((name, target)),
                _ => bail_usage!(
                    "the benchmark has a target for `{key}`, but the periods are {}",
                    some_of(names.iter().filter_map(|name| name.0))
                ),
            };
            targets.iter().map(find).collect()
        }
        (Target::National(target), _, &[round]) => Ok(vec![((round, None), *target)]),
        (Target::ByGroup(targets), Some(column), &[round]) => {
            let labels = names.iter().filter_map(|name| name.1.as_ref()).unique().collect_vec();
            let find = |((key, &target), group): ((&String, &f64), Option<usize>)| match group {
                Some(group) => Ok(((round, Some(labels[group].clone())), target)),
                None => bail_usage!(
                    "the benchmark has a target for `{key}`, but the values of `{column}` are {}",
                    some_of(&labels)
                ),
            };
            targets.iter().zip(NameIndex::new(&labels).find_all(&targets.keys().collect_vec())).map(find).collect()
        }
        _ => bail_usage!(
            "one benchmark `target` cannot serve several rounds. Leave it out, or give one for each period without \
             `by`, like {{ 2023 = 0.4, 2024 = 0.38 }}"
        ),
    }
}
