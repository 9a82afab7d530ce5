//! Which rows of a table make up the hub.

use anyhow::Result;

use crate::base::error::{bail_usage, nearest};
use crate::config::geography::Hub;
use crate::config::source::{Column, Columns};
use crate::tables::{IdIndex, Table};

/// Our name for the column that `hub` names.
pub const COLUMN: &str = "hub";

/// Adds the hub's column, which may go by the user's name or by ours.
pub fn map_column(columns: &mut Columns, hub: &Hub) {
    let column = columns.get(&hub.column).cloned().unwrap_or_else(|| Column::Name(hub.column.clone()));
    columns.insert(COLUMN.into(), column);
}

pub fn members(table: &Table, hub: &Hub) -> Result<Vec<bool>> {
    let cells = table.texts(COLUMN)?;
    let mut members = vec![false; cells.len()];
    for value in hub.value.texts() {
        let wanted = IdIndex::new(&[&value]);
        let rows: Vec<_> =
            (0..cells.len()).filter(|&row| cells[row].as_ref().and_then(|it| wanted.find(it)).is_some()).collect();
        if rows.is_empty() {
            let hint = nearest(&value, cells.iter().flatten().map(String::as_str));
            let hint = hint.map_or_else(String::new, |likely| format!("; did you mean `{likely}`?"));
            bail_usage!("[areas] hub: no row of {} has `{value}` in column `{}`{hint}", table.name(), hub.column);
        }
        rows.into_iter().for_each(|row| members[row] = true);
    }
    Ok(members)
}
