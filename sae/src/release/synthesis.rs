//! Synthetic records that pass the caller's constraints.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha20Rng;
use rayon::prelude::*;

use super::copula::Copula;
use super::records::check_lengths;
use super::{Attribute, Error, members, renumber};

/// Given records as levels, attribute by attribute, says for each record which constraint it breaks, if any.
pub type Constraints<'a> = dyn Fn(&[Vec<u32>]) -> Result<Vec<Option<usize>>, Error> + Sync + 'a;

/// A model whose records pass less often than this does not describe the data.
const LEAST_PASSING: f64 = 0.01;
/// Rounds of drawing for the records still missing, and draws per record on average.
const MOST_ROUNDS: usize = 5_000;
const MOST_DRAWS: usize = 200;
/// The last rounds of calibration leave the correlations alone, so that the marginals settle.
const CALIBRATIONS: usize = 6;
const CORRELATED_ROUNDS: std::ops::Range<usize> = 1..4;

/// Draws one synthetic record for each true one, in the same stratum and cluster, and returns their levels
/// attribute by attribute. Beyond the cluster, a synthetic record owes nothing to the true one at its position.
///
/// `strata` and `clusters` give each record's, numbered from 0. Each stratum gets its own Gaussian copula, fitted
/// to the records that pass the constraints. The result is the same on any number of threads.
///
/// ```
/// use cellstat_sae::release::{Attribute, Scale, synthesise};
/// use rand::SeedableRng;
///
/// let age = Attribute { scale: Scale::Ordered, levels: (0..60).map(|record| record % 5).collect() };
/// let clusters: Vec<usize> = (0..60).map(|record| record / 10).collect();
/// let no_constraint = |levels: &[Vec<u32>]| Ok(vec![None; levels[0].len()]);
/// let rng = &mut rand_chacha::ChaCha20Rng::seed_from_u64(1);
/// let synthetic = synthesise(&[age], &[0; 60], &clusters, &no_constraint, rng)?;
/// assert!(synthetic[0].len() == 60 && synthetic[0].iter().all(|&level| level < 5));
/// # Ok::<(), cellstat_sae::release::Error>(())
/// ```
pub fn synthesise(
    attributes: &[Attribute],
    strata: &[usize],
    clusters: &[usize],
    constraints: &Constraints<'_>,
    rng: &mut impl Rng,
) -> Result<Vec<Vec<u32>>, Error> {
    check_lengths(attributes, strata.len(), &[clusters.len()])?;
    if attributes.is_empty() {
        return Ok(Vec::new());
    }
    let groups = members(strata).into_iter().enumerate().filter(|(_, records)| !records.is_empty());
    let mut jobs: Vec<_> = groups.map(|(stratum, records)| (stratum, records, ChaCha20Rng::from_rng(rng))).collect();
    let run = |(number, records, rng): &mut (usize, Vec<usize>, ChaCha20Rng)| {
        let clusters = renumber(records.iter().map(|&record| clusters[record]));
        let attributes: Vec<Attribute> = attributes.iter().map(|attribute| attribute.of_records(records)).collect();
        Stratum { number: *number, clusters, constraints }.synthesise(&attributes, rng)
    };
    let results: Vec<_> = jobs.par_iter_mut().map(run).collect();
    let mut synthetic = vec![vec![0; strata.len()]; attributes.len()];
    for ((_, records, _), result) in jobs.iter().zip(results) {
        for (column, levels) in synthetic.iter_mut().zip(result?) {
            records.iter().zip(levels).for_each(|(&record, level)| column[record] = level);
        }
    }
    Ok(synthetic)
}

struct Stratum<'a> {
    number: usize,
    clusters: Vec<usize>,
    constraints: &'a Constraints<'a>,
}

impl Stratum<'_> {
    fn synthesise(&self, attributes: &[Attribute], rng: &mut impl Rng) -> Result<Vec<Vec<u32>>, Error> {
        let levels: Vec<Vec<u32>> = attributes.iter().map(|attribute| attribute.levels.clone()).collect();
        let valid = self.enough_passing(&levels)?;
        let attributes: Vec<Attribute> = attributes.iter().map(|attribute| attribute.of_records(&valid)).collect();
        let clusters: Vec<usize> = valid.iter().map(|&record| self.clusters[record]).collect();
        let mut copula = Copula::fit(&attributes, &clusters, members(&self.clusters).len());
        self.calibrate(&mut copula, rng)?;
        self.sample(&copula, rng)
    }

    /// Rejection bends the marginals and correlations that constraints touch, and cluster shifts bend the normal
    /// distribution. A trial sample shows by how much, and the copula is adjusted to make up for it.
    fn calibrate(&self, copula: &mut Copula, rng: &mut impl Rng) -> Result<(), Error> {
        let clusters = self.clusters.repeat(1000_usize.div_ceil(self.clusters.len()).max(4));
        let noise = copula.noise(clusters.len(), rng);
        for round in 0..CALIBRATIONS {
            let trial = copula.mix(&noise, &clusters);
            let levels = copula.levels(&trial);
            let passing = self.enough_passing(&levels)?;
            for (attribute, column) in copula.attributes.iter_mut().zip(trial.as_slice().chunks_exact(trial.nrows())) {
                let mut values: Vec<f64> = passing.iter().map(|&record| column[record]).collect();
                values.sort_unstable_by(f64::total_cmp);
                attribute.cut_like(&values);
            }
            if passing.len() == clusters.len() {
                break;
            }
            if CORRELATED_ROUNDS.contains(&round) {
                copula.correlate_like(&levels, &passing);
            }
        }
        Ok(())
    }

    fn sample(&self, copula: &Copula, rng: &mut impl Rng) -> Result<Vec<Vec<u32>>, Error> {
        let size = self.clusters.len();
        let mut synthetic = vec![vec![0; size]; copula.attributes.len()];
        let mut missing: Vec<usize> = (0..size).collect();
        let (mut rounds, mut draws) = (0, 0);
        loop {
            let clusters: Vec<usize> = missing.iter().map(|&record| self.clusters[record]).collect();
            let levels = copula.levels(&copula.mix(&copula.noise(clusters.len(), rng), &clusters));
            let broken = self.judge(&levels)?;
            for (column, levels) in synthetic.iter_mut().zip(levels) {
                missing.iter().zip(levels).for_each(|(&record, level)| column[record] = level);
            }
            (rounds, draws) = (rounds + 1, draws + missing.len());
            missing = missing.iter().zip(&broken).filter_map(|(&record, broken)| broken.map(|_| record)).collect();
            if missing.is_empty() {
                return Ok(synthetic);
            }
            if rounds == MOST_ROUNDS || draws > MOST_DRAWS * size {
                return Err(self.unmet(&broken));
            }
        }
    }

    fn judge(&self, levels: &[Vec<u32>]) -> Result<Vec<Option<usize>>, Error> {
        let broken = (self.constraints)(levels)?;
        check_lengths(&[], levels[0].len(), &[broken.len()])?;
        Ok(broken)
    }

    fn enough_passing(&self, levels: &[Vec<u32>]) -> Result<Vec<usize>, Error> {
        let broken = self.judge(levels)?;
        let passing: Vec<usize> = (0..broken.len()).filter(|&record| broken[record].is_none()).collect();
        if (passing.len() as f64) < LEAST_PASSING * broken.len() as f64 {
            Err(self.unmet(&broken))
        } else {
            Ok(passing)
        }
    }

    fn unmet(&self, broken: &[Option<usize>]) -> Error {
        let rejected = members(&broken.iter().flatten().copied().collect::<Vec<_>>());
        let constraint = (0..rejected.len()).max_by_key(|&constraint| rejected[constraint].len()).unwrap_or(0);
        Error::Unmet { stratum: self.number, constraint }
    }
}
