//! Countries with what the further models were made for: change over time, curves, outliers, or a census.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::error::Result;
use crate::random::normal;
use crate::survey::{AreaMean, Design, Domains, Pooling};
use crate::units::{Indicator, UnitEstimator, UnitModel, Units};
use crate::{Bootstrap, Data, Estimator, Fit, Model, Neighbours, Panel, Transform, Uncertainty};

/// Areas lie on a square of this many a side.
const SIDE: usize = 12;
const AREAS: usize = SIDE * SIDE;
/// From one month to the next; 0.54 over a year.
const PERSISTENCE: f64 = 0.95;
const POVERTY_LINE: f64 = 100.0;

/// One survey's result. The other vectors go by the areas that are judged, which are the fit's first.
pub(super) struct Trial {
    pub fit: Fit,
    pub spread: Uncertainty,
    pub truth: Vec<f64>,
    pub population: Vec<f64>,
    /// The survey's, in each area; 0 without a sample.
    pub weights: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum World {
    /// Yearly rounds, judged that many months after the last.
    Rounds {
        rounds: i32,
        months_later: i32,
        spatial: bool,
    },
    /// The share of the areas whose effect is six times as large.
    Outliers(f64),
    Curved,
    Drifting,
    /// Lognormal incomes, and the standard deviation of an effect that clusters of five households share.
    Census(UnitModel, Indicator, f64),
    /// Normal values, and only the areas' means of the covariate.
    AreaMeans,
}

impl World {
    pub const ALL: [(&str, Self); 17] = [
        ("Four rounds, at the last", Self::Rounds { rounds: 4, months_later: 0, spatial: false }),
        ("Four rounds, 12 months on", Self::Rounds { rounds: 4, months_later: 12, spatial: false }),
        ("Two rounds, 6 months on", Self::Rounds { rounds: 2, months_later: 6, spatial: false }),
        ("One round, 6 months on", Self::Rounds { rounds: 1, months_later: 6, spatial: false }),
        ("Four rounds, 6 months on", Self::Rounds { rounds: 4, months_later: 6, spatial: true }),
        ("No wild areas", Self::Outliers(0.0)),
        ("5% wild areas", Self::Outliers(0.05)),
        ("A curved effect", Self::Curved),
        ("A drifting effect", Self::Drifting),
        ("Area means", Self::AreaMeans),
        ("Census, mean", Self::Census(UnitModel::NestedError, Indicator::Mean, 0.0)),
        ("Census, headcount", Self::Census(UnitModel::NestedError, Indicator::Headcount(POVERTY_LINE), 0.0)),
        ("Census, gap", Self::Census(UnitModel::NestedError, Indicator::Gap(POVERTY_LINE), 0.0)),
        ("Census, Gini", Self::Census(UnitModel::NestedError, Indicator::Gini, 0.0)),
        ("Census, headcount, clusters", Self::Census(UnitModel::NestedError, Indicator::Headcount(POVERTY_LINE), 0.2)),
        ("Census, mean", Self::Census(UnitModel::MQuantile, Indicator::Mean, 0.0)),
        ("Census, headcount", Self::Census(UnitModel::MQuantile, Indicator::Headcount(POVERTY_LINE), 0.0)),
    ];

    pub fn model(self) -> &'static str {
        match self {
            Self::Rounds { spatial: false, .. } => "temporal",
            Self::Rounds { spatial: true, .. } => "spatio_temporal",
            Self::Outliers(_) => "robust",
            Self::Curved => "spline",
            Self::Drifting => "nonstationary",
            Self::Census(UnitModel::NestedError, ..) => "log, nested_error",
            Self::Census(UnitModel::MQuantile, ..) => "m_quantile",
            Self::AreaMeans => "nested_error",
        }
    }

    pub fn trial(self, level: f64, rng: &mut ChaCha8Rng) -> Result<Trial> {
        let (x, mut effects) = (normals(AREAS, 1.0, rng), normals(AREAS, 0.7, rng));
        let places: Vec<_> = (0..AREAS).map(|area| ((area % SIDE) as f64 / 2.0, (area / SIDE) as f64 / 2.0)).collect();
        let model = match self {
            Self::Rounds { rounds, months_later, spatial } => {
                return over_time(rounds, months_later, spatial, level, rng);
            }
            Self::Census(model, indicator, clusters) => {
                return households(Some((model, indicator)), clusters, level, rng);
            }
            Self::AreaMeans => return households(None, 0.0, level, rng),
            Self::Outliers(share) => {
                effects.iter_mut().filter(|_| rng.random::<f64>() < share).for_each(|effect| *effect *= 6.0);
                Model::Robust
            }
            Self::Curved => {
                effects.iter_mut().zip(&x).for_each(|(effect, x)| *effect += 1.5 * (2.0 * x).sin());
                Model::Spline("x".into())
            }
            Self::Drifting => {
                (0..AREAS)
                    .for_each(|area| effects[area] += x[area] * (places[area].0.sin() + (0.7 * places[area].1).cos()));
                Model::Nonstationary(places)
            }
        };
        let truth: Vec<f64> = x.iter().zip(effects).map(|(x, effect)| 8.0 + 1.5 * x + effect).collect();
        let means = survey(&truth, rng)?;
        let fit = Estimator::new(model).fit(&data(&means, x))?;
        Trial::of_areas(fit, truth, &means, level)
    }
}

impl Trial {
    fn of_areas(fit: Fit, truth: Vec<f64>, means: &[Option<AreaMean>], level: f64) -> Result<Self> {
        let weights = means.iter().map(|mean| mean.map_or(0.0, |_| 1.0)).collect();
        Ok(Self { spread: fit.analytic(level)?, fit, truth, population: vec![1.0; AREAS], weights })
    }
}

fn normals(count: usize, spread: f64, rng: &mut ChaCha8Rng) -> Vec<f64> {
    (0..count).map(|_| spread * normal(rng)).collect()
}

fn data(means: &[Option<AreaMean>], x: Vec<f64>) -> Data {
    Data::new(means.iter().map(|mean| mean.map(|mean| mean.direct)).collect()).covariate("x", x)
}

/// Up to three clusters of 20 records in each area, and none in a quarter of them.
fn survey(truth: &[f64], rng: &mut ChaCha8Rng) -> Result<Vec<Option<AreaMean>>> {
    let (mut area, mut clusters, mut values) = (Vec::new(), Vec::new(), Vec::new());
    for (own, truth) in truth.iter().enumerate() {
        for _ in 0..rng.random_range(0..4) {
            let (cluster, level) = (values.len(), truth + 0.7 * normal(rng));
            values.extend((0..20).map(|_| Some(level + 3.0 * normal(rng))));
            area.resize(values.len(), Some(own));
            clusters.resize(values.len(), cluster);
        }
    }
    let design = Design::new(vec![1.0; values.len()], &vec![(); values.len()], &clusters)?;
    let domains = Domains { region: vec![None; area.len()], area, areas: truth.len() };
    Ok(design.pooled_means(&values, &domains, &Pooling::default())?.areas)
}

fn over_time(rounds: i32, months_later: i32, spatial: bool, level: f64, rng: &mut ChaCha8Rng) -> Result<Trial> {
    let beside = (0..AREAS).flat_map(|area| [(area, area + 1, area % SIDE + 1 < SIDE), (area, area + SIDE, true)]);
    let pairs = beside.filter(|&(_, other, is_inner)| is_inner && other < AREAS);
    let neighbours = Neighbours::new(AREAS, pairs.flat_map(|(a, b, _)| [(a, b, 1.0), (b, a, 1.0)]))?;
    let own = normals(AREAS, 0.6, rng);
    let mut lasting = own.clone();
    for _ in (0..30).filter(|_| spatial) {
        let around = |row: &Vec<(usize, f64)>| row.iter().map(|&(other, weight)| weight * lasting[other]).sum::<f64>();
        lasting = neighbours.rows.iter().zip(&own).map(|(row, own)| own + 0.6 * around(row)).collect();
    }
    // The latest comes first, since it is the one that is judged.
    let mut months: Vec<i32> = [months_later].into_iter().chain((0..rounds).map(|round| -12 * round)).collect();
    months.dedup();
    let (mut changing, mut x, mut truth, mut means) = (normals(AREAS, 0.6, rng), Vec::new(), Vec::new(), Vec::new());
    let (usual, mut previous) = (normals(AREAS, 1.0, rng), months[0]);
    for &month in &months {
        let kept = PERSISTENCE.powi(std::mem::replace(&mut previous, month) - month);
        for area in 0..AREAS {
            changing[area] = kept * changing[area] + 0.6 * (1.0 - kept * kept).sqrt() * normal(rng);
            x.push(usual[area] + 0.3 * normal(rng));
            truth.push(8.0 + 1.5 * x[x.len() - 1] + lasting[area] + changing[area]);
        }
        means.extend(if month > 0 { vec![None; AREAS] } else { survey(&truth[truth.len() - AREAS..], rng)? });
    }
    let panel = Panel::new(months.iter().flat_map(|&month| (0..AREAS).map(move |area| (area, month))));
    let panel = match (rounds, spatial) {
        // That of both effects together, over the months until it is judged.
        (1, _) => panel.persistence((0.5 + 0.5 * PERSISTENCE.powi(months_later)).powf(1.0 / f64::from(months_later))),
        (_, true) => panel.neighbours(neighbours),
        _ => panel,
    };
    let fit = Estimator::new(Model::Temporal(panel)).fit(&data(&means, x))?;
    let last_round = &means[usize::from(months_later > 0) * AREAS..][..AREAS];
    Trial::of_areas(fit, truth[..AREAS].to_vec(), last_round, level)
}

/// 48 areas of 60 to 140 households, of which the survey has 5 to 15 in three areas of four.
fn households(
    census: Option<(UnitModel, Indicator)>,
    clusters: f64,
    level: f64,
    rng: &mut ChaCha8Rng,
) -> Result<Trial> {
    let (model, indicator) = census.unwrap_or((UnitModel::NestedError, Indicator::Mean));
    let (mut area_of, mut x, mut values, mut asked) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let (mut truth, mut population, mut weights, mut x_means) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for area in 0..48 {
        let (first, size) = (values.len(), rng.random_range(60..=140));
        let (usual, effect, shared) = (0.5 * normal(rng), 0.2 * normal(rng), normals(size, clusters, rng));
        for household in 0..size {
            x.push(usual + normal(rng));
            let log = 4.9 + 0.25 * x[first + household] + effect + shared[household / 5] + 0.43 * normal(rng);
            values.push(if census.is_some() { log.exp() } else { log });
        }
        area_of.resize(values.len(), area);
        let records = if area / 12 == area % 4 { 0 } else { 5 * rng.random_range(1..=3) };
        asked.extend(first..first + records);
        truth.push(indicator.of(&values[first..], &vec![1.0; size]));
        x_means.push(crate::numeric::mean(&x[first..]));
        population.push(size as f64);
        weights.push(if records > 0 { size as f64 } else { 0.0 });
    }
    let of_asked = |all: &[f64]| asked.iter().map(|&row| all[row]).collect();
    let units = Units::new(truth.len(), asked.iter().map(|&row| area_of[row]).collect(), of_asked(&values));
    let units = match census {
        Some(_) => units.covariate("x", of_asked(&x), x.clone()).census(area_of, vec![1.0; values.len()]),
        None => units.covariate("x", of_asked(&x), x_means).sizes(population.clone()),
    };
    let transform = if census.is_some() && model == UnitModel::NestedError { Transform::Log } else { Transform::None };
    let fit = UnitEstimator::new(model, indicator).transform(transform).seed(rng.random()).fit(units)?;
    let replicates = if indicator == Indicator::Gini { 39 } else { 99 };
    let spread = fit.bootstrap(&Bootstrap::new(replicates, rng.random()), level, &|| ())?;
    Ok(Trial { fit, spread, truth, population, weights })
}
