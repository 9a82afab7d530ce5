//! A table under our column names, whose cells are read as the caller needs them.

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use cellstat_udfs::cleaning::{clean_identifier, identifiers};
use chrono_tz::Tz;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, Float64Array, RecordBatch, StringArray};
use datafusion::arrow::compute::{cast, concat};
use datafusion::arrow::datatypes::DataType;

use super::grid::{Grid, Origin};
use super::labels::Labels;
use super::names::{self, excerpt};
use super::numbers::restored_id;
use crate::config::source::TableSource;

/// Columns go by our names; unmapped ones keep theirs. Errors name file, line, value and remedy.
#[derive(Clone)]
pub struct Table {
    pub(super) columns: Vec<Field>,
    /// For each row, its file and its line there.
    pub(super) places: Vec<(usize, usize)>,
    pub(super) files: Vec<(String, Origin)>,
    pub(super) source: TableSource,
    pub(super) zone: Tz,
    /// The decimal mark of the file as a whole, found before columns and rows are dropped.
    pub(super) usual_mark: Option<crate::config::source::DecimalMark>,
}

#[derive(Clone)]
pub(super) struct Field {
    pub name: String,
    /// As the file has it; empty if it has none.
    pub heading: String,
    pub values: ArrayRef,
    pub labels: Labels,
}

impl AsRef<str> for Field {
    fn as_ref(&self) -> &str {
        &self.name
    }
}

impl Table {
    /// Puts files with the same columns one under another.
    pub(super) fn stack(grids: Vec<(String, Grid)>, source: &TableSource, zone: Tz) -> Result<Self> {
        let (first_file, first) = &grids[0];
        let mut columns = Vec::new();
        for (position, (heading, values)) in first.columns.iter().enumerate() {
            let mut parts = vec![values.clone()];
            for (file, grid) in &grids[1..] {
                let headings: Vec<_> = grid.columns.iter().map(|column| &column.0).collect();
                let same_place = headings.get(position).filter(|other| **other == heading).map(|_| position);
                let found = same_place.or_else(|| names::positions(&headings, heading).first().copied());
                let Some(found) = found.filter(|_| headings.len() == first.columns.len()) else {
                    bail!("{file} has other columns than {first_file}; let `path` name only the files of one table");
                };
                parts.push(grid.columns[found].1.clone());
            }
            let name = if heading.is_empty() { format!("column_{}", position + 1) } else { heading.clone() };
            let labels = Labels::merged(grids.iter().filter_map(|(_, grid)| grid.labels.get(heading)));
            columns.push(Field { name, heading: heading.clone(), values: join(&parts)?, labels });
        }
        let numbered = grids.iter().enumerate();
        let places =
            numbered.flat_map(|(file, (_, grid))| grid.numbers.iter().map(move |&line| (file, line))).collect();
        let files = grids.into_iter().map(|(file, grid)| (file, grid.origin)).collect();
        let mut table = Self { columns, places, files, source: source.clone(), zone, usual_mark: None };
        table.usual_mark = table.find_usual_mark();
        Ok(table)
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    pub fn has(&self, column: &str) -> bool {
        !names::positions(&self.columns, column).is_empty()
    }

    pub fn column_names(&self) -> Vec<String> {
        self.columns.iter().map(|field| field.name.clone()).collect()
    }

    /// The path, as the configuration has it.
    pub fn name(&self) -> &str {
        &self.source.path
    }

    /// Such as `towers.csv, line 7`.
    pub fn place(&self, row: usize) -> String {
        let Some(&(file, number)) = self.places.get(row) else { return self.name().to_owned() };
        let (file, origin) = &self.files[file];
        format!("{file}, {} {number}", origin.unit())
    }

    /// Identifiers as text (`2367.0` gives `2367`; leading zeros stay). A blank one is an error.
    pub fn ids(&self, column: &str) -> Result<Vec<String>> {
        let id = |(row, text): (usize, Option<String>)| {
            let fault = |what: String| format!("{}: column `{}` {what}", self.place(row), self.heading(column));
            let text = text.as_deref().and_then(clean_identifier);
            let text =
                text.with_context(|| fault("is empty; fill it in, or leave the row out with `filter`".into()))?;
            restored_id(text).map(String::from).with_context(|| {
                fault(format!("holds `{}`, an identifier that a spreadsheet rounded; export it as text", excerpt(text)))
            })
        };
        self.texts(column)?.into_iter().enumerate().map(id).collect()
    }

    pub fn texts(&self, column: &str) -> Result<Vec<Option<String>>> {
        let texts =
            as_text(&self.field(column)?.values).with_context(|| format!("{}, column `{column}`", self.name()))?;
        Ok(texts.iter().map(|text| text.map(str::to_owned)).collect())
    }

    /// With numeric columns as Float64 and the others as Utf8. Codes with leading zeros are not numeric.
    pub fn to_batch(&self) -> Result<RecordBatch> {
        let column = |field: &Field| -> Result<(String, ArrayRef, bool)> {
            let values: ArrayRef = match self.holds_numbers(field) {
                true => Arc::new(Float64Array::from(self.numbers_of(field)?)),
                false => Arc::new(as_text(&field.values)?),
            };
            Ok((field.name.clone(), values, true))
        };
        Ok(RecordBatch::try_from_iter_with_nullable(self.columns.iter().map(column).collect::<Result<Vec<_>>>()?)?)
    }

    pub(super) fn position(&self, column: &str) -> Result<usize> {
        let found = names::positions(&self.columns, column);
        ensure!(found.len() < 2, "{} has {} columns called `{column}`; rename all but one", self.name(), found.len());
        found.first().copied().with_context(|| {
            format!(
                "{} has no column `{column}`; its columns are: {}. Name the right one in `columns`",
                self.name(),
                names::listed(&self.columns.iter().map(Field::title).collect::<Vec<_>>())
            )
        })
    }

    pub(super) fn field(&self, column: &str) -> Result<&Field> {
        Ok(&self.columns[self.position(column)?])
    }

    /// What the user calls a column.
    pub(super) fn heading<'a>(&'a self, column: &'a str) -> &'a str {
        self.field(column).map_or(column, Field::title)
    }
}

impl Field {
    pub fn title(&self) -> &str {
        if self.heading.is_empty() { &self.name } else { &self.heading }
    }
}

fn join(parts: &[ArrayRef]) -> Result<ArrayRef> {
    match parts {
        [only] => Ok(only.clone()),
        _ if parts.iter().all(|part| part.data_type() == parts[0].data_type()) => {
            Ok(concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
        }
        _ => join(&parts.iter().map(|part| Ok(Arc::new(as_text(part)?) as ArrayRef)).collect::<Result<Vec<_>>>()?),
    }
}

pub(super) fn as_text(values: &ArrayRef) -> Result<StringArray> {
    use DataType::*;
    let texts = match values.data_type() {
        Float32 | Float64 | Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
            cast(&identifiers(values)?, &Utf8)
        }
        _ => cast(values, &Utf8),
    };
    Ok(texts?.as_string::<i32>().clone())
}
