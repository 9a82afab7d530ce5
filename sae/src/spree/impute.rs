//! Missing deprivations, filled in by chained equations (White, Royston and Wood 2011).

use std::collections::{BTreeMap, HashMap};

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::poverty::Profile;
use super::{Error, require};
use crate::numeric::{add_scaled, dot, logistic};
use crate::random::{normal, replicate_rng};
use crate::sample::standardisation;
use crate::triangle::Triangle;

const SWEEPS: usize = 10;
/// The precision of a prior around 0 for each coefficient. It keeps them finite where a class has no case at all.
const RIDGE: f64 = 0.1;

/// A complete column that helps to predict the deprivations.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Predictor {
    /// A number for each row.
    Numbers(Vec<f64>),
    /// A class for each row, numbered from 0.
    Classes(Vec<usize>),
}

/// The positions and values of a row's terms that are not 0.
type Terms = Vec<(usize, f64)>;

/// Each row's deprivations, with the missing ones drawn from a logistic regression on the others and the predictors.
///
/// `columns` has each deprivation's value in every row. One that is missing in all rows is an error.
///
/// ```
/// use cellstat_sae::spree::impute;
///
/// // The two deprivations go together, and the second is unknown in the last two rows.
/// let water: Vec<_> = (0..400).map(|row| Some(row % 2 == 1)).collect();
/// let fuel = [&water[..398], &[None; 2]].concat();
/// assert_eq!(impute(&[water, fuel], &[], 1)?[398..], [0b00, 0b11]);
/// # Ok::<(), cellstat_sae::spree::Error>(())
/// ```
pub fn impute(columns: &[Vec<Option<bool>>], predictors: &[Predictor], seed: u64) -> Result<Vec<Profile>, Error> {
    require((1..=Profile::BITS as usize).contains(&columns.len()), "there must be 1 to 32 indicators")?;
    let (rows, rng) = (columns[0].len(), &mut replicate_rng(seed, 0));
    require(columns.iter().all(|column| column.len() == rows), "every column must have one value per row")?;
    let settings = Settings::new(predictors, rows, columns.len())?;
    let mut profiles: Vec<Profile> = vec![0; rows];
    for (bit, column) in columns.iter().enumerate() {
        let seen: Vec<bool> = column.iter().flatten().copied().collect();
        require(!seen.is_empty() || rows == 0, "a deprivation that is missing in every row cannot be imputed")?;
        for (profile, value) in profiles.iter_mut().zip(column) {
            *profile |= Profile::from(value.unwrap_or_else(|| seen[rng.random_range(0..seen.len())])) << bit;
        }
    }
    let incomplete: Vec<_> = columns.iter().enumerate().filter(|(_, column)| column.contains(&None)).collect();
    let mut betas = vec![vec![0.0; settings.size]; incomplete.len()];
    for _ in 0..SWEEPS {
        for (&(bit, column), beta) in incomplete.iter().zip(&mut betas) {
            let mut cells = BTreeMap::<_, (f64, f64)>::new();
            for (row, value) in column.iter().enumerate().filter_map(|(row, value)| Some((row, (*value)?))) {
                let cell = cells.entry((settings.of_row[row], profiles[row] & !(1 << bit))).or_default();
                *cell = (cell.0 + f64::from(value), cell.1 + 1.0);
            }
            let cells: Vec<_> = cells.into_iter().map(|(key, cell)| (settings.terms(key.0, key.1), cell)).collect();
            let drawn = draw_coefficients(&cells, beta, rng)?;
            for row in (0..rows).filter(|&row| column[row].is_none()) {
                let others = profiles[row] & !(1 << bit);
                let chance = logistic(predict(&settings.terms(settings.of_row[row], others), &drawn));
                profiles[row] = others | Profile::from(rng.random::<f64>() < chance) << bit;
            }
        }
    }
    Ok(profiles)
}

/// The distinct combinations of the predictors. Rows that share one and their deprivations are fitted as one cell.
struct Settings {
    of_row: Vec<usize>,
    terms: Vec<Terms>,
    /// Of β, which begins with the deprivations and the intercept.
    size: usize,
}

impl Settings {
    fn new(predictors: &[Predictor], rows: usize, deprivations: usize) -> Result<Self, Error> {
        let mut settings =
            Self { of_row: vec![0; rows], terms: vec![vec![(deprivations, 1.0)]], size: deprivations + 1 };
        for predictor in predictors {
            let first = settings.size;
            let (added, width): (Terms, _) = match predictor {
                Predictor::Numbers(values) => {
                    require(values.iter().all(|value| value.is_finite()), "a predictor must be finite")?;
                    let (centre, spread) = standardisation(values).unwrap_or((0.0, f64::INFINITY));
                    (values.iter().map(|value| (first, (value - centre) / spread)).collect(), 1)
                }
                Predictor::Classes(classes) => {
                    let width = classes.iter().max().map_or(0, |last| last.saturating_add(1));
                    require(width <= 1000, "a predictor may have at most 1,000 classes")?;
                    (classes.iter().map(|class| (first + class, 1.0)).collect(), width)
                }
            };
            require(added.len() == rows, "every column must have one value per row")?;
            let (mut numbers, mut terms) = (HashMap::new(), Vec::new());
            for (setting, term) in settings.of_row.iter_mut().zip(added) {
                *setting = *numbers.entry((*setting, term.0, term.1.to_bits())).or_insert_with(|| {
                    terms.push([&settings.terms[*setting][..], &[term]].concat());
                    terms.len() - 1
                });
            }
            (settings.terms, settings.size) = (terms, first + width);
        }
        Ok(settings)
    }

    fn terms(&self, setting: usize, profile: Profile) -> Terms {
        let deprived = (0..Profile::BITS as usize).filter(|bit| profile >> bit & 1 == 1).map(|bit| (bit, 1.0));
        deprived.chain(self.terms[setting].iter().copied()).collect()
    }
}

fn predict(terms: &Terms, beta: &[f64]) -> f64 {
    terms.iter().map(|&(at, value)| beta[at] * value).sum()
}

/// Moves `beta` to the top of the likelihood of the cells' cases and trials, and draws from around it.
fn draw_coefficients(cells: &[(Terms, (f64, f64))], beta: &mut [f64], rng: &mut ChaCha8Rng) -> Result<Vec<f64>, Error> {
    let size = beta.len();
    for _ in 0..200 {
        let mut score: Vec<f64> = beta.iter().map(|beta| -RIDGE * beta).collect();
        let mut information = vec![0.0; size * size];
        for (terms, (cases, trials)) in cells {
            let share = logistic(predict(terms, beta));
            for (count, &(a, x)) in terms.iter().enumerate() {
                score[a] += x * (cases - trials * share);
                let bend = x * trials * share * (1.0 - share);
                terms[..=count].iter().for_each(|&(b, other)| information[a * size + b] += bend * other);
            }
        }
        let entry = |a: usize, b: usize| information[a * size + b] + if a == b { RIDGE } else { 0.0 };
        let factor = Triangle::new(size, entry).map_err(|_| Error::Unsettled)?;
        let step = factor.solve(score.clone());
        // Newton's method can overshoot where a share is near 0 or 1.
        let longest = cells.iter().map(|cell| predict(&cell.0, &step).abs()).fold(2.0, f64::max);
        add_scaled(beta, 2.0 / longest, &step);
        if dot(&step, &score) < 1e-4 {
            let mut drawn = factor.backward((0..size).map(|_| normal(rng)).collect());
            add_scaled(&mut drawn, 1.0, beta);
            return Ok(drawn);
        }
    }
    Err(Error::Unsettled)
}
