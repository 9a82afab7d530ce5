//! The residual likelihood and its maximum. Derivatives in δ are finite differences, so a model need not give any.

use rayon::prelude::*;

use super::{Covariance, Effects, Parameter};
use crate::Error;
use crate::error::Result;
use crate::numeric::{add_scaled, dot, invert, multiply};
use crate::sample::Sample;

/// The relative width of a finite difference, which leaves an error of about its square.
const WIDTH: f64 = 1e-4;
/// A variance below this share of the yardstick counts as next to 0.
const SMALL: f64 = 1e-3;

pub(super) struct Problem<'a> {
    pub sample: &'a Sample,
    pub effects: &'a dyn Effects,
    pub parameters: Vec<Parameter>,
    unit: f64,
    y: Vec<f64>,
}

/// Generalised least squares at one δ.
pub(super) struct Point<'a> {
    pub delta: Vec<f64>,
    pub covariance: Box<dyn Covariance + 'a>,
    /// V⁻¹X, by column.
    pub solved_x: Vec<Vec<f64>>,
    pub beta: Vec<f64>,
    /// Q.
    pub beta_covariance: Vec<f64>,
    /// r.
    pub residuals: Vec<f64>,
    /// V⁻¹r.
    pub weights: Vec<f64>,
    log_likelihood: f64,
}

/// The derivative along one parameter, as a weighted sum over points.
pub(super) struct Slope<'a> {
    pub parameter: usize,
    /// The weight of the point at which it is taken.
    centre: f64,
    others: Vec<(f64, Point<'a>)>,
}

impl Slope<'_> {
    pub fn of(&self, centre: &Point, value: impl Fn(&Point) -> Vec<f64>) -> Vec<f64> {
        let mut sum = Vec::new();
        let others = self.others.iter().map(|(weight, point)| (*weight, point as &Point));
        for (weight, point) in others.chain((self.centre != 0.0).then_some((self.centre, centre))) {
            let values = value(point);
            sum.resize(values.len(), 0.0);
            add_scaled(&mut sum, weight, &values);
        }
        sum
    }

    /// (∂G/∂δ)v.
    pub fn spread(&self, centre: &Point, vector: &[f64]) -> Vec<f64> {
        self.of(centre, |point| point.covariance.spread(vector))
    }
}

impl Point<'_> {
    /// Pv.
    fn project(&self, vector: &[f64]) -> Vec<f64> {
        let moments: Vec<f64> = self.solved_x.iter().map(|column| dot(column, vector)).collect();
        let (mut amounts, mut result) = (moments.clone(), self.covariance.solve(vector));
        multiply(&mut amounts, &self.beta_covariance, &moments);
        self.solved_x.iter().zip(amounts).for_each(|(column, amount)| add_scaled(&mut result, -amount, column));
        result
    }

    /// X − GV⁻¹X by column: how far each row's prediction moves with β.
    pub fn unexplained(&self, sample: &Sample) -> Vec<Vec<f64>> {
        let mut columns = sample.x_all.clone();
        for (column, solved) in columns.iter_mut().zip(&self.solved_x) {
            add_scaled(column, -1.0, &self.covariance.spread(solved));
        }
        columns
    }
}

impl<'a> Problem<'a> {
    /// `direct` goes by the sampled rows.
    pub fn new(sample: &'a Sample, effects: &'a dyn Effects, unit: f64, direct: &[f64]) -> Self {
        let mut y = vec![0.0; sample.areas()];
        sample.sampled.iter().zip(direct).for_each(|(&row, &value)| y[row] = value);
        Self { sample, effects, parameters: effects.parameters(), unit, y }
    }

    pub fn at(&self, delta: Vec<f64>) -> Result<Point<'a>> {
        let (x, covariance) = (&self.sample.x_all, self.effects.at(&delta)?);
        let solved_x: Vec<Vec<f64>> = x.iter().map(|column| covariance.solve(column)).collect();
        let mut beta_covariance: Vec<f64> = solved_x.iter().flat_map(|a| x.iter().map(|b| dot(a, b))).collect();
        let lost = invert(&mut beta_covariance, x.len())?;
        let moments: Vec<f64> = solved_x.iter().map(|column| dot(column, &self.y)).collect();
        let (mut beta, mut residuals) = (moments.clone(), self.y.clone());
        multiply(&mut beta, &beta_covariance, &moments);
        x.iter().zip(&beta).for_each(|(column, beta)| add_scaled(&mut residuals, -beta, column));
        let weights = covariance.solve(&residuals);
        let log_likelihood = -0.5 * (covariance.log_determinant() + lost + dot(&residuals, &weights));
        if !log_likelihood.is_finite() {
            return Err(Error::Singular);
        }
        Ok(Point { delta, covariance, solved_x, beta, beta_covariance, residuals, weights, log_likelihood })
    }

    pub fn best_of(&self, starts: Vec<Vec<f64>>) -> Result<Point<'a>> {
        let points = starts.into_iter().filter_map(|delta| self.at(delta).ok());
        points.max_by(|a, b| a.log_likelihood.total_cmp(&b.log_likelihood)).ok_or(Error::Singular)
    }

    /// The least and the greatest value of a parameter.
    pub fn bounds(&self, parameter: usize) -> (f64, f64) {
        match self.parameters[parameter] {
            Parameter::Variance => (0.0, f64::INFINITY),
            Parameter::Correlation { low, high, .. } => (low, high),
            Parameter::Given => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    /// Along each parameter that the likelihood depends on there.
    pub fn slopes(&self, delta: &[f64]) -> Result<Vec<Slope<'a>>> {
        let slope = |parameter: usize| {
            let width = match self.parameters[parameter] {
                Parameter::Variance => WIDTH * delta[parameter].max(SMALL * self.unit),
                Parameter::Correlation { of, .. } if delta[of] > 0.0 => WIDTH * (1.0 - delta[parameter].abs()),
                Parameter::Correlation { .. } | Parameter::Given => return None,
            };
            let is_inner = delta[parameter] - width >= self.bounds(parameter).0;
            let (centre, steps) =
                if is_inner { (0.0, [(-0.5, -1.0), (0.5, 1.0)]) } else { (-1.5, [(2.0, 1.0), (-0.5, 2.0)]) };
            let point = |&(weight, step): &(f64, f64)| {
                let mut moved = delta.to_vec();
                moved[parameter] += step * width;
                Ok((weight / width, self.at(moved)?))
            };
            let others = steps.par_iter().map(point).collect::<Result<_>>();
            Some(others.map(|others| Slope { parameter, centre: centre / width, others }))
        };
        (0..delta.len()).into_par_iter().filter_map(slope).collect()
    }

    /// Scoring with the average information, halving the steps that gain too little.
    pub fn climb(&self, mut point: Point<'a>, tolerance: f64) -> Result<Point<'a>> {
        let rounding = 1e-15 * (point.log_likelihood.abs() + self.sample.y.len() as f64);
        for _ in 0..200 {
            let (step, promised) = self.step(&point)?;
            if promised < (tolerance * tolerance).max(rounding) {
                break;
            }
            let attempt = |halvings: i32| {
                let length = 0.5_f64.powi(halvings);
                let moved = |(parameter, step): (usize, &f64)| {
                    let (low, high) = self.bounds(parameter);
                    (point.delta[parameter] + length * step).clamp(low, high)
                };
                let next = self.at(step.iter().enumerate().map(moved).collect()).ok()?;
                (next.log_likelihood - point.log_likelihood > 0.2 * length * promised).then_some(next)
            };
            match (0..12).find_map(attempt) {
                Some(next) => point = next,
                None => break,
            }
        }
        Ok(point)
    }

    /// To the top of the quadratic approximation within a box around the point. Also gives the step times the score.
    fn step(&self, point: &Point) -> Result<(Vec<f64>, f64)> {
        let slopes = self.slopes(&point.delta)?;
        let score: Vec<f64> = slopes.iter().map(|slope| slope.of(point, |it| vec![it.log_likelihood])[0]).collect();
        let tangents: Vec<Vec<f64>> = slopes.iter().map(|slope| slope.spread(point, &point.weights)).collect();
        let row = |tangent: &Vec<f64>| {
            let projected = point.project(tangent);
            tangents.iter().map(|other| 0.5 * dot(other, &projected)).collect()
        };
        let information: Vec<Vec<f64>> = tangents.iter().map(row).collect();
        let mut steps = vec![0.0; slopes.len()];
        for _ in 0..500 {
            for (own, slope) in slopes.iter().enumerate() {
                let (low, high) = self.reach(slope.parameter, point.delta[slope.parameter]);
                let free = steps[own] + (score[own] - dot(&information[own], &steps)) / information[own][own].max(0.0);
                steps[own] = if free.is_nan() { 0.0 } else { free.clamp(low, high) };
            }
        }
        let mut step = vec![0.0; point.delta.len()];
        slopes.iter().zip(&steps).for_each(|(slope, &own)| step[slope.parameter] = own);
        Ok((step, dot(&steps, &score)))
    }

    /// How far one step may go. A variance nears 0 by stages, since at 0 its correlation can no longer move.
    fn reach(&self, parameter: usize, value: f64) -> (f64, f64) {
        match self.parameters[parameter] {
            Parameter::Correlation { low, high, .. } => ((low - value).max(-0.3), (high - value).min(0.3)),
            _ if value < SMALL * self.unit => (-value, self.unit),
            _ => (-0.9 * value, (20.0 * value).max(self.unit)),
        }
    }
}
