//! The table `covariates_by_month`, which has the weights and the timeless columns of the whole window.

use anyhow::Result;
use chrono::NaiveDate;
use datafusion::arrow::array::RecordBatch;
use itertools::Itertools;

use super::{Ingredients, flags, table};
use crate::covariates::covariate::{Covariate, Covariates};
use crate::tables::output::columns::{dates, texts};

pub struct ByMonth<'a> {
    window: &'a Ingredients<'a>,
    /// The areas in the order of their rows.
    order: Vec<usize>,
    months: Vec<NaiveDate>,
    interpolated: Vec<bool>,
    columns: Vec<Covariate>,
}

impl<'a> ByMonth<'a> {
    /// With the window's columns, apart from those `left_out`.
    pub fn new(window: &'a Ingredients<'a>, left_out: &[String]) -> Result<Self> {
        let (areas, (of_areas, _)) = (&window.areas.list, window.of_areas(&[], &window.by_area)?);
        let columns = window.by_tower.iter().chain(&of_areas).filter(|it| !left_out.contains(&it.name));
        Ok(Self {
            window,
            order: (0..areas.len()).sorted_by_key(|&area| &areas[area].id).collect(),
            months: Vec::new(),
            interpolated: Vec::new(),
            columns: columns.map(|it| Covariate::new(it.name.clone(), it.kind, Vec::new())).collect(),
        })
    }

    pub fn add(&mut self, month: NaiveDate, Covariates { mut by_tower, by_area }: Covariates) -> Result<()> {
        by_tower.retain(|covariate| self.columns.iter().any(|column| column.name == covariate.name));
        by_tower.extend_from_slice(&self.window.by_tower[self.window.first_of_tables..]);
        let (covariates, interpolated) = self.window.of_areas(&by_tower, &by_area)?;
        for column in &mut self.columns {
            let own = covariates.iter().find(|covariate| covariate.name == column.name);
            column.values.extend(self.order.iter().map(|&area| own?.values[area]));
        }
        self.interpolated.extend(self.order.iter().map(|&area| interpolated[area]));
        self.months.push(month);
        Ok(())
    }

    pub fn into_table(self) -> Result<RecordBatch> {
        let rows = self.months.iter().cartesian_product(&self.order);
        let areas = texts(rows.clone().map(|(_, &area)| Some(&self.window.areas.list[area].id)));
        let keys = vec![("month", dates(rows.map(|(&month, _)| month))), ("area", areas), flags(self.interpolated)];
        table(keys, &self.columns)
    }
}
