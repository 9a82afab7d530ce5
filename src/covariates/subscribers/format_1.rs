//! Format 1 kept a month's sums by position. This gives them the names that they had then.

use anyhow::{Context, Result};
use datafusion::arrow::array::{AsArray, RecordBatch};

use super::totals::name_list;
use crate::config::subscribers::Subscribers;
use crate::covariates::month::Tables;

/// These lists stay as they are, whatever indicators are added.
const OVERALL: [&str; 14] = [
    "active_days",
    "call_duration_mean",
    "call_duration_std",
    "percent_initiated_interactions",
    "percent_pareto_durations",
    "percent_initiated_conversations",
    "response_rate_text",
    "response_delay_text_mean",
    "response_delay_text_std",
    "number_of_antennas",
    "entropy_of_antennas",
    "frequent_antennas",
    "percent_at_home",
    "radius_of_gyration",
];
const BY_CHANNEL: [&str; 13] = [
    "number_of_interactions_K",
    "number_of_interaction_in_K",
    "number_of_interaction_out_K",
    "percent_nocturnal_K",
    "interevent_time_K_mean",
    "interevent_time_K_std",
    "number_of_contacts_K",
    "entropy_of_contacts_K",
    "interactions_per_contact_K_mean",
    "interactions_per_contact_K_std",
    "percent_pareto_interactions_K",
    "balance_of_contacts_K_mean",
    "balance_of_contacts_K_std",
];
const CHURN: [&str; 2] = ["churn_rate_mean", "churn_rate_std"];
const WHOLE: usize = OVERALL.len() + 2 * BY_CHANNEL.len();

/// The table of indicator names that a month of events in format 1 lacks.
pub fn indicator_names(tables: &Tables, today: &Subscribers) -> Result<RecordBatch> {
    let sums = tables.get("totals").and_then(|totals| totals.columns().last()?.as_list_opt::<i32>());
    let longest = sums.context("the state is damaged; run `cellstat refresh --full`")?.offsets().lengths().max();
    name_list(&names(longest.unwrap_or(0) / 3, today.split_week, today.split_day))
}

/// The number of stored measures tells how many splits there were, since everyone has a value in some part.
/// Where there was one, today's settings say which; if they do not, its sums get no name and stay unused.
fn names(stored: usize, split_week: bool, split_day: bool) -> Vec<String> {
    let (week, day) = match stored.saturating_sub(CHURN.len()).div_ceil(WHOLE) {
        0 | 1 => (false, false),
        2 | 3 => (split_week, !split_week),
        _ => (true, true),
    };
    let is_unknown = week != day && split_week == split_day;
    let channel = |name| BY_CHANNEL.map(|column| column.replace('K', name));
    let whole = [&OVERALL.map(String::from)[..], &channel("call"), &channel("text")].concat();
    let mut names = Vec::new();
    for week in &["", "_weekday", "_weekend"][..if week { 3 } else { 1 }] {
        for day in &["", "_day", "_night"][..if day { 3 } else { 1 }] {
            names.extend(whole.iter().map(|name| format!("{name}{week}{day}")));
        }
    }
    if is_unknown {
        names[WHOLE..].fill(String::new());
    }
    names.extend(CHURN.map(String::from));
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_get_the_names_that_they_had() {
        let at = |stored, week, day, position: usize| names(stored, week, day)[position].clone();
        assert_eq!(at(42, false, false, 27), "number_of_interactions_text");
        assert_eq!(at(40, true, true, 40), "churn_rate_mean");
        assert_eq!(at(122, true, false, 80), "active_days_weekend");
        assert_eq!(at(67, false, true, 41), "call_duration_mean_day");
        assert_eq!(at(362, false, false, 200), "active_days_weekday_night");
        assert_eq!([at(122, false, false, 80), at(122, false, false, 121)], ["", "churn_rate_std"]);
    }
}
