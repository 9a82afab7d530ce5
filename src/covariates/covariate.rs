//! One numeric column over all towers or all areas.

use anyhow::Result;
use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type};

use crate::tables::output::columns::numbers;

#[derive(Clone, Debug, PartialEq)]
pub struct Covariate {
    pub name: String,
    pub kind: Kind,
    /// In the order of the towers or of the areas. Undefined is `None`, never NaN.
    pub values: Vec<Option<f64>>,
    /// What areas are built from in place of `values`, if some of those are hidden: each hidden tower has its equal
    /// part of a pool.
    pub pooled: Option<Vec<Option<f64>>>,
}

impl Covariate {
    pub fn new(name: String, kind: Kind, values: Vec<Option<f64>>) -> Self {
        Self { name, kind, values, pooled: None }
    }

    pub fn for_areas(&self) -> &[Option<f64>] {
        self.pooled.as_ref().unwrap_or(&self.values)
    }
}

/// A table of a key column and the covariates.
pub fn to_batch(key: &str, keys: ArrayRef, covariates: &[Covariate]) -> Result<RecordBatch> {
    let columns = covariates.iter().map(|it| (it.name.as_str(), numbers(it.values.iter().copied()), true));
    Ok(RecordBatch::try_from_iter_with_nullable([(key, keys, false)].into_iter().chain(columns))?)
}

/// A query's column as numbers, of which those that are not finite are null.
pub fn values_of(column: &ArrayRef) -> Result<Vec<Option<f64>>> {
    let numbers = cast(column, &DataType::Float64)?;
    Ok(numbers.as_primitive::<Float64Type>().iter().map(|value| value.filter(|value| value.is_finite())).collect())
}

/// How a tower's value passes to areas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Split over areas, so that the national sum is kept.
    Total,
    /// Averaged over an area's towers.
    Level,
}

#[derive(Default)]
pub struct Covariates {
    pub by_tower: Vec<Covariate>,
    pub by_area: Vec<Covariate>,
}

impl Covariates {
    pub fn names(&self) -> Vec<String> {
        self.by_tower.iter().chain(&self.by_area).map(|covariate| covariate.name.clone()).collect()
    }

    pub fn extend(&mut self, more: Self) {
        self.by_tower.extend(more.by_tower);
        self.by_area.extend(more.by_area);
    }
}

/// A mean over months.
#[derive(Clone, Copy, Default)]
pub struct Mean {
    pub sum: f64,
    pub count: u32,
}

impl Mean {
    pub fn add(&mut self, value: f64) {
        self.sum += value;
        self.count += 1;
    }

    pub fn value(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / f64::from(self.count))
    }
}
