//! Columns of codes that have labels.

use anyhow::Result;
use cellstat_udfs::cleaning::IdIndex;
use datafusion::arrow::array::{Array, ArrayRef};
use itertools::Itertools;

use super::names::fold;
use super::table::Table;
use super::user_sql::Resolved;
use crate::base::warnings::warning;

impl Table {
    /// Finite or `None`. `yes` and `true` are 1, `no` and `false` 0. A code whose label says that it is no answer,
    /// such as 98 "don't know", is `None` too.
    pub fn numbers(&self, column: &str) -> Result<Vec<Option<f64>>> {
        let field = self.field(column)?;
        let values = self.numbers_of(field)?;
        let (suspects, file, title) = (field.labels.suspects(&values), self.name(), field.title());
        if let Some(first) = suspects.likely.first() {
            warning!(
                "{file}: column `{title}` has {}, which counts as a number. If it is no answer, \
                 write {column} = {{ sql = \"nullif({title}, {first})\" }} in `columns`",
                field.labels.listed(&suspects.likely, &values)
            );
        }
        if !suspects.certain.is_empty() {
            warning!(
                "{file}: column `{title}` has {}, which counts as missing. To keep the number, \
                 write {column} = {{ sql = \"{title}\" }} in `columns`",
                field.labels.listed(&suspects.certain, &values)
            );
        }
        Ok(values.into_iter().map(|value| value.filter(|code| !suspects.certain.contains(code))).collect())
    }

    /// As [`Self::numbers`], where every code is a value like any other.
    pub fn codes(&self, column: &str) -> Result<Vec<Option<f64>>> {
        self.numbers_of(self.field(column)?)
    }

    /// As [`Self::ids`], for a column that is joined to the `known` identifiers.
    pub fn ids_among(&self, column: &str, known: &[String]) -> Result<Vec<Option<String>>> {
        self.named(column, self.ids(column)?.into_iter().map(Some).collect(), known)
    }

    /// As [`Self::texts`], for a column that is joined to the `known` identifiers.
    pub fn texts_among(&self, column: &str, known: &[String]) -> Result<Vec<Option<String>>> {
        self.named(column, self.texts(column)?, known)
    }

    /// The labels if as many of them are known as of the codes, and otherwise the codes.
    fn named(&self, column: &str, codes: Vec<Option<String>>, known: &[String]) -> Result<Vec<Option<String>>> {
        let labels = &self.field(column)?.labels;
        if labels.is_empty() {
            return Ok(codes);
        }
        let index = IdIndex::new(&known.iter().map(|id| fold(id)).collect_vec());
        let is_known = |id: &str| index.find(&fold(id)).is_some();
        let distinct = codes.iter().flatten().unique().collect_vec();
        let by_label =
            distinct.iter().filter_map(|code| labels.of(code)).filter(|label| is_known(label)).unique().count();
        if by_label == 0 || by_label < distinct.iter().filter(|code| is_known(code)).count() {
            return Ok(codes);
        }
        // A code that has no label, or shares it with another, must not be taken for some name.
        let uses = distinct.iter().filter_map(|code| labels.of(code)).counts();
        let name = |code: &String| match labels.of(code) {
            Some(label) if uses[label] == 1 => label.to_owned(),
            label => format!("{} (code {code})", label.unwrap_or("no label")),
        };
        Ok(codes.iter().map(|code| code.as_ref().map(name)).collect())
    }

    /// An expression sees the codes as they are, so `answer = 1` makes "don't know" a no.
    pub(super) fn warn_of_codes_in(&self, sql: &str, column: &str, results: &ArrayRef) {
        let Ok(expression) = Resolved::new(sql, &self.columns, &self.source.columns) else { return };
        let used = expression.columns.iter().map(|&position| &self.columns[position]);
        for field in used.filter(|field| !field.labels.is_empty()) {
            let Ok(values) = self.numbers_of(field) else { continue };
            let counted = values.iter().enumerate().map(|(row, value)| value.filter(|_| results.is_valid(row)));
            let counted = counted.collect_vec();
            let mut codes = field.labels.suspects(&counted).certain;
            // Whoever names a code has thought of it.
            codes.retain(|code| !sql.split(|c: char| !c.is_alphanumeric()).contains(&code.abs().to_string().as_str()));
            if let Some(first) = codes.first() {
                warning!(
                    "{}: `{column}` gets a value also where `{title}` is {}; \
                     to leave those out, write nullif({title}, {first}) in its expression",
                    self.name(),
                    field.labels.listed(&codes, &counted),
                    title = field.title()
                );
            }
        }
    }
}
