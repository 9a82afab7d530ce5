use datafusion_macros::user_doc;

use super::time_ratio::time_ratio;
use crate::accumulate::Aggregate;
use crate::arguments::Parameter::{Number, Time};
use crate::arguments::Usage;
use crate::clock::day;

#[user_doc(
    doc_section(label = "Aggregate functions"),
    description = "The sum on the calendar's weekend days over the whole sum.",
    syntax_example = "weekend_ratio(time [, value])",
    argument(name = "time", description = "A timestamp"),
    argument(name = "value", description = "A number; 1 if left out"),
    sql_example = "SELECT weekend_ratio(time, events)\nFROM (VALUES ('2013-01-06 12:00', 3), ('2013-01-07 12:00', 1)) AS t (time, events);\n-- 0.75"
)]
struct WeekendRatio;

pub(super) fn function() -> Aggregate {
    let usage =
        Usage { name: "weekend_ratio", parameters: &[Time, Number], optional: 1, documentation: WeekendRatio.doc() };
    Aggregate::new(usage, |call| {
        let calendar = call.calendar();
        time_ratio(call, move |time| (calendar.is_weekend_day(day(time)), true))
    })
}
