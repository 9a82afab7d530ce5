//! Settings that travel inside a query, as an aggregate's last argument.
//!
//! A cluster looks functions up by name, so a function's own fields never reach the executors.

use std::any::Any;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};
use datafusion::execution::FunctionRegistry;
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawAggregateExpr, RawWindowExpr};
use datafusion::logical_expr::{AggregateUDF, Expr, WindowFunctionDefinition, lit};
use datafusion::prelude::SessionContext;

use crate::accumulate::Aggregate;

/// DataFusion repeats a literal for every row of every batch. A list inside a dictionary is shared instead.
pub(crate) fn wrap(text: String) -> ScalarValue {
    let list = ScalarValue::new_list_nullable(&[ScalarValue::Utf8(Some(text))], &DataType::Utf8);
    ScalarValue::Dictionary(Box::new(DataType::UInt8), Box::new(ScalarValue::List(list)))
}

pub(crate) fn unwrap(value: &ScalarValue) -> Option<&str> {
    let ScalarValue::Dictionary(_, inner) = value else { return None };
    let ScalarValue::List(list) = inner.as_ref() else { return None };
    list.values().as_string_opt::<i32>().filter(|texts| texts.len() == 1).map(|texts| texts.value(0))
}

pub(crate) fn is_carried(given: &DataType) -> bool {
    matches!(given, DataType::Dictionary(_, values) if matches!(**values, DataType::List(_)))
}

/// The arguments as the user wrote them.
pub(crate) fn written(arguments: &[Expr]) -> Vec<Expr> {
    let is_written = |argument: &&Expr| !matches!(argument, Expr::Literal(value, _) if unwrap(value).is_some());
    arguments.iter().filter(is_written).cloned().collect()
}

/// The same for their values.
pub(crate) fn written_columns(arguments: &[ArrayRef]) -> &[ArrayRef] {
    match arguments {
        [written @ .., last] if is_carried(last.data_type()) => written,
        all => all,
    }
}

/// Makes the session append each time function's calendar to its arguments.
pub(crate) fn install(session: &SessionContext) {
    let installed = session.state_ref().write().register_expr_planner(Arc::new(AppendCalendar));
    installed.expect("a session accepts any planner");
}

#[derive(Debug)]
struct AppendCalendar;

fn append_calendar(function: &AggregateUDF, arguments: &mut Vec<Expr>) {
    let function: &dyn Any = function.inner().as_ref();
    if let Some(calendar) = function.downcast_ref::<Aggregate>().and_then(Aggregate::calendar) {
        *arguments = written(arguments);
        arguments.push(lit(wrap(calendar.encode())));
    }
}

impl ExprPlanner for AppendCalendar {
    fn plan_aggregate(&self, mut call: RawAggregateExpr) -> Result<PlannerResult<RawAggregateExpr>> {
        append_calendar(&call.func, &mut call.args);
        Ok(PlannerResult::Original(call))
    }

    fn plan_window(&self, mut call: RawWindowExpr) -> Result<PlannerResult<RawWindowExpr>> {
        if let WindowFunctionDefinition::AggregateUDF(function) = &call.func_def {
            append_calendar(function, &mut call.args);
        }
        Ok(PlannerResult::Original(call))
    }
}
