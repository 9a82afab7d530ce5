//! The aggregate functions, one to a file.

mod entropy;
mod home_location;
mod isolation;
mod keyed;
mod peak_ratio;
mod radius_of_gyration;
mod ratio;
mod time_ratio;
mod weekend_ratio;
mod weighted_mean;
mod weighted_median;
mod window_ratio;
mod work_ratio;

use datafusion::logical_expr::AggregateUDF;

use crate::Calendar;

pub(crate) fn functions(calendar: &Calendar) -> Vec<AggregateUDF> {
    let timeless = [
        entropy::function(),
        isolation::function(),
        radius_of_gyration::function(),
        weighted_mean::function(),
        weighted_median::function(),
    ];
    let timed = [
        home_location::function(),
        peak_ratio::function(),
        weekend_ratio::function(),
        window_ratio::function(),
        work_ratio::function(),
    ];
    let timed = timed.map(|function| function.with_calendar(calendar));
    timeless.into_iter().chain(timed).map(AggregateUDF::from).collect()
}
