//! `cellstat sql`: scripts and the interactive shell.

mod destination;
mod prompt;
mod results;
mod statements;

use std::io::Write;

use anyhow::{Context, Result};
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::DataFrame;

use self::destination::Destination;
pub use self::results::Format;
use self::results::Printer;
use crate::base::error::bail_usage;
use crate::base::words::grouped;
use crate::session::Session;
use crate::tables::check_sql;

/// A table is laid out in memory; the other formats are written as the rows come.
const MAX_TABLE_ROWS: usize = 100_000;

pub struct Shell {
    pub session: Session,
}

impl Shell {
    /// Stops at the first statement that fails.
    pub async fn run_script(&mut self, script: &str, format: Format, output: Option<&str>) -> Result<()> {
        check_sql(script)?;
        let (mut all, unfinished) = statements::split(script);
        all.extend(unfinished);
        if all.is_empty() {
            bail_usage!("there is no statement to run; give one with -c, -f or on standard input");
        }
        for (number, statement) in (1..).zip(&all) {
            let result = match output {
                Some(file) if number == all.len() => self.run(statement, format, Destination::file(file)?).await,
                Some(_) => self.run(statement, Format::Table, Destination::stdout()).await,
                None => self.run(statement, format, Destination::stdout()).await,
            };
            if all.len() > 1 { result.with_context(|| format!("statement {number}"))? } else { result? }
        }
        Ok(())
    }

    async fn run(&mut self, statement: &str, format: Format, mut destination: Destination) -> Result<()> {
        let Some(query) = self.plan(statement).await? else { return Ok(()) };
        if format == Format::Table {
            if self.print_some(query, MAX_TABLE_ROWS, None, &mut destination).await? > MAX_TABLE_ROWS {
                let most = grouped(MAX_TABLE_ROWS as u64);
                bail_usage!("the result has more than {most} rows; add a LIMIT, or use --format csv");
            }
        } else {
            let mut printer = Printer::new(format, query.schema().inner().clone(), &mut destination);
            self.session.engine.stream(query, |batch| printer.write(&batch)).await?;
            printer.finish()?;
        }
        destination.finish().await
    }

    /// Returns the number of rows, or `most + 1` if there are more. Those are then printed cut short in
    /// `cut_format`, or not at all if there is none.
    async fn print_some(
        &self,
        mut query: DataFrame,
        most: usize,
        cut_format: Option<Format>,
        out: &mut (impl Write + Send),
    ) -> Result<usize> {
        if has_rows_to_limit(query.logical_plan()) {
            query = query.limit(0, Some(most + 1))?;
        }
        let planned = query.schema().inner().clone();
        let batches = self.session.engine.collect(query, "query", 0).await?;
        let rows = batches.iter().map(|batch| batch.num_rows()).sum();
        if rows <= most || cut_format.is_some() {
            let mut printer = Printer::new(cut_format.unwrap_or(Format::Table), planned, out);
            let mut left = most;
            for batch in &batches {
                printer.write(&batch.slice(0, batch.num_rows().min(left)))?;
                left = left.saturating_sub(batch.num_rows());
            }
            printer.finish()?;
        }
        Ok(rows)
    }

    /// `None` for a statement without a result, such as `SET` or `CREATE VIEW`, which has then been run.
    async fn plan(&mut self, statement: &str) -> Result<Option<DataFrame>> {
        if statements::is_show_tables(statement) {
            return self.session.list_tables().await.map(Some);
        }
        self.session.plan(statement).await
    }
}

fn has_rows_to_limit(plan: &LogicalPlan) -> bool {
    use LogicalPlan::{Analyze, Copy, DescribeTable, Dml, Explain};
    !matches!(plan, Analyze(_) | Copy(_) | DescribeTable(_) | Dml(_) | Explain(_))
}
