//! The data on the model's scale, checked, with standardised covariates.

use crate::data::{Covariate, off_the_edge};
use crate::error::{Result, require};
use crate::numeric::{dot, extent, mean, quadratic, sweep, variance};
use crate::{Data, Direct, Error, Estimator, Transform};

/// A covariate is collinear when the others leave less than this share of its variance.
pub(crate) const COLLINEAR: f64 = 1e-9;

#[derive(Clone, Debug)]
pub(crate) struct Sample {
    /// The area of each row of `y`, `psi` and `x`.
    pub sampled: Vec<usize>,
    pub y: Vec<f64>,
    pub psi: Vec<f64>,
    /// By column; the first is the intercept.
    pub x: Vec<Vec<f64>>,
    /// The same over all areas.
    pub x_all: Vec<Vec<f64>>,
    /// For each column but the intercept.
    pub columns: Vec<Column>,
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub name: String,
    pub centre: f64,
    pub spread: f64,
    /// Over all areas, in standardised units.
    pub error_variances: Option<Vec<f64>>,
}

impl Sample {
    pub fn new(data: &Data, estimator: &Estimator) -> Result<Self> {
        let (mut sampled, mut y, mut psi) = (Vec::new(), Vec::new(), Vec::new());
        for (area, direct) in data.direct.iter().enumerate() {
            let Some(direct) = direct else { continue };
            let (value, variance) =
                to_model_scale(direct, estimator).map_err(|problem| Error::Area { area, problem })?;
            sampled.push(area);
            y.push(value);
            psi.push(variance);
        }
        let coefficients = data.covariates.len() + 1;
        let needed = coefficients + estimator.model.spare_areas();
        if y.len() < needed {
            return Err(Error::TooFewAreas { areas: y.len(), coefficients, needed });
        }
        let (x, x_all) = (vec![vec![1.0; y.len()]], vec![vec![1.0; data.direct.len()]]);
        let mut sample = Self { sampled, y, psi, x, x_all, columns: Vec::new() };
        data.covariates.iter().try_for_each(|covariate| sample.add(covariate))?;
        sample.check_rank()?;
        Ok(sample)
    }

    pub fn areas(&self) -> usize {
        self.x_all[0].len()
    }

    pub fn intercept_only(&self) -> Self {
        let (x, x_all) = (self.x[..1].to_vec(), self.x_all[..1].to_vec());
        Self { sampled: self.sampled.clone(), y: self.y.clone(), psi: self.psi.clone(), x, x_all, columns: Vec::new() }
    }

    /// x′β.
    pub fn synthetic(&self, area: usize, beta: &[f64]) -> f64 {
        self.x_all.iter().zip(beta).map(|(column, beta)| column[area] * beta).sum()
    }

    /// x′Mx.
    pub fn quadratic(&self, area: usize, matrix: &[f64]) -> f64 {
        quadratic(matrix, self.x.len(), |column| self.x_all[column][area])
    }

    fn add(&mut self, covariate: &Covariate) -> Result<()> {
        let Covariate { name, values, error_variances } = covariate;
        let lengths = [Some(values), error_variances.as_ref()].into_iter().flatten().map(Vec::len);
        require!(lengths.into_iter().all(|length| length == self.areas()), "`{name}` needs one value per area");
        if let Some(area) = values.iter().position(|value| !value.is_finite()) {
            return Err(Error::Area { area, problem: format!("has no value of `{name}`") });
        }
        if let Some(area) = error_variances.iter().flatten().position(|c| !(0.0..f64::INFINITY).contains(c)) {
            return Err(Error::Area { area, problem: format!("has a missing or negative error variance of `{name}`") });
        }
        let in_sample: Vec<f64> = self.sampled.iter().map(|&area| values[area]).collect();
        let (centre, spread) = standardisation(&in_sample).ok_or_else(|| Error::Constant(name.clone()))?;
        let standardise = |values: &[f64]| values.iter().map(|value| (value - centre) / spread).collect();
        self.x.push(standardise(&in_sample));
        self.x_all.push(standardise(values));
        let error_variances = error_variances.as_ref().map(|all| all.iter().map(|c| c / (spread * spread)).collect());
        self.columns.push(Column { name: name.clone(), centre, spread, error_variances });
        Ok(())
    }

    fn check_rank(&self) -> Result<()> {
        let size = self.columns.len();
        let mut matrix = correlations(&self.x[1..]);
        for k in 0..size {
            if matrix[k * size + k] < COLLINEAR {
                let others = (0..k).filter(|other| matrix[other * size + k].abs() > 1e-4);
                let others = others.map(|other| self.columns[other].name.clone()).collect();
                return Err(Error::Collinear { covariate: self.columns[k].name.clone(), others });
            }
            sweep(&mut matrix, size, k);
        }
        Ok(())
    }
}

/// Mean and standard deviation; `None` when the values differ by no more than rounding.
pub(crate) fn standardisation(values: &[f64]) -> Option<(f64, f64)> {
    let (low, high) = extent(values);
    (high - low > 1e-12 * high.abs()).then(|| (mean(values), variance(values).sqrt()))
}

/// Of standardised columns.
pub(crate) fn correlations(columns: &[Vec<f64>]) -> Vec<f64> {
    columns.iter().flat_map(|a| columns.iter().map(|b| dot(a, b) / (a.len() - 1) as f64)).collect()
}

fn to_model_scale(direct: &Direct, estimator: &Estimator) -> std::result::Result<(f64, f64), String> {
    let (y, n) = (direct.estimate, direct.effective_size());
    let (low, high) = estimator.scale().range;
    if !(y.is_finite() && (low..=high).contains(&y)) {
        let hint = if high == 1.0 && y > 1.0 { "; if it is in percent, divide it by 100" } else { "" };
        return Err(format!("has the direct estimate {y}, outside the range from {low} to {high}{hint}"));
    }
    let (value, psi) = match estimator.transform {
        // These models work with the shares themselves; the logits serve their start, the selection and the diagnostics.
        _ if estimator.model.is_on_logits() => {
            let share = off_the_edge(y, n);
            ((share / (1.0 - share)).ln(), 1.0 / (n * share * (1.0 - share)))
        }
        Transform::None => (y, direct.variance),
        Transform::Arcsin => (y.sqrt().asin(), 0.25 / n),
        Transform::Log if y > 0.0 => (y.ln(), direct.variance / (y * y)),
        Transform::Log => return Err("has the direct estimate 0, which has no logarithm".into()),
    };
    if ![psi, direct.variance].iter().all(|variance| variance.is_normal() && *variance > 0.0) {
        return Err("needs a positive sampling variance or effective sample size".into());
    }
    Ok((value, psi))
}
