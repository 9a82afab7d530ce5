use datafusion::common::{Result, plan_datafusion_err};
use datafusion_macros::user_doc;

use super::time_ratio::time_ratio;
use crate::Span;
use crate::accumulate::{Aggregate, Call};
use crate::arguments::Parameter::{Number, Text, Time};
use crate::arguments::Usage;
use crate::clock::is_within;

#[user_doc(
    doc_section(label = "Aggregate functions"),
    description = "The sum in the first span over the sum in the second. The spans may overlap and may pass midnight.",
    syntax_example = "window_ratio(time, value, first, second)",
    argument(name = "time", description = "A timestamp"),
    argument(name = "value", description = "A number"),
    argument(name = "first, second", description = "Quoted spans such as `'07:00-16:00'`, which exclude their end"),
    sql_example = "SELECT window_ratio(time, events, '07:00-16:00', '17:00-23:00')\nFROM (VALUES ('2013-01-07 08:00', 6), ('2013-01-07 18:00', 4)) AS t (time, events);\n-- 1.5"
)]
struct WindowRatio;

pub(super) fn function() -> Aggregate {
    let documentation = WindowRatio.doc();
    let usage = Usage { name: "window_ratio", parameters: &[Time, Number, Text, Text], optional: 0, documentation };
    Aggregate::new(usage, |call| {
        let (first, second) = (span(call, 2)?, span(call, 3)?);
        time_ratio(call, move |time| (is_within(first, time), is_within(second, time)))
    })
}

fn span(call: &Call, index: usize) -> Result<Span> {
    call.text(index)?.unwrap_or_default().parse().map_err(|error| plan_datafusion_err!("window_ratio: {error}"))
}
