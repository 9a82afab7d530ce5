//! How the columns in a file become those that a user sees.

use anyhow::{Result, ensure};
use datafusion::arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef};
use datafusion::common::DFSchema;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::functions::core::expr_fn::{get_field, named_struct};
use datafusion::logical_expr::ExprSchemable;
use datafusion::prelude::{Expr, cast, ident, lit, when};
use datafusion::scalar::ScalarValue;
use itertools::Itertools;

use super::footer::Footer;
use super::table::{DataFile, Entry, FieldId, TableColumn};

/// Files with equal views are read by one scan.
#[derive(PartialEq)]
pub struct View {
    /// What a user sees: a table's columns, or else the file's and then those of its folders.
    pub schema: Schema,
    /// The columns that a table is partitioned by, or the keys of `key=value` folders.
    pub partitions: Vec<String>,
    /// The columns whose times are in UTC without saying so.
    pub utc_columns: Vec<String>,
    pub store: ObjectStoreUrl,
    pub is_orc: bool,
    pub stored: SchemaRef,
    /// Text columns that a scan adds, with one value for each file.
    pub constants: Vec<String>,
    /// `schema`, from `stored` and `constants`.
    pub columns: Vec<Expr>,
    /// For each of `schema`.
    origins: Vec<Origin>,
}

#[derive(PartialEq)]
enum Origin {
    Stored(usize),
    Constant(usize),
    /// The table got the column after the file was written.
    Absent,
}

impl View {
    /// With the file's values of `constants`.
    pub fn of(file: &DataFile, footer: &Footer) -> Result<(Self, Vec<Option<String>>)> {
        footer.check_support()?;
        let mut view = Self {
            schema: Schema::empty(),
            partitions: Vec::new(),
            utc_columns: Vec::new(),
            store: file.location.store_url(),
            is_orc: footer.parquet().is_none(),
            stored: footer.schema.clone(),
            constants: Vec::new(),
            columns: Vec::new(),
            origins: Vec::new(),
        };
        let values = match &file.entry {
            Some(entry) => view.of_table(entry, footer)?,
            None => view.of_folders(&file.name, footer),
        };
        Ok((view, values))
    }

    fn of_folders(&mut self, name: &str, footer: &Footer) -> Vec<Option<String>> {
        let values;
        (self.constants, values) = folder_columns(name, &self.stored).into_iter().unzip();
        (self.partitions, self.utc_columns) = (self.constants.clone(), footer.utc_columns.clone());
        self.schema = self.scanned();
        self.columns = self.schema.fields().iter().map(|field| ident(field.name())).collect();
        let stored = (0..self.stored.fields().len()).map(Origin::Stored);
        self.origins = stored.chain((0..self.constants.len()).map(Origin::Constant)).collect();
        values
    }

    fn of_table(&mut self, entry: &Entry, footer: &Footer) -> Result<Vec<Option<String>>> {
        let (stored, mut values) = (Stored { fields: footer.schema.fields(), ids: &footer.field_ids }, Vec::new());
        ensure!(
            entry.columns.iter().any(|column| !column.stored_names.is_empty()) || stored.has_ids(),
            "it has no field ids, and its table no name mapping to stand in for them; set the table's property \
             `schema.name-mapping.default`"
        );
        for (at, column) in entry.columns.iter().enumerate() {
            let partition = entry.partition.iter().find(|value| value.0 == at).map(|value| &value.1);
            self.partitions.extend(partition.map(|_| column.name.clone()));
            // Only a field id outranks the log. A column that merely has the name may be left from before.
            let found =
                stored.find(column).filter(|_| partition.is_none() || (column.id.is_some() && stored.has_ids()));
            let (value, origin) = match (found, partition.or(column.default.as_ref().map(|_| &column.default))) {
                (Some(found), _) => {
                    let field = &stored.fields[found];
                    self.utc_columns.extend(is_utc(column, field.data_type()).then(|| column.name.clone()));
                    (stored.convert(ident(field.name()), found, column)?, Origin::Stored(found))
                }
                (None, Some(value)) => {
                    self.constants.push(format!("__constant_{}", values.len()));
                    values.push(value.clone());
                    let text = ident(&self.constants[values.len() - 1]);
                    let value = column.data_type.clone().map_or(text.clone(), |wanted| cast(text, wanted));
                    (value, Origin::Constant(values.len() - 1))
                }
                (None, None) => (absent(column)?, Origin::Absent),
            };
            self.columns.push(value.alias(&column.name));
            self.origins.push(origin);
        }
        let scanned = DFSchema::try_from(self.scanned())?;
        let fields = entry.columns.iter().zip(&self.columns);
        let fields = fields.map(|(column, value)| Ok(Field::new(&column.name, value.get_type(&scanned)?, true)));
        self.schema = Schema::new(fields.collect::<Result<Vec<_>>>()?);
        Ok(values)
    }

    fn scanned(&self) -> Schema {
        let constants = self.constants.iter().map(|name| Field::new(name, DataType::Utf8View, true).into());
        Schema::new(self.stored.fields().iter().cloned().chain(constants).collect_vec())
    }

    fn origin(&self, name: &str) -> Option<&Origin> {
        self.origins.get(self.schema.index_of(match_name(&self.schema, name)?.name()).ok()?)
    }

    /// The file's own field for a column that a user names.
    pub fn stored_field(&self, name: &str) -> Option<&Field> {
        if let Origin::Stored(at) = self.origin(name)? { Some(self.stored.field(*at)) } else { None }
    }

    /// Its position in `constants`.
    pub fn constant(&self, name: &str) -> Option<usize> {
        if let Origin::Constant(at) = self.origin(name)? { Some(*at) } else { None }
    }

    pub fn is_absent(&self, name: &str) -> bool {
        self.origin(name) == Some(&Origin::Absent)
    }
}

/// The fields of a file, or of a struct in it.
struct Stored<'a> {
    fields: &'a Fields,
    ids: &'a [FieldId],
}

impl Stored<'_> {
    fn has_ids(&self) -> bool {
        self.ids.iter().any(|field| field.id.is_some())
    }

    fn find(&self, column: &TableColumn) -> Option<usize> {
        if column.id.is_some() && self.has_ids() {
            return self.ids.iter().position(|field| field.id == column.id);
        }
        let by = |is_same: fn(&str, &str) -> bool| {
            self.fields.iter().position(|field| column.stored_names.iter().any(|name| is_same(name, field.name())))
        };
        by(str::eq).or_else(|| by(str::eq_ignore_ascii_case))
    }

    /// The field at `at`, with the table's type and the table's names inside it.
    fn convert(&self, value: Expr, at: usize, column: &TableColumn) -> Result<Expr> {
        Ok(match (self.fields[at].data_type(), &column.data_type) {
            (DataType::Struct(fields), _) if !column.children.is_empty() => {
                let (inner, mut parts) = (Stored { fields, ids: &self.ids[at].children }, Vec::new());
                for child in &column.children {
                    let part =
                        |at: usize| inner.convert(get_field(value.clone(), fields[at].name().as_str()), at, child);
                    parts.extend([lit(&child.name), inner.find(child).map_or_else(|| absent(child), part)?]);
                }
                when(value.is_not_null(), named_struct(parts)).end()?
            }
            // A change of unit would only cost time.
            (DataType::Timestamp(unit, Some(_)), Some(DataType::Timestamp(_, None))) => {
                cast(value, DataType::Timestamp(*unit, None))
            }
            (DataType::Timestamp(..), Some(DataType::Timestamp(..))) | (_, None) => value,
            (found, Some(wanted)) if found == wanted => value,
            (_, Some(wanted)) => cast(value, wanted.clone()),
        })
    }
}

fn absent(column: &TableColumn) -> Result<Expr> {
    Ok(match &column.default {
        Some(text) => cast(lit(text), column.nominal_type()),
        None => lit(ScalarValue::try_from(column.nominal_type())?),
    })
}

/// Whether the table calls an instant what the file stores without a zone.
fn is_utc(column: &TableColumn, stored: &DataType) -> bool {
    match (stored, &column.data_type) {
        (DataType::Timestamp(_, None), Some(DataType::Timestamp(_, zone))) => zone.is_some(),
        (DataType::Struct(fields), _) => {
            fields.iter().any(|field| column.children.iter().any(|child| is_utc(child, field.data_type())))
        }
        _ => false,
    }
}

/// The field of that name, or the only one that differs from it in case and padding alone.
pub fn match_name<'a>(schema: &'a Schema, name: &str) -> Option<&'a Field> {
    let alike = schema.fields().iter().filter(|field| field.name().trim().eq_ignore_ascii_case(name.trim()));
    schema.field_with_name(name).ok().or_else(|| alike.exactly_one().ok().map(AsRef::as_ref))
}

/// Hive's `key=value` folders. A column inside the file wins over a folder of its name.
pub fn folder_columns(name: &str, schema: &Schema) -> Vec<(String, Option<String>)> {
    let mut columns: Vec<(String, Option<String>)> = Vec::new();
    for folder in name.split('/').rev().skip(1).filter(|folder| folder.contains('=')) {
        // Hive escapes with percent signs, but a plus sign and an ampersand stand for themselves.
        let escaped = folder.replace('+', "%2B").replace('&', "%26");
        let Some((key, value)) = url::form_urlencoded::parse(escaped.as_bytes()).next() else { continue };
        if match_name(schema, &key).is_none() && columns.iter().all(|(known, _)| *known != key) {
            columns.push((key.into(), (value != "__HIVE_DEFAULT_PARTITION__").then(|| value.into())));
        }
    }
    columns
}
