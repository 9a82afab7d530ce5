//! The answers to Flight SQL's questions about the server and its tables.

use std::sync::Arc;

use anyhow::{Result, bail};
use arrow_flight::sql::metadata::{SqlInfoDataBuilder, XdbcTypeInfoDataBuilder};
use arrow_flight::sql::{Command, CommandGetTables, SqlInfo, SqlSupportedTransaction};
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};

use super::wire::portable;
use crate::base::error::describe;
use crate::session::Guests;

/// DataFusion's own names, under which a query finds the tables.
const CATALOGUE: &str = "datafusion";
const SCHEMA: &str = "public";
const TABLE: &str = "TABLE";

/// The columns of the answer.
pub fn columns(question: Command) -> Result<SchemaRef> {
    match question {
        Command::CommandGetTables(tables) => Ok(tables.into_builder().schema()),
        other => Ok(fixed_answer(other)?.schema()),
    }
}

/// For all questions but that for the tables.
pub fn fixed_answer(question: Command) -> Result<RecordBatch> {
    Ok(match question {
        Command::CommandGetCatalogs(question) => {
            let mut answer = question.into_builder();
            answer.append(CATALOGUE);
            answer.build()?
        }
        Command::CommandGetDbSchemas(question) => {
            let mut answer = question.into_builder();
            answer.append(CATALOGUE, SCHEMA);
            answer.build()?
        }
        Command::CommandGetTableTypes(question) => {
            let mut answer = question.into_builder();
            answer.append(TABLE);
            answer.build()?
        }
        Command::CommandGetSqlInfo(question) => question.into_builder(&about_server().build()?).build()?,
        Command::CommandGetXdbcTypeInfo(question) => {
            question.into_builder(&XdbcTypeInfoDataBuilder::new().build()?).build()?
        }
        // No table has keys, but tools ask, and expect the protocol's columns.
        Command::CommandGetPrimaryKeys(_) => no_rows([key_column(""), vec![text("key_name", true), sequence()]]),
        Command::CommandGetExportedKeys(_)
        | Command::CommandGetImportedKeys(_)
        | Command::CommandGetCrossReference(_) => {
            let names = vec![sequence(), text("fk_key_name", true), text("pk_key_name", true)];
            let rules = ["update_rule", "delete_rule"].map(|name| Field::new(name, DataType::UInt8, false));
            no_rows([key_column("pk_"), key_column("fk_"), names, rules.into()])
        }
        other => bail!("this server does not answer {}", other.type_url()),
    })
}

pub async fn tables(guests: Arc<Guests>, question: CommandGetTables) -> Result<RecordBatch> {
    // Only the tables that match are opened for their columns.
    let mut matching = CommandGetTables { include_schema: false, ..question.clone() }.into_builder();
    for name in guests.table_names().await? {
        matching.append(CATALOGUE, SCHEMA, name, TABLE, &Schema::empty())?;
    }
    let matching = matching.build()?;
    if !question.include_schema {
        return Ok(matching);
    }
    let mut answer = question.into_builder();
    let names: Vec<_> = matching["table_name"].as_string::<i32>().iter().flatten().map(str::to_owned).collect();
    for name in names {
        let columns = match guests.plan(&format!("SELECT * FROM \"{}\"", name.replace('"', "\"\""))).await {
            Ok(table) => portable(table.schema().as_arrow()),
            // One table that cannot be read must not hide the others. A query on it gives the reason.
            Err(failure) => {
                tracing::warn!("cannot list the columns of `{name}`: {}", describe(&failure));
                Schema::empty()
            }
        };
        answer.append(CATALOGUE, SCHEMA, name, TABLE, &columns)?;
    }
    Ok(answer.build()?)
}

fn about_server() -> SqlInfoDataBuilder {
    let mut facts = SqlInfoDataBuilder::new();
    facts.append(SqlInfo::FlightSqlServerName, "cellstat");
    facts.append(SqlInfo::FlightSqlServerVersion, env!("CARGO_PKG_VERSION"));
    facts.append(SqlInfo::FlightSqlServerArrowVersion, datafusion::arrow::ARROW_VERSION);
    facts.append(SqlInfo::FlightSqlServerReadOnly, true);
    facts.append(SqlInfo::FlightSqlServerSql, true);
    facts.append(SqlInfo::FlightSqlServerSubstrait, false);
    facts.append(SqlInfo::FlightSqlServerTransaction, SqlSupportedTransaction::None as i32);
    facts.append(SqlInfo::FlightSqlServerCancel, true);
    facts.append(SqlInfo::SqlDdlCatalog, false);
    facts.append(SqlInfo::SqlDdlSchema, false);
    facts.append(SqlInfo::SqlDdlTable, false);
    facts.append(SqlInfo::SqlIdentifierQuoteChar, "\"");
    facts
}

fn no_rows<const N: usize>(columns: [Vec<Field>; N]) -> RecordBatch {
    RecordBatch::new_empty(Arc::new(Schema::new(columns.concat())))
}

fn key_column(prefix: &str) -> Vec<Field> {
    let parts = [("catalog", true), ("db_schema", true), ("table", false), ("column", false)];
    parts.map(|(part, is_optional)| text(&format!("{prefix}{part}_name"), is_optional)).into()
}

fn text(name: &str, is_optional: bool) -> Field {
    Field::new(name, DataType::Utf8, is_optional)
}

fn sequence() -> Field {
    Field::new("key_sequence", DataType::Int32, false)
}
