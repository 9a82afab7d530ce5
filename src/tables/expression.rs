//! SQL expressions over the columns of a small table.

use std::sync::Arc;

use anyhow::{Result, ensure};
use chrono_tz::Tz;
use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array, RecordBatch, UInt64Array};
use datafusion::arrow::compute::{cast, concat_batches};
use datafusion::arrow::datatypes::DataType;
use datafusion::prelude::SessionContext;

use super::grid::Grid;
use super::names::composed;
use super::table::{Field, Table};
use super::user_sql::{self, Resolved};

/// Starts its session only when there is SQL to run.
pub struct Evaluator {
    zone: Tz,
    session: Option<SessionContext>,
}

impl Evaluator {
    pub fn new(zone: Tz) -> Self {
        Self { zone, session: None }
    }

    /// One value per row of `table`, which still has the user's column names.
    pub async fn evaluate(&mut self, table: &Table, sql: &str) -> Result<ArrayRef> {
        let fault = |cause| user_sql::fault(table.name(), sql, &cause);
        let expression = Resolved::new(&composed(sql), &table.columns, &table.source.columns).map_err(fault)?;
        let rows: ArrayRef = Arc::new(UInt64Array::from_iter_values(0..table.len() as u64));
        let mut columns = vec![("__row", rows)];
        for field in expression.columns.iter().map(|&position| &table.columns[position]) {
            columns.push((&field.name, typed(table, field)?));
        }
        self.run(RecordBatch::try_from_iter(columns)?, &expression.sql).await.map_err(fault)
    }

    async fn run(&mut self, batch: RecordBatch, expression: &str) -> Result<ArrayRef> {
        let session = self.session.get_or_insert_with(|| user_sql::session(self.zone));
        let rows = batch.num_rows();
        session.deregister_table("input")?;
        session.register_batch("input", batch)?;
        let query = session.sql(&format!("SELECT {expression} AS __value FROM input ORDER BY __row")).await?;
        let schema = query.schema().inner().clone();
        let batches = query.collect().await?;
        let result = concat_batches(&batches.first().map_or(schema, RecordBatch::schema), &batches)?;
        ensure!(result.num_rows() == rows, "it must give one value for each row");
        Ok(Grid::from_batch(&result)?.columns.swap_remove(0).1)
    }
}

impl Table {
    /// With the types that expressions see. A repeated name gets a number.
    pub fn to_typed_batch(&self) -> Result<RecordBatch> {
        let mut columns: Vec<(String, ArrayRef, bool)> = Vec::new();
        for (number, field) in (1..).zip(&self.columns) {
            let repeated = columns.iter().any(|column| column.0 == field.name);
            let name = if repeated { format!("{}_{number}", field.name) } else { field.name.clone() };
            columns.push((name, typed(self, field)?, true));
        }
        Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
    }
}

/// Whole numbers become integers, so that `lac || '-' || cell` has no `.0` in it.
fn typed(table: &Table, field: &Field) -> Result<ArrayRef> {
    if table.holds_numbers(field) {
        let numbers = Float64Array::from(table.numbers_of(field)?);
        let whole = numbers.iter().flatten().all(|number| number.fract() == 0.0 && number.abs() < 1e15);
        return Ok(if whole { cast(&numbers, &DataType::Int64)? } else { Arc::new(numbers) });
    }
    let is_truth = |text: &str| text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false");
    match field.values.as_string_opt::<i32>() {
        Some(texts) if texts.iter().flatten().all(is_truth) => Ok(cast(texts, &DataType::Boolean)?),
        _ => Ok(field.values.clone()),
    }
}
