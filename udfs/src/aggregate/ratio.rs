//! One sum over another.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, Float64Array, LargeBinaryArray};
use datafusion::common::{Result, exec_datafusion_err};
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};

use crate::accumulate::Rows;
use crate::carried;

/// The numerator and the denominator.
pub(super) type Sums = [f64; 2];

pub(super) trait Terms: Send + 'static {
    /// Calls `add` with what each row adds to the sums.
    fn read(&self, arguments: &[ArrayRef], rows: &Rows, add: impl FnMut(usize, Sums)) -> Result<()>;
}

pub(super) fn ratio(terms: impl Terms) -> Result<Box<dyn GroupsAccumulator>> {
    Ok(Box::new(Ratio { terms, sums: Vec::new() }))
}

struct Ratio<T> {
    terms: T,
    sums: Vec<Sums>,
}

/// Adds each row to the sums at `place(row)`.
#[inline(always)]
fn add(
    terms: &impl Terms,
    arguments: &[ArrayRef],
    filter: Option<&BooleanArray>,
    sums: &mut [Sums],
    place: impl Fn(usize) -> usize,
) -> Result<()> {
    let arguments = carried::written_columns(arguments);
    // Sorted rows repeat their place, and adding in a register does not wait for the last store.
    let Some((mut current, mut pending)) = sums.first().map(|&first| (0, first)) else { return Ok(()) };
    terms.read(
        arguments,
        &Rows::passing(filter, arguments[0].len(), arguments),
        #[inline(always)]
        |row, [above, below]| {
            if place(row) != current {
                sums[std::mem::replace(&mut current, place(row))] = pending;
                pending = sums[current];
            }
            pending = [pending[0] + above, pending[1] + below];
        },
    )?;
    sums[current] = pending;
    Ok(())
}

fn states(sums: Vec<Sums>) -> Vec<ArrayRef> {
    let bytes = |sums: &Sums| <[u8; 16]>::try_from(sums.map(f64::to_le_bytes).as_flattened()).unwrap_or_default();
    vec![Arc::new(LargeBinaryArray::from_iter_values(sums.iter().map(bytes)))]
}

impl<T: Terms> GroupsAccumulator for Ratio<T> {
    fn update_batch(
        &mut self,
        arguments: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        self.sums.resize(group_count, [0.0; 2]);
        add(&self.terms, arguments, filter, &mut self.sums, |row| groups[row])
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
        add(&self.terms, arguments, filter, &mut sums, |row| row)?;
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
