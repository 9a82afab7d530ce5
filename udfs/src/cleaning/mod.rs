//! Times and identifiers in the forms that operators have.

pub(crate) fn functions() -> Vec<datafusion::logical_expr::ScalarUDF> {
    Vec::new()
}
