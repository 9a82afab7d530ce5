//! Whether top-ups and payments name subscribers as the events do.

use super::totals::Month;
use crate::base::words::percent;
use crate::covariates::month::name;
use crate::covariates::quality::Quality;
use crate::lake::Table;

/// Shops and agents have no events, but most of those who pay do.
const MOST_STRANGERS: f64 = 0.5;

pub fn judge_identifiers(months: &[Month], quality: &mut Quality) {
    for (table, money) in Table::ALL.into_iter().filter_map(|table| Some((table.name(), table.money()?))) {
        let shares = months.iter().map(|month| (month.first_day, month.users_of(money)));
        let shares = shares.map(|(month, [strangers, known])| (month, strangers / (strangers + known).max(1.0)));
        if let Some((month, share)) = shares.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|it| it.1 > MOST_STRANGERS) {
            let message = format!(
                "[[{table}]]: {} of its subscribers in {} have no event, so they are left out and the uptake is too \
                 low. Write or hash the identifiers as in [[events]]",
                percent(share),
                name(month)
            );
            quality.warn("money_without_events", message);
        }
    }
}
