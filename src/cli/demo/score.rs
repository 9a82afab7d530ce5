//! How far the estimates are from the truth, which only a synthetic country can tell.

use std::collections::HashMap;
use std::fmt::{self, Display};

use anyhow::Result;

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
}

impl Scores {
    /// `None` if an edited configuration no longer estimates literacy for the demo's areas.
    pub async fn read(workspace: &Workspace, jobs: &[Estimate], truth: &[(String, f64)]) -> Result<Option<Self>> {
        let configured = jobs.iter().any(|job| job.name == "literacy");
        let Some(table) = output::read_table(workspace, "estimates/literacy").await?.filter(|_| configured) else {
            return Ok(None);
        };
        let truth: HashMap<_, _> = truth.iter().map(|(area, literacy)| (area, *literacy)).collect();
        let (direct, estimates) = (numbers(&table, "direct")?, numbers(&table, "estimate")?);
        let (lower, upper) = (numbers(&table, "lower")?, numbers(&table, "upper")?);
        let mut scores = Self::default();
        for (row, area) in texts(&table, "area")?.iter().enumerate() {
            let (Some(&truth), Some(estimate)) = (truth.get(area), estimates[row]) else { continue };
            scores.direct.extend(direct[row].map(|direct| direct - truth));
            if direct[row].is_some() { &mut scores.sampled } else { &mut scores.unsampled }.push(estimate - truth);
            scores.covered.extend(lower[row].zip(upper[row]).map(|(lower, upper)| (lower..=upper).contains(&truth)));
        }
        Ok((!scores.sampled.is_empty()).then_some(scores))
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
        let covered = self.covered.iter().filter(|&&covered| covered).count();
        write!(
            f,
            "The intervals hold the truth in {} of {} areas.",
            grouped(covered as u64),
            grouped(self.covered.len() as u64)
        )
    }
}
