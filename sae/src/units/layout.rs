//! The records and the census, checked, sorted by area, and with standardised covariates.

use std::ops::Range;
use std::sync::Arc;

use super::{Covariate, Indicator, Units};
use crate::error::{Result, require};
use crate::numeric::{add_scaled, dot, mean};
use crate::sample::Sample;
use crate::{Data, Direct, Error, Estimator, Method, Model};

pub(super) struct Layout {
    /// With a row for each record, on the model's scale.
    pub records: Arc<Sample>,
    pub weights: Vec<f64>,
    /// For each area, where its records are.
    pub records_of: Vec<Range<usize>>,
    /// The areas that have some.
    pub sampled: Vec<usize>,
    /// Each area's mean in the population, by column. The first is the intercept.
    pub means: Vec<Vec<f64>>,
    /// N; infinite if it is not known.
    pub sizes: Vec<f64>,
    pub census: Option<Census>,
    pub indicator: Indicator,
    pub logged: bool,
}

pub(super) struct Census {
    pub rows_of: Vec<Range<usize>>,
    pub counts: Vec<f64>,
    /// `None` for the intercept and the covariates of the areas, which are their means.
    pub columns: Vec<Option<Vec<f64>>>,
}

impl Layout {
    pub fn new(units: Units, indicator: Indicator, logged: bool) -> Result<Self> {
        check(&units, logged)?;
        let (order, records_of) = sort_by_area(&units.area_of, units.areas);
        let sampled: Vec<usize> = (0..units.areas).filter(|&area| !records_of[area].is_empty()).collect();
        let coefficients = 1 + units.covariates.iter().filter(|covariate| covariate.in_records.is_none()).count();
        if sampled.len() <= coefficients {
            return Err(Error::TooFewAreas { areas: sampled.len(), coefficients, needed: coefficients + 1 });
        }
        require!(
            order.len() > sampled.len() + units.covariates.len(),
            "a unit-level model needs several records in an area, but there are {} in {} areas",
            order.len(),
            sampled.len()
        );
        let records = Arc::new(records(&units, &order, logged)?);
        let (means, sizes) = (vec![vec![1.0; units.areas]], units.sizes.unwrap_or(vec![f64::INFINITY; units.areas]));
        let weights = pick(&units.weights, &order);
        let mut layout = Self { records, weights, records_of, sampled, means, sizes, census: None, indicator, logged };
        layout.add_population(units.covariates, units.census)?;
        Ok(layout)
    }

    fn add_population(&mut self, covariates: Vec<Covariate>, census: Option<(Vec<usize>, Vec<f64>)>) -> Result<()> {
        let mut order = Vec::new();
        if let Some((area_of, counts)) = census {
            let rows_of;
            (order, rows_of) = sort_by_area(&area_of, self.areas());
            let counts = pick(&counts, &order);
            self.sizes = rows_of.iter().map(|rows| counts[rows.clone()].iter().sum()).collect();
            self.census = Some(Census { rows_of, counts, columns: vec![None] });
        }
        for (area, (&size, records)) in self.sizes.iter().zip(&self.records_of).enumerate() {
            // A census may be a sample itself, and its estimator never divides the records by its size.
            let least = if self.census.is_some() { 0.0 } else { records.len() as f64 };
            if !(size > 0.0 && size >= least) {
                let problem = format!("has a population of {size}, and {} records in the survey", records.len());
                return Err(Error::Area { area, problem });
            }
        }
        for (Covariate { in_records, in_population: mut values, .. }, column) in
            covariates.into_iter().zip(&self.records.columns)
        {
            values.iter_mut().for_each(|value| *value = (*value - column.centre) / column.spread);
            match &mut self.census {
                Some(census) if in_records.is_some() => {
                    let values = pick(&values, &order);
                    let total = |rows: &Range<usize>| dot(&values[rows.clone()], &census.counts[rows.clone()]);
                    self.means
                        .push(census.rows_of.iter().zip(&self.sizes).map(|(rows, size)| total(rows) / size).collect());
                    census.columns.push(Some(values));
                }
                census => {
                    self.means.push(values);
                    census.iter_mut().for_each(|census| census.columns.push(None));
                }
            }
        }
        Ok(())
    }

    pub fn areas(&self) -> usize {
        self.records_of.len()
    }

    /// X̄′β.
    pub fn synthetic(&self, area: usize, beta: &[f64]) -> f64 {
        self.means.iter().zip(beta).map(|(column, beta)| column[area] * beta).sum()
    }

    /// Writes x′β + `shift` for the area's rows of the census, and gives their counts.
    pub fn predict<'a>(
        &self,
        census: &'a Census,
        area: usize,
        beta: &[f64],
        shift: f64,
        values: &mut Vec<f64>,
    ) -> &'a [f64] {
        let rows = census.rows_of[area].clone();
        let shared = census.columns.iter().zip(&self.means).zip(beta).filter(|((own, _), _)| own.is_none());
        values.clear();
        values.resize(rows.len(), shift + shared.map(|((_, means), beta)| means[area] * beta).sum::<f64>());
        for (column, &beta) in census.columns.iter().zip(beta) {
            column.iter().for_each(|column| add_scaled(values, beta, &column[rows.clone()]));
        }
        &census.counts[rows]
    }

    /// The means of the sampled areas, as a sample of an area-level model with that variance per record.
    pub fn by_area(&self, unit_variance: f64) -> Sample {
        let records = || self.sampled.iter().map(|&area| self.records_of[area].clone());
        let means = |values: &Vec<f64>| records().map(|records| mean(&values[records])).collect::<Vec<f64>>();
        let (x, mut x_all): (Vec<_>, _) = (self.records.x.iter().map(means).collect(), self.means.clone());
        for (all, own) in x_all.iter_mut().zip(&x) {
            self.sampled.iter().zip(own).for_each(|(&area, &mean)| all[area] = mean);
        }
        let psi = records().map(|records| unit_variance / records.len() as f64).collect();
        let (sampled, columns) = (self.sampled.clone(), self.records.columns.clone());
        Sample { sampled, y: means(&self.records.y), psi, x, x_all, columns }
    }
}

fn check(units: &Units, logged: bool) -> Result<()> {
    let (areas, records) = (units.areas, units.values.len());
    require!(
        units.area_of.len() == records && units.weights.len() == records,
        "every record needs an area and a weight"
    );
    require!(units.weights.iter().all(|weight| weight.is_finite() && *weight > 0.0), "weights must be above 0");
    require!(units.values.iter().all(|value| value.is_finite()), "values must be finite");
    require!(!logged || units.values.iter().all(|&value| value > 0.0), "a value of 0 or less has no logarithm");
    require!(units.sizes.as_ref().is_none_or(|sizes| sizes.len() == areas), "every area needs a size");
    let mut numbers = units.area_of.iter().chain(units.census.iter().flat_map(|census| &census.0));
    require!(numbers.all(|&area| area < areas), "areas must be numbered below {areas}");
    if let Some((area_of, counts)) = &units.census {
        let are_counts = counts.iter().all(|count| (0.0..f64::INFINITY).contains(count));
        require!(are_counts && counts.len() == area_of.len(), "every row of the census needs a count of 0 or more");
    }
    for Covariate { name, in_records, in_population } in &units.covariates {
        let rows = units.census.as_ref().filter(|_| in_records.is_some()).map_or(areas, |census| census.0.len());
        let is_whole = |values: &Vec<f64>, count| values.len() == count && values.iter().all(|value| value.is_finite());
        require!(in_records.iter().all(|values| is_whole(values, records)), "`{name}` needs a value in every record");
        require!(is_whole(in_population, rows), "`{name}` needs a value in all of the population");
    }
    Ok(())
}

fn records(units: &Units, order: &[usize], logged: bool) -> Result<Sample> {
    let value = |&record: &usize| if logged { units.values[record].ln() } else { units.values[record] };
    let mut data = Data::new(order.iter().map(|record| Some(Direct::new(value(record), 1.0))).collect());
    for Covariate { name, in_records, in_population } in &units.covariates {
        let joined = || order.iter().map(|&record| in_population[units.area_of[record]]).collect();
        data = data.covariate(name, in_records.as_ref().map_or_else(joined, |values| pick(values, order)));
    }
    Sample::new(&data, &Estimator::new(Model::FayHerriot(Method::Reml)))
}

/// The positions in the order of their areas, and where each area's lie in that order.
fn sort_by_area(area_of: &[usize], areas: usize) -> (Vec<usize>, Vec<Range<usize>>) {
    let mut counts = vec![0; areas];
    area_of.iter().for_each(|&area| counts[area] += 1);
    let empty = |start: &mut usize, count: usize| Some(std::mem::replace(start, *start + count)).map(|at| at..at);
    let (mut ranges, mut order): (Vec<_>, _) = (counts.into_iter().scan(0, empty).collect(), vec![0; area_of.len()]);
    for (position, &area) in area_of.iter().enumerate() {
        order[ranges[area].end] = position;
        ranges[area].end += 1;
    }
    (order, ranges)
}

fn pick(values: &[f64], order: &[usize]) -> Vec<f64> {
    order.iter().map(|&position| values[position]).collect()
}
