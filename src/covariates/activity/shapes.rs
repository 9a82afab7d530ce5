//! Ratios, changes, shares and means over spans of the statistical week.

use std::collections::BTreeMap;

use cellstat_udfs::Span;

use super::week::{Series, Slot, Week};
use crate::base::warnings::warning;
use crate::config::PeopleConfig;
use crate::config::subscribers::{ActivityCovariate, DayType, Privacy, Shape};
use crate::covariates::covariate::{Covariate, Kind};

/// The slots of a span on some days, each with the number of days of the week that it stands for.
struct Period(Vec<(Slot, f64)>);

impl Period {
    fn new(week: &Week, span: Span, days: Option<&Vec<DayType>>) -> Self {
        let wanted = |slot: &&Slot| {
            span.contains(slot.1.into()) && days.is_none_or(|days| days.iter().any(|&day| day as u8 == slot.0))
        };
        let weighted = |&slot: &Slot| (slot, if slot.0 == DayType::TueThu as u8 { 3.0 } else { 1.0 });
        Self(week.slots.iter().filter(wanted).map(weighted).collect())
    }

    /// Slots in an average day, so that a Sunday can be set against three weekdays.
    fn length(&self) -> f64 {
        let days: f64 = self.0.chunk_by(|a, b| a.0.0 == b.0.0).map(|day| day[0].1).sum();
        self.0.iter().map(|slot| slot.1).sum::<f64>() / days
    }

    /// The mean over the slots that have a count: a suppressed one is missing, not zero.
    fn level(&self, series: &Series) -> Option<Level> {
        let (mut sum, mut weights) = (0.0, 0.0);
        for (slot, weight) in &self.0 {
            if let Some((total, days)) = series.counts.get(slot).filter(|count| count.1 > 0.0) {
                sum += weight * total / days;
                weights += weight;
            }
        }
        (weights > 0.0).then(|| Level { counted: sum / weights, scaled: sum / weights / series.market_share })
    }
}

/// A mean count: as the operator saw it, and scaled up by the market share.
#[derive(Clone, Copy, Default)]
struct Level {
    counted: f64,
    scaled: f64,
}

impl std::ops::Add for Level {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { counted: self.counted + other.counted, scaled: self.scaled + other.scaled }
    }
}

impl Level {
    fn published(self, privacy: &Privacy) -> Option<f64> {
        privacy.allows(self.counted).then_some(self.scaled)
    }
}

/// The position of a subgroup column, and the values that are wanted in it.
struct Selection(usize, Vec<String>);

impl Selection {
    fn value<'a>(&self, series: &'a Series) -> &'a str {
        series.subgroups.get(self.0).map_or("", String::as_str)
    }

    fn wants(&self, value: &str) -> bool {
        self.1.iter().any(|wanted| wanted == value)
    }
}

pub(super) fn covariate(
    config: &PeopleConfig,
    privacy: &Privacy,
    week: &Week,
    declared: &ActivityCovariate,
) -> Covariate {
    let name = &declared.name;
    let period = Period::new(week, declared.span.0, declared.days.as_ref());
    let against_days = declared.against_days.as_ref().or(declared.days.as_ref());
    let against = declared.against.map(|span| Period::new(week, span.0, against_days));
    if period.0.is_empty() || against.as_ref().is_some_and(|against| against.0.is_empty()) {
        warning!("`{name}` is empty, because [[activity]] has no count in its span on its days");
    }
    let selection = declared.subgroup.as_ref().and_then(|subgroup| {
        let column = config.activity_week.subgroup_columns().iter().position(|name| *name == subgroup.column)?;
        let selection = Selection(column, subgroup.values.iter().map(ToString::to_string).collect());
        let occurs = |value: &&String| week.series.iter().flatten().any(|series| selection.value(series) == *value);
        if let Some(value) = selection.1.iter().find(|value| !occurs(value)) {
            warning!("`{name}` asks for `{value}`, which never occurs in the column `{}`", subgroup.column);
        }
        Some(selection)
    });
    let value = |all: &Vec<Series>| {
        let selected = all.iter().filter(|series| selection.as_ref().is_none_or(|it| it.wants(it.value(series))));
        match declared.shape {
            Shape::Ratio => ratio(selected, &period, against.as_ref()?, privacy),
            Shape::Change => Some(ratio(selected, &period, against.as_ref()?, privacy)? - 1.0),
            Shape::Share => share(all, &period, selection.as_ref()?, privacy),
            Shape::Mean => selected.filter_map(|series| period.level(series)).reduce(|a, b| a + b)?.published(privacy),
        }
    };
    let values = week.series.iter().map(|all| value(all).filter(|value| value.is_finite())).collect();
    let kind = if declared.shape == Shape::Mean { Kind::Total } else { Kind::Level };
    Covariate::new(name.clone(), kind, values)
}

/// Over the series that have a count in both periods.
fn ratio<'a>(series: impl Iterator<Item = &'a Series>, a: &Period, b: &Period, privacy: &Privacy) -> Option<f64> {
    let levels = series.filter_map(|series| a.level(series).zip(b.level(series)));
    let (above, below) = levels.reduce(|sums, more| (sums.0 + more.0, sums.1 + more.1))?;
    Some(above.published(privacy)? * a.length() / (below.published(privacy)? * b.length()))
}

/// A value with too few people is left out of the whole too, or the other shares would give it away.
fn share(all: &[Series], period: &Period, selection: &Selection, privacy: &Privacy) -> Option<f64> {
    let mut by_value: BTreeMap<&str, Option<Level>> = BTreeMap::new();
    for series in all {
        let sum = by_value.entry(selection.value(series)).or_default();
        *sum = sum.iter().copied().chain(period.level(series)).reduce(|a, b| a + b);
    }
    // 0 if the place has no such rows, and `None` if they are all suppressed.
    let sum = |wanted: bool| {
        let mut levels = by_value.iter().filter(|(value, _)| selection.wants(value) == wanted).peekable();
        let none = levels.peek().is_none().then_some(0.0);
        levels.filter_map(|(_, level)| (*level)?.published(privacy)).reduce(|a, b| a + b).or(none)
    };
    let (part, rest) = (sum(true)?, sum(false)?);
    Some(part / (part + rest))
}
