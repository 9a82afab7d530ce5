//! From rows of the tower file to sites, and to the site that each cell is at on each day.

use std::collections::HashMap;

use anyhow::{Result, bail, ensure};
use cellstat_spatial::great_circle_km;
use chrono::{NaiveDate, TimeDelta};
use geo::Coord;
use itertools::Itertools;

use super::TowerFile;
use crate::base::words::some_of;
use crate::geography::warn_of;

/// Rows of one name that are this close stand for one place.
const SAME_PLACE_KM: f64 = 0.05;

/// The rows that give one name one position.
pub struct Place {
    /// With `@LAST_DAY` unless it is the name's latest.
    pub name: String,
    pub position: Option<Coord>,
    pub rows: Vec<usize>,
    pub days: Days,
}

/// Both included.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Days {
    pub first: NaiveDate,
    pub last: NaiveDate,
}

pub struct Cell {
    pub id: String,
    /// From which day on it is at which place. The first entry holds for all earlier days too.
    pub stays: Vec<(NaiveDate, usize)>,
}

pub fn arrange(file: &TowerFile) -> Result<(Vec<Place>, Vec<Cell>)> {
    let mut days = validity(file)?;
    // Without a `site` column of the user's choosing, each cell is a site.
    let names = file.sites.iter().zip(&file.ids).map(|(site, id)| site.as_ref().unwrap_or(id)).collect_vec();
    let mut by_cell = in_groups(file.ids.iter());
    for rows in &mut by_cell {
        rows.sort_by_key(|&row| days[row]);
    }
    warn_of_repeats(file, &by_cell, &days)?;
    let (mut places, place_of) = places(file, &names, &days);
    let mut clashes = Vec::new();
    let cells = by_cell.iter().map(|rows| {
        let id = file.ids[rows[0]].clone();
        let stays = stays(rows, &place_of, &mut days).unwrap_or_else(|row| {
            clashes.push(format!("{id} ({})", file.table.place(row)));
            Vec::new()
        });
        Cell { id, stays }
    });
    let cells = cells.collect();
    ensure!(
        clashes.is_empty(),
        "towers are listed twice, at different places for the same days: {}. Remove the wrong rows, \
         or give `valid_from` and `valid_to` if they moved",
        some_of(&clashes)
    );
    name_earlier_places(file, &mut places, &days)?;
    Ok((places, cells))
}

fn validity(file: &TowerFile) -> Result<Vec<Days>> {
    let table = &file.table;
    let dates = |column| if table.has(column) { table.dates(column) } else { Ok(vec![None; table.len()]) };
    let days = |(row, (from, to)): (usize, (Option<NaiveDate>, Option<NaiveDate>))| {
        let days = Days { first: from.unwrap_or(NaiveDate::MIN), last: to.unwrap_or(NaiveDate::MAX) };
        ensure!(days.first <= days.last, "{}: `valid_to` is before `valid_from`; correct one", table.place(row));
        Ok(days)
    };
    dates("valid_from")?.into_iter().zip(dates("valid_to")?).enumerate().map(days).collect()
}

/// The positions of equal keys, in the order of their first appearance.
pub fn in_groups<K: Eq + std::hash::Hash>(keys: impl Iterator<Item = K>) -> Vec<Vec<usize>> {
    let mut numbers = HashMap::new();
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (position, key) in keys.enumerate() {
        let group = *numbers.entry(key).or_insert(groups.len());
        groups.resize_with(groups.len().max(group + 1), Vec::new);
        groups[group].push(position);
    }
    groups
}

/// Rows of one tower that differ in their antenna are its sectors or bands, not repeats.
fn warn_of_repeats(file: &TowerFile, by_cell: &[Vec<usize>], days: &[Days]) -> Result<()> {
    let antennas = ["azimuth", "frequency"].into_iter().filter(|column| file.table.has(column));
    let antennas: Vec<_> = antennas.map(|column| file.table.texts(column)).try_collect()?;
    let key = |&row: &usize| (days[row].first, days[row].last, antennas.iter().map(|it| &it[row]).collect_vec());
    let repeated = by_cell.iter().filter(|rows| rows.len() > 1 && !rows.iter().map(key).all_unique());
    let repeated = repeated.map(|rows| &file.ids[rows[0]]).collect_vec();
    warn_of(&repeated, format_args!("{}: towers are listed twice", file.table.name()));
    Ok(())
}

/// The places in the order of the file, and each row's place.
fn places(file: &TowerFile, names: &[&String], days: &[Days]) -> (Vec<Place>, Vec<usize>) {
    let mut places: Vec<Place> = Vec::new();
    let mut place_of = vec![0; names.len()];
    for mut rows in in_groups(names.iter()) {
        let first = places.len();
        rows.sort_by_key(|&row| file.positions[row].is_none());
        for row in rows {
            let position = file.positions[row];
            let is_here = |place: &Place| match (place.position, position) {
                (Some(there), Some(here)) => great_circle_km(there, here) <= SAME_PLACE_KM,
                // A row without a position adds nothing to one that has it for the same days.
                (there, _) => there.is_none() || place.rows.iter().any(|&other| days[other] == days[row]),
            };
            place_of[row] = first + places[first..].iter().position(is_here).unwrap_or(places.len() - first);
            match places.get_mut(place_of[row]) {
                Some(place) => place.rows.push(row),
                None => places.push(Place { name: names[row].clone(), position, rows: vec![row], days: days[row] }),
            }
        }
    }
    (places, place_of)
}

/// Takes a cell's rows in the order of their days, and closes the open ends between them.
/// Fails with the row that puts the cell in two places at once.
fn stays(rows: &[usize], place_of: &[usize], days: &mut [Days]) -> Result<Vec<(NaiveDate, usize)>, usize> {
    const DAY: TimeDelta = TimeDelta::days(1);
    let visits = rows.chunk_by(|&a, &b| place_of[a] == place_of[b]).collect_vec();
    let mut stays = vec![(NaiveDate::MIN, place_of[rows[0]])];
    for (earlier, later) in visits.into_iter().tuple_windows() {
        let (before, after) = (span(earlier, days), days[later[0]]);
        let switch = if after.first == NaiveDate::MIN && before.last < after.last {
            before.last + DAY
        } else if before.first < after.first && (before.last == NaiveDate::MAX || before.last == after.first) {
            after.first
        } else if before.last < after.first {
            // The days in between go to whichever is nearer.
            before.last + TimeDelta::days((after.first - before.last).num_days() / 2) + DAY
        } else {
            return Err(later[0]);
        };
        earlier.iter().for_each(|&row| days[row].last = days[row].last.min(switch - DAY));
        later.iter().for_each(|&row| days[row].first = days[row].first.max(switch));
        stays.push((switch, place_of[later[0]]));
    }
    Ok(stays)
}

fn span(rows: &[usize], days: &[Days]) -> Days {
    let widen = |a: Days, b: Days| Days { first: a.first.min(b.first), last: a.last.max(b.last) };
    rows.iter().map(|&row| days[row]).fold(days[rows[0]], widen)
}

fn name_earlier_places(file: &TowerFile, places: &mut [Place], days: &[Days]) -> Result<()> {
    places.iter_mut().for_each(|place| place.days = span(&place.rows, days));
    for namesakes in places.chunk_by_mut(|a, b| a.name == b.name).filter(|namesakes| namesakes.len() > 1) {
        if let Some(twin) = namesakes.iter().duplicates_by(|place| place.days.last).next() {
            bail!(
                "{}: the cells of site {} are more than 50 m apart; correct them, or take `site` out of `columns`",
                file.table.place(twin.rows[0]),
                twin.name
            );
        }
        let latest = namesakes.iter().map(|place| place.days.last).max();
        for place in namesakes.iter_mut().filter(|place| Some(place.days.last) != latest) {
            place.name = format!("{}@{}", place.name, place.days.last);
        }
    }
    Ok(())
}
