//! The one list of areas that every column in the report is lined up with.

use std::collections::HashMap;

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use serde_json::{Value, json};

use super::columns::{numbers, texts};
use super::numbers::or_none;
use crate::geography::{Area, Areas};
use crate::tables::NameIndex;

/// The areas with boundaries come first, then those that only a table knows.
pub struct Frame<'a> {
    boundaries: &'a [Area],
    ids: Vec<String>,
    with_boundaries: NameIndex,
    others: HashMap<String, usize>,
}

impl<'a> Frame<'a> {
    pub fn new(boundaries: Option<&'a Areas>) -> Self {
        let boundaries = boundaries.map_or(&[][..], |areas| &areas.list);
        let ids: Vec<_> = boundaries.iter().map(|area| area.id.clone()).collect();
        Self { boundaries, with_boundaries: NameIndex::new(&ids), others: HashMap::new(), ids }
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    /// The position of each row's area.
    pub fn place(&mut self, table: &RecordBatch) -> Result<Vec<usize>> {
        Ok(self.place_ids(texts(table, "area")?))
    }

    pub fn place_ids(&mut self, ids: Vec<String>) -> Vec<usize> {
        let bounded = self.with_boundaries.find_all(&ids);
        let place = |(id, bounded): (String, Option<usize>)| {
            bounded.unwrap_or_else(|| {
                *self.others.entry(id).or_insert_with_key(|id| {
                    self.ids.push(id.clone());
                    self.ids.len() - 1
                })
            })
        };
        ids.into_iter().zip(bounded).map(place).collect()
    }

    /// A column in the frame's order; all missing if the table lacks it.
    pub fn column(&self, table: &RecordBatch, name: &str, places: &[usize]) -> Result<Vec<Option<f64>>> {
        let mut lined_up = vec![None; self.len()];
        if table.column_by_name(name).is_some() {
            places.iter().zip(numbers(table, name)?).for_each(|(&place, value)| lined_up[place] = value);
        }
        Ok(lined_up)
    }

    /// How many of these areas a map can show.
    pub fn mapped(&self, places: &[usize]) -> usize {
        places.iter().filter(|&&place| place < self.boundaries.len()).count()
    }

    pub fn name(&self, place: usize) -> &str {
        self.boundaries.get(place).and_then(|area| area.name.as_deref()).unwrap_or(&self.ids[place])
    }

    pub fn region(&self, place: usize) -> Option<&str> {
        self.boundaries.get(place)?.region.as_deref()
    }

    pub fn to_json(&self) -> Value {
        let names: Vec<_> = self.boundaries.iter().map(|area| area.name.as_deref()).collect();
        let mut regions: Vec<_> = self.boundaries.iter().filter_map(|area| area.region.as_deref()).collect();
        regions.sort_unstable();
        regions.dedup();
        let region = |place| self.region(place).and_then(|region| regions.binary_search(&region).ok());
        let in_region: Vec<_> = (0..self.boundaries.len()).map(region).collect();
        json!({ "ids": self.ids, "names": or_none(names), "in_region": or_none(in_region), "regions": regions })
    }
}
