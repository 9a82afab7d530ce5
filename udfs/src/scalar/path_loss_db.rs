use std::sync::Arc;

use cellstat_radio::Link;
use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Result, exec_datafusion_err};
use datafusion_macros::user_doc;

use super::{Scalar, map_rows};
use crate::arguments::Parameter::{Number, Text};
use crate::arguments::{Usage, numbers};

#[user_doc(
    doc_section(label = "Scalar functions"),
    description = "The median path loss in dB by the extended Hata model, and never less than in free space.",
    syntax_example = "path_loss_db(km, mhz, mast_m, handset_m, environment)",
    argument(name = "km", description = "The distance; outside 0 to 100 the result is null"),
    argument(name = "mhz", description = "The frequency, from 30 to 3000"),
    argument(name = "mast_m, handset_m", description = "Heights in metres"),
    argument(name = "environment", description = "`'urban'`, `'suburban'` or `'rural'`"),
    sql_example = "SELECT round(path_loss_db(3, 900, 30, 1, 'rural'), 1);\n-- 116.1"
)]
struct PathLossDb;

pub(super) fn function() -> Scalar {
    let parameters = &[Number, Number, Number, Number, Text];
    let usage = Usage { name: "path_loss_db", parameters, optional: 0, documentation: PathLossDb.doc() };
    Scalar::new(usage, |_| DataType::Float64, losses)
}

fn losses(arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let [km, mhz, mast, handset] = [0, 1, 2, 3].map(|index| numbers(&arguments[index]));
    let environments = arguments[4].as_string_view();
    let losses: Float64Array = map_rows(arguments, |row| {
        let link = environments.value(row).parse().and_then(|kind| Link::new(mhz[row], mast[row], handset[row], kind));
        let link = link.map_err(|error| exec_datafusion_err!("path_loss_db: {error}"))?;
        Ok(link.loss_db(km[row]).filter(|loss| loss.is_finite()))
    })?;
    Ok(Arc::new(losses))
}
