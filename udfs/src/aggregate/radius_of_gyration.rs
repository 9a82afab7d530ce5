use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array};
use datafusion::common::Result;
use datafusion_macros::user_doc;

use crate::accumulate::{Aggregate, Groups, Item, Measure, Rows, accumulator, stored_fields};
use crate::arguments::Parameter::Number;
use crate::arguments::{Usage, is_position, numbers, weights};
use crate::measures::{EARTH_KM, gyration};

#[user_doc(
    doc_section(label = "Aggregate functions"),
    description = "The root of the weighted mean squared great-circle distance from the weighted centre, in \
        kilometres. The centre is the mean latitude and longitude, taken across the 180° meridian where that is \
        the shorter way. Rows whose weight is not positive are left out.",
    syntax_example = "radius_of_gyration(lon, lat [, weight])",
    argument(name = "lon, lat", description = "Degrees"),
    argument(name = "weight", description = "A number; 1 if left out"),
    sql_example = "SELECT round(radius_of_gyration(lon, lat), 3)\nFROM (VALUES (179, 0), (-179, 0)) AS t (lon, lat);\n-- 111.195"
)]
struct RadiusOfGyration;

pub(super) fn function() -> Aggregate {
    let documentation = RadiusOfGyration.doc();
    let usage = Usage { name: "radius_of_gyration", parameters: &[Number; 3], optional: 1, documentation };
    Aggregate::new(usage, |_| accumulator(RadiusOfGyration))
}

#[derive(Clone, Copy)]
struct Visits {
    lon: f64,
    lat: f64,
    weight: f64,
}

impl Item for Visits {
    const MERGES: bool = true;

    #[inline]
    fn key(&self) -> u128 {
        u128::from(self.lon.to_bits()) << 64 | u128::from(self.lat.to_bits())
    }

    #[inline]
    fn absorb(&mut self, other: Self) {
        self.weight += other.weight;
    }

    stored_fields!(lon: f64, lat: f64, weight: f64);
}

impl Measure for RadiusOfGyration {
    type Item = Visits;

    fn read(&mut self, arguments: &[ArrayRef], rows: &Rows, mut add: impl FnMut(usize, Visits)) -> Result<()> {
        let (lons, lats, weights) = (numbers(&arguments[0]), numbers(&arguments[1]), weights(arguments.get(2)));
        let mut outcome = Ok(());
        rows.for_each(|row| {
            let (lon, lat, weight) = (lons[row], lats[row], weights(row));
            match is_position(lon, lat) {
                Ok(true) if weight > 0.0 && weight.is_finite() => add(row, Visits { lon, lat, weight }),
                Ok(_) => {}
                Err(error) => outcome = Err(error),
            }
        });
        outcome
    }

    fn results(&mut self, groups: Groups<'_, Visits>) -> Result<ArrayRef> {
        let mut points = Vec::new();
        Ok(Arc::new(Float64Array::from(groups.map(|visits| {
            points.clear();
            points.extend(visits.iter().map(|at| ((at.lon, at.lat), at.weight)));
            gyration(&mut points).map(|arc| arc * EARTH_KM)
        }))))
    }
}
