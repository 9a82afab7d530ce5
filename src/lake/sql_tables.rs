//! The lake's tables for `cellstat sql` and the user's own covariates.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{Array, ArrayRef, BooleanArray, TimestampMicrosecondArray};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::pruning::PruningStatistics;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Column, DFSchema, ScalarValue, not_impl_err};
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan, TableProviderFilterPushDown, TableType, lit};
use datafusion::physical_optimizer::pruning::PruningPredicateBuilder;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::{DataFrame, SessionContext, cast, ident};

use super::columns::LOCAL_TIME;
use super::table::BYTES;
use super::{DayRange, RowsByDay, Source, Table, one_row_per_party};
use crate::base::error::bail_usage;
use crate::base::warnings::warning;
use crate::config::LakeConfig;
use crate::engine::Engine;

/// What the last refresh learned about the files. It saves opening them; without it the footers tell.
pub trait KnownDays: Sync {
    fn days_of(&self, source: &Source, name: &str) -> Option<&RowsByDay>;
}

pub fn is_table(name: &str) -> bool {
    Table::ALL.iter().any(|table| table.name() == name)
}

/// Registers the named tables with the files that `statement` may need, going by its conditions on `time`.
/// The statement's other tables must be registered already.
pub async fn register(
    engine: &Engine,
    config: &LakeConfig,
    known: &impl KnownDays,
    names: &[&str],
    statement: &str,
) -> Result<()> {
    let tables: Vec<_> = Table::ALL.into_iter().filter(|table| names.contains(&table.name())).collect();
    if tables.is_empty() {
        return Ok(());
    }
    let session = engine.lake();
    let replace = |table: Table, provider| {
        session.deregister_table(table.name())?;
        session.register_table(table.name(), provider).map(drop)
    };
    let mut sources = super::list(config, &tables).await?;
    for &table in &tables {
        if table.sources(config).is_empty() {
            bail_usage!("the table `{0}` needs a [[{0}]] source in the configuration", table.name());
        }
        replace(table, Arc::new(Probe(nominal_schema(table, config))))?;
    }
    let plan = session.state().create_logical_plan(statement).await;
    let plan = plan.and_then(|plan| session.state().optimize(&plan)).ok();
    for table in tables {
        let condition = plan.as_ref().and_then(|plan| condition_on_time(plan, table));
        let mut parts = Vec::new();
        for source in sources.iter_mut().filter(|source| source.table == table) {
            let names = source.needed(session, known, condition.as_ref()).await?;
            let rows = source.rows(engine, &names)?;
            // The verdict reads nearly every column, so it is asked for only when it can matter.
            parts.push(if source.settings.filter.is_some() { rows.unfiltered()? } else { rows });
        }
        replace(table, widened(one_row_per_party(parts)?)?.into_view())?;
    }
    Ok(())
}

/// Narrow integers would overflow silently in a user's arithmetic.
pub fn widened(frame: DataFrame) -> Result<DataFrame> {
    let columns = frame.schema().fields().iter().map(|field| match field.data_type().is_integer() {
        true => cast(ident(field.name()), DataType::Int64).alias(field.name()),
        false => ident(field.name()),
    });
    let columns: Vec<_> = columns.collect();
    Ok(frame.select(columns)?)
}

impl Source {
    async fn needed(
        &mut self,
        session: &SessionContext,
        known: &impl KnownDays,
        condition: Option<&Expr>,
    ) -> Result<Vec<String>> {
        let all: Vec<_> =
            self.files.iter().filter(|(_, file)| file.meta.size > 0).map(|(name, _)| name.clone()).collect();
        let spans = all.iter().map(|name| known.days_of(self, name).and_then(timed_span));
        let mut names = may_match(session, condition, &all, spans.collect())?;
        // One file stays in any case, to give the table its types.
        names.extend(all.first().filter(|_| names.is_empty()).cloned());
        for corrupt in self.read_footers(&names).await? {
            if !self.settings.skip_corrupt {
                return Err(corrupt.into());
            }
            warning!("skipped {}: {}", self.files[&corrupt.name].location, corrupt.cause);
            names.retain(|name| *name != corrupt.name);
        }
        let with_rows: Vec<_> = names.iter().filter(|name| self.row_count(name) > 0).cloned().collect();
        let spans = with_rows.iter().map(|name| timed_span(&self.days_from_footer(name)?));
        let mut needed = may_match(session, condition, &with_rows, spans.collect())?;
        needed.extend(with_rows.first().or(names.first()).filter(|_| needed.is_empty()).cloned());
        Ok(needed)
    }
}

/// `None` if some rows have no time, or one too wild to be recorded as it is.
fn timed_span(rows: &RowsByDay) -> Option<DayRange> {
    let recorded = super::days::RECORDED;
    rows.span().filter(|span| rows.untimed == 0 && span.0 > recorded.0 && span.1 < recorded.1)
}

fn may_match(
    session: &SessionContext,
    condition: Option<&Expr>,
    names: &[String],
    spans: Vec<Option<DayRange>>,
) -> Result<Vec<String>> {
    let Some(condition) = condition else { return Ok(names.to_vec()) };
    let schema = Arc::new(Schema::new(vec![Field::new("time", LOCAL_TIME, true)]));
    let condition = session.create_physical_expr(condition.clone(), &DFSchema::try_from(schema.clone())?)?;
    let keep = PruningPredicateBuilder::new().with_file_schema(schema).try_build(condition)?.prune(&Spans(spans))?;
    Ok(names.iter().zip(keep).filter(|(_, keep)| *keep).map(|(name, _)| name.clone()).collect())
}

/// What any scan of the table asks of `time`; `None` when the plan shows no scan.
fn condition_on_time(plan: &LogicalPlan, table: Table) -> Option<Expr> {
    let mut conditions = Vec::new();
    let visit = |node: &LogicalPlan| {
        if let LogicalPlan::TableScan(scan) = node
            && scan.table_name.table() == table.name()
        {
            let on_time = |filter: &&Expr| filter.column_refs().iter().all(|column| column.name == "time");
            let filters = scan.filters.iter().filter(on_time).cloned().map(unnormalize_col);
            conditions.push(conjunction(filters).unwrap_or(lit(true)));
        }
        Ok(TreeNodeRecursion::Continue)
    };
    plan.apply_with_subqueries(visit).ok()?;
    conditions.into_iter().reduce(Expr::or)
}

fn nominal_schema(table: Table, config: &LakeConfig) -> SchemaRef {
    let subgroups = if table == Table::Activity { config.subgroups.clone() } else { Vec::new() };
    let own = table.columns().iter().copied().chain((table == Table::Events).then_some(BYTES));
    let fields = own.chain(subgroups.iter().map(String::as_str)).map(|name| {
        let is_number = matches!(name, "events" | "duration" | "count" | "amount" | BYTES)
            || name.ends_with("_lon")
            || name.ends_with("_lat");
        let other = if is_number { DataType::Float64 } else { DataType::Utf8View };
        Field::new(name, if name == "time" { LOCAL_TIME } else { other }, true)
    });
    Arc::new(Schema::new(fields.collect::<Vec<_>>()))
}

/// Stands in for a table while a statement is planned, so that the optimiser hands it the conditions.
#[derive(Debug)]
struct Probe(SchemaRef);

#[async_trait::async_trait]
impl TableProvider for Probe {
    fn schema(&self) -> SchemaRef {
        self.0.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> datafusion::common::Result<Vec<TableProviderFilterPushDown>> {
        Ok(vec![TableProviderFilterPushDown::Inexact; filters.len()])
    }

    async fn scan(
        &self,
        _: &dyn Session,
        _: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> datafusion::common::Result<Arc<dyn ExecutionPlan>> {
        not_impl_err!("the lake could not be opened for this statement")
    }
}

struct Spans(Vec<Option<DayRange>>);

impl Spans {
    fn ends(&self, end: usize) -> Option<ArrayRef> {
        let times: TimestampMicrosecondArray = self.0.iter().map(|span| span.map(|span| span.micros()[end])).collect();
        (times.null_count() < times.len()).then(|| Arc::new(times) as ArrayRef)
    }
}

impl PruningStatistics for Spans {
    fn min_values(&self, _: &Column) -> Option<ArrayRef> {
        self.ends(0)
    }

    fn max_values(&self, _: &Column) -> Option<ArrayRef> {
        self.ends(1)
    }

    fn num_containers(&self) -> usize {
        self.0.len()
    }

    fn null_counts(&self, _: &Column) -> Option<ArrayRef> {
        None
    }

    fn row_counts(&self) -> Option<ArrayRef> {
        None
    }

    fn contained(&self, _: &Column, _: &std::collections::HashSet<ScalarValue>) -> Option<BooleanArray> {
        None
    }
}
