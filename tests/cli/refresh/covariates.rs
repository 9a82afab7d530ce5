//! The traffic covariates against their definitions, worked out row by row.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::{Datelike, TimeDelta, TimeZone, Timelike, Weekday};
use datafusion::arrow::array::{Float64Array, TimestampMicrosecondArray};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::fixture::*;
use crate::support::{assert_close, number};

const CALENDAR: &str = "timezone = 'America/New_York'
[calendar]\nwork = '08:30-16:00'\nearly_peak = '22:00-02:00'\nlate_peak = '11:00-14:45'\nweekend = ['fri']\n";

fn ratio(part: f64, whole: f64) -> Option<f64> {
    (whole != 0.0).then(|| part / whole)
}

fn mean(values: &[f64]) -> Option<f64> {
    ratio(values.iter().sum(), values.len() as f64)
}

fn variance(values: &[f64]) -> Option<f64> {
    let centre = mean(values)?;
    ratio(values.iter().map(|value| (value - centre).powi(2)).sum(), values.len() as f64 - 1.0)
}

/// By the chord between two points of the sphere, so not the formula under test.
fn km(a: (f64, f64), b: (f64, f64)) -> f64 {
    let point = |(lon, lat): (f64, f64)| {
        let (lon, lat) = (lon.to_radians(), lat.to_radians());
        [lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin()]
    };
    let chord = point(a).iter().zip(point(b)).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
    2.0 * 6371.0088 * (chord / 2.0).asin()
}

fn position(tower: i32) -> Option<(f64, f64)> {
    TOWERS.iter().find(|known| known.0 == tower).map(|known| (known.1, known.2))
}

fn by_time(
    tower: i32,
    name: &str,
    rows: &[Traffic],
    amount: fn(&Traffic) -> i32,
    out: &mut BTreeMap<String, Option<f64>>,
) {
    let sum = |sent: bool, holds: &dyn Fn(&Traffic) -> bool| -> f64 {
        rows.iter()
            .filter(|row| tower == if sent { row.1 } else { row.2 } && holds(row))
            .map(|row| f64::from(amount(row)))
            .sum()
    };
    let minute = |row: &Traffic| row.0.hour() * 60 + row.0.minute();
    for (side, sent) in [("og", true), ("ic", false)] {
        let total = sum(sent, &|_| true);
        let (early, late) = (
            sum(sent, &|row| !(120..1320).contains(&minute(row))),
            sum(sent, &|row| (660..885).contains(&minute(row))),
        );
        out.insert(format!("{side}_{name}"), Some(total));
        out.insert(
            format!("{side}_{name}_week_ratio"),
            ratio(sum(sent, &|row| row.0.weekday() == Weekday::Fri), total),
        );
        out.insert(
            format!("{side}_{name}_work_ratio"),
            ratio(sum(sent, &|row| (510..960).contains(&minute(row))), total),
        );
        out.insert(format!("{side}_{name}_peak_ratio"), ratio(early, late));
    }
    out.insert(format!("{name}_ratio"), ratio(sum(true, &|_| true), sum(false, &|_| true)));
    let days: BTreeSet<_> = rows.iter().map(|row| row.0.date()).collect();
    let (mut ratios, mut rates) = (Vec::new(), Vec::new());
    // The rows run from January to May, of which these are complete.
    for month in 2..=4 {
        let [sent, received] = [true, false].map(|sent| sum(sent, &|row| row.0.month() == month));
        ratios.extend(ratio(sent, received));
        rates.push(sent / days.iter().filter(|day| day.month() == month).count() as f64);
    }
    let growth: Vec<_> = rates.windows(2).filter_map(|pair| Some(ratio(pair[1], pair[0])? - 1.0)).collect();
    out.insert(format!("{name}_ratio_var"), variance(&ratios));
    out.insert(format!("og_{name}_var"), variance(&rates));
    out.insert(format!("og_{name}_growth"), mean(&growth));
}

fn by_pair(tower: i32, name: &str, rows: &[Traffic], out: &mut BTreeMap<String, Option<f64>>) {
    let mut to = BTreeMap::<i32, f64>::new();
    for row in rows.iter().filter(|row| row.1 == tower && row.3 > 0 && position(row.2).is_some()) {
        *to.entry(row.2).or_default() += f64::from(row.3);
    }
    let sum = |weight: &dyn Fn(i32) -> f64| to.iter().map(|(&other, events)| events * weight(other)).sum::<f64>();
    let (all, away) = (sum(&|_| 1.0), sum(&|other| f64::from(other != tower)));
    let bits = sum(&|other| if other == tower { 0.0 } else { -(to[&other] / away).log2() });
    let distance = sum(&|other| km(position(tower).unwrap(), position(other).unwrap()));
    out.insert(format!("{name}_entropy"), ratio(bits, away));
    out.insert(format!("{name}_isolation"), Some(to.keys().filter(|&&other| other != tower).count() as f64));
    out.insert(format!("{name}_dist_mean"), ratio(distance, all));
    out.insert(format!("{name}_hub_ratio"), ratio(sum(&|other| f64::from(other <= 2)), all));
}

#[test]
fn all_46_follow_their_definitions_in_a_zone_with_daylight_saving() {
    let project = project(&format!("{CALENDAR}{VOICE}{SMS}"));
    let mut random = ChaCha8Rng::seed_from_u64(7);
    let [voice, sms] = ["voice", "sms"].map(|source| {
        let mut local = Vec::new();
        for file in 0..3 {
            let rows = (0..300).map(|_| {
                let time = at("2013-01-20 00:00") + TimeDelta::minutes(random.random_range(0..60 * 24 * 110));
                // Tower 9 is unknown and 0 is null.
                let to = [1, 1, 2, 2, 3, 3, 4, 4, 9, 0][random.random_range(0..10)];
                let from = [1, 2, 3, 4, 1, 2, 3, 4, 9][random.random_range(0..9)];
                Traffic(time, from, to, random.random_range(0..9), random.random_range(0..500))
            });
            let rows: Vec<_> = rows.collect();
            let instants =
                TimestampMicrosecondArray::from_iter_values(rows.iter().map(|row| row.0.and_utc().timestamp_micros()));
            write_as(
                &project,
                &format!("{source}/{file}.parquet"),
                &rows,
                vec![("time", Arc::new(instants.with_timezone("UTC")))],
            );
            let zone = chrono_tz::America::New_York;
            local.extend(
                rows.iter()
                    .map(|row| Traffic(zone.from_utc_datetime(&row.0).naive_local(), row.1, row.2, row.3, row.4)),
            );
        }
        local
    });
    refresh(&project);
    let rows = project.rows("out/tower_covariates.csv");
    assert_eq!(rows.len(), TOWERS.len());
    for (row, (tower, lon, lat)) in rows.iter().zip(TOWERS) {
        let mut expected = BTreeMap::new();
        by_time(tower, "calls", &voice, |row| row.3, &mut expected);
        by_time(tower, "vol", &voice, |row| row.4, &mut expected);
        by_time(tower, "sms", &sms, |row| row.3, &mut expected);
        by_pair(tower, "calls", &voice, &mut expected);
        by_pair(tower, "sms", &sms, &mut expected);
        expected.insert("sms2calls_ratio".into(), ratio(expected["og_sms"].unwrap(), expected["og_calls"].unwrap()));
        expected.insert("hub_dist".into(), Some(km((lon, lat), (0.5, 0.375))));
        assert_eq!((expected.len(), row.len()), (46, 47));
        for (column, expected) in expected {
            assert_eq!(number(row, &column).is_some(), expected.is_some(), "{column} of {tower}");
            assert_close(number(row, &column).unwrap_or(0.0), expected.unwrap_or(0.0), 1e-10);
        }
    }
}

#[test]
fn counts_may_be_fractional_or_beyond_32_bits() {
    let project = project(VOICE);
    let rows = [1, 1, 1, 1].map(|from| row("2013-01-01 10:00", from, 2, 0));
    let rows = [&rows[..], &[row("2013-01-01 10:00", 1, 3, 0)]].concat();
    let events = Float64Array::from(vec![3e9, 3e9, 0.5, 0.25, 6_000_000_000.75]);
    write_as(&project, "voice/a.parquet", &rows, vec![("events", Arc::new(events))]);
    refresh(&project);
    assert_eq!(value(&project, "1", "og_calls"), Some(12_000_000_001.5));
    assert_close(value(&project, "1", "calls_entropy").unwrap(), 1.0, 1e-12);
}

#[test]
fn thousands_of_towers_are_counted_in_pieces_under_a_memory_limit() {
    const COUNT: i32 = 3000;
    let project = project(VOICE);
    let towers: String = (1..=COUNT).map(|tower| format!("{tower},{},0.5\n", f64::from(tower) / 1600.0)).collect();
    project.write("towers.csv", format!("tower,lon,lat\n{towers}"));
    // Every tower calls the next 8 once an hour, and tower 1 calls all: sparse rows and a dense one.
    for hour in 0..2 {
        let time = format!("2013-01-01 0{hour}:00");
        let near = (2..=COUNT).flat_map(|from| (0..8).map(move |step| (from, (from + step) % COUNT + 1)));
        let rows: Vec<_> =
            near.chain((2..=COUNT).map(|to| (1, to))).map(|(from, to)| row(&time, from, to, 1)).collect();
        write(&project, &format!("voice/{hour}.parquet"), &rows);
    }
    project.succeeds(&["refresh", "--memory-limit", "64MB"]);
    assert_eq!(value(&project, "1", "calls_isolation"), Some(2999.0));
    assert_close(value(&project, "1", "calls_entropy").unwrap(), 2999f64.log2(), 1e-12);
    assert_eq!(value(&project, "2000", "og_calls"), Some(16.0));
    assert_close(value(&project, "2000", "calls_entropy").unwrap(), 3.0, 1e-12);
}

#[test]
fn covariates_that_the_sources_cannot_give_are_left_out_with_a_note() {
    let project = project(VOICE);
    let mut columns = columns(&[row("2013-01-01 10:00", 1, 2, 3)]);
    columns.pop();
    project.write_parquet("voice/a.parquet", columns);
    let notes = project.succeeds(&["refresh"]).stderr;
    assert!(notes.contains("no `duration`") && notes.contains("`sms`"), "{notes}");
    let header = project.read("out/tower_covariates.csv").lines().next().unwrap().to_owned();
    assert!(header.contains("og_calls") && !header.contains("vol") && !header.contains("sms"), "{header}");
}
