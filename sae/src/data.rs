//! What a model is fitted to.

/// The survey's own estimate for one area.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Direct {
    /// On the indicator's scale.
    pub estimate: f64,
    /// Its sampling variance.
    pub variance: f64,
    /// For models of shares. By default p(1 − p)/variance.
    pub effective_n: Option<f64>,
    /// Ranks areas for the selection of covariates. By default the effective size, or else the precision.
    pub sample_size: Option<f64>,
}

impl Direct {
    /// An estimate with its sampling variance, which must be positive.
    pub fn new(estimate: f64, variance: f64) -> Self {
        Self { estimate, variance, effective_n: None, sample_size: None }
    }

    /// A share with its effective sample size. A share of 0 or 1 gets the variance it would have with half an
    /// observation of each kind added.
    pub fn share(share: f64, effective_n: f64) -> Self {
        let inner = off_the_edge(share, effective_n);
        Self { effective_n: Some(effective_n), ..Self::new(share, inner * (1.0 - inner) / effective_n) }
    }

    pub(crate) fn effective_size(&self) -> f64 {
        self.effective_n.unwrap_or(self.estimate * (1.0 - self.estimate) / self.variance)
    }
}

pub(crate) fn off_the_edge(share: f64, effective_n: f64) -> f64 {
    if share > 0.0 && share < 1.0 { share } else { (share * effective_n + 0.5) / (effective_n + 1.0) }
}

/// Direct estimates and covariates, each with one entry per area. Models add the intercept.
#[derive(Clone, Debug)]
pub struct Data {
    pub(crate) direct: Vec<Option<Direct>>,
    pub(crate) covariates: Vec<Covariate>,
}

#[derive(Clone, Debug)]
pub(crate) struct Covariate {
    pub name: String,
    pub values: Vec<f64>,
    pub error_variances: Option<Vec<f64>>,
}

impl Data {
    /// `None` is an area without a sample.
    pub fn new(direct: Vec<Option<Direct>>) -> Self {
        Self { direct, covariates: Vec::new() }
    }

    /// Adds a covariate. Only candidates for selection may have gaps, written as NaN.
    #[must_use]
    pub fn covariate(mut self, name: impl Into<String>, values: Vec<f64>) -> Self {
        self.covariates.push(Covariate { name: name.into(), values, error_variances: None });
        self
    }

    /// Adds a covariate that is measured with error, for [`crate::Model::MeasurementError`].
    #[must_use]
    pub fn noisy_covariate(mut self, name: impl Into<String>, values: Vec<f64>, error_variances: Vec<f64>) -> Self {
        self.covariates.push(Covariate { name: name.into(), values, error_variances: Some(error_variances) });
        self
    }

    /// With only these covariates, and no gaps in them.
    pub(crate) fn keeping(&self, names: &[String]) -> Self {
        let kept = self.covariates.iter().filter(|covariate| names.contains(&covariate.name));
        let filled = kept.map(|covariate| Covariate { values: covariate.filled(), ..covariate.clone() });
        Self { direct: self.direct.clone(), covariates: filled.collect() }
    }
}

impl Covariate {
    /// With the mean in place of each gap.
    pub fn filled(&self) -> Vec<f64> {
        let known: Vec<f64> = self.values.iter().copied().filter(|value| value.is_finite()).collect();
        let mean = crate::numeric::mean(&known);
        self.values.iter().map(|&value| if value.is_finite() { value } else { mean }).collect()
    }
}
