use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion_macros::user_doc;

use super::{Scalar, map_rows};
use crate::arguments::Parameter::Number;
use crate::arguments::{Usage, is_position, numbers};
use crate::measures::{EARTH_KM, arc};

#[user_doc(
    doc_section(label = "Scalar functions"),
    description = "The great-circle distance in kilometres, on a sphere of radius 6371.0088 km.",
    syntax_example = "haversine_km(lon1, lat1, lon2, lat2)",
    argument(name = "lon1, lat1, lon2, lat2", description = "Degrees"),
    sql_example = "SELECT round(haversine_km(0, 0, 0, 90), 3);\n-- 10007.557"
)]
struct HaversineKm;

pub(super) fn function() -> Scalar {
    let usage = Usage { name: "haversine_km", parameters: &[Number; 4], optional: 0, documentation: HaversineKm.doc() };
    Scalar::new(usage, |_| DataType::Float64, distances)
}

fn distances(arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let [lon1, lat1, lon2, lat2] = [0, 1, 2, 3].map(|index| numbers(&arguments[index]));
    let distances: Float64Array = map_rows(arguments, |row| {
        let known = is_position(lon1[row], lat1[row])? && is_position(lon2[row], lat2[row])?;
        Ok(known.then(|| EARTH_KM * arc((lon1[row], lat1[row]), (lon2[row], lat2[row]))))
    })?;
    Ok(Arc::new(distances))
}
