//! What a release is still good for, and what it gives away.

use std::collections::BTreeMap;

use super::records::check_lengths;
use super::{Attribute, Error, Scale, members, renumber};

/// Numbers are compared by tenths of their true distribution, and categories beyond the commonest as one.
const NUMBER_BINS: usize = 10;
const CATEGORY_BINS: usize = 50;
/// Records' worth of the wider distribution added to an area's, so that no bin is empty.
const UTILITY_PRIOR: f64 = 1.0;
const CLASSIFIER_PRIOR: f64 = 30.0;

/// Records, true or released, and the area in which each appears.
#[derive(Clone, Copy, Debug)]
pub struct Placed<'a> {
    /// The columns.
    pub attributes: &'a [Attribute],
    /// Each record's area, numbered from 0.
    pub areas: &'a [usize],
    /// Each record's weight, which is positive.
    pub weights: &'a [f64],
}

/// 1 / (1 + KL) for each attribute and then each area, where KL is the Kullback-Leibler divergence of the
/// released weighted distribution from the true one. It is 0 for an area that lost all its records, and NaN for
/// one that had none.
pub fn utility(truth: Placed<'_>, released: Placed<'_>) -> Result<Vec<Vec<f64>>, Error> {
    check(truth, released, truth.areas.len())?;
    let (true_areas, released_areas) = (members(truth.areas), members(released.areas));
    let everyone: Vec<usize> = (0..truth.areas.len()).collect();
    let by_area = |(real, shown): (&Attribute, &Attribute)| {
        let (real, shown) = binned(real, shown);
        let overall = real.shares(&everyone, truth.weights, &real.uniform(), UTILITY_PRIOR);
        let of_area = |(area, records): (usize, &Vec<usize>)| match released_areas.get(area) {
            _ if records.is_empty() => f64::NAN,
            Some(others) if !others.is_empty() => {
                let p = real.shares(records, truth.weights, &overall, UTILITY_PRIOR);
                let q = shown.shares(others, released.weights, &overall, UTILITY_PRIOR);
                1.0 / (1.0 + p.iter().zip(q).map(|(p, q)| p * (p / q).ln()).sum::<f64>().max(0.0))
            }
            _ => 0.0,
        };
        true_areas.iter().enumerate().map(of_area).collect()
    };
    Ok(truth.attributes.iter().zip(released.attributes).map(by_area).collect())
}

/// The share of true records whose area a naive Bayes classifier finds from their stratum and attributes, once
/// trained on the release. `strata` holds for both sets of records.
pub fn area_recovered(truth: Placed<'_>, released: Placed<'_>, strata: &[usize]) -> Result<f64, Error> {
    check(truth, released, strata.len())?;
    let bins: Vec<_> = truth.attributes.iter().zip(released.attributes).map(|(a, b)| binned(a, b)).collect();
    let ones = vec![1.0; strata.len()];
    let mut found = 0;
    for records in members(strata) {
        let classes = members(&renumber(records.iter().map(|&record| released.areas[record])));
        let overall = |(_, shown): &(Binned, Binned)| shown.shares(&records, &ones, &shown.uniform(), 1.0);
        let overall: Vec<Vec<f64>> = bins.iter().map(overall).collect();
        let mut best = vec![(f64::NEG_INFINITY, 0); records.len()];
        for class in classes {
            let class: Vec<usize> = class.iter().map(|&position| records[position]).collect();
            let mut scores = vec![(class.len() as f64).ln(); records.len()];
            for ((real, shown), overall) in bins.iter().zip(&overall) {
                let logs: Vec<f64> =
                    shown.shares(&class, &ones, overall, CLASSIFIER_PRIOR).into_iter().map(f64::ln).collect();
                scores.iter_mut().zip(&records).for_each(|(score, &record)| *score += logs[real.bins[record]]);
            }
            for (best, score) in best.iter_mut().zip(scores).filter(|(best, score)| *score > best.0) {
                *best = (score, released.areas[class[0]]);
            }
        }
        found += records.iter().zip(best).filter(|&(&record, (_, area))| truth.areas[record] == area).count();
    }
    Ok(found as f64 / strata.len() as f64)
}

/// The share of records placed rightly by always naming the area that has most of their stratum's records.
pub fn area_guessed(strata: &[usize], areas: &[usize]) -> Result<f64, Error> {
    check_lengths(&[], strata.len(), &[areas.len()])?;
    let largest = |records: &Vec<usize>| {
        members(&renumber(records.iter().map(|&record| areas[record]))).iter().map(Vec::len).max().unwrap_or(0)
    };
    Ok(members(strata).iter().map(largest).sum::<usize>() as f64 / strata.len() as f64)
}

pub(super) fn check(truth: Placed<'_>, released: Placed<'_>, records: usize) -> Result<(), Error> {
    if truth.attributes.len() != released.attributes.len() {
        return Err(Error::Invalid("true and released records must have the same attributes".into()));
    }
    let check = |set: Placed<'_>| check_lengths(set.attributes, records, &[set.areas.len(), set.weights.len()]);
    check(truth).and(check(released))
}

struct Binned {
    count: usize,
    /// By record.
    bins: Vec<usize>,
}

impl Binned {
    fn uniform(&self) -> Vec<f64> {
        vec![1.0 / self.count as f64; self.count]
    }

    /// The weighted distribution of some records, with `strength` records' worth of `prior` added.
    fn shares(&self, records: &[usize], weights: &[f64], prior: &[f64], strength: f64) -> Vec<f64> {
        let size = records.len() as f64;
        let scale = size / records.iter().map(|&record| weights[record]).sum::<f64>();
        let mut counts: Vec<f64> = prior.iter().map(|share| share * strength).collect();
        records.iter().for_each(|&record| counts[self.bins[record]] += weights[record] * scale);
        counts.iter().map(|count| count / (size + strength)).collect()
    }
}

fn binned(truth: &Attribute, released: &Attribute) -> (Binned, Binned) {
    let mut counts: BTreeMap<u32, usize> = released.levels.iter().map(|&level| (level, 0)).collect();
    truth.levels.iter().for_each(|&level| *counts.entry(level).or_default() += 1);
    let mut counts: Vec<(u32, usize)> = counts.into_iter().collect();
    let bins = if truth.scale == Scale::Ordered && counts.len() > NUMBER_BINS {
        renumber(counts.iter().scan(0, |below, &(_, count)| {
            *below += count;
            Some((*below - count) * NUMBER_BINS / truth.levels.len())
        }))
    } else {
        counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        (0..counts.len()).map(|rank| rank.min(CATEGORY_BINS - 1)).collect()
    };
    let count = bins.last().map_or(0, |last| last + 1);
    let bin_of: BTreeMap<u32, usize> = counts.iter().map(|&(level, _)| level).zip(bins).collect();
    let apply = |attribute: &Attribute| Binned { count, bins: attribute.levels.iter().map(|l| bin_of[l]).collect() };
    (apply(truth), apply(released))
}
