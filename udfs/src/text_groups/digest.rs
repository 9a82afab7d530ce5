//! `cellstat_group_digest(text)`: the number that stands for a text.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Decimal128Array};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::Result;

use crate::arguments::Parameter::Text;
use crate::arguments::{Usage, seeded_fingerprint};
use crate::scalar::Scalar;

/// Its 38 digits hold 126 bits.
const DIGEST: DataType = DataType::Decimal128(38, 0);

pub(super) fn function() -> Scalar {
    let usage = Usage { name: "cellstat_group_digest", parameters: &[Text], optional: 0, documentation: None };
    Scalar::new(usage, |_| DIGEST, digests)
}

fn digests(arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let texts = arguments[0].as_string_view();
    let digests = (0..texts.len()).map(|row| {
        let [high, low] = [1, 2].map(|seed| seeded_fingerprint(texts.value(row), seed));
        i128::from(high >> 2) << 64 | i128::from(low)
    });
    Ok(Arc::new(Decimal128Array::new(digests.collect(), texts.nulls().cloned()).with_data_type(DIGEST)))
}
