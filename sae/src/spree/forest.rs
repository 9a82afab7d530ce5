//! Population density predicted from area covariates.

use smartcore::ensemble::random_forest_regressor::{RandomForestRegressor, RandomForestRegressorParameters};
use smartcore::error::Failed;
use smartcore::linalg::basic::matrix::DenseMatrix;

use super::{Error, require};

/// A random forest on the logarithm of population density.
#[derive(Debug)]
pub struct DensityForest {
    forest: RandomForestRegressor<f64, f64, DenseMatrix<f64>, Vec<f64>>,
    covariates: usize,
    r_squared: f64,
}

impl DensityForest {
    /// Trains on a row of covariates and a positive density per area.
    pub fn train(covariates: &[Vec<f64>], densities: &[f64], trees: usize, seed: u64) -> Result<Self, Error> {
        require(covariates.len() == densities.len(), "there must be one density per row of covariates")?;
        require(densities.len() >= 10, "a forest needs at least 10 inhabited areas")?;
        require(trees > 0, "a forest needs at least one tree")?;
        let logs: Vec<f64> = densities.iter().map(|density| density.ln()).collect();
        require(logs.iter().all(|log| log.is_finite()), "densities must be finite and positive")?;
        let width = covariates[0].len();
        let x = matrix(covariates, width)?;
        let settings = RandomForestRegressorParameters::default()
            .with_n_trees(trees)
            .with_m(width.div_ceil(3))
            .with_min_samples_split(5)
            .with_keep_samples(true)
            .with_seed(seed);
        let forest = RandomForestRegressor::fit(&x, &logs, settings).map_err(invalid)?;
        let r_squared = explained(&logs, &forest.predict_oob(&x).map_err(invalid)?);
        Ok(Self { forest, covariates: width, r_squared })
    }

    /// The density for each row of covariates.
    pub fn predict(&self, covariates: &[Vec<f64>]) -> Result<Vec<f64>, Error> {
        let logs = self.forest.predict(&matrix(covariates, self.covariates)?).map_err(invalid)?;
        Ok(logs.into_iter().map(f64::exp).collect())
    }

    /// The share of the variance of log density explained, judging each area by the trees that did not see it.
    pub fn r_squared(&self) -> f64 {
        self.r_squared
    }
}

fn matrix(rows: &[Vec<f64>], width: usize) -> Result<DenseMatrix<f64>, Error> {
    let complete = |row: &Vec<f64>| row.len() == width && row.iter().all(|value| value.is_finite());
    require(width > 0 && rows.iter().all(complete), "every area needs a finite value of every covariate")?;
    DenseMatrix::new(rows.len(), width, rows.concat(), false).map_err(invalid)
}

fn explained(actual: &[f64], predicted: &[f64]) -> f64 {
    let mean = actual.iter().sum::<f64>() / actual.len() as f64;
    // An area that every tree saw has no prediction.
    let pairs = || actual.iter().zip(predicted).filter(|(_, predicted)| predicted.is_finite());
    let left: f64 = pairs().map(|(actual, predicted)| (actual - predicted).powi(2)).sum();
    1.0 - left / pairs().map(|(actual, _)| (actual - mean).powi(2)).sum::<f64>()
}

fn invalid(failure: Failed) -> Error {
    Error::Invalid(failure.to_string())
}
