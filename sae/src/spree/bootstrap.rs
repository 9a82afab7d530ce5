//! One region's update for one year, and its mean squared error.

use rand::Rng;
use rand_distr::{Distribution, Poisson};

use super::fitting::{fit_if_easy, scaled_to};
use super::{Error, Margins, Population, Table, are_counts, fit, require};
use crate::random::replicate_rng;

/// A region's census table, fitted to one year's figures.
///
/// ```
/// use cellstat_sae::spree::{Margins, Population, Table, Update};
///
/// let census = Table::new(2, vec![30.0, 70.0, 60.0, 40.0])?;
/// let areas = vec![Population::Total(3.0), Population::Total(1.0)];
/// let update = Update::new(&census, 400.0, areas, Margins::Sample { shares: vec![0.25, 0.75], size: 500 })?;
/// assert!((update.estimate().area_totals()[0] - 300.0).abs() < 1e-6);
/// assert!(update.mse(50, 1, 0).share[0] > 0.0);
/// # Ok::<(), cellstat_sae::spree::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Update {
    population: f64,
    areas: Vec<Population>,
    margins: Margins,
    estimate: Table,
}

/// Bootstrap mean squared errors, with the cells in the order of the table. NaN where no replicate gave a value.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mse {
    /// Of each cell's count.
    pub count: Vec<f64>,
    /// Of each cell's share of its area.
    pub share: Vec<f64>,
    /// Replicates left out because their margins could not be met.
    pub failed: usize,
}

impl Update {
    /// Divides `population` among the areas as `areas` says and among the categories as `margins` says,
    /// and fits `census` to both.
    pub fn new(census: &Table, population: f64, areas: Vec<Population>, margins: Margins) -> Result<Self, Error> {
        require(margins.are_valid(census.categories), "margins need one finite, non-negative value per category")?;
        let by_area: Vec<f64> = areas.iter().map(Population::total).collect();
        require(are_counts(&by_area) && are_counts(&[population]), "populations must be finite and not negative")?;
        let by_category = margins.amounts(census.categories);
        let estimate = fit(census, &scaled_to(population, by_area), &scaled_to(population, by_category))?;
        Ok(Self { population, areas, margins, estimate })
    }

    /// The updated counts.
    pub fn estimate(&self) -> &Table {
        &self.estimate
    }

    /// Each replicate draws a population around the estimate, fits it to resampled margins, and compares the two.
    /// Change in the odds ratios since the census is thus no part of the result.
    ///
    /// Give each update its own `stream` of the seed's random numbers.
    pub fn mse(&self, replicates: usize, seed: u64, stream: usize) -> Mse {
        let rng = &mut replicate_rng(seed, stream);
        let Table { categories, cells } = &self.estimate;
        // Independent Poisson cells are Poisson area totals with multinomial compositions.
        let laws: Vec<_> = cells.iter().map(|&mean| Poisson::new(mean).map_err(|_| mean)).collect();
        let (mut count, mut share) = (vec![Mean::default(); cells.len()], vec![Mean::default(); cells.len()]);
        let mut failed = 0;
        for _ in 0..replicates {
            let drawn = laws.iter().map(|law| law.as_ref().map_or_else(|&mean| mean, |law| law.sample(rng)));
            let truth = Table { categories: *categories, cells: drawn.collect() };
            let Some(refitted) = self.refit(&truth, rng) else {
                failed += 1;
                continue;
            };
            for (area, (fitted, real)) in refitted.rows().zip(truth.rows()).enumerate() {
                let (fitted_total, real_total): (f64, f64) = (fitted.iter().sum(), real.iter().sum());
                for (cell, (fitted, real)) in (area * categories..).zip(fitted.iter().zip(real)) {
                    count[cell].add_square(fitted - real);
                    share[cell].add_square(fitted / fitted_total - real / real_total);
                }
            }
        }
        let means = |sums: Vec<Mean>| sums.iter().map(|mean| mean.sum / mean.terms).collect();
        Mse { count: means(count), share: means(share), failed }
    }

    fn refit(&self, truth: &Table, rng: &mut impl Rng) -> Option<Table> {
        let areas = scaled_to(self.population, self.areas.iter().map(|area| area.resample(rng)).collect());
        let categories = scaled_to(self.population, self.margins.resample(truth.categories, rng));
        fit_if_easy(truth, &areas, &categories).or_else(|| {
            // A small cell that was drawn as zero by chance must not block the fit.
            let cells = truth.cells.iter().zip(&self.estimate.cells);
            let cells = cells.map(|(&drawn, &mean)| if drawn > 0.0 { drawn } else { mean }).collect();
            fit_if_easy(&Table { categories: truth.categories, cells }, &areas, &categories)
        })
    }
}

#[derive(Clone, Default)]
struct Mean {
    sum: f64,
    terms: f64,
}

impl Mean {
    /// Skips the undefined share of an empty area.
    fn add_square(&mut self, error: f64) {
        if error.is_finite() {
            self.sum += error * error;
            self.terms += 1.0;
        }
    }
}
