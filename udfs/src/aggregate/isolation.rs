use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array};
use datafusion::arrow::datatypes::DataType;
use datafusion_macros::user_doc;

use super::keyed::{Keyed, positive};
use crate::accumulate::{Aggregate, Groups, Weighted, accumulator};
use crate::arguments::Parameter::{Key, Number};
use crate::arguments::Usage;

#[user_doc(
    doc_section(label = "Aggregate functions"),
    description = "The number of distinct keys whose weights add up to more than 0.",
    syntax_example = "isolation(key [, weight])",
    argument(name = "key", description = "An integer or text"),
    argument(name = "weight", description = "A number; 1 if left out"),
    sql_example = "SELECT isolation(receiver, events)\nFROM (VALUES ('a', 2), ('a', 1), ('b', 0)) AS t (receiver, events);\n-- 1"
)]
struct Isolation;

pub(super) fn function() -> Aggregate {
    let usage = Usage { name: "isolation", parameters: &[Key, Number], optional: 1, documentation: Isolation.doc() };
    Aggregate::new(usage, |_| accumulator(Keyed(counts))).returning(|_| DataType::Int64)
}

fn counts(groups: Groups<'_, Weighted>) -> ArrayRef {
    Arc::new(Int64Array::from(groups.map(|items| positive(items).count() as i64)))
}
