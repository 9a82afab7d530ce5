//! An aggregate as the planner sees it.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Schema};
use datafusion::common::{Result, ScalarValue, not_impl_err, plan_datafusion_err};
use datafusion::logical_expr::expr::{AggregateFunctionParams, WindowFunctionParams};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    self as expr, Accumulator, AggregateUDFImpl, ColumnarValue, Documentation, GroupsAccumulator, Signature, Volatility,
};

use super::grouped::Ungrouped;
use crate::arguments::Usage;
use crate::{Calendar, carried};

type Start = fn(&Call) -> Result<Box<dyn GroupsAccumulator>>;

#[derive(Debug)]
pub(crate) struct Aggregate {
    usage: Usage,
    signature: Signature,
    calendar: Option<Calendar>,
    returns: fn(&[DataType]) -> DataType,
    start: Start,
}

impl Aggregate {
    /// A function that returns Float64.
    pub fn new(usage: Usage, start: Start) -> Self {
        let signature = Signature::user_defined(Volatility::Immutable);
        Self { usage, signature, calendar: None, returns: |_| DataType::Float64, start }
    }

    pub fn returning(self, returns: fn(&[DataType]) -> DataType) -> Self {
        Self { returns, ..self }
    }

    pub fn with_calendar(self, calendar: &Calendar) -> Self {
        Self { calendar: Some(*calendar), ..self }
    }

    pub fn calendar(&self) -> Option<Calendar> {
        self.calendar
    }
}

/// One use of an aggregate in a query.
pub(crate) struct Call<'a> {
    function: &'a Aggregate,
    arguments: AccumulatorArgs<'a>,
}

impl Call<'_> {
    fn constant(&self, index: usize) -> Option<ScalarValue> {
        match self.arguments.exprs.get(index)?.evaluate(&RecordBatch::new_empty(Arc::new(Schema::empty()))) {
            Ok(ColumnarValue::Scalar(value)) => Some(value),
            _ => None,
        }
    }

    /// A text argument that is the same in every row; `None` if it was left out.
    pub fn text(&self, index: usize) -> Result<Option<String>> {
        if self.arguments.expr_fields.get(index).is_none_or(|field| carried::is_carried(field.data_type())) {
            return Ok(None);
        }
        let text = self.constant(index).and_then(|value| Some(value.try_as_str()??.to_owned()));
        let name = self.function.usage.name;
        text.map(Some).ok_or_else(|| plan_datafusion_err!("argument {} of {name} must be quoted text", index + 1))
    }

    /// The settings that came with the query.
    pub fn carried<T>(&self, decode: impl FnOnce(&str) -> Option<T>) -> Option<T> {
        decode(carried::unwrap(&self.constant(self.arguments.exprs.len().checked_sub(1)?)?)?)
    }

    pub fn calendar(&self) -> Calendar {
        self.carried(Calendar::decode).or(self.function.calendar).unwrap_or_default()
    }

    pub fn return_type(&self) -> &DataType {
        self.arguments.return_type()
    }
}

impl PartialEq for Aggregate {
    fn eq(&self, other: &Self) -> bool {
        (self.usage.name, self.calendar) == (other.usage.name, other.calendar)
    }
}

impl Eq for Aggregate {}

impl Hash for Aggregate {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.usage.name, self.calendar).hash(state);
    }
}

/// Column names leave out the carried settings.
fn as_written(call: &AggregateFunctionParams) -> AggregateFunctionParams {
    AggregateFunctionParams { args: carried::written(&call.args), ..call.clone() }
}

impl AggregateUDFImpl for Aggregate {
    fn name(&self) -> &str {
        self.usage.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn documentation(&self) -> Option<&Documentation> {
        self.usage.documentation
    }

    fn coerce_types(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        // In the files in sql/ the settings are a parameter, which has no type until it is bound.
        let is_parameter = |last: &DataType| last.is_null() && self.usage.documentation.is_none();
        let has_settings = given.last().is_some_and(|last| carried::is_carried(last) || is_parameter(last));
        let (written, settings) = given.split_at(given.len() - usize::from(has_settings));
        Ok([&self.usage.coerce(written)?, settings].concat())
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        Ok((self.returns)(&self.coerce_types(arguments)?))
    }

    /// What a correlated subquery without rows gives: 0 for `isolation`, and otherwise null.
    fn default_value(&self, result: &DataType) -> Result<ScalarValue> {
        if self.usage.name == "isolation" { ScalarValue::new_zero(result) } else { ScalarValue::try_from(result) }
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn state_fields(&self, call: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        Ok(vec![Arc::new(Field::new(format_state_name(call.name, "items"), DataType::LargeBinary, true))])
    }

    fn accumulator(&self, arguments: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(Ungrouped::new(self.create_groups_accumulator(arguments)?)))
    }

    fn groups_accumulator_supported(&self, _: AccumulatorArgs) -> bool {
        true
    }

    fn create_groups_accumulator(&self, arguments: AccumulatorArgs) -> Result<Box<dyn GroupsAccumulator>> {
        if arguments.is_distinct {
            return not_impl_err!("{} takes no DISTINCT; use SELECT DISTINCT in a subquery", self.usage.name);
        }
        (self.start)(&Call { function: self, arguments })
    }

    fn schema_name(&self, call: &AggregateFunctionParams) -> Result<String> {
        expr::udaf_default_schema_name(self, &as_written(call))
    }

    fn display_name(&self, call: &AggregateFunctionParams) -> Result<String> {
        expr::udaf_default_display_name(self, &as_written(call))
    }

    fn human_display(&self, call: &AggregateFunctionParams) -> Result<String> {
        expr::udaf_default_human_display(self, &as_written(call))
    }

    fn window_function_schema_name(&self, call: &WindowFunctionParams) -> Result<String> {
        let call = WindowFunctionParams { args: carried::written(&call.args), ..call.clone() };
        expr::udaf_default_window_function_schema_name(self, &call)
    }
}
