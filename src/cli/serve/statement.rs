//! A statement with its parameters. The client holds it between calls, so the server has nothing to keep or expire.

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::common::ScalarValue;
use datafusion::prelude::DataFrame;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, Tokenizer};
use prost::Message;
use tonic::Status;

use crate::session::Guests;

/// More than any driver sends.
const MAX_PARAMETERS: usize = 65_535;

#[derive(Clone, Message)]
pub struct Statement {
    #[prost(string, tag = "1")]
    sql: String,
    /// One row in Arrow's stream format, or nothing.
    #[prost(bytes = "vec", tag = "2")]
    values: Vec<u8>,
    /// Names one run of the statement, by which it can be cancelled.
    #[prost(uint64, tag = "3")]
    pub run: u64,
}

impl Statement {
    pub fn new(sql: &str) -> Self {
        Self { sql: number_question_marks(sql), ..Self::default() }
    }

    pub fn from_handle(handle: &[u8]) -> Result<Self, Status> {
        Self::decode(handle).map_err(|_| Status::invalid_argument("that statement is not from this server"))
    }

    pub fn handle(&self) -> Bytes {
        self.encode_to_vec().into()
    }

    pub fn bind(&mut self, batches: &[RecordBatch]) -> Result<()> {
        let rows: usize = batches.iter().map(RecordBatch::num_rows).sum();
        ensure!(rows <= 1, "a query takes one row of parameters, not {rows}; run it once for each");
        self.values.clear();
        if let Some(row) = batches.iter().find(|batch| batch.num_rows() == 1) {
            let mut writer = StreamWriter::try_new(&mut self.values, row.schema_ref())?;
            writer.write(row)?;
            writer.finish()?;
        }
        Ok(())
    }

    /// The columns of the result and the parameters, as far as they are known without values.
    pub async fn describe(&self, guests: &Guests) -> Result<(Schema, Schema)> {
        let query = guests.plan(&self.sql).await?;
        Ok((query.schema().as_arrow().clone(), Schema::new(parameters(&query)?)))
    }

    /// With the values in place, and the types that the result will have.
    pub async fn plan(&self, guests: &Guests) -> Result<DataFrame> {
        let query = guests.plan(&self.sql).await?;
        let (wanted, values) = (parameters(&query)?.len(), self.values()?);
        ensure!(values.len() == wanted, "the query has {wanted} parameters, and got {} values", values.len());
        let explained = |error| guests.explain(&error);
        let query = if wanted == 0 { query } else { query.with_param_values(values).map_err(explained)? };
        let (state, plan) = query.into_parts();
        let typed = state.analyzer().execute_and_check(plan, state.config_options(), |_, _| ()).map_err(explained)?;
        Ok(DataFrame::new(state, typed))
    }

    fn values(&self) -> Result<Vec<ScalarValue>> {
        if self.values.is_empty() {
            return Ok(Vec::new());
        }
        let row = StreamReader::try_new(&self.values[..], None)?.next().transpose()?;
        let row = row.filter(|row| row.num_rows() == 1).context("the parameters are damaged")?;
        Ok(row.columns().iter().map(|column| ScalarValue::try_from_array(column, 0)).collect::<Result<_, _>>()?)
    }
}

/// `$1` to the highest number. One whose type the query leaves open is offered as text.
fn parameters(query: &DataFrame) -> Result<Vec<Field>> {
    let types = query.logical_plan().get_parameter_types()?;
    let mut count = 0;
    for name in types.keys() {
        let number = name.strip_prefix('$').and_then(|number| number.parse().ok()).filter(|n| *n <= MAX_PARAMETERS);
        count = count.max(number.with_context(|| format!("write the parameter {name} as ? or as $1, $2 and so on"))?);
    }
    let fields = (1..=count).map(|number| format!("${number}")).map(|name| {
        let kind = types.get(&name).cloned().flatten().unwrap_or(DataType::Utf8);
        Field::new(name, kind, true)
    });
    Ok(fields.collect())
}

/// JDBC and ODBC write each parameter as `?`, and DataFusion knows only `$1`, `$2` and so on.
fn number_question_marks(sql: &str) -> String {
    // What cannot be split into tokens is for the parser to word.
    let tokens = Tokenizer::new(&GenericDialect, sql).tokenize_with_location().unwrap_or_default();
    let is_mark = |token: &Token| matches!(token, Token::Placeholder(mark) if mark == "?") || *token == Token::Question;
    let mut marks =
        tokens.iter().filter(|token| is_mark(&token.token)).map(|token| token.span.start).zip(1..).peekable();
    let mut numbered = String::new();
    for (line, text) in (1..).zip(sql.split_inclusive('\n')) {
        for (column, letter) in (1..).zip(text.chars()) {
            match marks.next_if(|(place, _)| *place == Location::new(line, column)) {
                Some((_, number)) => numbered += &format!("${number} "),
                None => numbered.push(letter),
            }
        }
    }
    numbered
}

#[cfg(test)]
mod tests {
    use super::number_question_marks;

    #[test]
    fn only_the_marks_outside_texts_and_comments_are_parameters() {
        let sql = "SELECT 'é?', ? -- why?\r\nFROM \"t?\" WHERE a=?AND b IN (?,?)";
        assert_eq!(number_question_marks(sql), "SELECT 'é?', $1  -- why?\r\nFROM \"t?\" WHERE a=$2 AND b IN ($3 ,$4 )");
    }
}
