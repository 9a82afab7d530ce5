//! Tells towers' true positions from blanks, placeholders and swaps.

use anyhow::{Result, bail};
use cellstat_spatial::great_circle_km;
use geo::{Coord, coord};
use itertools::Itertools;

use super::angles::degrees;
use crate::base::words::some_of;
use crate::geography::{Areas, warn_of};
use crate::tables::Table;

/// Nearer to the other towers than this, a position is believed even if its swap would fit too.
const ASTRAY_KM: f64 = 1000.0;

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Sound,
    Missing,
    Zero,
    Placeholder,
    Swapped,
    NotDegrees,
}

/// One per row; `None` where it cannot be believed, which a warning says.
pub fn read(table: &Table, ids: &[String], areas: Option<&Areas>) -> Result<Vec<Option<Coord>>> {
    let stated = degrees(table, "lon")?.into_iter().zip(degrees(table, "lat")?);
    let stated = stated.map(|(lon, lat)| Some(coord! { x: lon?, y: lat? })).collect_vec();
    let middle = match areas {
        Some(areas) => areas.list.first().map(|area| area.centroid().into()),
        None => median(stated.iter().flatten().filter(|it| is_degrees(**it) && **it != Coord::zero())),
    };
    let verdicts = stated.iter().map(|&position| judge(position, middle, areas)).collect_vec();
    let named = |verdict| verdicts.iter().positions(|it| *it == verdict).map(|row| &ids[row]).unique().collect_vec();
    let (file, sound) = (table.name(), named(Verdict::Sound).len());
    let (swapped, not_degrees) = (named(Verdict::Swapped), named(Verdict::NotDegrees));
    if swapped.len() > sound {
        bail!(
            "{file}: longitude and latitude are swapped, as for towers {}; swap them in `columns`",
            some_of(&swapped)
        );
    }
    if not_degrees.len() > sound {
        bail!("{file}: `lon` and `lat` must be in degrees, but are not for towers {}", some_of(&not_degrees));
    }
    let faults = [
        (named(Verdict::Missing), "without coordinates"),
        (named(Verdict::Zero), "at 0, 0"),
        (named(Verdict::Placeholder), "at a placeholder such as -1, -1"),
        (swapped, "with longitude and latitude swapped"),
        (not_degrees, "whose coordinates are not degrees"),
    ];
    for (towers, fault) in faults {
        warn_of(&towers, format_args!("{file}: towers {fault} count for no area and no distance"));
    }
    Ok(stated.into_iter().zip(&verdicts).map(|(position, it)| position.filter(|_| *it == Verdict::Sound)).collect())
}

fn judge(position: Option<Coord>, middle: Option<Coord>, areas: Option<&Areas>) -> Verdict {
    let Some(position) = position else { return Verdict::Missing };
    if position == Coord::zero() {
        return Verdict::Zero;
    }
    if is_placeholder(position, middle) && areas.is_none_or(|areas| areas.locate(position.x, position.y).is_none()) {
        return Verdict::Placeholder;
    }
    let swap = coord! { x: position.y, y: position.x };
    let km = |it: Coord| middle.map_or(0.0, |middle| great_circle_km(it, middle));
    let is_astray = !is_degrees(position) || km(position) > ASTRAY_KM;
    let swap_fits = || match areas {
        Some(areas) => {
            areas.locate(swap.x, swap.y).is_some() && areas.locate_on_ground(position.x, position.y).is_none()
        }
        None => !is_degrees(position) || 3.0 * km(swap) < km(position),
    };
    if is_astray && is_degrees(swap) && swap_fits() {
        Verdict::Swapped
    } else if is_degrees(position) {
        Verdict::Sound
    } else {
        Verdict::NotDegrees
    }
}

/// Such as `-1, -1`, which is at sea, or `9, 9` and `0, 90` far from the other towers.
fn is_placeholder(position: Coord, middle: Option<Coord>) -> bool {
    let Coord { x, y } = position;
    let is_made_up = x.fract() == 0.0 && y.fract() == 0.0 && (x.abs() == y.abs() || x * y == 0.0 || y.abs() == 90.0);
    let is_far = middle.is_some_and(|middle| great_circle_km(position, middle) > ASTRAY_KM);
    (x, y) == (-1.0, -1.0) || (is_made_up && is_degrees(position) && is_far)
}

fn is_degrees(position: Coord) -> bool {
    (-180.0..=360.0).contains(&position.x) && position.y.abs() <= 90.0
}

fn median<'a>(positions: impl Iterator<Item = &'a Coord>) -> Option<Coord> {
    let (mut lons, mut lats): (Vec<_>, Vec<_>) = positions.map(Coord::x_y).unzip();
    let half = lons.len().checked_sub(1)? / 2;
    let middle = |values: &mut [f64]| *values.select_nth_unstable_by(half, f64::total_cmp).1;
    Some(coord! { x: middle(&mut lons), y: middle(&mut lats) })
}
