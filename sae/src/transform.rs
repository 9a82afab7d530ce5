//! From the indicator's scale to the model's, and back.

use std::f64::consts::FRAC_PI_2;

use serde::{Deserialize, Serialize};

use crate::model::counts::Link;
use crate::numeric::logistic;

/// The scale on which the model is linear.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Transform {
    /// The indicator's own.
    #[default]
    None,
    /// arcsin √y, for shares.
    #[serde(alias = "arcsine")]
    Arcsin,
    /// The logarithm, for positive and skewed values.
    Log,
}

/// How a prediction returns to the indicator's scale.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BackTransform {
    /// The mean of the inverse over the prediction's distribution.
    #[default]
    BiasCorrected,
    /// The inverse of the prediction.
    Naive,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    pub transform: Transform,
    /// The model works on logits, and has no `transform`.
    pub logit: bool,
    pub back: BackTransform,
    /// What the indicator cannot leave.
    pub range: (f64, f64),
}

impl Scale {
    pub fn clamp(&self, value: f64) -> f64 {
        value.clamp(self.range.0, self.range.1)
    }

    /// For the scales of shares.
    pub fn link(&self) -> Option<Link> {
        if self.logit { Some(Link::Logit) } else { (self.transform == Transform::Arcsin).then_some(Link::Arcsine) }
    }

    /// The indicator's value for a value on the model's scale.
    pub fn value(&self, theta: f64) -> f64 {
        self.clamp(if self.logit { logistic(theta) } else { self.expected(self.admissible(theta), 0.0) })
    }

    /// The estimate for a prediction with that conditional variance.
    pub fn estimate(&self, mean: f64, variance: f64) -> f64 {
        self.clamp(self.expected(self.admissible(mean), self.correction(variance)))
    }

    /// The mean of the inverse transform of a normal variable. A negative `variance` undoes that much noise.
    pub fn expected(&self, mean: f64, variance: f64) -> f64 {
        match self.transform {
            Transform::None => mean,
            Transform::Arcsin if variance == 0.0 => mean.sin().powi(2),
            Transform::Arcsin => 0.5 - 0.5 * (-2.0 * variance).exp() * (2.0 * mean).cos(),
            Transform::Log => (mean + 0.5 * variance).exp(),
        }
    }

    /// Carries an MSE from the model's scale by the squared derivative of the back-transform.
    pub fn mse(&self, mean: f64, variance: f64, mse: f64) -> f64 {
        match self.transform {
            Transform::None if self.logit => (logistic(mean) * logistic(-mean)).powi(2) * mse,
            Transform::None => mse,
            Transform::Log => self.expected(mean, self.correction(variance)).powi(2) * mse,
            Transform::Arcsin => {
                let (sine, cosine) = (2.0 * self.admissible(mean)).sin_cos();
                // At 0 and 1 the derivative vanishes, and the second-order term takes over.
                (-4.0 * self.correction(variance)).exp() * (sine * sine * mse).max(2.0 * (cosine * mse).powi(2))
            }
        }
    }

    fn admissible(&self, theta: f64) -> f64 {
        if self.transform == Transform::Arcsin { theta.clamp(0.0, FRAC_PI_2) } else { theta }
    }

    fn correction(&self, variance: f64) -> f64 {
        if self.back == BackTransform::Naive { 0.0 } else { variance }
    }
}
