use datafusion_macros::user_doc;

use super::time_ratio::time_ratio;
use crate::accumulate::Aggregate;
use crate::arguments::Parameter::{Number, Time};
use crate::arguments::Usage;
use crate::clock::is_within;

#[user_doc(
    doc_section(label = "Aggregate functions"),
    description = "The sum in the calendar's work span, on any day, over the whole sum.",
    syntax_example = "work_ratio(time [, value])",
    argument(name = "time", description = "A timestamp"),
    argument(name = "value", description = "A number; 1 if left out"),
    sql_example = "SELECT work_ratio(time, events)\nFROM (VALUES ('2013-01-07 09:00', 1), ('2013-01-07 17:00', 3)) AS t (time, events);\n-- 0.25"
)]
struct WorkRatio;

pub(super) fn function() -> Aggregate {
    let usage = Usage { name: "work_ratio", parameters: &[Time, Number], optional: 1, documentation: WorkRatio.doc() };
    Aggregate::new(usage, |call| {
        let calendar = call.calendar();
        time_ratio(call, move |time| (is_within(calendar.work(), time), true))
    })
}
