//! CSV that is safe to open in a spreadsheet.

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};

pub fn to_csv(table: &RecordBatch) -> Result<Vec<u8>> {
    let options = FormatOptions::new();
    let formatters = table.columns().iter().map(|column| ArrayFormatter::try_new(column, &options));
    let formatters = formatters.collect::<Result<Vec<_>, _>>()?;
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(table.schema_ref().fields().iter().map(|field| inert(field.name().clone())))?;
    for row in 0..table.num_rows() {
        for formatter in &formatters {
            writer.write_field(inert(formatter.value(row).try_to_string()?))?;
        }
        writer.write_record(None::<&[u8]>)?;
    }
    Ok(writer.into_inner()?)
}

/// An apostrophe keeps a spreadsheet from running the cell as a formula.
pub fn inert(cell: String) -> String {
    let runs = cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && cell.parse::<f64>().is_err();
    if runs { format!("'{cell}") } else { cell }
}
