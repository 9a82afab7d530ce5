use std::sync::Arc;

use datafusion::arrow::array::Float64Array;
use datafusion_macros::user_doc;

use super::keyed::{Keyed, positive};
use crate::accumulate::{Aggregate, Weighted, accumulator};
use crate::arguments::Parameter::{Key, Number};
use crate::arguments::Usage;
use crate::measures;

#[user_doc(
    doc_section(label = "Aggregate functions"),
    description = "Shannon entropy in bits. Rows with the same key are added up first, and keys whose weight is \
        not positive are left out. Null when no key is left.",
    syntax_example = "entropy(key [, weight])",
    argument(name = "key", description = "An integer or text"),
    argument(name = "weight", description = "A number; 1 if left out"),
    sql_example = "SELECT entropy(receiver, events)\nFROM (VALUES ('a', 2), ('b', 1), ('c', 1)) AS t (receiver, events);\n-- 1.5"
)]
struct Entropy;

pub(super) fn function() -> Aggregate {
    let usage = Usage { name: "entropy", parameters: &[Key, Number], optional: 1, documentation: Entropy.doc() };
    Aggregate::new(usage, |_| accumulator(Keyed(|groups| Arc::new(Float64Array::from(groups.map(bits))))))
}

fn bits(items: &mut [Weighted]) -> Option<f64> {
    let total: f64 = positive(items).sum();
    (total > 0.0).then(|| measures::entropy(positive(items), total, f64::log2))
}
