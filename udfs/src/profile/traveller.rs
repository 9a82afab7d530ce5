//! `cellstat_traveller_facts(time, origin, origin_lon, origin_lat, destination, destination_lon,
//! destination_lat, settings)`, over each unit's month of trips. The result's values add up to the month's facts.

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Float64Array};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::Result;
use h3o::{LatLng, Resolution};

use super::facts::{Fact, Facts, SetAside};
use super::places::{Gazetteer, NOWHERE};
use super::{Settings, mobility};
use crate::Span;
use crate::accumulate::{Aggregate, Groups, Item, Measure, Rows, accumulator, on_first_row, stored_fields};
use crate::arguments::Parameter::{Number, Time, Tower};
use crate::arguments::{Usage, is_position};
use crate::clock::{DAY, MINUTE, day, local_times};
use crate::measures::{Position, gyration};
use crate::most_used::{Use, most_used};

pub(super) fn facts() -> Aggregate {
    let parameters = &[Time, Tower, Number, Number, Tower, Number, Number];
    let usage = Usage { name: "cellstat_traveller_facts", parameters, optional: 0, documentation: None };
    let function = Aggregate::new(usage, |call| {
        let mut settings = Settings::of(call)?;
        accumulator(Travellers { places: Gazetteer::new(std::mem::take(&mut settings.places)), settings })
    });
    function.returning(|_| DataType::LargeBinary)
}

#[derive(Clone, Copy)]
struct End {
    /// A place's code, an area above those, or an H3 cell above both; [`UNPLACED`] if nothing is known.
    place: u64,
    area: u32,
    /// NaN without a position.
    lon: f64,
    lat: f64,
}

const AREA_AS_PLACE: u64 = 1 << 32;
const UNPLACED: u64 = u64::MAX;

impl End {
    fn area(&self) -> Option<u32> {
        (self.area != NOWHERE).then_some(self.area)
    }
}

impl Item for End {
    stored_fields!(place: u64, area: u32, lon: f64, lat: f64);
}

#[derive(Clone, Copy)]
struct Trip {
    time: i64,
    from: End,
    to: End,
}

impl Item for Trip {
    fn write(&self, bytes: &mut Vec<u8>) {
        bytes.extend_from_slice(&self.time.to_le_bytes());
        self.from.write(bytes);
        self.to.write(bytes);
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let time = i64::from_le_bytes(crate::accumulate::take(bytes)?);
        Some(Self { time, from: End::read(bytes)?, to: End::read(bytes)? })
    }
}

struct EndColumns<'a> {
    codes: Vec<u32>,
    coordinates: [&'a Float64Array; 2],
}

impl<'a> EndColumns<'a> {
    fn new(columns: &'a [ArrayRef], times: &[i64], places: &mut Gazetteer) -> Result<Self> {
        Ok(Self {
            codes: places.codes(&columns[0], times)?,
            coordinates: [1, 2].map(|at| columns[at].as_primitive::<Float64Type>()),
        })
    }

    fn position(&self, row: usize) -> Option<Position> {
        let [lon, lat] = self.coordinates.map(|column| column.is_valid(row).then(|| column.value(row)));
        // A receiver without a fix reports 0, 0.
        lon.zip(lat).filter(|&(lon, lat)| (lon, lat) != (0.0, 0.0) && is_position(lon, lat).unwrap_or(false))
    }
}

struct Travellers {
    settings: Settings,
    places: Gazetteer,
}

impl Measure for Travellers {
    type Item = Trip;

    const SKIPS_NULLS: bool = false;

    fn read(&mut self, arguments: &[ArrayRef], rows: &Rows, mut add: impl FnMut(usize, Trip)) -> Result<()> {
        let times = local_times(&arguments[0], self.settings.calendar.zone())?;
        let origins = EndColumns::new(&arguments[1..4], &times, &mut self.places)?;
        let destinations = EndColumns::new(&arguments[4..7], &times, &mut self.places)?;
        rows.for_each(|row| {
            if arguments[0].is_valid(row) {
                let time = times[row];
                add(row, Trip { time, from: self.end(&origins, row), to: self.end(&destinations, row) });
            }
        });
        Ok(())
    }

    fn results(&mut self, groups: Groups<'_, Trip>) -> Result<ArrayRef> {
        let (mut facts, count) = (Facts::default(), groups.len());
        groups.for_each(|trips| {
            trips.sort_unstable_by_key(|trip| (trip.time, trip.from.place, trip.to.place, trip.to.area));
            self.describe(trips, &mut facts);
        });
        Ok(on_first_row(facts.to_bytes(), count))
    }
}

impl Travellers {
    fn end(&self, columns: &EndColumns, row: usize) -> End {
        let code = Some(columns.codes[row]).filter(|&code| code != NOWHERE);
        let given = columns.position(row);
        let area = code.and_then(|code| self.places.area(code)).or_else(|| self.places.area_around(given?));
        let unnamed = || match self.settings.resolution {
            Some(level) => {
                Some(LatLng::new(given?.1, given?.0).ok()?.to_cell(Resolution::try_from(level).ok()?).into())
            }
            None => Some(AREA_AS_PLACE | u64::from(area?)),
        };
        let (lon, lat) = given.or_else(|| self.places.position(code?)).unwrap_or((f64::NAN, f64::NAN));
        End { place: code.map(u64::from).or_else(unnamed).unwrap_or(UNPLACED), area: area.unwrap_or(NOWHERE), lon, lat }
    }

    fn describe(&self, trips: &[Trip], facts: &mut Facts) {
        let between_areas = || trips.iter().filter_map(|trip| trip.from.area().zip(trip.to.area()));
        for ((origin, destination), trips) in tally(between_areas()) {
            facts.counted(Fact::Flow, origin, destination, trips);
        }
        if let outside @ 1.. = trips.len() - between_areas().count() {
            facts.set_aside(SetAside::TripsOutside, outside);
        }
        let calendar = &self.settings.calendar;
        let Some(home) = longest_stay(trips, calendar.night(), |_| true) else {
            return facts.set_aside(SetAside::NoHome, 1);
        };
        let ends = trips.iter().flat_map(|trip| [trip.from, trip.to]);
        let mut stops: Vec<_> = ends.filter(|end| end.lon.is_finite()).map(|end| ((end.lon, end.lat), 1.0)).collect();
        let pairs = trips.iter().map(|trip| (trip.from.place, trip.to.place));
        let pairs = tally(pairs.filter(|pair| pair.0.max(pair.1) != UNPLACED));
        let moves = pairs.iter().filter(|((origin, destination), _)| origin != destination).map(|pair| pair.1 as f64);
        let total = pairs.iter().map(|pair| pair.1 as f64).sum();
        facts.measured(Fact::Resident, home, 1, &mobility::measures(moves, total, gyration(&mut stops)));
        if let Some(area) = longest_stay(trips, calendar.work(), |day| !calendar.is_weekend_day(day)) {
            facts.counted(Fact::Commute, home, area, 1);
        }
    }
}

/// How often each distinct value occurs, in the order of the values.
fn tally<T: Ord + Copy>(values: impl Iterator<Item = T>) -> Vec<(T, usize)> {
    let mut values: Vec<T> = values.collect();
    values.sort_unstable();
    values.chunk_by(PartialEq::eq).map(|run| (run[0], run.len())).collect()
}

/// The area in which most of the span is spent. A stop lasts until the next trip, and the last until midnight.
fn longest_stay(trips: &[Trip], span: Span, counts: impl Fn(i64) -> bool) -> Option<u32> {
    let (start, end) = (i64::from(span.start_minute()) * MINUTE, i64::from(span.end_minute()) * MINUTE);
    let end = if start < end { end } else { end + DAY };
    let stay = |(index, trip): (usize, &Trip)| {
        let until = trips.get(index + 1).map_or((day(trip.time) + 1) * DAY, |next| next.time);
        let overlap = |day: i64| (until.min(day * DAY + end) - trip.time.max(day * DAY + start)).max(0);
        let amount = (day(trip.time) - 1..=day(until)).filter(|&day| counts(day)).map(overlap).sum::<i64>() as u64;
        (amount > 0).then_some(Use { place: trip.to.area, day: 0, amount, last: trip.time })
    };
    let mut stays: Vec<Use> = trips.iter().enumerate().filter_map(stay).collect();
    most_used(&mut stays, false, |a, b| a.cmp(&b)).filter(|&area| area != NOWHERE)
}
