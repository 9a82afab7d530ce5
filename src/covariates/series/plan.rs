//! The days and months that the series needs.

use chrono::{Months as Length, NaiveDate};
use itertools::Itertools;

use crate::config::series::Series;
use crate::covariates::rollups::{Months, Window};
use crate::covariates::state::Period;
use crate::lake::DayRange;

/// A day or a month that is counted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Piece {
    pub period: Period,
    pub date: NaiveDate,
    /// False if it serves the baseline alone.
    pub is_shown: bool,
    pub is_in_baseline: bool,
}

impl Piece {
    pub fn days(self) -> DayRange {
        self.period.days(self.date)
    }
}

/// `months` are those of the events. A month's pieces stand together.
pub fn pieces(config: &Series, months: &Months, window: Window) -> Vec<Piece> {
    let baseline = config.baseline.map(|baseline| DayRange(baseline.from, baseline.to));
    let piece = |period: Period, date| {
        let lies_in = |range: DayRange| range.within(period.days(date)) == period.days(date);
        Piece { period, date, is_shown: lies_in(window.days), is_in_baseline: baseline.is_some_and(lies_in) }
    };
    let complete = months.complete_within(window.plausible);
    let days = months.days.iter().map(|&day| piece(Period::Day, day));
    let residents = complete.iter().map(|&month| piece(Period::Month, month));
    let moves = complete.iter().filter(|&&month| complete.contains(&(month - Length::new(1))));
    let moves = moves.map(|&month| piece(Period::Moves, month)).filter(|piece| piece.is_shown);
    let needed = days.chain(residents).filter(|piece| piece.is_shown || piece.is_in_baseline).chain(moves);
    needed.sorted_by_key(|piece| piece.date).collect()
}
