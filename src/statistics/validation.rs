//! `NAME.validation`: how well results agree with an outside truth.

use std::sync::Arc;

use anyhow::Result;
use cellstat_sae::diagnostics::Agreement;
use datafusion::arrow::array::{ArrayRef, Int32Array, RecordBatch, UInt64Array};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::tables::output::Outputs;
use crate::tables::output::columns::{numbers, texts};

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Validation {
    pub rows: Vec<Row>,
    /// Areas that only the truth has, and areas that it lacks.
    pub without_estimate: Vec<String>,
    pub without_truth: Vec<String>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Row {
    /// Of an update.
    #[serde(flatten)]
    pub share: Option<Share>,
    pub estimator: String,
    pub kind: String,
    #[serde(flatten)]
    pub agreement: Agreement,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Share {
    pub year: i32,
    pub group: Option<String>,
    pub category: String,
}

/// What an estimator says of one area.
pub struct Guess {
    pub estimate: f64,
    pub interval: Option<(f64, f64)>,
    pub truth: f64,
}

impl Guess {
    /// With a normal interval, where there is a variance.
    pub fn normal(estimate: f64, variance: f64, level: f64, truth: f64) -> Self {
        Self { estimate, interval: Agreement::normal_interval(estimate, variance, level), truth }
    }
}

impl Validation {
    /// Adds a row, unless there is nothing to compare.
    pub fn add(&mut self, share: Option<&Share>, estimator: &str, kind: &str, guesses: impl Iterator<Item = Guess>) {
        let guesses = guesses.filter(|guess| (guess.estimate - guess.truth).is_finite()).collect_vec();
        let pairs = guesses.iter().map(|guess| (guess.estimate, guess.truth)).collect_vec();
        let holds = |guess: &Guess| guess.interval.map(|(low, high)| (low..=high).contains(&guess.truth));
        let agreement = Agreement::of(&pairs, &guesses.iter().filter_map(holds).collect_vec());
        let row = |agreement| Row { share: share.cloned(), estimator: estimator.into(), kind: kind.into(), agreement };
        self.rows.extend(agreement.map(row));
    }

    /// Writes the table beside the result `stem`, or removes that of an earlier run.
    pub fn stage(validation: Option<&Self>, stem: &str, outputs: &mut Outputs) -> Result<()> {
        let Some(validation) = validation else {
            ["csv", "parquet"].iter().for_each(|ending| outputs.remove(&format!("{stem}.validation.{ending}")));
            return Ok(());
        };
        outputs.table(&format!("{stem}.validation"), &validation.table()?)
    }

    fn table(&self) -> Result<RecordBatch> {
        let shares = || self.rows.iter().map(|row| row.share.as_ref());
        let figure = |of: fn(&Agreement) -> Option<f64>| numbers(self.rows.iter().map(|row| of(&row.agreement)));
        let mut columns: Vec<(&str, ArrayRef)> = Vec::new();
        if shares().any(|share| share.is_some()) {
            columns.push(("year", Arc::new(shares().map(|share| Some(share?.year)).collect::<Int32Array>())));
            columns.push(("category", texts(shares().map(|share| Some(&share?.category)))));
        }
        if shares().flatten().any(|share| share.group.is_some()) {
            columns.push(("group", texts(shares().map(|share| share?.group.as_ref()))));
        }
        columns.extend([
            ("estimator", texts(self.rows.iter().map(|row| Some(&row.estimator)))),
            ("kind", texts(self.rows.iter().map(|row| Some(&row.kind)))),
            ("areas", Arc::new(UInt64Array::from_iter_values(self.rows.iter().map(|row| row.agreement.areas as u64)))),
            ("bias", figure(|it| Some(it.bias))),
            ("absolute_error", figure(|it| Some(it.absolute_error))),
            ("rmse", figure(|it| Some(it.rmse))),
            ("relative_bias", figure(|it| it.relative_bias)),
            ("relative_rmse", figure(|it| it.relative_rmse)),
            ("pearson", figure(|it| it.pearson)),
            ("spearman", figure(|it| it.spearman)),
            ("adjusted_r2", figure(|it| it.adjusted_r2)),
            ("coverage", figure(|it| it.coverage)),
        ]);
        Ok(RecordBatch::try_from_iter(columns)?)
    }
}
