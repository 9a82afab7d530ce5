//! One sum over another, where time decides which of them a row adds to.

use std::sync::Arc;

use chrono_tz::Tz;
use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, Float64Array, LargeBinaryArray};
use datafusion::common::{Result, exec_datafusion_err};
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};

use crate::accumulate::{Call, Rows};
use crate::arguments::weights;
use crate::carried;
use crate::clock::local_times;

/// `sides` tells whether a local time belongs to the numerator, and whether to the denominator.
pub(super) fn time_ratio(
    call: &Call,
    sides: impl Fn(i64) -> (bool, bool) + Send + 'static,
) -> Result<Box<dyn GroupsAccumulator>> {
    Ok(Box::new(TimeRatio { zone: call.calendar().zone(), sides, sums: Vec::new() }))
}

/// The numerator and the denominator.
type Sums = [f64; 2];

struct TimeRatio<F> {
    zone: Tz,
    sides: F,
    sums: Vec<Sums>,
}

impl<F: Fn(i64) -> (bool, bool)> TimeRatio<F> {
    /// Adds each row to the sums at `place(row)`.
    #[inline(always)]
    fn add(
        &self,
        arguments: &[ArrayRef],
        filter: Option<&BooleanArray>,
        sums: &mut [Sums],
        place: impl Fn(usize) -> usize,
    ) -> Result<()> {
        let arguments = carried::written_columns(arguments);
        let (times, values) = (local_times(&arguments[0], self.zone)?, weights(arguments.get(1)));
        // Neighbouring rows mostly share their time.
        let mut last = (0, (self.sides)(0));
        Rows::passing(filter, arguments[0].len(), arguments).for_each(
            #[inline(always)]
            |row| {
                if times[row] != last.0 {
                    last = (times[row], (self.sides)(times[row]));
                }
                let (value, (above, below), sums) = (values(row), last.1, &mut sums[place(row)]);
                if value.is_finite() {
                    *sums = [sums[0] + f64::from(above) * value, sums[1] + f64::from(below) * value];
                }
            },
        );
        Ok(())
    }
}

fn states(sums: Vec<Sums>) -> Vec<ArrayRef> {
    let bytes = |sums: &Sums| <[u8; 16]>::try_from(sums.map(f64::to_le_bytes).as_flattened()).unwrap_or_default();
    vec![Arc::new(LargeBinaryArray::from_iter_values(sums.iter().map(bytes)))]
}

impl<F: Fn(i64) -> (bool, bool) + Send + 'static> GroupsAccumulator for TimeRatio<F> {
    fn update_batch(
        &mut self,
        arguments: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        let mut sums = std::mem::take(&mut self.sums);
        sums.resize(group_count, [0.0; 2]);
        self.add(arguments, filter, &mut sums, |row| groups[row])?;
        self.sums = sums;
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], group_count: usize) -> Result<()> {
        self.sums.resize(group_count, [0.0; 2]);
        for (state, &group) in states[0].as_binary::<i64>().iter().zip(groups) {
            match state.unwrap_or_default().as_chunks() {
                ([], []) => {}
                (&[above, below], []) => {
                    let sums = &mut self.sums[group];
                    *sums = [sums[0] + f64::from_le_bytes(above), sums[1] + f64::from_le_bytes(below)];
                }
                _ => return Err(exec_datafusion_err!("damaged aggregate state")),
            }
        }
        Ok(())
    }

    fn state(&mut self, which: EmitTo) -> Result<Vec<ArrayRef>> {
        Ok(states(which.take_needed(&mut self.sums)))
    }

    fn convert_to_state(&self, arguments: &[ArrayRef], filter: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        let mut sums = vec![[0.0; 2]; arguments[0].len()];
        self.add(arguments, filter, &mut sums, |row| row)?;
        Ok(states(sums))
    }

    fn evaluate(&mut self, which: EmitTo) -> Result<ArrayRef> {
        let ratio = |[above, below]: Sums| Some(above / below).filter(|ratio| ratio.is_finite());
        Ok(Arc::new(Float64Array::from_iter(which.take_needed(&mut self.sums).into_iter().map(ratio))))
    }

    fn size(&self) -> usize {
        self.sums.capacity() * size_of::<Sums>()
    }
}
