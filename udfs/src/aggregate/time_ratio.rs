//! A ratio in which time decides whether a row adds to the numerator, and whether to the denominator.

use chrono_tz::Tz;
use datafusion::arrow::array::ArrayRef;
use datafusion::common::Result;
use datafusion::logical_expr::GroupsAccumulator;

use super::ratio::{Sums, Terms, ratio};
use crate::accumulate::{Call, Rows};
use crate::arguments::weights;
use crate::clock::local_times;

/// `sides` decides that for a local time.
pub(super) fn time_ratio(
    call: &Call,
    sides: impl Fn(i64) -> (bool, bool) + Send + 'static,
) -> Result<Box<dyn GroupsAccumulator>> {
    ratio(ByTime { zone: call.calendar().zone(), sides })
}

struct ByTime<F> {
    zone: Tz,
    sides: F,
}

impl<F: Fn(i64) -> (bool, bool) + Send + 'static> Terms for ByTime<F> {
    #[inline(always)]
    fn read(&self, arguments: &[ArrayRef], rows: &Rows, mut add: impl FnMut(usize, Sums)) -> Result<()> {
        let (times, values) = (local_times(&arguments[0], self.zone)?, weights(arguments.get(1)));
        // Neighbouring rows mostly share their time.
        let mut last = (0, (self.sides)(0));
        rows.for_each(
            #[inline(always)]
            |row| {
                if times[row] != last.0 {
                    last = (times[row], (self.sides)(times[row]));
                }
                let (value, (above, below)) = (values(row), last.1);
                if value.is_finite() {
                    add(row, [f64::from(above) * value, f64::from(below) * value]);
                }
            },
        );
        Ok(())
    }
}
