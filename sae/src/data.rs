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
    ///
    /// ```
    /// assert_eq!(cellstat_sae::Direct::share(0.5, 25.0).variance, 0.01);
    /// assert!(cellstat_sae::Direct::share(0.0, 25.0).variance > 0.0);
    /// ```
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
///
/// ```
/// use cellstat_sae::{Data, Direct, Estimator, Method, Model};
///
/// let direct = vec![Some(Direct::new(2.0, 0.1)), Some(Direct::new(4.0, 0.1)), Some(Direct::new(6.0, 0.1)), None];
/// let data = Data::new(direct).covariate("lights", vec![1.0, 2.0, 3.0, 4.0]);
/// let fit = Estimator::new(Model::FayHerriot(Method::Reml)).fit(&data)?;
/// assert!((fit.estimates()[3] - 8.0).abs() < 1e-9);
/// # Ok::<(), cellstat_sae::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Data {
    pub(crate) direct: Vec<Option<Direct>>,
    pub(crate) covariates: Vec<Covariate>,
    pub(crate) doubt: Doubt,
    /// Empty if they are not known.
    pub(crate) regions: Vec<Option<usize>>,
}

/// How far sampling variances that were estimated from a survey may be from the true ones. The default is no doubt.
#[derive(Clone, Debug, Default)]
pub struct Doubt {
    /// The variances as given have the weight that these leave.
    pub(crate) alternatives: Vec<Alternative>,
    /// Whether the variances leave out noise between clusters of unknown size.
    pub(crate) clusters_unknown: bool,
}

/// Other plausible sampling variances, as a factor on each area's.
#[derive(Clone, Debug)]
pub(crate) struct Alternative {
    pub weight: f64,
    pub factors: Vec<f64>,
}

impl Doubt {
    /// For the areas at those positions only.
    #[must_use]
    pub fn among(&self, areas: &[usize]) -> Self {
        let pick = |other: &Alternative| Alternative {
            weight: other.weight,
            factors: areas.iter().filter_map(|&area| other.factors.get(area).copied()).collect(),
        };
        Self { alternatives: self.alternatives.iter().map(pick).collect(), ..*self }
    }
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
        Self { direct, covariates: Vec::new(), doubt: Doubt::default(), regions: Vec::new() }
    }

    /// Gives each area's region, numbered from 0. The estimates stay the same, but the [joint draws](crate::Draws) of
    /// an averaged fit then allow for effects that the areas of a region share.
    #[must_use]
    pub fn regions(self, regions: Vec<Option<usize>>) -> Self {
        Self { regions, ..self }
    }

    /// Says that the sampling variances are themselves estimates. An [averaged](crate::Estimator::averaged) fit allows
    /// for that; the others take them as known.
    #[must_use]
    pub fn doubt(self, doubt: Doubt) -> Self {
        Self { doubt, ..self }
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
        Self { covariates: filled.collect(), ..Self::new(self.direct.clone()) }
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
