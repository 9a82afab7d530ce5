//! A query's rows in each format, on standard output or in a file that is replaced whole.

use std::fs::{File, Permissions};
use std::io::{BufWriter, Stdout, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::ValueEnum;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::json::writer::{JsonArray, WriterBuilder};
use datafusion::arrow::util::pretty::pretty_format_batches_with_schema;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::properties::WriterProperties;
use tempfile::NamedTempFile;

use crate::output::to_csv;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
    Parquet,
}

impl Format {
    pub fn of_file(file: &Path) -> Option<Self> {
        Self::from_str(file.extension()?.to_str()?, true).ok()
    }
}

pub enum Printer<W: Write + Send> {
    Table { out: W, schema: SchemaRef, batches: Vec<RecordBatch> },
    Csv { out: W, header: Vec<u8>, started: bool },
    Json { out: W, started: bool },
    Parquet(Box<ArrowWriter<W>>),
}

impl<W: Write + Send> Printer<W> {
    pub fn new(format: Format, schema: SchemaRef, out: W) -> Result<Self> {
        Ok(match format {
            Format::Table => Self::Table { out, schema, batches: Vec::new() },
            Format::Csv => Self::Csv { out, header: to_csv(&RecordBatch::new_empty(schema))?, started: false },
            Format::Json => Self::Json { out, started: false },
            Format::Parquet => {
                let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
                Self::Parquet(Box::new(ArrowWriter::try_new(out, schema, Some(properties))?))
            }
        })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        match self {
            _ if batch.num_rows() == 0 => {}
            Self::Table { batches, .. } => batches.push(batch.clone()),
            Self::Csv { out, header, started } => {
                let skipped = if std::mem::replace(started, true) { header.len() } else { 0 };
                out.write_all(&to_csv(batch)?[skipped..])?;
            }
            // Through a buffer, since Arrow's errors would hide that the reader of a pipe has left.
            Self::Json { out, started } => {
                let mut writer = WriterBuilder::new().with_explicit_nulls(true).build::<_, JsonArray>(Vec::new());
                writer.write(batch)?;
                out.write_all(if std::mem::replace(started, true) { b"," } else { b"[" })?;
                out.write_all(&writer.into_inner()[1..])?;
            }
            Self::Parquet(writer) => writer.write(batch)?,
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        match self {
            Self::Table { mut out, schema, batches } => {
                writeln!(out, "{}", pretty_format_batches_with_schema(schema, &batches)?)?;
            }
            Self::Csv { mut out, header, started } => out.write_all(if started { &[] } else { &header })?,
            Self::Json { mut out, started } => writeln!(out, "{}", if started { "]" } else { "[]" })?,
            Self::Parquet(writer) => drop(writer.close()?),
        }
        Ok(())
    }
}

pub struct Destination {
    out: BufWriter<Box<dyn Write + Send>>,
    /// The file being written, and the name that it gets when it is whole.
    unfinished: Option<(NamedTempFile, PathBuf)>,
}

impl Destination {
    pub fn stdout() -> Self {
        Self { out: BufWriter::new(Box::<Stdout>::new(std::io::stdout())), unfinished: None }
    }

    pub fn file(path: &Path) -> Result<Self> {
        let open = || -> Result<_> {
            let old = std::fs::metadata(path).ok();
            if old.as_ref().is_some_and(|old| !old.is_file()) {
                // A pipe or a device must be written to, never replaced.
                return Ok((File::create(path)?, None));
            }
            let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
            let folder = path.parent().unwrap_or(&path);
            std::fs::create_dir_all(folder)?;
            let permissions = old.map_or(Permissions::from_mode(0o666), |old| old.permissions());
            let file =
                tempfile::Builder::new().prefix(".cellstat-sql-").permissions(permissions).tempfile_in(folder)?;
            Ok((file.as_file().try_clone()?, Some((file, path))))
        };
        let (file, unfinished) = open().with_context(|| format!("cannot write {}", path.display()))?;
        Ok(Self { out: BufWriter::new(Box::new(file)), unfinished })
    }

    pub fn finish(mut self) -> Result<()> {
        self.out.flush()?;
        if let Some((file, path)) = self.unfinished {
            file.as_file().sync_all()?;
            file.persist(&path).with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.out.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.out.flush()
    }
}
