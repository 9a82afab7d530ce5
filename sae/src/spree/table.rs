//! Counts by area and category.

use super::{Error, are_counts, require};

/// Counts with a row per area and a column per category. None is negative.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub(super) categories: usize,
    pub(super) cells: Vec<f64>,
}

impl Table {
    /// `cells` lists the rows one after the other.
    pub fn new(categories: usize, cells: Vec<f64>) -> Result<Self, Error> {
        require(categories > 0 && cells.len().is_multiple_of(categories), "the cells must fill whole rows")?;
        require(are_counts(&cells), "counts must be finite and not negative")?;
        Ok(Self { categories, cells })
    }

    /// The counts of one area.
    pub fn row(&self, area: usize) -> &[f64] {
        &self.cells[area * self.categories..][..self.categories]
    }

    /// The counts of each area in turn.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.cells.chunks_exact(self.categories)
    }

    /// The population of each area.
    pub fn area_totals(&self) -> Vec<f64> {
        self.rows().map(|row| row.iter().sum()).collect()
    }
}
