//! The one reader of small tables, as people really have them, and in `output` the writer of results.
//!
//! Each file becomes a [`grid::Grid`] of columns under the user's names; `mapping` turns that into a [`Table`].

mod archive;
pub mod bytes;
mod codes;
mod cursor;
#[cfg(test)]
mod damage_tests;
mod dates;
pub mod delimited;
mod expression;
pub mod grid;
mod labels;
mod mapping;
mod name_index;
pub mod names;
pub mod numbers;
mod numeric_columns;
pub mod output;
mod spss;
mod sql_limits;
mod stata;
mod table;
pub mod user_sql;
mod workbook;

use ::bytes::Bytes;
use anyhow::{Context, Result, ensure};
pub use cellstat_udfs::cleaning::IdIndex;
use datafusion::arrow::array::RecordBatch;

use self::grid::Grid;
pub use self::mapping::{keep_rows, set_column, take_rows};
pub use self::name_index::NameIndex;
use self::names::Wanted;
pub use self::sql_limits::check_sql;
pub use self::table::Table;
use crate::base::error::{bail_usage, nearest};
use crate::config::Workspace;
use crate::config::source::TableSource;
use crate::formats::{self, orc};

/// Reads delimited text, a spreadsheet, Stata, SPSS, Parquet, ORC, Delta or Iceberg; applies `columns` and `filter`.
/// `known` lists the names that `columns` may map; empty allows any.
pub async fn read_table(workspace: &Workspace, source: &TableSource, known: &[&str]) -> Result<Table> {
    check_column_keys(&source.path, source.columns.keys(), known)?;
    if source.crosswalk.is_some() {
        bail_usage!(
            "{} cannot take a `crosswalk`. Only `census`, `auxiliary`, `population`, `truth` and `survey` can, in \
             [[estimate]] and [[update]]",
            source.path
        );
    }
    let wanted = Wanted::new(&source.columns, known);
    let location = workspace.locate(&source.path)?;
    let files = formats::list(&location).await?.files;
    ensure!(!files.is_empty(), "{location} does not exist or is empty; check `path` in the configuration");
    let mut grids = Vec::new();
    for file in &files {
        let name = if files.len() == 1 && source.path.ends_with(&file.name) {
            &source.path
        } else {
            &file.location.to_string()
        };
        bytes::check_size(file.meta.size).with_context(|| name.clone())?;
        if file.is_in_table() {
            grids.push((
                name.clone(),
                Grid::from_batch(&formats::read_whole(file).await.with_context(|| name.clone())?)?,
            ));
            continue;
        }
        let content = file.location.read().await?.with_context(|| format!("{name} vanished while it was read"))?;
        grids.push((name.clone(), read_file(name, content, source, &wanted).with_context(|| name.clone())?));
    }
    mapping::apply(Table::stack(grids, source, workspace.zone)?, source, known).await
}

/// As [`read_table`] for rows already at hand, such as a boundary file's attributes. Messages call them `name`.
pub async fn table_from_batch(
    workspace: &Workspace,
    name: &str,
    batch: RecordBatch,
    source: &TableSource,
    known: &[&str],
) -> Result<Table> {
    check_column_keys(name, source.columns.keys(), known)?;
    let source = TableSource { path: name.to_owned(), ..source.clone() };
    let table = Table::stack(vec![(name.to_owned(), Grid::from_batch(&batch)?)], &source, workspace.zone)?;
    mapping::apply(table, &source, known).await
}

/// Refuses an entry of `columns` that is none of our names.
pub fn check_column_keys<'a>(path: &str, keys: impl IntoIterator<Item = &'a String>, known: &[&str]) -> Result<()> {
    for key in keys.into_iter().filter(|key| !known.contains(&key.as_str())) {
        if let Some(likely) = nearest(key, known.iter().copied()) {
            bail_usage!(
                "unknown key `{key}` in the `columns` of {path}; did you mean `{likely}`? Our name goes on the left, \
                 and is one of: {}",
                known.join(", ")
            );
        }
    }
    Ok(())
}

fn read_file(name: &str, content: Bytes, source: &TableSource, wanted: &Wanted) -> Result<Grid> {
    let content = bytes::decompress(content)?;
    let member = if content.starts_with(b"PK") { archive::table_in(&content, source.sheet.as_deref())? } else { None };
    let Some(member) = member else { return read_grid(name, content, source, wanted) };
    let source = TableSource { sheet: source.sheet.clone().filter(|_| !member.was_named), ..source.clone() };
    bytes::decompress(member.content).and_then(|content| read_grid(name, content, &source, wanted)).context(member.name)
}

/// The content decides the format, since extensions are often wrong.
fn read_grid(name: &str, content: Bytes, source: &TableSource, wanted: &Wanted) -> Result<Grid> {
    match &content[..] {
        [b'P', b'A', b'R', b'1', ..] => {
            let batch = output::parquet::decode(content).context("this Parquet file is damaged or cut short")?;
            Grid::from_batch(&batch)
        }
        [b'O', b'R', b'C', ..] if orc::tail_length(&content).is_some() => {
            Grid::from_batch(&orc::OrcFile::decode_whole(content).context("cannot read this ORC file")?)
        }
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => workbook::read(name, &content, source, wanted),
        [b'$', b'F', b'L', b'2' | b'3', ..] => spss::read(name, &content, source),
        start if stata::recognises(start) => stata::read(name, &content, source),
        _ => delimited::read(name, &bytes::decode_table(name, &content, source.encoding)?, source, wanted),
    }
}
