//! Indicators of top-ups, mobile money and data volumes, for one subscriber's month.

use serde::{Deserialize, Serialize};

use super::event::Event;
use super::indicators::{Indicator, Spread};

/// The numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub enum Money {
    Topups = 0,
    Payments = 1,
    Bytes = 2,
}

const MICROS_PER_SECOND: f64 = 1e6;

impl Money {
    pub const ALL: [Self; 3] = [Self::Topups, Self::Payments, Self::Bytes];

    /// The first is 1 for a user and otherwise 0. Only users have the others, and every user has the second.
    pub fn columns(self) -> &'static [&'static str] {
        match self {
            Self::Topups => &[
                "topup_user",
                "topup_count",
                "topup_days",
                "topup_total",
                "topup_amount_mean",
                "topup_amount_min",
                "topup_amount_max",
                "topup_interevent_time_mean",
            ],
            Self::Payments => &[
                "payment_user",
                "payment_contacts",
                "payment_count_in",
                "payment_total_in",
                "payment_amount_mean_in",
                "payment_count_out",
                "payment_total_out",
                "payment_amount_mean_out",
            ],
            Self::Bytes => &["data_user", "data_days", "data_bytes", "data_daily_bytes_mean", "data_daily_bytes_std"],
        }
    }

    pub fn indicators(self) -> impl Iterator<Item = Indicator> {
        self.columns().iter().map(|&name| Indicator { name: name.into(), needs: &[], part_of: None })
    }

    /// Appends the value of each of [`Self::columns`]. The amounts are in order of time.
    pub(super) fn measure(self, amounts: &[Event], values: &mut Vec<Option<f64>>) {
        let rows: Vec<Event> = amounts.iter().filter(|it| it.money() == Some(self)).copied().collect();
        let end = values.len() + self.columns().len();
        values.push(Some(f64::from(!rows.is_empty())));
        match self {
            _ if rows.is_empty() => values.resize(end, None),
            Self::Topups => values.extend(topups(&rows)),
            Self::Payments => {
                let mut contacts: Vec<u64> = rows.iter().filter_map(Event::contact).collect();
                contacts.sort_unstable();
                values.push(Some(contacts.chunk_by(u64::eq).count() as f64));
                for is_side in [Event::is_in, Event::is_out] {
                    let side = rows.iter().filter(|it| is_side(it));
                    let (count, total) = (side.clone().count() as f64, total(side));
                    values.extend([Some(count), Some(total), (count > 0.0).then(|| total / count)]);
                }
            }
            Self::Bytes => {
                let daily: Vec<f64> = by_day(&rows).map(total).collect();
                let spread = Spread::of(daily.iter().copied());
                values.extend([Some(daily.len() as f64), Some(total(&rows))]);
                values.extend([spread.map(|it| it.mean), spread.map(|it| it.std)]);
            }
        }
    }
}

fn total<'a>(rows: impl IntoIterator<Item = &'a Event>) -> f64 {
    rows.into_iter().fold(0.0, |sum, row| sum + row.amount())
}

fn by_day(rows: &[Event]) -> impl Iterator<Item = &[Event]> {
    rows.chunk_by(|a, b| a.day() == b.day())
}

fn topups(rows: &[Event]) -> [Option<f64>; 7] {
    let (count, amounts) = (rows.len() as f64, || rows.iter().map(Event::amount));
    let seconds = (rows[rows.len() - 1].time() - rows[0].time()) as f64 / MICROS_PER_SECOND;
    [
        Some(count),
        Some(by_day(rows).count() as f64),
        Some(total(rows)),
        Some(total(rows) / count),
        amounts().reduce(f64::min),
        amounts().reduce(f64::max),
        (count > 1.0).then(|| seconds / (count - 1.0)),
    ]
}
