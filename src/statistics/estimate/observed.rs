//! What the survey says about each area, whether it came as records or as a table of estimates.

use anyhow::{Result, bail};
use cellstat_sae::units::Indicator;
use cellstat_sae::{Direct, Doubt};
use itertools::Itertools;

use super::frame::Covariate;
use super::plan::Plan;
use super::summary::{Subgroup, SurveyCounts, WiderDirect};
use crate::base::notes::Notes;
use crate::config::estimate::Estimate;
use crate::statistics::jobs::file_safe;
use crate::tables::Table;

const MOST_SUBGROUPS: usize = 100;

/// For everyone, or for one subgroup. Its vectors go by the areas of the frame.
#[derive(Default)]
pub struct Observed {
    pub subgroup: Option<Subgroup>,
    pub areas: Vec<Option<Sampled>>,
    /// About the variances of `areas`.
    pub doubt: Doubt,
    /// From records, for each period: the nation's, then that of each region of the frame.
    pub wider: Vec<Vec<Option<WiderDirect>>>,
    /// Whether the indicator is known to be a share.
    pub is_share: bool,
    /// Estimated from the survey itself.
    pub covariates: Vec<Covariate>,
    pub population: Option<Vec<Option<f64>>>,
    /// For the benchmark.
    pub groups: Option<Vec<Option<String>>>,
    pub counts: Option<SurveyCounts>,
    /// For a unit-level model.
    pub households: Option<Households>,
}

/// The survey's records that have an area, a value and a weight above 0.
pub struct Households {
    pub table: Table,
    /// Where each is in that table.
    pub rows: Vec<usize>,
    pub areas: Vec<usize>,
    pub values: Vec<f64>,
    pub weights: Vec<f64>,
}

#[derive(Clone, Copy)]
pub struct Sampled {
    /// With the variance that the model gets.
    pub direct: Direct,
    /// As given, or from the design.
    pub raw_variance: Option<f64>,
    /// The sum of the survey's weights; for a ratio, times the denominators.
    pub weight: Option<f64>,
    /// From records, Σwy and its variance.
    pub total: Option<(f64, f64)>,
}

impl Observed {
    pub fn result_name(&self, job: &Estimate) -> String {
        let suffix = self.subgroup.as_ref().map(|subgroup| file_safe(&subgroup.value));
        [job.name.clone()].into_iter().chain(suffix).join("_")
    }
}

/// The values of the job's `by` column in order, each with its rows.
pub fn subgroups(job: &Estimate, table: &Table, notes: &mut Notes) -> Result<Vec<(Subgroup, Vec<usize>)>> {
    let Some(column) = &job.by else { return Ok(Vec::new()) };
    let mut rows = table.texts(column)?.into_iter().zip(0..).into_group_map();
    if let Some(blank) = rows.remove(&None) {
        let first = table.place(blank[0]);
        notes.warn(format!("rows without `{column}` are in no subgroup: {}, the first at {first}", blank.len()));
    }
    if rows.is_empty() || rows.len() > MOST_SUBGROUPS {
        let (file, count) = (table.name(), rows.len());
        bail!("{file} has {count} values of `{column}`, and `by` takes 1 to {MOST_SUBGROUPS}; group them in `columns`");
    }
    let named = rows.into_iter().sorted().filter_map(|(value, rows)| Some((value?, rows)));
    Ok(named.map(|(value, rows)| (Subgroup { column: column.clone(), value }, rows)).collect())
}

/// A column of the indicator, within the range that the job requires.
pub fn values(plan: &Plan, table: &Table, column: &str) -> Result<Vec<Option<f64>>> {
    let values = table.numbers(column)?;
    if values.iter().all(Option::is_none) {
        bail!("{} has no value in its `{column}` column", table.name());
    }
    // The range is that of the indicator, and only a mean shares it with the values.
    if plan.names_column("denominator") || plan.indicator() != Indicator::Mean {
        return Ok(values);
    }
    let Some([low, high]) = plan.models_shares().then_some([0.0, 1.0]).or(plan.job.range) else { return Ok(values) };
    let outside =
        |(row, value): (usize, &Option<f64>)| Some((row, value.filter(|value| !(low..=high).contains(value))?));
    if let Some((row, value)) = values.iter().enumerate().find_map(outside) {
        bail!(
            "{}: {value} is outside the indicator's range, {low} to {high}. Convert percent or codes in `columns`, \
             as in {column} = {{ sql = \"rate / 100\" }}",
            table.place(row)
        );
    }
    Ok(values)
}
