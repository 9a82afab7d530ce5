//! Areas over time (Rao and Yu 1994; Marhuenda, Molina and Morales 2013). A row's effect is its area's `lasting` one
//! plus that of a `series`. δ is σ², τ², the correlation across the shortest gap between rounds, and ρ.

mod lasting;
mod series;

use std::collections::BTreeSet;

use rand_chacha::ChaCha8Rng;

use self::lasting::Precision;
use self::series::{Series, Step};
use super::{Covariance, Effects, Parameter, affordable_probes, sampling_variances};
use crate::error::{Result, require};
use crate::model::Solution;
use crate::model::spatial::MOST_RHO;
use crate::model::spatial::graph::Graph;
use crate::sample::Sample;
use crate::{Error, Neighbours};

const MOST_PERSISTENCE: f64 = 0.999;

/// The area and the period of each entry of the [`Data`](crate::Data), for [`Model::Temporal`](crate::Model).
///
/// ```
/// use cellstat_sae::{Data, Direct, Estimator, Model, Panel};
///
/// // Six areas were surveyed in 2023 and not in 2024.
/// let rows = [2023, 2024].into_iter().flat_map(|year| (0..6).map(move |area| (area, year)));
/// let surveyed = [1.0, 3.0, 4.0, 6.0, 7.0, 9.0].map(|mean| Some(Direct::new(mean, 0.01)));
/// let data = Data::new([surveyed, [None; 6]].concat());
/// let fit = Estimator::new(Model::Temporal(Panel::new(rows).persistence(0.5))).fit(&data)?;
/// // A year later, the last area is half as far from the mean, 5.
/// assert!((fit.estimates()[11] - 7.0).abs() < 0.01);
/// # Ok::<(), cellstat_sae::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Panel {
    rows: Vec<(usize, i32)>,
    persistence: Option<f64>,
    neighbours: Option<Neighbours>,
}

impl Panel {
    /// From pairs of an area, numbered from 0, and a period. They may come in any order, and periods may be missing.
    pub fn new(rows: impl IntoIterator<Item = (usize, i32)>) -> Self {
        Self { rows: rows.into_iter().collect(), persistence: None, neighbours: None }
    }

    /// Gives φ, the correlation of the changing effect from one period to the next. By default it is estimated.
    #[must_use]
    pub fn persistence(self, persistence: f64) -> Self {
        Self { persistence: Some(persistence), ..self }
    }

    /// Lets neighbours share their lasting effects, which makes the model spatio-temporal.
    #[must_use]
    pub fn neighbours(self, neighbours: Neighbours) -> Self {
        Self { neighbours: Some(neighbours), ..self }
    }
}

pub(crate) struct Temporal {
    steps: Vec<Step>,
    areas: usize,
    /// The distinct gaps between steps, in units of `interval`.
    gaps: Vec<f64>,
    /// The shortest gap between two samples of an area, in periods; 1 if φ is given.
    interval: f64,
    persistence: Option<f64>,
    /// Whether there are enough rounds to tell σ² from τ².
    lasts: bool,
    graph: Option<Graph>,
}

impl Temporal {
    pub fn new(sample: &Sample, Panel { rows, persistence, neighbours }: &Panel) -> Result<Self> {
        require!(rows.len() == sample.areas(), "each of the {} rows needs an area and a period", sample.areas());
        let areas = neighbours.as_ref().map_or(rows.len(), |neighbours| neighbours.rows.len());
        require!(rows.iter().all(|row| row.0 < areas), "areas must be numbered below {areas}");
        require!(
            persistence.is_none_or(|phi| (0.0..=MOST_PERSISTENCE).contains(&phi)),
            "`persistence` must be from 0 to {MOST_PERSISTENCE}"
        );
        let mut order: Vec<usize> = (0..rows.len()).collect();
        order.sort_by_key(|&row| rows[row]);
        if let Some(pair) = order.windows(2).find(|pair| rows[pair[0]] == rows[pair[1]]) {
            return Err(Error::Area { area: pair[1], problem: "is given twice for one period".into() });
        }
        let gap = |from: usize, to: usize| (rows[from].0 == rows[to].0).then(|| rows[to].1.abs_diff(rows[from].1));
        let psi = sampling_variances(sample);
        let sampled: Vec<usize> = order.iter().copied().filter(|&row| psi[row].is_finite()).collect();
        let shortest = sampled.windows(2).filter_map(|pair| gap(pair[0], pair[1])).min();
        require!(
            shortest.is_some() || persistence.is_some(),
            "no area was sampled in two periods, so the survey cannot show how long an area's own level lasts. Give \
             that as `persistence`, the correlation from one period to the next, such as 0.8 for years or 0.98 for months"
        );
        let lasts = shortest.is_some() && sampled.iter().map(|&row| rows[row].1).collect::<BTreeSet<_>>().len() >= 3;
        require!(
            lasts || neighbours.is_none(),
            "the spatio-temporal model needs three survey rounds that share areas; use `model = \"temporal\"`"
        );
        let before = |at: usize| gap(order[at.checked_sub(1)?], order[at]);
        let gaps: Vec<Option<u32>> = (0..order.len()).map(before).collect::<BTreeSet<_>>().into_iter().collect();
        let step = |(at, &row): (usize, &usize)| Step {
            row,
            area: rows[row].0,
            gap: gaps.partition_point(|&gap| gap < before(at)),
            psi: psi[row],
        };
        let interval = f64::from(shortest.filter(|_| persistence.is_none()).unwrap_or(1));
        Ok(Self {
            steps: order.iter().enumerate().map(step).collect(),
            areas: if neighbours.is_some() { areas } else { rows[order[order.len() - 1]].0 + 1 },
            gaps: gaps.iter().map(|gap| gap.map_or(f64::INFINITY, |gap| f64::from(gap) / interval)).collect(),
            interval,
            persistence: *persistence,
            lasts,
            graph: neighbours.as_ref().map(Graph::of).transpose()?,
        })
    }

    fn sums_by_area(&self, vector: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.areas];
        self.steps.iter().for_each(|step| sums[step.area] += vector[step.row]);
        sums
    }
}

impl Effects for Temporal {
    fn parameters(&self) -> Vec<Parameter> {
        let unless = |given: bool, parameter| if given { Parameter::Given } else { parameter };
        let high = MOST_PERSISTENCE.powf(self.interval);
        vec![
            unless(!self.lasts, Parameter::Variance),
            Parameter::Variance,
            unless(self.persistence.is_some(), Parameter::Correlation { low: 0.0, high, of: 1 }),
            unless(self.graph.is_none(), Parameter::Correlation { low: -MOST_RHO, high: MOST_RHO, of: 0 }),
        ]
    }

    fn starts(&self, variance: f64) -> Vec<Vec<f64>> {
        let start = |&(share, correlation): &(f64, f64)| {
            let lasting = if self.lasts { share * variance } else { 0.0 };
            let phi = self.persistence.unwrap_or(correlation * MOST_PERSISTENCE.powf(self.interval));
            vec![lasting, variance - lasting, phi, if self.graph.is_some() { 0.3 } else { 0.0 }]
        };
        [(0.2, 0.2), (0.2, 0.8), (0.5, 0.5), (0.8, 0.3)].iter().map(start).collect()
    }

    fn at(&self, delta: &[f64]) -> Result<Box<dyn Covariance + '_>> {
        let (sigma2, tau2, rho) = (delta[0], delta[1], delta[3]);
        let series = Series::new(&self.steps, tau2, self.gaps.iter().map(|&gap| delta[2].powf(gap)).collect());
        let ones = series.solve(&vec![1.0; self.steps.len()]);
        let told = self.sums_by_area(&ones);
        let before = Precision::new(self.graph.as_ref(), rho, 0.0, &told)?;
        let after = Precision::new(self.graph.as_ref(), rho, sigma2, &told)?;
        Ok(Box::new(Both { model: self, sigma2, tau2, series, ones, before, after }))
    }

    /// Without neighbours, the first samples of all areas make one set, their second ones the next, and so on.
    fn probes(&self, sample: &Sample) -> Vec<usize> {
        if self.graph.is_some() {
            return affordable_probes(sample, 20 * self.steps.len());
        }
        let (mut seen, mut sets) = (vec![0; self.areas], vec![0; self.steps.len()]);
        for step in self.steps.iter().filter(|step| step.psi.is_finite()) {
            sets[step.row] = seen[step.area];
            seen[step.area] += 1;
        }
        sample.sampled.iter().map(|&row| sets[row]).collect()
    }

    fn describe(&self, delta: &[f64], solution: &mut Solution) {
        (solution.sigma2, solution.rho) = (delta[0], self.graph.as_ref().map(|_| delta[3]));
        solution.parameters.sigma2_time = Some(delta[1]);
        solution.parameters.persistence = Some(delta[2].powf(1.0 / self.interval));
    }
}

/// V is the B of the series plus a term for each area, so Woodbury's identity inverts it.
struct Both<'a> {
    model: &'a Temporal,
    sigma2: f64,
    tau2: f64,
    series: Series<'a>,
    /// B⁻¹1.
    ones: Vec<f64>,
    /// A and M.
    before: Precision<'a>,
    after: Precision<'a>,
}

impl Covariance for Both<'_> {
    fn log_determinant(&self) -> f64 {
        self.series.log_determinant + self.after.log_determinant() - self.before.log_determinant()
    }

    fn solve(&self, vector: &[f64]) -> Vec<f64> {
        let mut result = self.series.solve(vector);
        let lasting = self.after.solve(&self.model.sums_by_area(&result));
        for step in &self.model.steps {
            result[step.row] -= self.sigma2 * self.ones[step.row] * lasting[step.area];
        }
        result
    }

    fn spread(&self, vector: &[f64]) -> Vec<f64> {
        let (mut result, lasting) = (self.series.spread(vector), self.before.solve(&self.model.sums_by_area(vector)));
        self.model.steps.iter().for_each(|step| result[step.row] += self.sigma2 * lasting[step.area]);
        result
    }

    fn variances(&self) -> (Vec<f64>, Vec<f64>) {
        let (mut before, mut after) = (vec![self.tau2; self.ones.len()], self.series.variances());
        let (lasting, left, absorbed) =
            (self.before.variances(), self.after.variances(), self.series.spread(&self.ones));
        for step in &self.model.steps {
            before[step.row] += self.sigma2 * lasting[step.area];
            after[step.row] += self.sigma2 * left[step.area] * (1.0 - absorbed[step.row]).powi(2);
        }
        (before, after)
    }

    fn draw(&self, rng: &mut ChaCha8Rng) -> Result<Vec<f64>> {
        let (mut result, lasting, sigma) = (self.series.draw(rng), self.before.draw(rng), self.sigma2.sqrt());
        self.model.steps.iter().for_each(|step| result[step.row] += sigma * lasting[step.area]);
        Ok(result)
    }
}
