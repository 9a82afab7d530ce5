//! Finds our columns among a file's own, and converts them.

use anyhow::{Result, bail};
use datafusion::arrow::datatypes::{DataType, Field, Schema, TimeUnit};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::execution::FunctionRegistry;
use datafusion::functions::expr_fn::{btrim, concat_ws, lpad};
use datafusion::logical_expr::ExprSchemable;
use datafusion::prelude::{Expr, SessionContext, cast, ident, lit, try_cast};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use itertools::Itertools;

use super::Source;
use crate::base::error::{bail_usage, nearest};
use crate::config::records::{Coded, Codes, code_list};
use crate::config::source::Column;
use crate::formats::{View, match_name};

pub(super) const LOCAL_TIME: DataType = DataType::Timestamp(TimeUnit::Microsecond, None);

/// The columns of the files of one layout.
pub(super) struct Columns<'a> {
    pub source: &'a Source,
    pub session: &'a SessionContext,
    pub view: &'a View,
    /// A file to name in errors.
    pub example: String,
    /// Of all the files; `None` if a footer does not say.
    pub longest_duration: Option<f64>,
}

pub(super) struct Number {
    pub value: Expr,
    /// For text: true where it is neither a number nor a way of writing null.
    pub unreadable: Option<Expr>,
}

impl Columns<'_> {
    pub fn has(&self, ours: &str) -> bool {
        self.source.settings.columns.contains_key(ours) || match_name(&self.view.schema, ours).is_some()
    }

    /// The column and its type, which must be one that `fits`.
    fn find(&self, ours: &str, wanted: &str, fits: impl Fn(&DataType) -> bool) -> Result<(Expr, DataType)> {
        let (theirs, value) = match self.source.settings.columns.get(ours) {
            Some(Column::Expression { sql }) => (sql.as_str(), self.parse(sql)?),
            Some(Column::Name(theirs)) => (theirs.as_str(), self.named(ours, theirs)?),
            None => (ours, self.named(ours, ours)?),
        };
        let data_type = value.get_type(&DFSchema::try_from(self.view.schema.clone())?)?;
        let plain = match &data_type {
            DataType::Dictionary(_, values) => values,
            other => other,
        };
        if !(fits(plain) || plain.is_string() || plain.is_binary() || plain.is_null()) {
            bail!(
                "{}: `{theirs}` has the type {plain}, but `{ours}` must be {wanted}. In [[{}]], map another \
                 column, or convert this one with columns = {{ {ours} = {{ sql = \"…\" }} }}",
                self.example,
                self.source.table.name()
            );
        }
        Ok((value, data_type))
    }

    fn named(&self, ours: &str, theirs: &str) -> Result<Expr> {
        if let Some(field) = match_name(&self.view.schema, theirs) {
            return Ok(ident(field.name()));
        }
        let names = || self.view.schema.fields().iter().map(|field| field.name().as_str());
        let likely = nearest(theirs, names()).unwrap_or("…");
        let other_way = match ours {
            "kind" => ", or set `kind = \"call\"` or \"sms\" for the whole source".into(),
            "events" => ", or with { sql = \"1\" } if each row is one event".into(),
            _ => format!(", or with {{ sql = \"coalesce({theirs}, {likely})\" }} if only some files have that name"),
        };
        bail!(
            "{} has no column `{theirs}`; it has {}. In [[{}]], say which holds `{ours}`, as in \
             columns = {{ {ours} = \"{likely}\" }}{other_way}",
            self.example,
            names().join(", "),
            self.source.table.name(),
        )
    }

    /// SQL folds unquoted names to lower case, so those are offered too and then put back.
    fn parse(&self, sql: &str) -> Result<Expr> {
        crate::tables::check_sql(sql)?;
        let fields = self.view.schema.fields().iter().map(|field| field.as_ref().clone());
        let folded = fields.clone().map(|field| field.clone().with_name(field.name().to_lowercase()));
        let offered: Vec<_> = fields.chain(folded).unique_by(|field| field.name().clone()).collect();
        let parsed = match self.session.parse_sql_expr(sql, &DFSchema::try_from(Schema::new(offered.clone()))?) {
            Ok(parsed) => parsed.unalias(),
            Err(error) => match self.parse_renamed(sql, offered) {
                Some(parsed) => parsed,
                None => bail_usage!("the SQL in {} does not fit {}: {error}", self.source.key, self.example),
            },
        };
        let restored = parsed.transform(|expr| match &expr {
            Expr::Column(column) => {
                let field = match_name(&self.view.schema, &column.name);
                Ok(Transformed::yes(field.map_or(expr, |field| ident(field.name()))))
            }
            _ => Ok(Transformed::no(expr)),
        });
        Ok(restored?.data)
    }

    /// `coalesce(new_name, old_name)` reads a column that was renamed, so a file needs only one of the names.
    fn parse_renamed(&self, sql: &str, offered: Vec<Field>) -> Option<Expr> {
        let words = Tokenizer::new(&GenericDialect, sql).tokenize().ok()?.into_iter().filter_map(|token| match token {
            Token::Word(word) if word.quote_style.is_some() => Some(word.value),
            Token::Word(word) => Some(word.value.to_lowercase()),
            _ => None,
        });
        let fields = offered.into_iter().chain(words.map(|word| Field::new(word, DataType::Null, true)));
        let schema = Schema::new(fields.unique_by(|field| field.name().clone()).collect_vec());
        let parsed = self.session.parse_sql_expr(sql, &DFSchema::try_from(schema).ok()?).ok()?.unalias();
        let fits = |expr: &Expr| expr.column_refs().iter().all(|it| match_name(&self.view.schema, &it.name).is_some());
        let pruned = parsed.transform(|mut expr| {
            if let Expr::ScalarFunction(call) = &mut expr
                && call.name() == "coalesce"
                && call.args.iter().any(|argument| argument.any_column_refs() && fits(argument))
            {
                call.args.retain(fits);
            }
            Ok(Transformed::yes(expr))
        });
        Some(pruned.ok()?.data).filter(fits)
    }

    pub fn filter(&self) -> Result<Option<Expr>> {
        self.source.settings.filter.as_deref().map(|sql| self.parse(sql)).transpose()
    }

    pub fn call(&self, function: &str, arguments: Vec<Expr>) -> Result<Expr> {
        Ok(self.session.udf(function)?.call(arguments))
    }

    /// Local wall time.
    pub fn time(&self) -> Result<Expr> {
        let (value, data_type) = match self.time_from_folders() {
            Some(text) if !self.has("time") => (text, DataType::Utf8),
            _ => self.find("time", "a timestamp, a date, text or a number", |found| {
                matches!(found, DataType::Timestamp(..) | DataType::Date32 | DataType::Date64) || found.is_numeric()
            })?,
        };
        let settings = &self.source.settings;
        let format = settings.time_format.as_deref().unwrap_or_default();
        let local =
            |value, zone: &str, format: &str| self.call("cellstat_local_time", vec![value, lit(zone), lit(format)]);
        let is_from_spark = value.column_refs().iter().any(|column| self.view.utc_columns.contains(&column.name));
        if settings.times_are_utc.unwrap_or(is_from_spark) {
            let instant =
                cast(local(value, "UTC", format)?, DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())));
            local(instant, self.source.zone.name(), "")
        } else if data_type == LOCAL_TIME {
            Ok(value)
        } else {
            local(value, self.source.zone.name(), format)
        }
    }

    /// From `date=/hour=` or `year=/month=/day=/hour=`. Without an hour the time ratios would be wrong.
    fn time_from_folders(&self) -> Option<Expr> {
        let folder = |keys: &[&str]| {
            let found = self.view.partitions.iter().find(|name| keys.iter().any(|key| name.eq_ignore_ascii_case(key)));
            found.map(|name| cast(ident(name), DataType::Utf8View))
        };
        let two_digits = |keys: &[&str]| Some(lpad(vec![folder(keys)?, lit(2i64), lit("0")]));
        let in_parts =
            || Some(concat_ws(lit(""), vec![folder(&["year"])?, two_digits(&["month"])?, two_digits(&["day"])?]));
        let date = in_parts().or_else(|| folder(&["date", "dt", "day"]))?;
        let digits = datafusion::functions::expr_fn::replace(date, lit("-"), lit(""));
        Some(concat_ws(lit(""), vec![digits, two_digits(&["hour", "hr"])?, lit("0000")]))
    }

    /// As text, or with `raw` as an integer if it is one: the rollup takes those without conversion.
    pub fn identifier(&self, ours: &str, raw: bool) -> Result<Expr> {
        let (value, data_type) = self.find(ours, "an integer or text", DataType::is_numeric)?;
        if raw && (data_type.is_integer() || data_type == DataType::Utf8View) {
            return Ok(value);
        }
        self.call("cellstat_identifier", vec![value])
    }

    pub fn number(&self, ours: &str) -> Result<Number> {
        let is_span = |found: &DataType| {
            ours == "duration" && matches!(found, DataType::Duration(_) | DataType::Time32(_) | DataType::Time64(_))
        };
        let (value, data_type) = self.find(ours, "a number", |found| found.is_numeric() || is_span(found))?;
        if is_span(&data_type) {
            return Ok(Number { value: self.call("cellstat_seconds", vec![value])?, unreadable: None });
        }
        if data_type.is_integer() {
            return Ok(Number { value, unreadable: None });
        }
        if data_type.is_numeric() || data_type.is_null() {
            return Ok(Number { value: cast(value, DataType::Float64), unreadable: None });
        }
        let text = self.call("cellstat_identifier", vec![value])?;
        let value = match ours {
            "duration" => self.call("cellstat_seconds", vec![text.clone()])?,
            _ => try_cast(btrim(vec![text.clone()]), DataType::Float64),
        };
        Ok(Number { unreadable: Some(text.is_not_null().and(value.clone().is_null())), value })
    }

    /// Our name for each row's code; null for a code that is not listed.
    pub fn coded<T: Coded>(&self, ours: &str, listed: &Codes<T>) -> Result<Expr> {
        let fits = |found: &DataType| found.is_numeric() || found == &DataType::Boolean;
        let (mut value, data_type) = self.find(ours, "an integer or text", fits)?;
        if data_type == DataType::Boolean {
            value = cast(value, DataType::Utf8);
        }
        self.call("cellstat_code", vec![value, lit(code_list(listed))])
    }
}
