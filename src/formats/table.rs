//! What Delta and Iceberg both say about a table, in one form.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::datatypes::{DataType, Field, TimeUnit};
use itertools::Itertools;
use object_store::ObjectMeta;
use roaring::RoaringTreemap;

use crate::base::digest;
use crate::storage::{Listed, Location};

/// A file with rows, and what its table says about it.
#[derive(Clone, Debug)]
pub struct DataFile {
    pub listed: Listed,
    pub(super) entry: Option<Arc<Entry>>,
}

#[derive(Debug)]
pub(super) struct Entry {
    pub columns: Arc<[TableColumn]>,
    /// Positions in `columns`, with their values as text.
    pub partition: Vec<(usize, Option<String>)>,
    pub deleted: RoaringTreemap,
}

#[derive(Debug, Default)]
pub(super) struct TableColumn {
    pub name: String,
    /// Decides in the files that have field ids.
    pub id: Option<i32>,
    /// Decide in the others.
    pub stored_names: Vec<String>,
    /// `None` for lists, maps and other types that stay as they are stored.
    pub data_type: Option<DataType>,
    /// Of a struct.
    pub children: Vec<TableColumn>,
    /// For the files from before the column was added.
    pub default: Option<String>,
}

/// One snapshot.
pub(super) struct State {
    pub table_id: String,
    pub version: String,
    pub columns: Arc<[TableColumn]>,
    pub files: Vec<DataFile>,
}

/// One commit. A file that lost some rows is both removed and added.
#[derive(Debug)]
pub struct Change {
    pub operation: Operation,
    pub removed: Vec<String>,
    pub added: Vec<String>,
    pub(super) parent: String,
}

/// From the least that can happen to the rows of the removed files, to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Operation {
    Compaction,
    Deletion,
    Overwrite,
}

impl std::ops::Deref for DataFile {
    type Target = Listed;

    fn deref(&self) -> &Listed {
        &self.listed
    }
}

impl DataFile {
    pub fn plain(listed: Listed) -> Self {
        Self { listed, entry: None }
    }

    /// A table never changes a file, so the tag need only tell what the log adds to it.
    pub(super) fn in_table(name: String, location: Location, size: u64, entry: Entry) -> Result<Self> {
        let mut said = format!("{:?}", entry.partition.iter().map(|value| &value.1).collect_vec()).into_bytes();
        said.extend(entry.deleted.iter().flat_map(u64::to_le_bytes));
        let (key, e_tag) = (location.key()?, Some(digest(said)));
        let meta = ObjectMeta { location: key, last_modified: Default::default(), size, e_tag, version: None };
        Ok(Self { listed: Listed { name, location, meta }, entry: Some(Arc::new(entry)) })
    }

    pub fn is_in_table(&self) -> bool {
        self.entry.is_some()
    }

    /// The positions of the rows that its table has deleted, if any.
    pub fn deleted(&self) -> Option<&RoaringTreemap> {
        self.entry.as_ref().map(|entry| &entry.deleted).filter(|deleted| !deleted.is_empty())
    }
}

impl TableColumn {
    pub fn binding(&self) -> String {
        let children = self.children.iter().map(|child| format!("{} {}", child.name, child.binding())).join(",");
        match self.id {
            Some(id) => format!("{id} ({children})"),
            None => format!("{:?} ({children})", self.stored_names),
        }
    }

    /// The type of its nulls, in a file that lacks it.
    pub fn nominal_type(&self) -> DataType {
        let fields = self.children.iter().map(|child| Field::new(&child.name, child.nominal_type(), true));
        let nested = if self.children.is_empty() { DataType::Null } else { DataType::Struct(fields.collect()) };
        self.data_type.clone().unwrap_or(nested)
    }
}

/// The type of a name that means the same in both formats.
pub(super) fn common_type(name: &str) -> Option<DataType> {
    Some(match name {
        "boolean" => DataType::Boolean,
        "byte" => DataType::Int8,
        "short" => DataType::Int16,
        "int" | "integer" => DataType::Int32,
        "long" => DataType::Int64,
        "float" => DataType::Float32,
        "double" => DataType::Float64,
        "string" => DataType::Utf8View,
        "binary" => DataType::Binary,
        "date" => DataType::Date32,
        _ => {
            let (precision, scale) = name.strip_prefix("decimal(")?.strip_suffix(')')?.split_once(',')?;
            DataType::Decimal128(precision.trim().parse().ok()?, scale.trim().parse().ok()?)
        }
    })
}

pub(super) fn time_type(is_instant: bool) -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, is_instant.then(|| "UTC".into()))
}

/// The host or bucket of an address as Hadoop's tools write it, if it has one, and its path.
pub(super) fn host_and_path(address: &str) -> (&str, &str) {
    let rest = address.split_once(':').filter(|(scheme, _)| !scheme.contains('/')).map_or(address, |parts| parts.1);
    match rest.strip_prefix("//") {
        Some(rest) => rest.split_at(rest.find('/').unwrap_or(rest.len())),
        None => ("", rest),
    }
}

/// Where an absolute address leads. One without a host is in the table's own store.
pub(super) fn absolute(root: &Location, address: &str) -> Result<Location> {
    match host_and_path(address) {
        ("", path) => Ok(root.top().join(path.trim_start_matches('/'))),
        _ => Location::resolve(Path::new("/"), address),
    }
}

/// What a file says of a column's identity, whatever its name.
pub(super) struct FieldId {
    pub id: Option<i32>,
    pub children: Vec<FieldId>,
}
