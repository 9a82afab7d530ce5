//! How many people live in each area, for benchmarks and for regional means.

use anyhow::{Result, bail};
use itertools::Itertools;

use super::frame::Frame;
use super::observed::Observed;
use crate::base::error::bail_usage;
use crate::base::words::some_of;
use crate::config::Workspace;
use crate::config::estimate::Estimate;
use crate::tables::{self, Table};

/// In the covariate table. The second is what a `[[raster]]` named `population` gives.
const COLUMNS: [&str; 2] = ["population", "population_sum"];

/// The job's `population` table, if it has one.
#[derive(Default)]
pub struct Populations(Option<Table>);

/// A value for each area of the frame.
pub type Column<T> = Vec<Option<T>>;

impl Populations {
    pub async fn read(workspace: &Workspace, job: &Estimate) -> Result<Self> {
        let Some(source) = &job.population else { return Ok(Self(None)) };
        let group = job.benchmark.as_ref().and_then(|benchmark| benchmark.by.as_deref());
        let known = ["area", "population", "region"].into_iter().chain(job.by.as_deref()).chain(group);
        Ok(Self(Some(tables::read_table(workspace, source, &known.unique().collect_vec()).await?)))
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
        let mut labels = vec![None; frame.ids.len()];
        let rows = frame.find_all(&table.ids("area")?).into_iter().zip(table.texts(column)?);
        rows.filter_map(|(area, label)| Some((area?, label))).for_each(|(area, label)| labels[area] = label);
        Ok(Some(labels))
    }
}

/// Adds up the rows of each area: those of the subgroup, if the table tells subgroups apart.
fn sums(table: &Table, frame: &Frame, observed: &Observed) -> Result<Column<f64>> {
    let subgroup = observed.subgroup.as_ref().filter(|subgroup| table.has(&subgroup.column));
    let labels = subgroup.map(|subgroup| table.texts(&subgroup.column)).transpose()?;
    let belongs = |row: usize| labels.as_ref().and_then(|all| all[row].as_ref()) == subgroup.map(|own| &own.value);
    let mut sums = vec![None; frame.ids.len()];
    for (row, pair) in frame.find_all(&table.ids("area")?).into_iter().zip(table.numbers("population")?).enumerate() {
        if let (Some(area), Some(people)) = pair
            && belongs(row)
        {
            *sums[area].get_or_insert(0.0) += people;
        }
    }
    Ok(sums)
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
