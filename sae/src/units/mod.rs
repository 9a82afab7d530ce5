//! Unit-level models, for covariates that both the survey's households and the whole population have.
//!
//! They fit the records without weights or clusters, so the covariates should include whatever drove the design.
//!
//! ```
//! use cellstat_sae::units::{Indicator, UnitEstimator, UnitModel, Units};
//! use cellstat_sae::{Bootstrap, Transform};
//!
//! // A census of 500 households in five areas, which have ever more rooms. The survey has every tenth of the first four.
//! let (areas, rooms): (Vec<usize>, Vec<f64>) = (0..500).map(|row| (row / 100, (row % 3 + row / 100) as f64)).unzip();
//! let asked = || (0..400).step_by(10);
//! let incomes = asked().map(|row| (4.0 + 0.2 * rooms[row] + 0.3 * (row as f64).sin()).exp()).collect();
//! let units = Units::new(5, asked().map(|row| areas[row]).collect(), incomes)
//!     .covariate("rooms", asked().map(|row| rooms[row]).collect(), rooms.clone())
//!     .census(areas.clone(), vec![1.0; 500]);
//!
//! let poor = UnitEstimator::new(UnitModel::NestedError, Indicator::Headcount(100.0));
//! let fit = poor.transform(Transform::Log).fit(units)?;
//! let uncertainty = fit.bootstrap(&Bootstrap::new(100, 1), 0.95, &|| ())?;
//! assert!(fit.estimates()[0] > 0.8 && uncertainty.upper[4] < 0.2);
//! # Ok::<(), cellstat_sae::Error>(())
//! ```

mod indicator;
mod layout;
mod m_quantile;
mod nested_error;

use std::sync::Arc;

pub use self::indicator::Indicator;
use self::layout::Layout;
use crate::error::{Result, require};
use crate::model::{Engine, Solution, Solver};
use crate::{Direct, Error, Estimator, Fit, Method, Model, Transform};

/// A model of the survey's records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum UnitModel {
    /// A regression with a normal effect for each area (Battese, Harter and Fuller 1988). With a census it gives the
    /// empirical best predictor (Molina and Rao 2010).
    NestedError,
    /// Each area gets the M-quantile regression on which its records lie (Chambers and Tzavidis 2006).
    MQuantile,
}

/// The survey's records, and the population that they were drawn from: as a census, or as means by area.
#[derive(Clone, Debug)]
pub struct Units {
    areas: usize,
    area_of: Vec<usize>,
    values: Vec<f64>,
    weights: Vec<f64>,
    covariates: Vec<Covariate>,
    /// The area and the count of each row.
    census: Option<(Vec<usize>, Vec<f64>)>,
    sizes: Option<Vec<f64>>,
    direct: Option<Vec<Option<Direct>>>,
}

#[derive(Clone, Debug)]
struct Covariate {
    name: String,
    /// `None` for a covariate of the areas.
    in_records: Option<Vec<f64>>,
    in_population: Vec<f64>,
}

impl Units {
    /// From the number of areas, sampled or not, and each record's area and value.
    pub fn new(areas: usize, area_of: Vec<usize>, values: Vec<f64>) -> Self {
        let weights = vec![1.0; values.len()];
        Self { areas, area_of, values, weights, covariates: Vec::new(), census: None, sizes: None, direct: None }
    }

    /// Adds a covariate of the units. `in_population` goes by the rows of the census, or without one has each area's
    /// mean.
    #[must_use]
    pub fn covariate(mut self, name: impl Into<String>, in_records: Vec<f64>, in_population: Vec<f64>) -> Self {
        self.covariates.push(Covariate { name: name.into(), in_records: Some(in_records), in_population });
        self
    }

    /// Adds a covariate that has one value for each area.
    #[must_use]
    pub fn area_covariate(mut self, name: impl Into<String>, values: Vec<f64>) -> Self {
        self.covariates.push(Covariate { name: name.into(), in_records: None, in_population: values });
        self
    }

    /// Gives the area of each row of a census, and its weight in the indicator, such as the household's size.
    #[must_use]
    pub fn census(self, area_of: Vec<usize>, counts: Vec<f64>) -> Self {
        Self { census: Some((area_of, counts)), ..self }
    }

    /// Without a census, gives how many units each area has. By default the sample is a negligible part of them.
    #[must_use]
    pub fn sizes(self, sizes: Vec<f64>) -> Self {
        Self { sizes: Some(sizes), ..self }
    }

    /// Gives the weight of each record and the direct estimate of each area, for benchmarks and diagnostics only.
    /// By default a direct estimate is the indicator of the area's records, without a variance.
    #[must_use]
    pub fn survey(self, weights: Vec<f64>, direct: Vec<Option<Direct>>) -> Self {
        Self { weights, direct: Some(direct), ..self }
    }
}

/// A unit-level model with the indicator that it estimates. The MSE of its fit comes from [`Fit::bootstrap`].
#[derive(Clone, Debug)]
pub struct UnitEstimator {
    model: UnitModel,
    indicator: Indicator,
    transform: Transform,
    range: (f64, f64),
    seed: u64,
}

/// What a fit found out about the records.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    /// Of each record, around its own area's regression.
    pub residuals: Vec<f64>,
    /// For the M-quantile model, each area's q and β(q).
    pub quantiles: Vec<f64>,
    betas: Vec<Vec<f64>>,
}

impl UnitEstimator {
    /// On the values' own scale.
    pub fn new(model: UnitModel, indicator: Indicator) -> Self {
        Self { model, indicator, transform: Transform::None, range: (f64::NEG_INFINITY, f64::INFINITY), seed: 1 }
    }

    /// The nested-error model takes [`Transform::Log`], given a census.
    #[must_use]
    pub fn transform(self, transform: Transform) -> Self {
        Self { transform, ..self }
    }

    /// Keeps estimates and intervals within bounds, besides those of the indicator.
    #[must_use]
    pub fn range(self, low: f64, high: f64) -> Self {
        Self { range: (low, high), ..self }
    }

    /// Of the simulated censuses behind the Gini coefficient.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Fits the model to the records and predicts the indicator in all areas.
    pub fn fit(&self, mut units: Units) -> Result<Fit> {
        self.check(&units)?;
        let logged = self.transform == Transform::Log;
        let (low, high) = self.indicator.range(logged);
        let bounded =
            Estimator::new(Model::FayHerriot(Method::Reml)).range(low.max(self.range.0), high.min(self.range.1));
        let (scale, direct) = (bounded.scale(), units.direct.take());
        require!(scale.range.0 < scale.range.1, "the range holds no values that the indicator can take");
        let layout = Arc::new(Layout::new(units, self.indicator, logged)?);
        let mut solver: Box<dyn Solver> = match self.model {
            UnitModel::NestedError => Box::new(nested_error::NestedError::new(layout.clone(), self.seed)),
            UnitModel::MQuantile => Box::new(m_quantile::MQuantile::new(layout.clone())),
        };
        let mut solution = Solution::new(&layout.by_area(1.0));
        solver.solve(None, &mut solution)?;
        let sample = Arc::new(layout.by_area(solution.parameters.sigma2_e.unwrap_or(f64::NAN)));
        let direct = direct.unwrap_or_else(|| {
            let mut direct = vec![None; sample.areas()];
            for (row, &area) in sample.sampled.iter().enumerate() {
                direct[area] = Some(Direct::new(solver.direct(row, &sample, &scale), f64::NAN));
            }
            direct
        });
        let (engine, records) = (Engine::Solved(solver), Some(layout.records.clone()));
        Fit { direct: direct.into(), sample, records, scale, engine, solution, estimates: Vec::new() }.completed()
    }

    fn check(&self, units: &Units) -> Result<()> {
        let is_plain = self.transform == Transform::None;
        require!(is_plain || self.transform == Transform::Log, "a unit-level model has no arcsine transform");
        require!(
            self.model != UnitModel::MQuantile || (is_plain && self.indicator != Indicator::Gini),
            "the M-quantile model has no transform and no Gini coefficient"
        );
        require!(
            units.census.is_some() || (is_plain && self.indicator == Indicator::Mean),
            "without a census, only the mean without a transform can be estimated"
        );
        require!(
            self.indicator.line().is_none_or(|line| line > 0.0 && line.is_finite()),
            "the poverty line must be above 0"
        );
        require!(
            units.direct.as_ref().is_none_or(|direct| direct.len() == units.areas),
            "the direct estimates must be those of the same areas"
        );
        Ok(())
    }
}

fn only_bootstrap() -> Error {
    Error::Invalid("a unit-level model takes its MSE from the bootstrap".into())
}
