//! How many people live in each area, for benchmarks and for regional means.

use anyhow::{Result, bail};
use itertools::Itertools;

use super::frame::Frame;
use super::observed::Observed;
use super::periods;
use super::plan::Plan;
use crate::base::error::bail_usage;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::Workspace;
use crate::statistics::crosswalk::{self, Content};
use crate::tables::Table;

/// In the covariate table. The second is what a `[[raster]]` named `population` gives.
const COLUMNS: [&str; 2] = ["population", "population_sum"];

/// The job's `population` table, if it has one.
#[derive(Default)]
pub struct Populations(Option<Table>);

/// A value for each area of the frame.
pub type Column<T> = Vec<Option<T>>;

impl Populations {
    pub async fn read(workspace: &Workspace, plan: &Plan<'_>, notes: &mut Notes) -> Result<Self> {
        let job = plan.job;
        let Some(source) = &job.population else { return Ok(Self(None)) };
        let group = job.benchmark.as_ref().and_then(|benchmark| benchmark.by.as_deref());
        let known = ["area", "population", "region"].into_iter().chain(job.by.as_deref()).chain(group);
        let known = known.chain(plan.period_column()).unique().collect_vec();
        Ok(Self(Some(crosswalk::read_table(workspace, source, &known, Content::Counts("population"), notes).await?)))
    }

    /// Every source of the areas' populations, the best first.
    pub fn sources(&self, frame: &Frame, observed: &Observed) -> Result<Vec<Column<f64>>> {
        if let Some(table) = &self.0 {
            return Ok(vec![sums(table, frame, observed)?]);
        }
        let beside = COLUMNS.iter().filter(|column| frame.table.has(column)).map(|column| frame.table.numbers(column));
        observed.population.clone().map(Ok).into_iter().chain(beside).collect()
    }

    pub fn labels(&self, frame: &Frame, column: &str) -> Result<Option<Column<String>>> {
        let Some(table) = self.0.as_ref().filter(|table| table.has(column)) else { return Ok(None) };
        let mut labels = vec![None; frame.areas.len()];
        let rows = frame.find_all(&table.ids("area")?).into_iter().zip(table.texts(column)?);
        rows.filter_map(|(area, label)| Some((area?, label))).for_each(|(area, label)| labels[area] = label);
        Ok(Some(frame.spread(&labels)))
    }
}

/// Adds up the rows of each area: those of the subgroup and the period, if the table tells them apart.
fn sums(table: &Table, frame: &Frame, observed: &Observed) -> Result<Column<f64>> {
    let subgroup = observed.subgroup.as_ref().filter(|subgroup| table.has(&subgroup.column));
    let labels = subgroup.map(|subgroup| table.texts(&subgroup.column)).transpose()?;
    let belongs = |row: usize| labels.as_ref().and_then(|all| all[row].as_ref()) == subgroup.map(|own| &own.value);
    let mut sums = vec![None; frame.ids.len()];
    let mut places = frame.find_all(&table.ids("area")?);
    let panel = frame.panel.as_ref().filter(|_| table.has("period"));
    if let Some(panel) = panel {
        places = places.into_iter().zip(periods::read(table)?).map(|(area, period)| panel.row(area?, period)).collect();
    }
    for (row, pair) in places.into_iter().zip(table.numbers("population")?).enumerate() {
        if let (Some(area), Some(people)) = pair
            && belongs(row)
        {
            *sums[area].get_or_insert(0.0) += people;
        }
    }
    Ok(if panel.is_some() { sums } else { frame.spread(&sums) })
}

/// From the first source that has a value for every area at the positions `kept`. `user` is who needs them.
pub fn first_complete<T: Clone>(
    sources: &[Column<T>],
    (user, what): (&str, &str),
    frame: &Frame,
    kept: &[usize],
) -> Result<Vec<T>> {
    if let Some(complete) = sources.iter().find_map(|column| kept.iter().map(|&area| column[area].clone()).collect()) {
        return Ok(complete);
    }
    let Some(first) = sources.first() else {
        bail_usage!(
            "{user} needs each area's `{what}`. Add that column to the direct or the covariate table, or give \
             `population = {{ path = … }}` with it"
        );
    };
    let gaps = kept.iter().filter(|&&area| first[area].is_none()).map(|&area| &frame.ids[area]);
    bail!("{user} needs `{what}` for every area, sampled or not, but it is missing for area {}", some_of(gaps))
}
