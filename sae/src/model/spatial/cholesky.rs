//! Sparse Cholesky factors, with the two things that the spatial model needs and `nalgebra-sparse` lacks: an
//! ordering that keeps them sparse, and the inverse on their pattern.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::Error;
use crate::error::{Result, require};

/// A map of 20,000 areas stays far below this; only links that ignore geography reach it.
const LONGEST_COLUMN: usize = 2000;

/// Where the lower triangle of a factor has entries, by column. Each column begins with its diagonal.
pub(crate) struct Pattern {
    starts: Vec<usize>,
    rows: Vec<u32>,
    /// For each row, the columns that reach it from the left, each with the entry where it does.
    crossings: Vec<Vec<(u32, u32)>>,
}

impl Pattern {
    /// Eliminates the nodes of a symmetric graph by minimum degree. Also gives each node's place in that order.
    pub fn analyse(mut adjacent: Vec<Vec<usize>>) -> Result<(Self, Vec<usize>)> {
        let mut queue: BTreeSet<(usize, usize)> = adjacent.iter().map(Vec::len).zip(0..).collect();
        let (mut order, mut place) = (Vec::new(), vec![0; adjacent.len()]);
        let (mut marks, mut mark) = (vec![0; adjacent.len()], 0_usize);
        while let Some((degree, node)) = queue.pop_first() {
            require!(degree < LONGEST_COLUMN, "the neighbours are too densely linked for the spatial model");
            let clique = std::mem::take(&mut adjacent[node]);
            for &member in &clique {
                let links = &mut adjacent[member];
                queue.remove(&(links.len(), member));
                links.retain(|&other| other != node);
                mark += 1;
                links.iter().chain([&member]).for_each(|&other| marks[other] = mark);
                links.extend(clique.iter().filter(|&&other| marks[other] != mark));
                queue.insert((links.len(), member));
            }
            place[node] = order.len();
            order.push(clique);
        }
        let mut pattern = Self { starts: vec![0], rows: Vec::new(), crossings: vec![Vec::new(); place.len()] };
        for (column, clique) in (0..).zip(order) {
            let mut below: Vec<usize> = clique.iter().map(|&node| place[node]).collect();
            below.sort_unstable();
            pattern.rows.push(column);
            for row in below {
                pattern.crossings[row].push((column, pattern.rows.len() as u32));
                pattern.rows.push(row as u32);
            }
            pattern.starts.push(pattern.rows.len());
        }
        Ok((pattern, place))
    }

    pub fn entries(&self) -> usize {
        self.rows.len()
    }

    pub fn diagonal(&self, column: usize) -> usize {
        self.starts[column]
    }

    /// The entry of a pair that is in the pattern.
    pub fn entry(&self, a: usize, b: usize) -> usize {
        let column = self.column(a.min(b));
        column.start + self.rows[column].partition_point(|&row| (row as usize) < a.max(b))
    }

    fn size(&self) -> usize {
        self.crossings.len()
    }

    fn column(&self, column: usize) -> Range<usize> {
        self.starts[column]..self.starts[column + 1]
    }

    fn below(&self, column: usize) -> Range<usize> {
        self.starts[column] + 1..self.starts[column + 1]
    }

    fn pairs<'a>(&'a self, values: &'a [f64], entries: Range<usize>) -> impl Iterator<Item = (usize, f64)> + 'a {
        self.rows[entries.clone()].iter().zip(&values[entries]).map(|(&row, &value)| (row as usize, value))
    }

    /// Overwrites a matrix with its factor L, and gives the matrix's log determinant.
    pub fn factorise(&self, values: &mut [f64]) -> Result<f64> {
        let (mut dense, mut log_determinant) = (vec![0.0; self.size()], 0.0);
        for column in 0..self.size() {
            self.pairs(values, self.column(column)).for_each(|(row, value)| dense[row] = value);
            for &(earlier, entry) in &self.crossings[column] {
                let factor = values[entry as usize];
                for (row, value) in self.pairs(values, entry as usize..self.starts[earlier as usize + 1]) {
                    dense[row] -= factor * value;
                }
            }
            let pivot = Some(dense[column]).filter(|&pivot| pivot > 0.0).ok_or(Error::Singular)?;
            log_determinant += pivot.ln();
            let scale = pivot.sqrt().recip();
            self.column(column).for_each(|entry| values[entry] = dense[self.rows[entry] as usize] * scale);
        }
        Ok(log_determinant)
    }

    /// Solves LL′x = b for `N` interleaved right-hand sides, which share each pass over the factor.
    pub fn solve<const N: usize>(&self, factor: &[f64], mut sides: Vec<f64>) -> Vec<f64> {
        let rows = sides.as_chunks_mut::<N>().0;
        for column in 0..self.size() {
            if rows[column] == [0.0; N] {
                continue;
            }
            let solved = rows[column].map(|side| side / factor[self.starts[column]]);
            rows[column] = solved;
            for (row, value) in self.pairs(factor, self.below(column)) {
                rows[row].iter_mut().zip(&solved).for_each(|(side, solved)| *side -= value * solved);
            }
        }
        self.solve_upper::<N>(factor, sides)
    }

    /// Solves L′x = b.
    pub fn solve_upper<const N: usize>(&self, factor: &[f64], mut sides: Vec<f64>) -> Vec<f64> {
        let rows = sides.as_chunks_mut::<N>().0;
        for column in (0..self.size()).rev() {
            let mut rest = rows[column];
            for (row, value) in self.pairs(factor, self.below(column)) {
                rest.iter_mut().zip(&rows[row]).for_each(|(side, solved)| *side -= value * solved);
            }
            rows[column] = rest.map(|side| side / factor[self.starts[column]]);
        }
        sides
    }

    /// The entries of (LL′)⁻¹ that lie on the pattern, by Takahashi's recursion.
    pub fn inverse(&self, factor: &[f64]) -> Vec<f64> {
        let mut inverse = vec![0.0; self.entries()];
        // For each row: the current column of L over its pivot, and the inverse times that column.
        let mut dense = vec![(0.0, 0.0); self.size()];
        for column in (0..self.size()).rev() {
            let pivot = factor[self.starts[column]];
            self.pairs(factor, self.below(column)).for_each(|(row, value)| dense[row] = (value / pivot, 0.0));
            for (later, _) in self.pairs(factor, self.below(column)) {
                let own = dense[later].0;
                let mut sum = own * inverse[self.starts[later]];
                for (row, value) in self.pairs(&inverse, self.below(later)) {
                    sum += dense[row].0 * value;
                    dense[row].1 += own * value;
                }
                dense[later].1 += sum;
            }
            let mut diagonal = 1.0 / (pivot * pivot);
            for entry in self.below(column) {
                let (own, product) = std::mem::take(&mut dense[self.rows[entry] as usize]);
                inverse[entry] = -product;
                diagonal += own * product;
            }
            inverse[self.starts[column]] = diagonal;
        }
        inverse
    }
}
