use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array};
use datafusion::common::Result;
use datafusion_macros::user_doc;

use crate::accumulate::{Aggregate, Groups, Measure, Rows, Weighted, accumulator};
use crate::arguments::Parameter::Number;
use crate::arguments::{Usage, numbers};

#[user_doc(
    doc_section(label = "Aggregate functions"),
    description = "The lowest value at which the cumulative weight reaches one half. Where it is exactly one half, \
        the midpoint of that value and the next. Rows whose weight is not positive are left out.",
    syntax_example = "weighted_median(value, weight)",
    argument(name = "value", description = "A number"),
    argument(name = "weight", description = "A number"),
    sql_example = "SELECT weighted_median(x, w)\nFROM (VALUES (1, 1), (2, 1), (5, 2)) AS t (x, w);\n-- 3.5"
)]
struct WeightedMedian;

pub(super) fn function() -> Aggregate {
    let documentation = WeightedMedian.doc();
    let usage = Usage { name: "weighted_median", parameters: &[Number, Number], optional: 0, documentation };
    Aggregate::new(usage, |_| accumulator(WeightedMedian))
}

/// Weights such as 0.1 + 0.2 against 0.3 miss one half by rounding alone.
const HALF_TOLERANCE: f64 = 1e-12;

impl Measure for WeightedMedian {
    type Item = Weighted;

    fn read(&mut self, arguments: &[ArrayRef], rows: &Rows, mut add: impl FnMut(usize, Weighted)) -> Result<()> {
        let (values, weights) = (numbers(&arguments[0]), numbers(&arguments[1]));
        rows.for_each(|row| {
            let (value, weight) = (values[row], weights[row]);
            if value.is_finite() && weight.is_finite() && weight > 0.0 {
                add(row, Weighted { key: value.to_bits(), weight });
            }
        });
        Ok(())
    }

    fn results(&mut self, groups: Groups<'_, Weighted>) -> Result<ArrayRef> {
        Ok(Arc::new(Float64Array::from(groups.map(median))))
    }
}

fn median(items: &mut [Weighted]) -> Option<f64> {
    let value = |item: &Weighted| f64::from_bits(item.key);
    items.sort_unstable_by(|a, b| value(a).total_cmp(&value(b)));
    let total: f64 = items.iter().map(|item| item.weight).sum();
    let mut reached = 0.0;
    let middle = items.iter().position(|item| {
        reached += item.weight;
        reached / total >= 0.5 - HALF_TOLERANCE
    })?;
    let next = items.get(middle + 1).filter(|_| reached / total <= 0.5 + HALF_TOLERANCE);
    Some(next.map_or(value(&items[middle]), |next| value(&items[middle]).midpoint(value(next))))
}
