//! The precision A = (I − ρW)′(I − ρW) of the area effects, with areas in the order of elimination.

use super::cholesky::Pattern;
use crate::Neighbours;
use crate::error::{Result, require};
use crate::sample::Sample;

/// The analytic MSE takes time in proportion to the square of the areas.
const MOST_AREAS: usize = 20_000;
const MOST_NEIGHBOURS: usize = 500;

pub(crate) struct Graph {
    pub pattern: Pattern,
    /// Where each area comes in every vector here.
    pub place: Vec<usize>,
    /// The diagonal of D: 1/ψ, or 0 without a sample.
    pub precisions: Vec<f64>,
    pub x: Vec<Vec<f64>>,
    /// W.
    links: Vec<(usize, usize, f64)>,
    /// Terms of A − I on the pattern: the entry, the factor of ρ, the factor of ρ², and how often it occurs in A.
    terms: Vec<(usize, f64, f64, f64)>,
}

impl Graph {
    pub fn new(sample: &Sample, neighbours: &Neighbours) -> Result<Self> {
        let areas = sample.areas();
        require!(neighbours.rows.len() == areas, "the neighbours must be those of the same {areas} areas");
        let mut graph = Self::of(neighbours)?;
        graph.precisions = graph.arrange(sample.sampled.iter().copied().zip(sample.psi.iter().map(|psi| 1.0 / psi)));
        graph.x = sample.x_all.iter().map(|column| graph.arrange(column.iter().copied().enumerate())).collect();
        Ok(graph)
    }

    /// Without a sample: `precisions` and `x` are empty.
    pub fn of(neighbours: &Neighbours) -> Result<Self> {
        let areas = neighbours.rows.len();
        require!(areas <= MOST_AREAS, "the spatial model takes at most {MOST_AREAS} areas, not {areas}");
        require!(neighbours.links().next().is_some(), "the spatial model needs areas that are neighbours");
        let most = neighbours.rows.iter().map(Vec::len).max().unwrap_or(0);
        require!(most <= MOST_NEIGHBOURS, "an area may have at most {MOST_NEIGHBOURS} neighbours, not {most}");

        let mut terms: Vec<_> = neighbours.links().map(|(from, to, weight)| (from, to, -weight, 0.0)).collect();
        for row in &neighbours.rows {
            for (at, &(a, first)) in row.iter().enumerate() {
                terms.extend(row[at..].iter().map(|&(b, second)| (a, b, 0.0, first * second)));
            }
        }
        let mut adjacent = vec![Vec::new(); areas];
        for &(a, b, ..) in terms.iter().filter(|term| term.0 != term.1) {
            adjacent[a].push(b);
            adjacent[b].push(a);
        }
        for others in &mut adjacent {
            others.sort_unstable();
            others.dedup();
        }
        let (pattern, place) = Pattern::analyse(adjacent)?;
        let locate = |(a, b, linear, square): (usize, usize, f64, f64)| {
            (pattern.entry(place[a], place[b]), linear, square, if a == b { 1.0 } else { 2.0 })
        };
        let terms = terms.into_iter().map(locate).collect();
        let links = neighbours.links().map(|(from, to, weight)| (place[from], place[to], weight)).collect();
        Ok(Self { pattern, place, precisions: Vec::new(), x: Vec::new(), links, terms })
    }

    /// A vector from values by area; 0 elsewhere.
    pub fn arrange(&self, values: impl Iterator<Item = (usize, f64)>) -> Vec<f64> {
        let mut vector = vec![0.0; self.place.len()];
        values.for_each(|(area, value)| vector[self.place[area]] = value);
        vector
    }

    /// The factor and the log determinant of A + σ²D.
    pub fn factor(&self, rho: f64, sigma2: f64) -> Result<(Vec<f64>, f64)> {
        self.factor_with(rho, sigma2, &self.precisions)
    }

    /// The same for another diagonal of D.
    pub fn factor_with(&self, rho: f64, sigma2: f64, precisions: &[f64]) -> Result<(Vec<f64>, f64)> {
        let mut values = vec![0.0; self.pattern.entries()];
        for (column, precision) in precisions.iter().enumerate() {
            values[self.pattern.diagonal(column)] = 1.0 + sigma2 * precision;
        }
        self.terms.iter().for_each(|&(entry, linear, square, _)| values[entry] += rho * (linear + rho * square));
        let log_determinant = self.pattern.factorise(&mut values)?;
        Ok((values, log_determinant))
    }

    /// tr(S ∂A/∂ρ) for a symmetric S given on the pattern.
    pub fn trace_with_slope(&self, rho: f64, symmetric: &[f64]) -> f64 {
        let term = |&(entry, linear, square, times): &(usize, f64, f64, f64)| {
            times * symmetric[entry] * (linear + 2.0 * rho * square)
        };
        self.terms.iter().map(term).sum()
    }

    /// Wv, for `N` interleaved vectors, as below.
    pub fn lag<const N: usize>(&self, vectors: &[f64]) -> Vec<f64> {
        spread::<N>(self.links.iter().copied(), vectors)
    }

    fn lag_transposed<const N: usize>(&self, vectors: &[f64]) -> Vec<f64> {
        spread::<N>(self.links.iter().map(|&(from, to, weight)| (to, from, weight)), vectors)
    }

    /// Av.
    pub fn precision<const N: usize>(&self, rho: f64, vectors: &[f64]) -> Vec<f64> {
        let filtered = blend(1.0, vectors, -rho, &self.lag::<N>(vectors));
        blend(1.0, &filtered, -rho, &self.lag_transposed::<N>(&filtered))
    }

    /// (∂A/∂ρ)v.
    pub fn slope<const N: usize>(&self, rho: f64, vectors: &[f64]) -> Vec<f64> {
        let lagged = self.lag::<N>(vectors);
        blend(1.0, &self.lag_transposed::<N>(&blend(2.0 * rho, &lagged, -1.0, vectors)), -1.0, &lagged)
    }

    /// Dv.
    pub fn weigh<const N: usize>(&self, vectors: &[f64]) -> Vec<f64> {
        vectors.iter().enumerate().map(|(at, value)| value * self.precisions[at / N]).collect()
    }
}

fn spread<const N: usize>(links: impl Iterator<Item = (usize, usize, f64)>, vectors: &[f64]) -> Vec<f64> {
    let mut result = vec![0.0; vectors.len()];
    let (targets, sources) = (result.as_chunks_mut::<N>().0, vectors.as_chunks::<N>().0);
    for (row, column, weight) in links {
        targets[row].iter_mut().zip(&sources[column]).for_each(|(target, source)| *target += weight * source);
    }
    result
}

fn blend(a: f64, first: &[f64], b: f64, second: &[f64]) -> Vec<f64> {
    first.iter().zip(second).map(|(first, second)| a * first + b * second).collect()
}
