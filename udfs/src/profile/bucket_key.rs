//! `cellstat_key(identifier)`, which is 64 bits in place of a text, and `cellstat_bucket(key, buckets)`.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, UInt32Array, UInt64Array};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::cast::{as_string_view_array, as_uint64_array};
use datafusion::common::{Result, ScalarValue, exec_err};
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};

use crate::arguments::keys;

pub(super) fn functions() -> Vec<ScalarUDF> {
    use DataType::{UInt32, UInt64, Utf8View};
    vec![
        create_udf("cellstat_key", vec![Utf8View], UInt64, Volatility::Immutable, Arc::new(key)),
        create_udf("cellstat_bucket", vec![UInt64, UInt32], UInt32, Volatility::Immutable, Arc::new(bucket)),
    ]
}

fn in_the_shape_of(argument: &ColumnarValue, values: ArrayRef) -> Result<ColumnarValue> {
    Ok(match argument {
        ColumnarValue::Array(_) => ColumnarValue::Array(values),
        ColumnarValue::Scalar(_) => ColumnarValue::Scalar(ScalarValue::try_from_array(&values, 0)?),
    })
}

fn key(arguments: &[ColumnarValue]) -> Result<ColumnarValue> {
    let texts = arguments[0].to_array(1)?;
    let nulls = as_string_view_array(&texts)?.nulls().cloned();
    in_the_shape_of(&arguments[0], Arc::new(UInt64Array::new(keys(&texts), nulls)))
}

/// Goes by the top of the key, since a record keeps the bottom. A null goes to any bucket.
fn bucket(arguments: &[ColumnarValue]) -> Result<ColumnarValue> {
    let ColumnarValue::Scalar(ScalarValue::UInt32(Some(buckets))) = arguments[1] else {
        return exec_err!("cellstat_bucket takes the number of buckets as a literal");
    };
    let keys = arguments[0].to_array(1)?;
    let of_key = |key: &u64| (((key >> 32) * u64::from(buckets)) >> 32) as u32;
    in_the_shape_of(
        &arguments[0],
        Arc::new(UInt32Array::from_iter_values(as_uint64_array(&keys)?.values().iter().map(of_key))),
    )
}
