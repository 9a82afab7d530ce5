//! The released columns, as numbered levels and back.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result};
use cellstat_sae::release::{Attribute, Scale};
use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array, StringArray, UInt32Array};
use datafusion::arrow::compute::{cast, take};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use itertools::Itertools;

use crate::config::release::Release;
use crate::tables::{Table, names};

/// The distinct values of an attribute, by level: sorted, with null first.
pub struct Values {
    pub name: String,
    values: ArrayRef,
}

pub fn read(table: &Table, job: &Release) -> Result<(Vec<Values>, Vec<Attribute>)> {
    let (batch, headings) = (table.to_batch()?, table.column_names());
    let read = |name: &String| {
        let texts = table.texts(name)?;
        let column = batch.column(*names::positions(&headings, name).first().context("no such column")?);
        let (values, levels, scale): (ArrayRef, _, _) = match column.as_primitive_opt::<Float64Type>() {
            Some(numbers) => {
                let (values, levels) = distinct(&numbers.iter().collect_vec());
                let scale = if job.categorical.contains(name) { Scale::Unordered } else { Scale::Ordered };
                (Arc::new(Float64Array::from(values)), levels, scale)
            }
            None => {
                let (values, levels) = distinct(&texts);
                (Arc::new(StringArray::from(values)), levels, Scale::Unordered)
            }
        };
        Ok((Values { name: name.clone(), values }, Attribute { scale, levels }))
    };
    job.attributes.iter().map(read).collect()
}

/// The distinct values in order, and each value's position among them. None may be NaN.
pub fn distinct<T: Clone + PartialOrd>(values: &[T]) -> (Vec<T>, Vec<u32>) {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    sorted.dedup();
    let levels = values.iter().map(|value| sorted.partition_point(|other| other < value) as u32).collect();
    (sorted, levels)
}

impl Values {
    /// Numbers are floats, so that a constraint's division is not rounded.
    pub fn at(&self, levels: impl IntoIterator<Item = u32>) -> Result<ArrayRef> {
        Ok(take(&self.values, &UInt32Array::from_iter_values(levels), None)?)
    }

    /// As [`Self::at`], but a column of whole numbers comes as integers.
    pub fn for_output(&self, levels: impl IntoIterator<Item = u32>) -> Result<ArrayRef> {
        let numbers = self.values.as_primitive_opt::<Float64Type>();
        let whole = numbers.is_some_and(|all| all.iter().flatten().all(|x| x.fract() == 0.0 && x.abs() < 1e15));
        Ok(if whole { cast(&self.at(levels)?, &DataType::Int64)? } else { self.at(levels)? })
    }

    /// The level of each row of another table; `None` for a value that the survey does not have.
    pub fn levels_in(&self, table: &Table) -> Result<Vec<Option<u32>>> {
        if let Some(numbers) = self.values.as_primitive_opt::<Float64Type>() {
            let bits = |number: Option<f64>| number.map(|number| (number + 0.0).to_bits());
            let levels: HashMap<_, u32> = numbers.iter().map(bits).zip(0..).collect();
            return Ok(table.codes(&self.name)?.into_iter().map(|x| levels.get(&bits(x)).copied()).collect());
        }
        let levels: HashMap<_, u32> = self.values.as_string::<i32>().iter().zip(0..).collect();
        Ok(table.texts(&self.name)?.iter().map(|text| levels.get(&text.as_deref()).copied()).collect())
    }
}
