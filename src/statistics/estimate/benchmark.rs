//! Gathers the populations, groups and targets of a benchmark.

use anyhow::{Result, bail};
use cellstat_sae::benchmark::{Benchmark, Group};
use itertools::Itertools;

use super::frame::Frame;
use super::observed::Observed;
use crate::base::error::bail_usage;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::Workspace;
use crate::config::estimate::{self, Estimate, Target};
use crate::tables::{self, Table};

/// The job's `population` table, if it has one.
#[derive(Default)]
pub struct Populations(Option<Table>);

/// A value for each area of the frame.
type Column<T> = Vec<Option<T>>;

impl Populations {
    pub async fn read(workspace: &Workspace, job: &Estimate) -> Result<Self> {
        let (Some(source), Some(benchmark)) = (&job.population, &job.benchmark) else { return Ok(Self(None)) };
        let known = ["area", "population"].into_iter().chain(job.by.as_deref()).chain(benchmark.by.as_deref());
        Ok(Self(Some(tables::read_table(workspace, source, &known.unique().collect_vec()).await?)))
    }

    /// Adds up the rows of each area: those of the subgroup, if the table tells subgroups apart.
    fn by_area(&self, frame: &Frame, observed: &Observed) -> Result<Option<Column<f64>>> {
        let Some(table) = &self.0 else { return Ok(None) };
        let subgroup = observed.subgroup.as_ref().filter(|subgroup| table.has(&subgroup.column));
        let labels = subgroup.map(|subgroup| table.texts(&subgroup.column)).transpose()?;
        let belongs = |row: usize| labels.as_ref().and_then(|all| all[row].as_ref()) == subgroup.map(|own| &own.value);
        let mut sums = vec![None; frame.ids.len()];
        for (row, pair) in
            frame.index.find_all(&table.ids("area")?).into_iter().zip(table.numbers("population")?).enumerate()
        {
            if let (Some(area), Some(people)) = pair
                && belongs(row)
            {
                *sums[area].get_or_insert(0.0) += people;
            }
        }
        Ok(Some(sums))
    }

    fn labels(&self, frame: &Frame, column: &str) -> Result<Option<Column<String>>> {
        let Some(table) = self.0.as_ref().filter(|table| table.has(column)) else { return Ok(None) };
        let mut labels = vec![None; frame.ids.len()];
        let rows = frame.index.find_all(&table.ids("area")?).into_iter().zip(table.texts(column)?);
        rows.filter_map(|(area, label)| Some((area?, label))).for_each(|(area, label)| labels[area] = label);
        Ok(Some(labels))
    }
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
    let sources = match populations.by_area(frame, observed)? {
        Some(given) => vec![Some(given)],
        None => {
            let beside = frame.table.has("population").then(|| frame.table.numbers("population")).transpose()?;
            vec![observed.population.clone(), beside]
        }
    };
    let mut benchmark = Benchmark::national(settings.method, first_complete(sources, "population", frame, kept)?);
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
    let sources = vec![populations.labels(frame, column)?, observed.groups.clone(), beside, regions];
    let members = first_complete(sources, column, frame, kept)?.into_iter().zip(0..).into_group_map();
    let targets = match &settings.target {
        Some(Target::ByGroup(targets)) => targets.clone(),
        _ => Default::default(),
    };
    if let Some(name) = targets.keys().find(|name| !members.contains_key(*name)) {
        let known = some_of(members.keys().sorted());
        bail_usage!("the benchmark has a target for `{name}`, but the values of `{column}` are {known}");
    }
    let group = |(name, areas): (String, Vec<usize>)| (Group::new(areas, targets.get(&name).copied()), Some(name));
    let names;
    (benchmark.groups, names) = members.into_iter().sorted().map(group).unzip();
    Ok((benchmark, names))
}

/// From the first source that has a value for every one of those areas.
fn first_complete<T: Clone>(
    sources: Vec<Option<Column<T>>>,
    what: &str,
    frame: &Frame,
    kept: &[usize],
) -> Result<Vec<T>> {
    let sources = sources.into_iter().flatten().collect_vec();
    if let Some(complete) = sources.iter().find_map(|column| kept.iter().map(|&area| column[area].clone()).collect()) {
        return Ok(complete);
    }
    let Some(first) = sources.first() else {
        bail_usage!(
            "the benchmark needs each area's `{what}`. Add that column to the direct or the covariate table, or give \
             `population = {{ path = … }}` with it"
        );
    };
    let gaps = kept.iter().filter(|&&area| first[area].is_none()).map(|&area| &frame.ids[area]);
    bail!("the benchmark needs `{what}` for every area, sampled or not, but it is missing for area {}", some_of(gaps))
}
