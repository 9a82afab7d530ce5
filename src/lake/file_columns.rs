//! What a footer's statistics say about the columns that we use.

use cellstat_udfs::cleaning::{Codes, identifiers};
use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field, Float64Type};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::Table;
use crate::config::lake::LakeSource;
use crate::config::records::{Coded, Kind, code_list};
use crate::config::source::Column;
use crate::formats::{Footer, View};

/// In a file with fewer rows, a column may hold no value by chance.
const ROWS_TO_CALL_EMPTY: u64 = 100;
const IDENTIFIERS: [&str; 16] = [
    "subscriber",
    "sender",
    "recipient",
    "counterpart",
    "caller",
    "callee",
    "unit",
    "tower",
    "counterpart_tower",
    "caller_tower",
    "callee_tower",
    "from",
    "to",
    "origin",
    "destination",
    "place",
];

/// Columns go by our names.
#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct FileColumns {
    /// The optional columns that the file does not have, or has without a value.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub lacks: Vec<String>,
    /// Identifiers that are floats too large for all their digits to be kept.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rounded: Vec<String>,
    /// The kind of all its rows, if the footer shows one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<Kind>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub has_bytes: bool,
}

impl FileColumns {
    /// Whether rows like the file's have a use for the column. Texts have no duration.
    pub fn would_use(&self, column: &str) -> bool {
        match self.kind {
            Some(Kind::Data) => column == "tower",
            Some(Kind::Sms) => column != "duration",
            Some(Kind::Call) | None => true,
        }
    }
}

pub(super) struct Statistics<'a> {
    pub settings: &'a LakeSource,
    pub footer: &'a Footer,
    pub view: &'a View,
    pub constants: &'a [Option<String>],
}

impl Statistics<'_> {
    pub fn columns(&self, table: Table) -> FileColumns {
        let has_any = |names: &[&str]| names.iter().any(|name| self.has(name));
        // Each with the other names that stand for it.
        let optional: &[&[&str]] = match table {
            Table::Traffic => &[&["duration"]],
            Table::Events => &[
                &["counterpart", "callee"],
                &["direction", "caller"],
                &["duration"],
                &["tower", "caller_tower"],
                &["counterpart_tower", "callee_tower"],
            ],
            Table::Trips => &[&["origin"], &["destination"], &["origin_lon"]],
            Table::Activity | Table::Topups | Table::Payments => &[],
        };
        let lacks = optional.iter().filter(|names| !has_any(names)).map(|names| names[0].to_owned());
        let is_used =
            |name: &&str| table.columns().contains(name) || (table == Table::Events && name.starts_with("call"));
        let rounded = IDENTIFIERS.into_iter().filter(is_used).filter(|name| self.is_rounded(name));
        let has_bytes = table == Table::Events && self.has(super::table::BYTES);
        FileColumns {
            lacks: lacks.collect(),
            rounded: rounded.map(str::to_owned).collect(),
            kind: self.kind(),
            has_bytes,
        }
    }

    /// The greatest size of a number in the column, if the statistics give it.
    pub fn largest(&self, ours: &str) -> Option<f64> {
        self.field(ours).filter(|field| field.data_type().is_numeric())?;
        let bounds = cast(&self.bounds(ours)?, &DataType::Float64).ok()?;
        bounds.as_primitive::<Float64Type>().iter().try_fold(0.0, |most: f64, bound| Some(most.max(bound?.abs())))
    }

    /// `None` for an expression.
    fn their_name<'a>(&'a self, ours: &'a str) -> Option<&'a str> {
        match self.settings.columns.get(ours) {
            Some(Column::Expression { .. }) => None,
            Some(Column::Name(theirs)) => Some(theirs),
            None => Some(ours),
        }
    }

    fn field(&self, ours: &str) -> Option<&Field> {
        self.view.stored_field(self.their_name(ours)?)
    }

    fn folder(&self, ours: &str) -> Option<&Option<String>> {
        self.constants.get(self.view.constant(self.their_name(ours)?)?)
    }

    fn bounds(&self, ours: &str) -> Option<ArrayRef> {
        self.footer.bounds(self.field(ours)?.name())
    }

    fn has(&self, ours: &str) -> bool {
        let rows = self.footer.rows;
        let is_empty = |field: &Field| rows >= ROWS_TO_CALL_EMPTY && self.footer.nulls(field.name()) == Some(rows);
        match self.field(ours) {
            Some(field) => !field.data_type().is_null() && !is_empty(field),
            None if self.their_name(ours).is_some_and(|theirs| self.view.is_absent(theirs)) => false,
            None => {
                self.settings.columns.contains_key(ours)
                    || self.settings.constant_columns().any(|constant| constant == ours)
                    || self.folder(ours).is_some()
            }
        }
    }

    fn is_rounded(&self, ours: &str) -> bool {
        match self.field(ours).map(Field::data_type) {
            Some(DataType::Float32) => self.largest(ours).is_some_and(|largest| largest > 2f64.powi(24)),
            Some(DataType::Float64) => self.largest(ours).is_some_and(|largest| largest > 2f64.powi(53)),
            _ => false,
        }
    }

    fn kind(&self) -> Option<Kind> {
        self.settings.kind.or_else(|| {
            let codes = Codes::parse(&code_list(&self.settings.kinds)).ok()?;
            let name = match self.folder("kind") {
                Some(code) => codes.name_of(code.as_ref()?)?,
                None => {
                    let bounds = identifiers(&self.bounds("kind")?).ok().filter(|bounds| bounds.null_count() == 0)?;
                    bounds.iter().map(|code| codes.name_of(code?)).all_equal_value().ok()??
                }
            };
            Kind::ALL.iter().copied().find(|kind| kind.name() == name)
        })
    }
}
