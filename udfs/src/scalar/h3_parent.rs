use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, StringViewArray, UInt64Array};
use datafusion::arrow::compute::cast;
use datafusion::common::{Result, exec_datafusion_err};
use datafusion_macros::user_doc;
use h3o::CellIndex;

use super::h3_cell::resolution;
use super::{Scalar, map_rows};
use crate::arguments::Parameter::{Key, Number};
use crate::arguments::{Usage, keys, numbers};

#[user_doc(
    doc_section(label = "Scalar functions"),
    description = "The H3 cell that holds a cell at a coarser resolution, in the form in which the cell was given. \
        Null if the resolution is finer than the cell's.",
    syntax_example = "h3_parent(cell, resolution)",
    argument(name = "cell", description = "Hexadecimal text or a 64-bit integer"),
    argument(name = "resolution", description = "0 to 15"),
    sql_example = "SELECT h3_parent('87283472bffffff', 5);\n-- 85283473fffffff"
)]
struct H3Parent;

pub(super) fn function() -> Scalar {
    let usage = Usage { name: "h3_parent", parameters: &[Key, Number], optional: 0, documentation: H3Parent.doc() };
    Scalar::new(usage, |arguments| arguments[0].clone(), parents)
}

fn parents(arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let levels = numbers(&arguments[1]);
    let parent = |cell: Option<CellIndex>, row: usize| -> Result<_> {
        let cell = cell.ok_or_else(|| exec_datafusion_err!("h3_parent was given a value that is no H3 cell"))?;
        Ok(cell.parent(resolution(levels[row])?))
    };
    if let Some(cells) = arguments[0].as_string_view_opt() {
        let parents: StringViewArray = map_rows(arguments, |row| {
            Ok(parent(cells.value(row).trim().parse().ok(), row)?.map(|cell| cell.to_string()))
        })?;
        return Ok(Arc::new(parents));
    }
    let cells = keys(&arguments[0]);
    let parents: UInt64Array = map_rows(arguments, |row| Ok(parent(cells[row].try_into().ok(), row)?.map(u64::from)))?;
    Ok(cast(&parents, arguments[0].data_type())?)
}
