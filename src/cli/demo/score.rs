//! How far the estimates are from the truth, which only a synthetic country can tell.

use std::collections::HashMap;
use std::fmt::{self, Display};

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use itertools::Itertools;

use crate::base::words::grouped;
use crate::config::Workspace;
use crate::config::estimate::Estimate;
use crate::report::columns::{numbers, texts};
use crate::tables::output;

/// Estimate minus truth, by area.
#[derive(Default)]
pub struct Scores {
    direct: Vec<f64>,
    sampled: Vec<f64>,
    unsampled: Vec<f64>,
    /// Whether each interval holds the truth.
    covered: Vec<bool>,
    /// The latest month of the job that carries the estimates forward, and its scores.
    carried: Option<(String, Box<Self>)>,
}

impl Scores {
    /// `None` if an edited configuration no longer estimates literacy for the demo's areas.
    pub async fn read(workspace: &Workspace, jobs: &[Estimate], truth: &[(String, f64)]) -> Result<Option<Self>> {
        let read = async |name: &str| {
            let table = output::read_table(workspace, &format!("estimates/{name}")).await?;
            anyhow::Ok(table.filter(|_| jobs.iter().any(|job| job.name == name)))
        };
        let Some(table) = read("literacy").await? else { return Ok(None) };
        let mut scores = Self::of(&table, 0..table.num_rows(), truth)?;
        if let Some(table) = read("literacy_by_month").await?.filter(|table| table.column_by_name("period").is_some()) {
            let periods = texts(&table, "period")?;
            let latest = periods.iter().max().cloned().unwrap_or_default();
            let of_latest = Self::of(&table, periods.iter().positions(|period| *period == latest), truth)?;
            scores.carried = Some((latest.chars().take("2013-01".len()).collect(), of_latest.into()));
        }
        Ok((!scores.sampled.is_empty()).then_some(scores))
    }

    fn of(table: &RecordBatch, rows: impl Iterator<Item = usize>, truth: &[(String, f64)]) -> Result<Self> {
        let truth: HashMap<_, _> = truth.iter().map(|(area, literacy)| (area, *literacy)).collect();
        let (direct, estimates) = (numbers(table, "direct")?, numbers(table, "estimate")?);
        let (lower, upper) = (numbers(table, "lower")?, numbers(table, "upper")?);
        let mut scores = Self::default();
        let areas = texts(table, "area")?;
        for row in rows {
            let (Some(&truth), Some(estimate)) = (truth.get(&areas[row]), estimates[row]) else { continue };
            scores.direct.extend(direct[row].map(|direct| direct - truth));
            if direct[row].is_some() { &mut scores.sampled } else { &mut scores.unsampled }.push(estimate - truth);
            scores.covered.extend(lower[row].zip(upper[row]).map(|(lower, upper)| (lower..=upper).contains(&truth)));
        }
        Ok(scores)
    }

    fn coverage(&self) -> String {
        let covered = self.covered.iter().filter(|&&covered| covered).count();
        format!("{} of {}", grouped(covered as u64), grouped(self.covered.len() as u64))
    }
}

impl Display for Scores {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rmse = |errors: &[f64]| match errors.len() {
            0 => "-".to_owned(),
            count => {
                format!("{:.1}", 100.0 * (errors.iter().map(|error| error * error).sum::<f64>() / count as f64).sqrt())
            }
        };
        writeln!(f, "Error against the true literacy rate (root mean square, in percentage points)")?;
        writeln!(f, "  {:<18}{:>7}{:>8}{:>7}", "", "areas", "direct", "model")?;
        for (label, direct, model) in
            [("with a sample", &self.direct[..], &self.sampled), ("without a sample", &[], &self.unsampled)]
        {
            writeln!(f, "  {label:<18}{:>7}{:>8}{:>7}", grouped(model.len() as u64), rmse(direct), rmse(model))?;
        }
        write!(f, "The intervals hold the truth in {} areas.", self.coverage())?;
        if let Some((month, scores)) = &self.carried {
            let (error, coverage) = (rmse(&[&scores.sampled[..], &scores.unsampled].concat()), scores.coverage());
            write!(f, "\nCarried forward to {month}, the error is {error}, and they hold it in {coverage}.")?;
        }
        Ok(())
    }
}
