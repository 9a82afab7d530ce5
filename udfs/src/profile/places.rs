//! From the identifiers and coordinates in the rows to known towers and areas.

use std::cmp::Ordering;

use cellstat_radio::earth::Direction;
use datafusion::arrow::array::ArrayRef;
use datafusion::common::Result;
use foldhash::HashMap;
use geo::indexed::IntervalTreeMultiPolygon;
use geo::{BoundingRect, Contains, Coord, MultiPolygon, Polygon};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use serde::{Deserialize, Serialize};

use crate::arguments::fingerprint;
use crate::cleaning::IdIndex;
use crate::clock;
use crate::measures::{Position, compare_identifiers};
use crate::tower_numbers::TowerNumbers;

/// No place or area at all.
pub(super) const NOWHERE: u32 = u32::MAX;

/// Marks the code of an identifier that is not listed. Its other bits tell such identifiers apart.
const UNLISTED: u32 = 1 << 31;

/// In place of the code of a cell that has one for each period.
const MOVED: u32 = UNLISTED - 1;

#[derive(Default, Deserialize, Serialize)]
pub struct Places {
    pub list: Vec<Place>,
    /// Each identifier, with what it means from which day on: days since 1970, and an index into `list`.
    pub meanings: Vec<(String, Vec<(i32, u32)>)>,
    /// One for each area. Only coordinates need them.
    pub outlines: Vec<Outline>,
}

/// An area's polygons, as rings with the outer one first.
pub type Outline = Vec<Vec<Vec<(f64, f64)>>>;

#[derive(Deserialize, Serialize)]
pub struct Place {
    pub id: String,
    pub position: Option<(f64, f64)>,
    pub area: Option<u32>,
}

/// [`Places`], indexed. A place's code is its index in the list, if it is listed.
pub(super) struct Gazetteer {
    list: Vec<Place>,
    meanings: Vec<Vec<(i32, u32)>>,
    spellings: IdIndex,
    numbers: TowerNumbers,
    /// The code of each identifier in `numbers`, or [`MOVED`].
    by_number: Vec<u32>,
    /// The cells that moved: their numbers there, and their indices in `meanings`.
    moved: HashMap<u32, usize>,
    spots: Vec<Spot>,
    boxes: RTree<GeomWithData<Rectangle<[f64; 2]>, u32>>,
    shapes: Vec<IntervalTreeMultiPolygon<f64>>,
}

/// What measuring needs of a listed place, in one cache line.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    pub position: Option<(Position, Direction)>,
    pub area: Option<u32>,
}

impl Spot {
    fn of(place: &Place) -> Self {
        Self { position: place.position.map(|position| (position, Direction::new(position))), area: place.area }
    }
}

impl Gazetteer {
    pub fn new(places: Places) -> Self {
        let (ids, meanings): (Vec<_>, _) = places.meanings.into_iter().unzip();
        let polygon = |rings: Vec<Vec<Position>>| {
            let mut rings = rings.into_iter().map(Into::into);
            Some(Polygon::new(rings.next()?, rings.collect()))
        };
        let shapes = places.outlines.into_iter().map(|parts| parts.into_iter().filter_map(polygon).collect());
        let shapes: Vec<MultiPolygon> = shapes.collect();
        let boxes = (0..).zip(&shapes).filter_map(|(area, shape)| {
            let bounds = shape.bounding_rect()?;
            Some(GeomWithData::new(Rectangle::from_corners(bounds.min().into(), bounds.max().into()), area))
        });
        Self {
            spots: places.list.iter().map(Spot::of).collect(),
            list: places.list,
            meanings,
            spellings: IdIndex::new(&ids),
            numbers: TowerNumbers::default(),
            by_number: vec![NOWHERE],
            moved: HashMap::default(),
            boxes: RTree::bulk_load(boxes.collect()),
            shapes: shapes.iter().map(IntervalTreeMultiPolygon::new).collect(),
        }
    }

    /// The code of each row's identifier at its time; [`NOWHERE`] for a null.
    pub fn codes(&mut self, ids: &ArrayRef, times: &[i64]) -> Result<Vec<u32>> {
        let mut numbers = Vec::with_capacity(ids.len());
        self.numbers.of_column(ids, &mut numbers)?;
        for id in &self.numbers.names[self.by_number.len()..] {
            let unlisted = (fingerprint(id) as u32 | UNLISTED).min(NOWHERE - 1);
            let code = match self.spellings.find(id) {
                Some(found) if self.meanings[found].len() > 1 => {
                    self.moved.insert(self.by_number.len() as u32, found);
                    MOVED
                }
                found => found.and_then(|found| self.meanings[found].first()).map_or(unlisted, |it| it.1),
            };
            self.by_number.push(code);
        }
        let mut codes: Vec<_> = numbers.iter().map(|&number| self.by_number[number as usize]).collect();
        if !self.moved.is_empty() {
            for (row, code) in codes.iter_mut().enumerate().filter(|(_, code)| **code == MOVED) {
                let (periods, day) = (&self.meanings[self.moved[&numbers[row]]], clock::day(times[row]));
                *code = periods.iter().rfind(|period| i64::from(period.0) <= day).unwrap_or(&periods[0]).1;
            }
        }
        Ok(codes)
    }

    #[inline]
    pub fn spot(&self, code: u32) -> Option<&Spot> {
        self.spots.get(code as usize)
    }

    fn get(&self, code: u32) -> Option<&Place> {
        self.list.get(code as usize)
    }

    pub fn position(&self, code: u32) -> Option<Position> {
        self.get(code)?.position
    }

    pub fn area(&self, code: u32) -> Option<u32> {
        self.get(code)?.area
    }

    pub fn area_around(&self, (x, y): Position) -> Option<u32> {
        let candidates = self.boxes.locate_all_at_point(&[x, y]).map(|found| found.data);
        candidates.filter(|&area| self.shapes[area as usize].contains(&Coord { x, y })).min()
    }

    /// Listed places by identifier, and then the others.
    pub fn order(&self, a: u32, b: u32) -> Ordering {
        match (self.get(a), self.get(b)) {
            (Some(first), Some(second)) if a != b => compare_identifiers(&first.id, &second.id),
            _ => a.cmp(&b),
        }
    }
}
