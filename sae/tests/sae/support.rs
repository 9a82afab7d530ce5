//! Seeded areas with a known truth, and the textbook formulas with dense matrices.

use cellstat_sae::{Data, Direct, Estimator, Fit, Method, Model};
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

pub struct Draws(ChaCha8Rng);

impl Draws {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn normals(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.0.sample(StandardNormal)).collect()
    }
}

/// truth = 0.8 + 0.1x + σu. The first `y.len()` areas are sampled.
pub struct World {
    pub x: Vec<f64>,
    pub truth: Vec<f64>,
    pub y: Vec<f64>,
    pub psi: Vec<f64>,
}

impl World {
    pub fn new(seed: u64, sampled: usize, unsampled: usize, sigma: f64) -> Self {
        Self::with_effects(seed, sampled, Draws::new(!seed).normals(sampled + unsampled).iter().map(|u| sigma * u))
    }

    pub fn with_effects(seed: u64, sampled: usize, effects: impl ExactSizeIterator<Item = f64>) -> Self {
        let mut draws = Draws::new(seed);
        let x = draws.normals(effects.len());
        let truth: Vec<f64> = x.iter().zip(effects).map(|(x, effect)| 0.8 + 0.1 * x + effect).collect();
        let psi: Vec<f64> = (0..sampled).map(|area| 0.25 / (10 + 15 * (area % 7)) as f64).collect();
        let y = draws.normals(sampled).iter().enumerate().map(|(i, noise)| truth[i] + psi[i].sqrt() * noise).collect();
        Self { x, truth, y, psi }
    }

    pub fn direct(&self, make: impl Fn(f64, f64) -> Direct) -> Vec<Option<Direct>> {
        (0..self.x.len()).map(|area| Some(make(*self.y.get(area)?, self.psi[area]))).collect()
    }

    pub fn data(&self) -> Data {
        Data::new(self.direct(Direct::new)).covariate("x", self.x.clone())
    }

    /// The same, read as the arcsine scale.
    pub fn shares(&self) -> Data {
        Data::new(self.direct(|y, psi| Direct::share(y.sin().powi(2), 0.25 / psi))).covariate("x", self.x.clone())
    }

    pub fn design(&self, areas: usize) -> DMatrix<f64> {
        DMatrix::from_fn(areas, 2, |area, column| [1.0, self.x[area]][column])
    }

    /// Generalised least squares, when the effects of the sampled areas have that covariance.
    pub fn dense(&self, effects: DMatrix<f64>) -> Dense {
        let (x, y) = (self.design(self.y.len()), DVector::from_column_slice(&self.y));
        let v = effects + DMatrix::from_diagonal(&DVector::from_column_slice(&self.psi));
        let factor = v.clone().cholesky().unwrap();
        let inverse = factor.inverse();
        let q = (x.transpose() * &inverse * &x).try_inverse().unwrap();
        let p = &inverse - &inverse * &x * &q * x.transpose() * &inverse;
        let squares = y.dot(&(&p * &y));
        let profile = -0.5 * (factor.ln_determinant() + squares);
        let beta = &q * x.transpose() * &inverse * &y;
        Dense { residual: profile + 0.5 * q.determinant().ln(), v, inverse, q, p, beta, squares, profile }
    }

    pub fn independent(&self, sigma2: f64) -> Dense {
        self.dense(DMatrix::identity(self.y.len(), self.y.len()) * sigma2)
    }
}

pub struct Dense {
    pub v: DMatrix<f64>,
    pub inverse: DMatrix<f64>,
    pub q: DMatrix<f64>,
    pub p: DMatrix<f64>,
    pub beta: DVector<f64>,
    /// y′Py.
    pub squares: f64,
    /// The two log likelihoods.
    pub profile: f64,
    pub residual: f64,
}

pub fn reml() -> Estimator {
    Estimator::new(Model::FayHerriot(Method::Reml))
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (count, sum) = values.into_iter().fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value));
    sum / count
}

#[track_caller]
pub fn assert_near(actual: f64, expected: f64, relative: f64) {
    assert!((actual - expected).abs() <= relative * expected.abs(), "{actual} is not within {relative} of {expected}");
}

/// A column of a file in `fixtures`, with NaN for an empty cell.
pub fn fixture(file: &str, column: &str) -> Vec<f64> {
    texts(file, column).iter().map(|text| text.parse().unwrap_or(f64::NAN)).collect()
}

pub fn texts(file: &str, column: &str) -> Vec<String> {
    let path = format!("{}/tests/sae/fixtures/{file}.csv", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(path).unwrap();
    let mut rows = text.lines().map(|line| line.split(','));
    let at = rows.next().unwrap().position(|name| name == column).unwrap();
    rows.map(|mut row| row.nth(at).unwrap().to_owned()).collect()
}

/// A column of labels such as `A07`, as numbers from 0.
pub fn numbered(file: &str, column: &str) -> Vec<usize> {
    texts(file, column).iter().map(|label| label[1..].parse::<usize>().unwrap() - 1).collect()
}

/// A file of `estimate`, `variance`, `x1` and `x2`, with only the direct estimates of the rows that pass the test.
pub fn areas(file: &str, is_kept: impl Fn(usize) -> bool) -> Data {
    let rows = fixture(file, "estimate").into_iter().zip(fixture(file, "variance")).enumerate();
    let direct = rows.map(|(row, (y, psi))| (is_kept(row) && !y.is_nan()).then(|| Direct::new(y, psi)));
    Data::new(direct.collect()).covariate("x1", fixture(file, "x1")).covariate("x2", fixture(file, "x2"))
}

/// Relative, or absolute for values under 1.
#[track_caller]
pub fn assert_all_near(actual: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(actual.len(), expected.len());
    for (at, (actual, expected)) in actual.iter().zip(expected).enumerate() {
        assert!((actual - expected).abs() <= tolerance * expected.abs().max(1.0), "{at}: {actual} for {expected}");
    }
}

pub fn betas(fit: &Fit) -> Vec<f64> {
    fit.coefficients().iter().map(|coefficient| coefficient.estimate).collect()
}
