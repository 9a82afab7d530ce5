//! One sum over another, where time decides which of them a row adds to.

use std::sync::Arc;

use chrono_tz::Tz;
use datafusion::arrow::array::{ArrayRef, Float64Array};
use datafusion::common::Result;
use datafusion::logical_expr::GroupsAccumulator;

use crate::accumulate::{Call, Groups, Measure, Rows, Weighted, accumulator};
use crate::arguments::weights;
use crate::clock::local_times;

/// `sides` tells whether a local time belongs to the numerator, and whether to the denominator.
pub(super) fn time_ratio(
    call: &Call,
    sides: impl Fn(i64) -> (bool, bool) + Send + 'static,
) -> Result<Box<dyn GroupsAccumulator>> {
    accumulator(TimeRatio { zone: call.calendar().zone(), sides })
}

struct TimeRatio<F> {
    zone: Tz,
    sides: F,
}

const ABOVE: u64 = 1;
const BELOW: u64 = 2;

impl<F: Fn(i64) -> (bool, bool) + Send + 'static> Measure for TimeRatio<F> {
    type Item = Weighted;

    fn read(&mut self, arguments: &[ArrayRef], rows: &Rows, mut add: impl FnMut(usize, Weighted)) -> Result<()> {
        let (times, values) = (local_times(&arguments[0], self.zone)?, weights(arguments.get(1)));
        rows.for_each(|row| {
            let (above, below) = (self.sides)(times[row]);
            let (key, weight) = (u64::from(above) * ABOVE + u64::from(below) * BELOW, values(row));
            if key != 0 && weight.is_finite() {
                add(row, Weighted { key, weight });
            }
        });
        Ok(())
    }

    fn results(&mut self, groups: Groups<'_, Weighted>) -> Result<ArrayRef> {
        Ok(Arc::new(Float64Array::from(groups.map(|items| {
            let sum = |side| items.iter().filter(|item| item.key & side != 0).fold(0.0, |sum, item| sum + item.weight);
            Some(sum(ABOVE) / sum(BELOW)).filter(|ratio| ratio.is_finite())
        }))))
    }
}
