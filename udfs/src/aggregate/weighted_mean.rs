use datafusion::arrow::array::ArrayRef;
use datafusion::common::Result;
use datafusion_macros::user_doc;

use super::ratio::{Sums, Terms, ratio};
use crate::accumulate::{Aggregate, Rows};
use crate::arguments::Parameter::Number;
use crate::arguments::{Usage, numbers};

#[user_doc(
    doc_section(label = "Aggregate functions"),
    description = "The sum of value times weight, over the sum of the weights. Rows whose weight is not positive are \
        left out.",
    syntax_example = "weighted_mean(value, weight)",
    argument(name = "value", description = "A number"),
    argument(name = "weight", description = "A number"),
    sql_example = "SELECT weighted_mean(x, w)\nFROM (VALUES (1, 1), (2, 1), (5, 2)) AS t (x, w);\n-- 3.25"
)]
struct WeightedMean;

pub(super) fn function() -> Aggregate {
    let documentation = WeightedMean.doc();
    let usage = Usage { name: "weighted_mean", parameters: &[Number, Number], optional: 0, documentation };
    Aggregate::new(usage, |_| ratio(WeightedMean))
}

impl Terms for WeightedMean {
    #[inline(always)]
    fn read(&self, arguments: &[ArrayRef], rows: &Rows, mut add: impl FnMut(usize, Sums)) -> Result<()> {
        let (values, weights) = (numbers(&arguments[0]), numbers(&arguments[1]));
        rows.for_each(
            #[inline(always)]
            |row| {
                let (value, weight) = (values[row], weights[row]);
                if value.is_finite() && weight > 0.0 && weight < f64::INFINITY {
                    add(row, [value * weight, weight]);
                }
            },
        );
        Ok(())
    }
}
