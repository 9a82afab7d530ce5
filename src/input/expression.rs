//! SQL expressions over the columns of a small table.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use anyhow::{Result, ensure};
use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array, RecordBatch, UInt64Array};
use datafusion::arrow::compute::{cast, concat_batches};
use datafusion::arrow::datatypes::DataType;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, Ident, Value, visit_expressions_mut};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::Token;

use super::grid::Grid;
use super::names::{excerpt, listed};
use super::table::{Field, Table};
use crate::config::Config;
use crate::config::source::Column;
use crate::error::{UsageError, describe};

/// Starts its session only when there is SQL to run.
pub struct Evaluator<'a> {
    config: &'a Config,
    session: Option<SessionContext>,
}

impl<'a> Evaluator<'a> {
    pub fn new(config: &'a Config) -> Self {
        Self { config, session: None }
    }

    /// One value per row of `table`, which still has the user's column names.
    pub async fn evaluate(&mut self, table: &Table, sql: &str) -> Result<ArrayRef> {
        let fault =
            |cause| UsageError(format!("{}: cannot work out `{}`: {}", table.name(), excerpt(sql), describe(&cause)));
        let mut used = BTreeMap::new();
        let expression = resolve(table, sql, &mut used, true).map_err(fault)?;
        let mut columns =
            vec![("__row".to_owned(), Arc::new(UInt64Array::from_iter_values(0..table.len() as u64)) as _)];
        for (name, field) in used {
            columns.push((name, typed(table, field)?));
        }
        Ok(self.run(RecordBatch::try_from_iter(columns)?, &expression).await.map_err(fault)?)
    }

    async fn run(&mut self, batch: RecordBatch, expression: &Expr) -> Result<ArrayRef> {
        let session = self.session.get_or_insert_with(|| {
            let settings = SessionConfig::new().with_target_partitions(1);
            let zone = self.config.timezone.0.name();
            let session = SessionContext::new_with_config(settings.set_str("datafusion.execution.time_zone", zone));
            cellstat_udfs::register(&session);
            session
        });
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

/// Parses an expression and spells its columns as the file does. With `ours_too`, a name that only `columns` has
/// stands for its entry there.
fn resolve<'t>(table: &'t Table, sql: &str, used: &mut BTreeMap<String, &'t Field>, ours_too: bool) -> Result<Expr> {
    super::check_sql(sql)?;
    let mut parser = Parser::new(&GenericDialect).try_with_sql(sql)?;
    let mut expression = parser.parse_expr()?;
    parser.expect_token(&Token::EOF)?;
    let mut rewrite = |node: &mut Expr| -> Result<()> {
        match node {
            Expr::Identifier(name) => {
                let theirs = match table.source.columns.get(&name.value.to_lowercase()) {
                    _ if table.has(&name.value) => &name.value,
                    Some(Column::Name(theirs)) => theirs,
                    Some(Column::Expression { sql }) if ours_too => {
                        *node = Expr::Nested(Box::new(resolve(table, sql, used, false)?));
                        return Ok(());
                    }
                    _ => anyhow::bail!(
                        "there is no column `{}`, and text needs 'single quotes'. The columns are: {}",
                        name.value,
                        listed(&table.columns)
                    ),
                };
                let field = table.field(theirs)?;
                used.insert(field.name.clone(), field);
                *name = Ident::with_quote('"', &field.name);
            }
            // `literate / asked` must not be rounded to 0, as SQL would do with whole numbers.
            Expr::BinaryOp { left, op: BinaryOperator::Divide, .. } => {
                let one = Box::new(Expr::value(Value::Number("1.0".into(), false)));
                let dividend = std::mem::replace(left, one.clone());
                **left = Expr::BinaryOp { left: dividend, op: BinaryOperator::Multiply, right: one };
            }
            _ => {}
        }
        Ok(())
    };
    let visit = |node: &mut Expr| rewrite(node).map_or_else(ControlFlow::Break, ControlFlow::Continue);
    visit_expressions_mut(&mut expression, visit).break_value().map_or(Ok(expression), Err)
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
