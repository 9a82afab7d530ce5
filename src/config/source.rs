//! Where a small table is, how it is written, and what its columns are called.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct TableSource {
    pub path: String,
    #[serde(default)]
    pub columns: Columns,
    pub filter: Option<String>,
    /// From the table's areas to the job's. Only some tables of the statistics take one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crosswalk: Option<Box<TableSource>>,
    // The rest is detected, and needs stating only where a file is ambiguous.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<Encoding>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delimiter: Option<Delimiter>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<DecimalMark>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sheet: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_format: Option<String>,
}

impl TableSource {
    pub fn without_crosswalk(&self) -> Self {
        Self { crosswalk: None, ..self.clone() }
    }

    /// Whatever may name a column of the file from which ours is made.
    pub fn words_of<'a>(&'a self, ours: &'a str) -> Vec<&'a str> {
        match self.columns.get(ours) {
            None => vec![ours],
            Some(Column::Name(name)) => vec![name],
            Some(Column::Expression { sql }) => {
                sql.split('"').chain(sql.split(|c: char| !c.is_alphanumeric() && c != '_')).collect()
            }
        }
    }
}

/// Our column names to the user's. A name left out is the same in both.
pub type Columns = BTreeMap<String, Column>;

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(untagged, deny_unknown_fields, expecting = "a column name, or { sql = \"expression\" }")]
pub enum Column {
    Name(String),
    Expression { sql: String },
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct Encoding(pub &'static encoding_rs::Encoding);

impl TryFrom<String> for Encoding {
    type Error = String;

    fn try_from(label: String) -> Result<Self, String> {
        let known = |label: &str| encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        let found = known(&label).or_else(|| known(&label.replace('-', "")));
        found.map(Self).ok_or_else(|| format!("`{label}` is no encoding; write one such as \"windows-1256\""))
    }
}

impl From<Encoding> for String {
    fn from(encoding: Encoding) -> Self {
        encoding.0.name().into()
    }
}

/// One ASCII character between fields.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct Delimiter(pub u8);

impl TryFrom<String> for Delimiter {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.as_bytes() {
            b"tab" | b"\\t" => Ok(Self(b'\t')),
            &[byte] if !byte.is_ascii_alphanumeric() && !b"\"\r\n".contains(&byte) => Ok(Self(byte)),
            _ => Err(format!("`{text}` is no delimiter; write one character such as \";\", or \"tab\"")),
        }
    }
}

impl From<Delimiter> for String {
    fn from(delimiter: Delimiter) -> Self {
        char::from(delimiter.0).into()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub enum DecimalMark {
    #[serde(rename = ".")]
    Point,
    #[serde(rename = ",")]
    Comma,
}
