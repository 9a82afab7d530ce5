//! Some values of one column, and what they look like.

use cellstat_udfs::cleaning::{clock_seconds, identifiers};
use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;
use itertools::Itertools;

use crate::config::source::Column;
use crate::tables::numbers::{self, Written};

#[derive(Clone)]
pub struct Sampled {
    pub name: String,
    pub data_type: DataType,
    pub texts: Vec<Option<String>>,
}

impl Sampled {
    pub fn new(name: &str, values: &ArrayRef) -> Self {
        let texts = identifiers(values).map(|texts| texts.iter().map(|text| text.map(str::to_owned)).collect());
        let texts = texts.unwrap_or_else(|_| vec![None; values.len()]);
        Self { name: name.to_owned(), data_type: values.data_type().clone(), texts }
    }

    pub fn values(&self) -> impl Iterator<Item = &str> + Clone {
        self.texts.iter().flatten().map(String::as_str)
    }

    pub fn distinct(&self) -> Vec<&str> {
        self.values().unique().sorted().collect()
    }

    /// Of the values that are not missing; 0 without any.
    pub fn share(&self, holds: impl Fn(&str) -> bool) -> f64 {
        self.values().filter(|text| holds(text)).count() as f64 / self.values().count().max(1) as f64
    }

    /// Whether nearly all values are numbers or spans of time, or there is none to tell by.
    pub fn is_numeric(&self) -> bool {
        self.share(|text| number(text).is_none()) <= 0.1
    }

    /// Whether the values look like telephone numbers or their hashes.
    pub fn is_personal(&self) -> bool {
        let is_number = |text: &str| {
            let digits = text.bytes().filter(u8::is_ascii_digit).count();
            (7..=20).contains(&digits) && text.bytes().all(|byte| byte.is_ascii_digit() || b"+ ".contains(&byte))
        };
        let is_hash =
            |text: &str| text.len() >= 16 && text.bytes().all(|it| it.is_ascii_alphanumeric() || b"+/=".contains(&it));
        self.share(|text| is_number(text) || is_hash(text)) >= 0.8
    }

    pub fn mapped(&self) -> Column {
        Column::Name(self.name.clone())
    }

    pub fn sql(&self) -> String {
        format!("\"{}\"", self.name.replace('"', "\"\""))
    }

    pub fn sql_as_text(&self) -> String {
        match &self.data_type {
            text if text.is_string() => self.sql(),
            float if float.is_floating() => self.sql_as_whole_number(),
            _ => format!("CAST({} AS VARCHAR)", self.sql()),
        }
    }

    /// As text without leading zeros.
    pub fn sql_as_whole_number(&self) -> String {
        format!("CAST(CAST({} AS BIGINT) AS VARCHAR)", self.sql())
    }
}

pub fn number(text: &str) -> Option<f64> {
    match numbers::parse(text) {
        Written::Number(number, _) | Written::Either { as_decimals: number, .. } => Some(number),
        _ => clock_seconds(text),
    }
}

pub fn names(columns: &[Sampled]) -> Vec<&str> {
    columns.iter().map(|column| column.name.as_str()).collect()
}
