//! The user's SQL conditions on a record.

use std::sync::Arc;

use anyhow::{Result, ensure};
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::Token;

use super::attributes::Values;
use crate::base::error::{UsageError, describe};
use crate::tables::check_sql;

pub struct Constraints<'a> {
    values: &'a [Values],
    conditions: Vec<Arc<dyn PhysicalExpr>>,
}

impl<'a> Constraints<'a> {
    pub fn new(texts: &[String], values: &'a [Values]) -> Result<Self> {
        let mut constraints = Self { values, conditions: Vec::new() };
        let schema = DFSchema::try_from(constraints.batch(&vec![Vec::new(); values.len()])?.schema())?;
        for text in texts {
            let fault = |cause| UsageError(format!("cannot use the constraint `{text}`: {}", describe(&cause)));
            constraints.conditions.push(compile(text, &schema).map_err(fault)?);
        }
        Ok(constraints)
    }

    /// The first constraint that each record breaks. As with SQL's CHECK, an unknown result passes.
    pub fn broken(&self, levels: &[Vec<u32>]) -> Result<Vec<Option<usize>>> {
        let mut broken = vec![None; levels[0].len()];
        if self.conditions.is_empty() {
            return Ok(broken);
        }
        let batch = self.batch(levels)?;
        for (number, condition) in self.conditions.iter().enumerate().rev() {
            let holds = condition.evaluate(&batch)?.into_array(broken.len())?;
            let failing = broken.iter_mut().zip(holds.as_boolean()).filter(|(_, holds)| *holds == Some(false));
            failing.for_each(|(broken, _)| *broken = Some(number));
        }
        Ok(broken)
    }

    fn batch(&self, levels: &[Vec<u32>]) -> Result<RecordBatch> {
        let mut columns = Vec::new();
        for (values, levels) in self.values.iter().zip(levels) {
            columns.push((&values.name, values.at(levels.iter().copied())?, true));
        }
        Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
    }
}

fn compile(text: &str, schema: &DFSchema) -> Result<Arc<dyn PhysicalExpr>> {
    check_sql(text)?;
    // Whatever follows a whole expression would otherwise be taken as its alias.
    let mut parser = Parser::new(&GenericDialect).try_with_sql(text)?;
    parser.parse_expr()?;
    parser.expect_token(&Token::EOF)?;
    let settings = SessionConfig::new().set_bool("datafusion.sql_parser.enable_ident_normalization", false);
    let session = SessionContext::new_with_config(settings);
    let condition = session.create_physical_expr(session.parse_sql_expr(text, schema)?, schema)?;
    ensure!(condition.data_type(schema.as_arrow())? == DataType::Boolean, "it must be true or false for each record");
    Ok(condition)
}
