//! `cellstat_sums(measures, weight)`: for each measure in turn, how many people have it, their weight,
//! and their weighted sum.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Float64Builder, ListBuilder};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::Result;

use crate::accumulate::{Aggregate, Groups, Item, Measure, Rows, accumulator, stored_fields};
use crate::arguments::Parameter::{Bytes, Number};
use crate::arguments::{Usage, numbers};

/// Sums are kept in fixed point, where the order of the terms cannot change them.
const SCALE: f64 = (1u64 << 60) as f64;

pub(super) fn function() -> Aggregate {
    let usage = Usage { name: "cellstat_sums", parameters: &[Bytes, Number], optional: 0, documentation: None };
    Aggregate::new(usage, |_| accumulator(Sums)).returning(|_| DataType::new_list(DataType::Float64, true))
}

struct Sums;

#[derive(Clone, Copy)]
struct Sum {
    measure: u32,
    people: u32,
    weight: u64,
    total: i128,
}

impl Item for Sum {
    const MERGES: bool = true;

    fn key(&self) -> u128 {
        self.measure.into()
    }

    fn absorb(&mut self, other: Self) {
        self.people += other.people;
        self.weight += other.weight;
        self.total = self.total.saturating_add(other.total);
    }

    stored_fields!(measure: u32, people: u32, weight: u64, total: i128);
}

impl Measure for Sums {
    type Item = Sum;

    fn read(&mut self, arguments: &[ArrayRef], rows: &Rows, mut add: impl FnMut(usize, Sum)) -> Result<()> {
        let (measures, weights) = (arguments[0].as_binary_view(), numbers(&arguments[1]));
        rows.for_each(|row| {
            let (values, weight) = (measures.value(row).as_chunks().0, weights[row] as u64);
            for (measure, value) in (0..).zip(values.iter().copied().map(f64::from_le_bytes)) {
                if value.is_finite() {
                    let total = ((value * SCALE) as i128).saturating_mul(weight.into());
                    add(row, Sum { measure, people: 1, weight, total });
                }
            }
        });
        Ok(())
    }

    fn results(&mut self, groups: Groups<'_, Sum>) -> Result<ArrayRef> {
        let (mut lists, mut values) = (ListBuilder::new(Float64Builder::new()), Vec::new());
        groups.for_each(|sums| {
            values.clear();
            values.resize(sums.iter().map(|sum| sum.measure as usize + 1).max().unwrap_or(0), [0.0; 3]);
            for sum in sums {
                values[sum.measure as usize] = [sum.people.into(), sum.weight as f64, sum.total as f64 / SCALE];
            }
            lists.values().append_slice(values.as_flattened());
            lists.append(true);
        });
        Ok(Arc::new(lists.finish()))
    }

    fn results_size(&self, groups: usize, items: usize) -> usize {
        groups * 8 + items * 48
    }
}
