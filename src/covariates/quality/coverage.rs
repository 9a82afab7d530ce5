//! Findings about time: gaps, odd volumes, and calendar spans that cut an hourly row.

use std::collections::{BTreeMap, BTreeSet};

use cellstat_udfs::Calendar;
use chrono::{Datelike, NaiveDate, NaiveDateTime, Timelike};
use chrono_tz::Tz;
use itertools::Itertools;
use serde::Serialize;

use super::Findings;
use crate::base::words::{counted, percent, some_of};
use crate::config::lake::Quality;
use crate::covariates::rollups::{RolledSource, STRAY_SHARE};
use crate::lake::{Table, hours_of};

/// Fewer other days of the same weekday say too little about what is usual.
const MIN_COMPARABLE_DAYS: usize = 2;

#[derive(Default, Serialize)]
pub(super) struct Coverage {
    pub first_day: Option<NaiveDate>,
    pub last_day: Option<NaiveDate>,
    pub missing_hours: u64,
    /// Every day from the first to the last.
    pub days: Vec<Day>,
}

#[derive(Default, Serialize)]
pub(super) struct Day {
    pub day: NaiveDate,
    pub rows: u64,
    pub events: f64,
    /// The local hours between the source's first and last that have no row.
    pub missing_hours: Vec<u32>,
    #[serde(skip)]
    pub has_rows: [bool; 24],
    #[serde(skip)]
    pub has_odd_volume: bool,
    /// Whether it has more than stray rows.
    #[serde(skip)]
    pub has_data: bool,
}

pub(super) fn judge(limits: &Quality, calendar: &Calendar, rolled: &RolledSource, findings: &mut Findings) -> Coverage {
    let mut seen = BTreeMap::<NaiveDate, Day>::new();
    let mut minutes_past_hour = BTreeSet::new();
    for sited in &rolled.rollups {
        for series in &sited.rollup.minutes {
            let day = seen.entry(sited.date(series.day)).or_default();
            for (minute, [rows, events]) in series.entries() {
                day.rows += rows as u64;
                day.events += events;
                day.has_rows[minute as usize / 60 % 24] = true;
                minutes_past_hour.insert(minute % 60);
            }
        }
    }
    let hours = seen.iter().flat_map(|(date, day)| {
        (0..24).filter(|&hour| day.has_rows[hour as usize]).filter_map(|hour| date.and_hms_opt(hour, 0, 0))
    });
    let Some((first, last)) = hours.minmax().into_option() else { return Coverage::default() };
    let days = first.date().iter_days().take_while(|day| *day <= last.date());
    let mut days: Vec<_> = days.map(|day| Day { day, ..seen.remove(&day).unwrap_or_default() }).collect();

    let missing_hours = judge_gaps(limits, calendar.zone(), &mut days, first..=last, findings);
    let enough = days.iter().map(|day| day.rows).max().unwrap_or(0) as f64 * STRAY_SHARE;
    days.iter_mut().for_each(|day| day.has_data = day.rows as f64 >= enough);
    let whole = &mut days[usize::from(first.hour() > 0)..];
    let count = whole.len().saturating_sub(usize::from(last.hour() < 23));
    judge_volumes(limits, &mut whole[..count], findings);
    if let (Table::Traffic, Ok(offset)) = (rolled.source.table, minutes_past_hour.into_iter().exactly_one()) {
        judge_spans(calendar, offset, findings);
    }
    Coverage { first_day: Some(first.date()), last_day: Some(last.date()), missing_hours, days }
}

fn judge_gaps(
    limits: &Quality,
    zone: Tz,
    days: &mut [Day],
    span: std::ops::RangeInclusive<NaiveDateTime>,
    findings: &mut Findings,
) -> u64 {
    let (mut expected, mut missing) = (0u64, 0);
    let mut gaps: Vec<[NaiveDateTime; 2]> = Vec::new();
    let mut in_gap = false;
    for day in days {
        for hour in hours_of(day.day, zone).filter(|hour| span.contains(hour)) {
            expected += 1;
            let is_missing = !day.has_rows[hour.hour() as usize];
            if is_missing {
                missing += 1;
                day.missing_hours.push(hour.hour());
                match gaps.last_mut() {
                    Some(gap) if in_gap => gap[1] = hour,
                    _ => gaps.push([hour, hour]),
                }
            }
            in_gap = is_missing;
        }
    }
    gaps.sort_by_key(|[first, last]| *first - *last);
    let longest = some_of(gaps.iter().map(|[first, last]| {
        let end = if first.date() == last.date() { "%H:59" } else { "%Y-%m-%d %H:59" };
        format!("{} to {}", first.format("%Y-%m-%d %H:00"), last.format(end))
    }));
    let share = missing as f64 / expected.max(1) as f64;
    let message = format!("{} missing ({}): {longest}", counted(missing, "hour"), percent(share));
    findings.judge("missing_hours", share, ("max_missing_hour_share", limits.max_missing_hour_share), message);
    missing
}

fn judge_volumes(limits: &Quality, days: &mut [Day], findings: &mut Findings) {
    let mut by_weekday =
        days.iter().filter(|day| day.rows > 0).map(|day| (day.day.weekday(), day.events)).into_group_map();
    by_weekday.values_mut().for_each(|volumes| volumes.sort_by(f64::total_cmp));
    let factor = limits.odd_volume_factor;
    let odd = days.iter_mut().filter(|day| day.rows > 0).filter_map(|day| {
        let volumes = Some(&by_weekday[&day.day.weekday()]).filter(|volumes| volumes.len() > MIN_COMPARABLE_DAYS)?;
        let ratio = 2.0 * day.events / (volumes[volumes.len() / 2] + volumes[(volumes.len() - 1) / 2]);
        day.has_odd_volume = ratio >= factor || ratio * factor <= 1.0;
        day.has_odd_volume.then(|| format!("{} ({ratio:.2} times)", day.day))
    });
    let odd: Vec<_> = odd.collect();
    if !odd.is_empty() {
        let count = counted(odd.len() as u64, "day");
        findings
            .warn("odd_volume", format!("the volume of {count} is far from that weekday's median: {}", some_of(odd)));
    }
}

/// `offset` is the minute past the hour at which all the source's rows start.
fn judge_spans(calendar: &Calendar, offset: u32, findings: &mut Findings) {
    let spans = [("work", calendar.work()), ("early_peak", calendar.early_peak()), ("late_peak", calendar.late_peak())];
    let cut = spans.iter().filter(|(_, span)| span.start_minute() % 60 != offset || span.end_minute() % 60 != offset);
    let cut: Vec<_> = cut.map(|(name, span)| format!("{name} = {span}")).collect();
    if !cut.is_empty() {
        let message = format!(
            "its hourly rows start at :{offset:02} local time, so the calendar cuts them ({}). Each row counts \
             where it starts; move those spans to :{offset:02} in [calendar] to make them exact",
            cut.join(", ")
        );
        findings.warn("span_cuts_rows", message);
    }
}
