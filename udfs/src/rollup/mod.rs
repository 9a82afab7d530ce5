//! The single pass over traffic.

pub(crate) fn functions() -> Vec<datafusion::logical_expr::AggregateUDF> {
    Vec::new()
}
