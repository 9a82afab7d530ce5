use datafusion_macros::user_doc;

use super::time_ratio::time_ratio;
use crate::accumulate::Aggregate;
use crate::arguments::Parameter::{Number, Time};
use crate::arguments::Usage;
use crate::clock::is_within;

#[user_doc(
    doc_section(label = "Aggregate functions"),
    description = "The sum in the calendar's early peak over the sum in its late peak.",
    syntax_example = "peak_ratio(time [, value])",
    argument(name = "time", description = "A timestamp"),
    argument(name = "value", description = "A number; 1 if left out"),
    sql_example = "SELECT peak_ratio(time, events)\nFROM (VALUES ('2013-01-07 04:00', 1), ('2013-01-07 11:00', 5)) AS t (time, events);\n-- 0.2"
)]
struct PeakRatio;

pub(super) fn function() -> Aggregate {
    let usage = Usage { name: "peak_ratio", parameters: &[Time, Number], optional: 1, documentation: PeakRatio.doc() };
    Aggregate::new(usage, |call| {
        let calendar = call.calendar();
        time_ratio(call, move |time| (is_within(calendar.early_peak(), time), is_within(calendar.late_peak(), time)))
    })
}
