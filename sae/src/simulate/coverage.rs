//! How often intervals hold the truth, from survey records to regional means, under many designs.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use serde::Serialize;

use super::country::{Answer, Country, EFFECTS, REGIONS, Recipe};
use super::worlds::{Trial, World};
use crate::benchmark::{Adjustment, Benchmark, Group};
use crate::error::{Result, require};
use crate::random::{normal, replicate_rng};
use crate::survey::{Pooled, Pooling, Spread};
use crate::uncertainty::{Progress, replicate};
use crate::{Bootstrap, Data, Estimator, Fit, Mcmc, Method, Model, Neighbours, Selection, Transform};

const LEVEL: f64 = 0.95;
const DRAWS: usize = 400;
const MOST_SURVEYS: usize = 20_000;
/// The error variance of the first covariate, for the model that allows for one.
const COVARIATE_ERROR: f64 = 0.1;

/// A share of about 40%, from a survey like a DHS in a country like Senegal.
const SHARE: Recipe = Recipe {
    areas: 430,
    clusters: 390,
    cluster_size: 25,
    one_each: false,
    answer: Answer::Binary,
    level: -0.4,
    covariate_effect: 0.8,
    region_effect: 0.0,
    area_effect: 0.35,
    cluster_effect: 0.4,
    weight_spread: 0.3,
    useless_covariates: 0,
};
const RARE: Recipe = Recipe { level: -3.5, covariate_effect: 0.5, ..SHARE };
const MEAN: Recipe = Recipe {
    answer: Answer::Normal(3.0),
    level: 8.0,
    covariate_effect: 1.5,
    area_effect: 0.6,
    cluster_effect: 0.7,
    ..SHARE
};
const INCOME: Recipe =
    Recipe { answer: Answer::Lognormal(0.6), covariate_effect: 0.4, area_effect: 0.15, cluster_effect: 0.15, ..SHARE };
const CHOSEN: Recipe = Recipe { areas: 150, clusters: 200, useless_covariates: 57, ..SHARE };

#[derive(Clone, Copy, Debug, PartialEq)]
enum Job {
    Averaged(Transform),
    Binomial,
    /// REML and the bootstrap, under the arcsine.
    Reml,
    Spatial,
    MeasurementError,
    Nlrs,
    /// A model in a country that has what it was made for, in place of the recipe's.
    InWorld(World),
}

const ARCSINE: Job = Job::Averaged(Transform::Arcsin);
const PLAIN: Job = Job::Averaged(Transform::None);
const LOG: Job = Job::Averaged(Transform::Log);

/// A kind of survey, and the model that is fitted to it.
///
/// ```
/// let scenario = &cellstat_sae::simulate::Scenario::all()[0];
/// let coverage = scenario.coverage(4, 1, &|| ())?;
/// assert!(coverage.sampled > 0.85 && coverage.unsampled > 0.8);
/// # Ok::<(), cellstat_sae::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scenario {
    design: &'static str,
    recipe: Recipe,
    job: Job,
}

/// The shares of 95% intervals that held the truth.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Coverage {
    /// Of areas with a sample.
    pub sampled: f64,
    /// Of areas without one.
    pub unsampled: f64,
    /// Of all areas, benchmarked to the direct estimates of their regions.
    pub benchmarked: f64,
    /// Of the areas' ranks.
    pub ranks: f64,
    /// Of the regions' means.
    pub regions: f64,
    /// Of the national mean. It rests on one interval a survey, so it is the least precise.
    pub nation: f64,
    /// The areas' stated MSE over their true one.
    pub mse_ratio: f64,
}

impl Scenario {
    /// Those of the manual's table.
    pub fn all() -> Vec<Self> {
        let scenarios = [
            ("Share of 40%", SHARE, ARCSINE),
            ("Clusters of 8", Recipe { cluster_size: 8, ..SHARE }, ARCSINE),
            ("Clusters of 80", Recipe { cluster_size: 80, ..SHARE }, ARCSINE),
            ("No cluster effect", Recipe { cluster_effect: 0.0, ..SHARE }, ARCSINE),
            ("Strong cluster effect", Recipe { cluster_effect: 1.0, ..SHARE }, ARCSINE),
            ("Very unequal weights", Recipe { weight_spread: 1.0, ..SHARE }, ARCSINE),
            ("Small area effect", Recipe { area_effect: 0.1, ..SHARE }, ARCSINE),
            ("Large area effect", Recipe { area_effect: 0.9, ..SHARE }, ARCSINE),
            ("40 areas, 60 clusters", Recipe { areas: 40, clusters: 60, ..SHARE }, ARCSINE),
            ("70 clusters, few in one area", Recipe { clusters: 70, ..SHARE }, ARCSINE),
            ("One cluster in each area", Recipe { clusters: 200, one_each: true, ..SHARE }, ARCSINE),
            ("60 candidates, 150 areas", CHOSEN, ARCSINE),
            ("Regions differ", Recipe { region_effect: 0.25, area_effect: 0.25, ..SHARE }, ARCSINE),
            ("Share of 15%", Recipe { level: -2.0, covariate_effect: 0.6, ..SHARE }, ARCSINE),
            ("Share of 4%", RARE, ARCSINE),
            ("Share of 4%", RARE, Job::Binomial),
            ("Share of 40%", SHARE, Job::Binomial),
            ("Share of 40%", SHARE, PLAIN),
            ("Mean", MEAN, PLAIN),
            ("Income", INCOME, LOG),
            ("Very skewed income", Recipe { answer: Answer::Lognormal(1.1), cluster_size: 12, ..INCOME }, LOG),
            ("Share of 40%", SHARE, Job::Reml),
            ("60 candidates, 150 areas", CHOSEN, Job::Reml),
            ("Share of 40%", SHARE, Job::Spatial),
            ("Share of 40%", SHARE, Job::MeasurementError),
            ("Share of 40%", SHARE, Job::Nlrs),
        ];
        let worlds = World::ALL.map(|(design, world)| (design, MEAN, Job::InWorld(world)));
        scenarios.into_iter().chain(worlds).map(|(design, recipe, job)| Self { design, recipe, job }).collect()
    }

    /// The survey and the indicator, in a few words.
    pub fn design(&self) -> &str {
        self.design
    }

    /// The model, in a few words.
    pub fn model(&self) -> &str {
        match self.job {
            Job::Averaged(Transform::Arcsin) => "arcsin",
            Job::Averaged(Transform::Log) => "log",
            Job::Averaged(_) => "no transform",
            Job::Binomial => "binomial",
            Job::Reml => "arcsin, reml",
            Job::Spatial => "arcsin, spatial",
            Job::MeasurementError => "arcsin, measurement_error",
            Job::Nlrs => "nlrs",
            Job::InWorld(world) => world.model(),
        }
    }

    /// Draws that many countries, with a survey of each. `progress` is called after every survey.
    pub fn coverage(&self, surveys: usize, seed: u64, progress: Progress) -> Result<Coverage> {
        require!((2..=MOST_SURVEYS).contains(&surveys), "runs must be from 2 to {MOST_SURVEYS}");
        let run = |(): &mut (), number, sums: &mut [f64], _: &mut Vec<f64>| {
            let rng = &mut replicate_rng(seed, number);
            score(&self.trial(rng)?, rng, sums.as_chunks_mut().0)?;
            progress();
            Ok(())
        };
        let (sums, _) = replicate(surveys, 14, || (), run)?;
        let [sampled, unsampled, benchmarked, ranks, regions, nation, mse_ratio] =
            std::array::from_fn(|figure| sums[2 * figure] / sums[2 * figure + 1]);
        Ok(Coverage { sampled, unsampled, benchmarked, ranks, regions, nation, mse_ratio })
    }

    fn trial(&self, rng: &mut ChaCha8Rng) -> Result<Trial> {
        if let Job::InWorld(world) = self.job {
            return world.trial(LEVEL, rng);
        }
        let country = self.recipe.draw(rng)?;
        let (fit, pooled) = self.fit(&country, rng)?;
        let spread = match self.job {
            Job::Reml | Job::MeasurementError => fit.bootstrap(&Bootstrap::new(200, rng.random()), LEVEL, &|| ())?,
            _ => fit.analytic(LEVEL)?,
        };
        let weights = pooled.areas.iter().map(|mean| mean.map_or(0.0, |mean| mean.design.weight)).collect();
        Ok(Trial { fit, spread, truth: country.truth, population: country.population, weights })
    }

    fn fit(&self, country: &Country, rng: &mut ChaCha8Rng) -> Result<(Fit, Pooled)> {
        let estimator = self.estimator(rng.random())?;
        let spread = Spread::of(&estimator);
        let pooled = country.design.pooled_means(
            &country.values,
            &country.domains,
            &Pooling { spread, ..Pooling::default() },
        )?;
        let mut data = Data::new(pooled.areas.iter().map(|mean| mean.map(|mean| mean.direct)).collect());
        for (number, values) in country.covariates.iter().enumerate() {
            data = if number == 0 && self.job == Job::MeasurementError {
                let noisy = values.iter().map(|value| value + COVARIATE_ERROR.sqrt() * normal(rng)).collect();
                data.noisy_covariate("x0", noisy, vec![COVARIATE_ERROR; values.len()])
            } else {
                data.covariate(format!("x{number}"), values.clone())
            };
        }
        let regions = (0..self.recipe.areas).map(|area| Some(area % REGIONS)).collect();
        let complete = |data: Data| data.doubt(pooled.doubt.clone()).regions(regions);
        let fit = if country.covariates.len() > EFFECTS.len() {
            let chosen = estimator.select(&data, &Selection::default())?.chosen;
            estimator.fit_selected(&complete(data.keeping(&chosen)), &data, &Selection::default())?
        } else {
            estimator.fit(&complete(data))?
        };
        Ok((fit, pooled))
    }

    fn estimator(&self, seed: u64) -> Result<Estimator> {
        let arcsine = |model| Estimator::new(model).transform(Transform::Arcsin);
        let fay_herriot = Model::FayHerriot(Method::Reml);
        Ok(match self.job {
            Job::Averaged(transform) => Estimator::new(fay_herriot).transform(transform).averaged(),
            Job::Binomial => Estimator::new(Model::Binomial).averaged(),
            Job::Reml | Job::InWorld(_) => arcsine(fay_herriot),
            Job::Spatial => {
                let chain = (1..self.recipe.areas).flat_map(|area| [(area, area - 1, 1.0), (area - 1, area, 1.0)]);
                arcsine(Model::Spatial(Neighbours::new(self.recipe.areas, chain)?))
            }
            Job::MeasurementError => arcsine(Model::MeasurementError),
            Job::Nlrs => {
                let mcmc = Mcmc { chains: 2, warmup: 200, draws: DRAWS / 2, thin: 2 };
                Estimator::new(Model::NormalLogistic { mcmc, seed, random_variance: true })
            }
        })
    }
}

/// Adds to the numerator and the denominator of each figure of [`Coverage`].
fn score(
    Trial { fit, spread, truth, population, weights }: &Trial,
    rng: &mut ChaCha8Rng,
    sums: &mut [[f64; 2]],
) -> Result<()> {
    let (areas, rows) = (truth.len(), fit.estimates.len());
    let regions: Vec<Vec<usize>> = (0..REGIONS).map(|first| (first..areas).step_by(REGIONS).collect()).collect();
    let of_rows = |values: &[f64]| [values, &vec![0.0; rows - areas]].concat();
    let mut benchmark = Benchmark::national(Adjustment::Mse, of_rows(population));
    benchmark.groups = regions.iter().map(|areas| Group::new(areas.clone(), None)).collect();
    benchmark.direct_weights = of_rows(weights);
    let benchmarked = benchmark.apply(fit, spread)?;
    let draws = fit.draws(spread, DRAWS, rng.random())?.among(&(0..areas).collect::<Vec<_>>())?;
    let ranks = draws.ranks().intervals(LEVEL)?;

    let mut count = |figure: usize, lower: f64, truth: f64, upper: f64| {
        sums[figure] = [sums[figure][0] + f64::from(lower <= truth && truth <= upper), sums[figure][1] + 1.0];
    };
    for area in 0..areas {
        count(usize::from(weights[area] == 0.0), spread.lower[area], truth[area], spread.upper[area]);
        count(2, benchmarked.lower[area], truth[area], benchmarked.upper[area]);
        let rank = truth.iter().filter(|&&other| other <= truth[area]).count();
        count(3, ranks[area].0.floor(), rank as f64, ranks[area].1.ceil());
    }
    for (figure, members) in regions.into_iter().map(|areas| (4, areas)).chain([(5, (0..areas).collect())]) {
        let members: Vec<_> = members.into_iter().map(|area| (area, population[area])).collect();
        let total: f64 = members.iter().map(|member| member.1).sum();
        let mean = draws.mean_of(&members, LEVEL)?;
        count(figure, mean.lower, members.iter().map(|&(area, people)| people * truth[area] / total).sum(), mean.upper);
    }
    sums[6][0] += spread.mse[..areas].iter().sum::<f64>();
    sums[6][1] += fit.estimates.iter().zip(truth).map(|(estimate, truth)| (estimate - truth).powi(2)).sum::<f64>();
    Ok(())
}
