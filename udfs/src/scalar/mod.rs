//! The scalar functions, one to a file.

mod h3_cell;
mod h3_parent;
mod haversine_km;
mod path_loss_db;

use std::hash::{Hash, Hasher};

use datafusion::arrow::array::{Array, ArrayRef};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

use crate::arguments::Usage;

pub(crate) fn functions() -> Vec<ScalarUDF> {
    let all = [h3_cell::function(), h3_parent::function(), haversine_km::function(), path_loss_db::function()];
    all.map(ScalarUDF::from).into()
}

#[derive(Debug)]
struct Scalar {
    usage: Usage,
    signature: Signature,
    returns: fn(&[DataType]) -> DataType,
    compute: fn(&[ArrayRef]) -> Result<ArrayRef>,
}

impl Scalar {
    fn new(usage: Usage, returns: fn(&[DataType]) -> DataType, compute: fn(&[ArrayRef]) -> Result<ArrayRef>) -> Self {
        Self { usage, signature: Signature::user_defined(Volatility::Immutable), returns, compute }
    }
}

/// A result for each row; null where an argument is.
fn map_rows<T, Column: FromIterator<Option<T>>>(
    arguments: &[ArrayRef],
    mut compute: impl FnMut(usize) -> Result<Option<T>>,
) -> Result<Column> {
    let nulls = arguments.iter().fold(None, |nulls, column| NullBuffer::union(nulls.as_ref(), column.nulls()));
    let mut results = Vec::with_capacity(arguments[0].len());
    for row in 0..arguments[0].len() {
        results.push(if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) { None } else { compute(row)? });
    }
    Ok(results.into_iter().collect())
}

impl PartialEq for Scalar {
    fn eq(&self, other: &Self) -> bool {
        self.usage.name == other.usage.name
    }
}

impl Eq for Scalar {}

impl Hash for Scalar {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.usage.name.hash(state);
    }
}

impl ScalarUDFImpl for Scalar {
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
        self.usage.coerce(given)
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        Ok((self.returns)(&self.usage.coerce(arguments)?))
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let result = (self.compute)(&ColumnarValue::values_to_arrays(&call.args)?)?;
        if call.args.iter().all(|argument| matches!(argument, ColumnarValue::Scalar(_))) {
            return Ok(ColumnarValue::Scalar(ScalarValue::try_from_array(&result, 0)?));
        }
        Ok(ColumnarValue::Array(result))
    }
}
