//! Re-identification by a random forest (Koebe 2022): can a record's attributes tell its area?
//!
//! The trees are our own because attributes come as numbered levels, which lets a split be found by counting. A forest
//! is needed for every stratum, and only its votes are kept.

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::measures::check;
use super::{Error, Placed, Scale, members, renumber};
use crate::random::replicate_rng;

const TREES: usize = 500;

/// For each true record, whether a forest finds its area once trained on the released records of its stratum.
///
/// `strata` holds for both sets of records. Each forest has 500 unpruned trees, which vote.
///
/// ```
/// use cellstat_sae::release::{Attribute, Placed, Scale, found_by_forest};
///
/// // The language gives the area away.
/// let language = [Attribute { scale: Scale::Unordered, levels: vec![0, 0, 0, 1, 1, 1] }];
/// let records = Placed { attributes: &language, areas: &[0, 0, 0, 1, 1, 1], weights: &[1.0; 6] };
/// assert_eq!(found_by_forest(records, records, &[0; 6], 1)?, [true; 6]);
/// # Ok::<(), cellstat_sae::release::Error>(())
/// ```
pub fn found_by_forest(
    truth: Placed<'_>,
    released: Placed<'_>,
    strata: &[usize],
    seed: u64,
) -> Result<Vec<bool>, Error> {
    check(truth, released, strata.len())?;
    let mut found = vec![false; strata.len()];
    for (number, records) in members(strata).iter().enumerate().filter(|(_, records)| !records.is_empty()) {
        let stratum = Stratum::new(truth, released, records);
        let vote = |mut votes: Vec<u16>, tree: usize| {
            stratum.grow(&mut replicate_rng(seed, number * TREES + tree), &mut votes);
            votes
        };
        let no_votes = || vec![0; records.len() * stratum.areas.len()];
        let add = |a: Vec<u16>, b: Vec<u16>| a.iter().zip(b).map(|(a, b)| a + b).collect();
        let votes = (0..TREES).into_par_iter().fold(no_votes, vote).reduce(no_votes, add);
        for (&record, votes) in records.iter().zip(votes.chunks(stratum.areas.len())) {
            let winner = (0..votes.len()).max_by_key(|&class| votes[class]);
            found[record] = winner.is_some_and(|class| stratum.areas[class] == truth.areas[record]);
        }
    }
    Ok(found)
}

/// An attribute of a stratum's released and true records. Ordered levels are numbered anew, without gaps.
struct Column {
    released: Vec<u32>,
    truth: Vec<u32>,
    levels: usize,
}

/// A column as a number, or as the indicator of one of its categories.
#[derive(Clone, Copy)]
struct Feature {
    column: usize,
    category: Option<u32>,
}

struct Stratum {
    columns: Vec<Column>,
    features: Vec<Feature>,
    /// Of each released record, and the area that each class stands for.
    classes: Vec<usize>,
    areas: Vec<usize>,
}

/// Records whose level is at most `cut` go left.
struct Split {
    feature: Feature,
    cut: u32,
    purity: f64,
}

impl Feature {
    fn of(self, level: u32) -> u32 {
        self.category.map_or(level, |category| u32::from(level == category))
    }
}

impl Stratum {
    fn new(truth: Placed<'_>, released: Placed<'_>, records: &[usize]) -> Self {
        let (mut columns, mut features) = (Vec::new(), Vec::new());
        for (column, (real, shown)) in truth.attributes.iter().zip(released.attributes).enumerate() {
            let both =
                [shown, real].into_iter().flat_map(|it| records.iter().map(|&record| it.levels[record] as usize));
            let mut released: Vec<u32> = renumber(both).into_iter().map(|level| level as u32).collect();
            let levels = released.iter().max().map_or(0, |&last| last as usize + 1);
            let truth = released.split_off(records.len());
            if real.scale == Scale::Ordered || levels <= 2 {
                features.push(Feature { column, category: None });
            } else {
                features.extend((0..levels as u32).map(|category| Feature { column, category: Some(category) }));
            }
            columns.push(Column { released, truth, levels });
        }
        let classes = renumber(records.iter().map(|&record| released.areas[record]));
        let areas = members(&classes).iter().map(|class| released.areas[records[class[0]]]).collect();
        Self { columns, features, classes, areas }
    }

    /// Grows one tree on a bootstrap sample, passes the true records down as it grows, and adds its votes.
    fn grow(&self, rng: &mut ChaCha8Rng, votes: &mut [u16]) {
        let (count, classes) = (self.classes.len(), self.areas.len());
        let mut copies = vec![0_u32; count];
        (0..count).for_each(|_| copies[rng.random_range(0..count)] += 1);
        let mut taught: Vec<usize> = (0..count).filter(|&record| copies[record] > 0).collect();
        let (mut asked, mut features): (Vec<usize>, _) = ((0..count).collect(), self.features.clone());
        let (tried, mut scratch) = (features.len().isqrt(), Scratch::default());
        let mut nodes = vec![(&mut taught[..], &mut asked[..])];
        while let Some((taught, asked)) = nodes.pop() {
            if asked.is_empty() {
                continue;
            }
            scratch.totals.clear();
            scratch.totals.resize(classes, 0.0);
            taught.iter().for_each(|&record| scratch.totals[self.classes[record]] += f64::from(copies[record]));
            let is_mixed = taught.iter().any(|&record| self.classes[record] != self.classes[taught[0]]);
            let candidates = features.partial_shuffle(rng, if is_mixed { tried } else { 0 }).0;
            let splits =
                candidates.iter().filter_map(|&feature| self.best_split(feature, taught, &copies, &mut scratch));
            let Some(Split { feature, cut, .. }) = splits.max_by(|a, b| a.purity.total_cmp(&b.purity)) else {
                let (totals, first) = (&scratch.totals, rng.random_range(0..classes));
                let winner = (first..classes).chain(0..first).max_by(|&a, &b| totals[a].total_cmp(&totals[b]));
                asked.iter().for_each(|record| votes[record * classes + winner.unwrap_or(0)] += 1);
                continue;
            };
            let column = &self.columns[feature.column];
            let taught = partition(taught, |record| feature.of(column.released[record]) <= cut);
            let asked = partition(asked, |record| feature.of(column.truth[record]) <= cut);
            nodes.extend([(taught.0, asked.0), (taught.1, asked.1)]);
        }
    }

    /// By Gini's impurity, which is least where the squared counts of each side over its size are greatest.
    fn best_split(&self, feature: Feature, taught: &[usize], copies: &[u32], scratch: &mut Scratch) -> Option<Split> {
        let (column, Scratch { totals, left, sorted, starts }) = (&self.columns[feature.column], scratch);
        let level = |record: usize| feature.of(column.released[record]);
        let levels = if feature.category.is_some() { 2 } else { column.levels };
        sorted.clear();
        sorted.extend(taught.iter().map(|&record| (level(record), record as u32)));
        if levels > 8 * taught.len() {
            sorted.sort_unstable_by_key(|entry| entry.0);
        } else {
            starts.clear();
            starts.resize(levels + 1, 0);
            sorted.iter().for_each(|entry| starts[entry.0 as usize + 1] += 1);
            (1..levels).for_each(|level| starts[level] += starts[level - 1]);
            for &record in taught {
                let start = &mut starts[level(record) as usize];
                sorted[*start as usize] = (level(record), record as u32);
                *start += 1;
            }
        }
        left.clear();
        left.resize(totals.len(), 0.0);
        let (mut sizes, mut squares) = ([0.0, totals.iter().sum()], [0.0, crate::numeric::dot(totals, totals)]);
        let mut best: Option<Split> = None;
        for pair in sorted.windows(2) {
            let (class, moved) = (self.classes[pair[0].1 as usize], f64::from(copies[pair[0].1 as usize]));
            squares[0] += moved * (2.0 * left[class] + moved);
            squares[1] -= moved * (2.0 * (totals[class] - left[class]) - moved);
            (left[class], sizes) = (left[class] + moved, [sizes[0] + moved, sizes[1] - moved]);
            if pair[0].0 < pair[1].0 {
                let purity = squares[0] / sizes[0] + squares[1] / sizes[1];
                if best.as_ref().is_none_or(|best| purity > best.purity) {
                    best = Some(Split { feature, cut: pair[0].0.midpoint(pair[1].0), purity });
                }
            }
        }
        best
    }
}

#[derive(Default)]
struct Scratch {
    /// By class: the node's records, and those left of a cut.
    totals: Vec<f64>,
    left: Vec<f64>,
    /// Levels with their records, and where each level begins.
    sorted: Vec<(u32, u32)>,
    starts: Vec<u32>,
}

fn partition(records: &mut [usize], goes_left: impl Fn(usize) -> bool) -> (&mut [usize], &mut [usize]) {
    let mut left = 0;
    for at in 0..records.len() {
        if goes_left(records[at]) {
            records.swap(left, at);
            left += 1;
        }
    }
    records.split_at_mut(left)
}
