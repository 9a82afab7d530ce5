use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, StringViewArray};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Result, exec_datafusion_err};
use datafusion_macros::user_doc;
use h3o::{LatLng, Resolution};

use super::{Scalar, map_rows};
use crate::arguments::Parameter::Number;
use crate::arguments::{Usage, is_position, numbers};

#[user_doc(
    doc_section(label = "Scalar functions"),
    description = "The H3 cell that holds a position, as the 15 hexadecimal digits that also name H3 areas.",
    syntax_example = "h3_cell(lon, lat, resolution)",
    argument(name = "lon, lat", description = "Degrees"),
    argument(name = "resolution", description = "0 to 15"),
    sql_example = "SELECT h3_cell(-122.0553238, 37.3615593, 7);\n-- 87283472bffffff"
)]
struct H3Cell;

pub(super) fn function() -> Scalar {
    let usage = Usage { name: "h3_cell", parameters: &[Number; 3], optional: 0, documentation: H3Cell.doc() };
    Scalar::new(usage, |_| DataType::Utf8View, cells)
}

pub(super) fn resolution(level: f64) -> Result<Resolution> {
    let whole = Resolution::try_from(level as u8).ok().filter(|&whole| f64::from(u8::from(whole)) == level);
    whole.ok_or_else(|| exec_datafusion_err!("an H3 resolution is a whole number from 0 to 15, not {level}"))
}

fn cells(arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let [lons, lats, levels] = [0, 1, 2].map(|index| numbers(&arguments[index]));
    let cells: StringViewArray = map_rows(arguments, |row| {
        let level = resolution(levels[row])?;
        let known = is_position(lons[row], lats[row])?;
        Ok(LatLng::new(lats[row], lons[row]).ok().filter(|_| known).map(|at| at.to_cell(level).to_string()))
    })?;
    Ok(Arc::new(cells))
}
