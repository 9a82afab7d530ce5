//! Weights added up by key, for `entropy` and `isolation`.

use datafusion::arrow::array::ArrayRef;
use datafusion::common::Result;

use crate::accumulate::{Groups, Measure, Rows, Weighted};
use crate::arguments::{keys, weights};

pub(super) struct Keyed(pub fn(Groups<'_, Weighted>) -> ArrayRef);

impl Measure for Keyed {
    type Item = Weighted;

    fn read(&mut self, arguments: &[ArrayRef], rows: &Rows, mut add: impl FnMut(usize, Weighted)) -> Result<()> {
        let (keys, weights) = (keys(&arguments[0]), weights(arguments.get(1)));
        rows.for_each(
            #[inline(always)]
            |row| {
                let weight = weights(row);
                if weight != 0.0 && weight.is_finite() {
                    add(row, Weighted { key: keys[row], weight });
                }
            },
        );
        Ok(())
    }

    fn results(&mut self, groups: Groups<'_, Weighted>) -> Result<ArrayRef> {
        Ok(self.0(groups))
    }
}

pub(super) fn positive(items: &[Weighted]) -> impl Iterator<Item = f64> {
    items.iter().map(|item| item.weight).filter(|&weight| weight > 0.0)
}
