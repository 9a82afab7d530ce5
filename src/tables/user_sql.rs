//! The SQL in `columns` and `filter`, fitted to the columns of a file.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use anyhow::{Result, bail};
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, Ident, Value, visit_expressions_mut};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::Token;

use super::names::{self, excerpt};
use crate::base::error::{UsageError, describe};
use crate::config::source::{Column, Columns};

/// A plain session with our functions.
pub fn session(zone: chrono_tz::Tz) -> SessionContext {
    let settings = SessionConfig::new().with_target_partitions(1);
    let session = SessionContext::new_with_config(settings.set_str("datafusion.execution.time_zone", zone.name()));
    cellstat_udfs::register(&session);
    session
}

pub fn fault(file: &str, sql: &str, cause: &anyhow::Error) -> anyhow::Error {
    UsageError(format!("{file}: cannot work out `{}`: {}", excerpt(sql), describe(cause))).into()
}

/// An expression that spells its columns as the file does.
pub struct Resolved {
    pub sql: String,
    /// The positions of the columns that it uses.
    pub columns: BTreeSet<usize>,
}

impl Resolved {
    /// A name that is none of `theirs` stands for its entry in `mapped`.
    pub fn new<S: AsRef<str>>(sql: &str, theirs: &[S], mapped: &Columns) -> Result<Self> {
        let mut columns = BTreeSet::new();
        Ok(Self { sql: resolve(sql, theirs, mapped, &mut columns)?.to_string(), columns })
    }
}

fn resolve<S: AsRef<str>>(sql: &str, theirs: &[S], mapped: &Columns, used: &mut BTreeSet<usize>) -> Result<Expr> {
    super::check_sql(sql)?;
    let mut parser = Parser::new(&GenericDialect).try_with_sql(sql)?;
    let mut expression = parser.parse_expr()?;
    parser.expect_token(&Token::EOF)?;
    let mut rewrite = |node: &mut Expr| -> Result<()> {
        match node {
            Expr::Identifier(name) => *node = column(&name.value, theirs, mapped, used)?,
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

fn column<S: AsRef<str>>(name: &str, theirs: &[S], mapped: &Columns, used: &mut BTreeSet<usize>) -> Result<Expr> {
    match (&names::positions(theirs, name)[..], mapped.get(&name.to_lowercase())) {
        (&[position], _) => {
            used.insert(position);
            Ok(Expr::Identifier(Ident::with_quote('"', theirs[position].as_ref())))
        }
        ([], Some(Column::Name(name))) => column(name, theirs, &Columns::new(), used),
        ([], Some(Column::Expression { sql })) => Ok(Expr::Nested(resolve(sql, theirs, &Columns::new(), used)?.into())),
        ([], None) => {
            let all = names::listed(theirs);
            bail!("there is no column `{name}`, and text needs 'single quotes'. The columns are: {all}")
        }
        _ => bail!("several columns are called `{name}`; rename all but one"),
    }
}
