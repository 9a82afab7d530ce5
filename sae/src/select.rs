//! Stepwise selection of covariates.
//!
//! The search goes forwards and backwards from the intercept, on least squares of the transformed direct estimates.
//! Ties go to the earlier candidate.

use serde::{Deserialize, Serialize};

use crate::data::Covariate;
use crate::error::{Result, require};
use crate::numeric::{quantile, sweep};
use crate::sample::{COLLINEAR, Sample, correlations, standardisation};
use crate::{Data, Direct, Estimator};

const MOST_CANDIDATES: usize = 2000;
/// How many times the selection is repeated, each time without one part of the sample.
const FOLDS: usize = 10;

/// What a covariate must earn to enter the model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Criterion {
    /// The Bayesian information criterion.
    #[default]
    Bic,
    /// Akaike's, which admits more.
    Aic,
}

/// The sampled areas that the selection looks at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SelectionAreas {
    /// Those whose sample is at least the median, since least squares ignores sampling error; all of fewer than 20.
    #[default]
    LargerHalf,
    /// All of them.
    All,
}

/// The settings of a stepwise search.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Selection {
    /// What is minimised.
    pub criterion: Criterion,
    /// Where it is measured.
    pub areas: SelectionAreas,
    /// By default one for every five of those areas. Without a cap, enough candidates fit any sample perfectly.
    pub max_covariates: Option<usize>,
}

/// A candidate that could not be used.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Dropped {
    /// The candidate.
    pub name: String,
    /// Why, in a few words.
    pub reason: String,
}

/// The outcome of a stepwise search.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Selected {
    /// In the order of the candidates.
    pub chosen: Vec<String>,
    /// Constant, collinear and gappy candidates.
    pub dropped: Vec<Dropped>,
}

/// The selection, repeated without a part of the sample.
pub(crate) struct Fold {
    /// Rows of the whole sample.
    pub left_out: Vec<usize>,
    /// The other rows, with the covariates that they chose.
    pub sample: Sample,
}

impl Estimator {
    /// Each sampled area is left out of one fold.
    pub(crate) fn folds(&self, candidates: &Data, selection: &Selection) -> Result<Vec<Fold>> {
        let sampled: Vec<usize> =
            (0..candidates.direct.len()).filter(|&area| candidates.direct[area].is_some()).collect();
        let (folds, mut training) = (FOLDS.min(sampled.len()), candidates.clone());
        let fold = |first: usize| {
            let left_out: Vec<usize> = (first..sampled.len()).step_by(folds).collect();
            training.direct.clone_from(&candidates.direct);
            left_out.iter().for_each(|&row| training.direct[sampled[row]] = None);
            let chosen = self.select(&training, selection)?.chosen;
            Ok(Fold { left_out, sample: Sample::new(&training.keeping(&chosen), self)? })
        };
        (0..folds).map(fold).collect()
    }

    /// Chooses among the covariates by least squares on the model's scale.
    ///
    /// The search starts from the intercept, and adds or removes one covariate at a time. Ties go to the earlier one.
    ///
    /// ```
    /// use cellstat_sae::{Data, Direct, Estimator, Method, Model, Selection};
    ///
    /// let (lights, noise): (Vec<f64>, Vec<f64>) = (0..15).map(f64::from).map(|i| (i, (i * i).cos())).unzip();
    /// let direct = lights.iter().map(|x| Some(Direct::new(2.0 * x + (7.0 * x).sin(), 0.5))).collect();
    /// let candidates = Data::new(direct).covariate("noise", noise).covariate("lights", lights);
    /// let selected = Estimator::new(Model::FayHerriot(Method::Reml)).select(&candidates, &Selection::default())?;
    /// assert_eq!(selected.chosen, ["lights"]);
    /// # Ok::<(), cellstat_sae::Error>(())
    /// ```
    pub fn select(&self, candidates: &Data, selection: &Selection) -> Result<Selected> {
        require!(candidates.covariates.len() <= MOST_CANDIDATES, "there may be at most {MOST_CANDIDATES} candidates");
        let sample = Sample::new(&Data::new(candidates.direct.clone()), self)?;
        let rows = rows_to_use(&candidates.direct, selection.areas);
        let (mut names, mut columns, mut dropped) = (Vec::new(), Vec::new(), Vec::new());
        let mut set_aside = |name: &str, reason: String| dropped.push(Dropped { name: name.into(), reason });
        for candidate in &candidates.covariates {
            require!(candidate.values.len() == sample.areas(), "`{}` needs one value per area", candidate.name);
            match screen(candidate, rows.iter().map(|&row| sample.sampled[row]), &names, &columns) {
                Ok(column) => {
                    names.push(candidate.name.as_str());
                    columns.push(column);
                }
                Err(reason) => set_aside(&candidate.name, reason),
            }
        }
        let Some(response) = standardised(rows.iter().map(|&row| sample.y[row]).collect()) else {
            return Ok(Selected { chosen: Vec::new(), dropped });
        };
        columns.push(response);
        let room = sample.y.len().saturating_sub(1 + self.model.spare_areas()).min(rows.len() - 2);
        let most = selection.max_covariates.unwrap_or(rows.len() / 5).min(room);
        let mut matrix = correlations(&columns);
        let included = search(&mut matrix, columns.len(), rows.len() as f64, selection.criterion, most);
        for (k, name) in names.iter().enumerate() {
            if !included[k] && matrix[k * columns.len() + k] < 100.0 * COLLINEAR {
                set_aside(name, "collinear with the chosen covariates".into());
            }
        }
        let chosen = names.iter().zip(included).filter(|pair| pair.1).map(|pair| (*pair.0).to_owned()).collect();
        Ok(Selected { chosen, dropped })
    }
}

fn rows_to_use(direct: &[Option<Direct>], areas: SelectionAreas) -> Vec<usize> {
    let size = |direct: &Direct| direct.sample_size.or(direct.effective_n).unwrap_or(1.0 / direct.variance);
    let sizes: Vec<f64> = direct.iter().flatten().map(size).collect();
    let halve = areas == SelectionAreas::LargerHalf && sizes.len() >= 20;
    let least = if halve { quantile(&mut sizes.clone(), 0.5) } else { f64::NEG_INFINITY };
    (0..sizes.len()).filter(|&row| sizes[row] >= least).collect()
}

/// The candidate's standardised values in those areas, or why it is of no use.
fn screen(
    candidate: &Covariate,
    areas: impl Iterator<Item = usize>,
    names: &[&str],
    earlier: &[Vec<f64>],
) -> std::result::Result<Vec<f64>, String> {
    // An area that lacks a chosen covariate gets no estimate, so few gaps are tolerated.
    let gaps = candidate.values.iter().filter(|value| !value.is_finite()).count();
    if 10 * gaps > candidate.values.len() {
        return Err(format!("null in {gaps} of {} areas", candidate.values.len()));
    }
    let filled = candidate.filled();
    let column = standardised(areas.map(|area| filled[area]).collect()).ok_or("constant")?;
    let correlation = |other: &[f64]| crate::numeric::dot(other, &column) / (column.len() - 1) as f64;
    match earlier.iter().position(|other| 1.0 - correlation(other).powi(2) < COLLINEAR) {
        Some(twin) => Err(format!("collinear with `{}`", names[twin])),
        None => Ok(column),
    }
}

fn standardised(values: Vec<f64>) -> Option<Vec<f64>> {
    let (centre, spread) = standardisation(&values)?;
    Some(values.into_iter().map(|value| (value - centre) / spread).collect())
}

/// Sweeps a correlation matrix whose last variable is the response; gives which of the others end up included.
fn search(matrix: &mut [f64], size: usize, areas: f64, criterion: Criterion, most: usize) -> Vec<bool> {
    let penalty = if criterion == Criterion::Bic { areas.ln() } else { 2.0 };
    let (response, mut included) = (size - 1, vec![false; size - 1]);
    loop {
        let residual = matrix[size * size - 1];
        let full = included.iter().filter(|&&included| included).count() >= most;
        let mut best = (0.0, None);
        for k in 0..response {
            let (pivot, sign) = (matrix[k * size + k], if included[k] { -1.0 } else { 1.0 });
            if included[k] || (!full && pivot >= 100.0 * COLLINEAR) {
                let after = residual - sign * matrix[k * size + response].powi(2) / pivot;
                // Below the floor, what is left of a perfect fit is rounding error.
                let change = areas * (after.max(1e-12) / residual.max(1e-12)).ln() + sign * penalty;
                if change < best.0 - 1e-7 {
                    best = (change, Some(k));
                }
            }
        }
        let Some(k) = best.1 else { return included };
        sweep(matrix, size, k);
        included[k] = !included[k];
    }
}
