//! A source's files as one table, whatever their layouts.

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use cellstat_udfs::rollup::{Side, Verdict};
use datafusion::arrow::datatypes::DataType;
use datafusion::functions_aggregate::expr_fn::min;
use datafusion::prelude::{DataFrame, Expr, cast, ident, lit};
use datafusion::scalar::ScalarValue;

use super::columns::Columns;
use super::shape::{Shape, only_when, text};
use super::table::BYTES;
use super::{DayRange, Source, Table};
use crate::engine::{Engine, ScanFile};
use crate::formats::View;

pub(super) const FILE: &str = "__file";

/// Every row of some files. `__file` is the file's position among them, and `__verdict` says if the row is used.
pub struct Rows {
    pub table: Table,
    pub(super) frame: DataFrame,
    /// The table's columns that at least one file has.
    pub present: BTreeSet<String>,
}

impl Source {
    /// With identifiers as text. [`Self::read_footers`] comes first.
    pub fn rows(&self, engine: &Engine, names: &[String]) -> Result<Rows> {
        self.rows_of(engine, names, false)
    }

    /// Leaves towers as integers when all files agree on their type.
    pub fn raw_rows(&self, engine: &Engine, names: &[String]) -> Result<Rows> {
        self.rows_of(engine, names, !self.drops_repeated_rows())
    }

    fn rows_of(&self, engine: &Engine, names: &[String], raw: bool) -> Result<Rows> {
        let mut groups: Vec<(&View, &String, Vec<ScanFile>)> = Vec::new();
        for (number, name) in (0..).zip(names) {
            let footer = &self.footers[name];
            let file = ScanFile::new(number, &self.files[name], footer.rows, footer.constants.clone());
            match groups.iter_mut().find(|group| *group.0 == *footer.view) {
                Some(group) => group.2.push(file),
                None => groups.push((&footer.view, name, vec![file])),
            }
        }
        let raw = raw && groups.len() == 1;
        let (mut frames, mut present) = (Vec::new(), BTreeSet::new());
        for (view, example, files) in groups {
            let columns = Columns {
                source: self,
                session: engine.lake(),
                view,
                example: self.files[example].location.to_string(),
                longest_duration: files.iter().try_fold(0.0, |longest: f64, file| {
                    Some(longest.max(self.footers[&names[file.number as usize]].longest_duration?))
                }),
            };
            let Shape { mut projection, present: found, .. } = Shape::of(&columns, raw)?;
            projection.push(ident(FILE).alias(FILE));
            present.extend(found);
            let scan = engine.scan_view(view, files)?;
            frames.push(scan.select(projection).with_context(|| format!("cannot read {}", columns.example))?);
        }
        Ok(Rows { table: self.table, frame: union(frames)?, present })
    }
}

/// Numbers whose type differs between the frames become Float64.
pub(super) fn union(frames: Vec<DataFrame>) -> Result<DataFrame> {
    let first = frames.first().context("no files to read")?.schema().clone();
    let columns = first.fields().iter().enumerate().map(|(at, field)| {
        let agreed = frames.iter().all(|frame| frame.schema().field(at).data_type() == field.data_type());
        if agreed { ident(field.name()) } else { cast(ident(field.name()), DataType::Float64).alias(field.name()) }
    });
    let columns: Vec<_> = columns.collect();
    let mut frames = frames.into_iter().map(|frame| frame.select(columns.clone()));
    let first = frames.next().context("no files to read")??;
    Ok(frames.try_fold(first, |all, frame| all.union(frame?))?)
}

impl Rows {
    pub fn on_days(self, days: DayRange) -> Result<Self> {
        Ok(Self { frame: self.frame.filter(days.holds_time())?, ..self })
    }

    /// Keeps the first of equal rows.
    pub fn without_repeats(self) -> Result<Self> {
        let columns = self.names().filter(|name| name != FILE).map(ident).collect();
        Ok(Self { frame: self.frame.aggregate(columns, vec![min(ident(FILE)).alias(FILE)])?, ..self })
    }

    pub fn used(self) -> Result<Self> {
        Ok(Self { frame: self.frame.filter(ident("__verdict").eq(lit(Verdict::Used as u8)))?, ..self })
    }

    /// The rows that pass the source's `filter`, faulty or not.
    pub(super) fn unfiltered(self) -> Result<Self> {
        Ok(Self { frame: self.frame.filter(ident("__verdict").not_eq(lit(Verdict::Filtered as u8)))?, ..self })
    }

    fn names(&self) -> impl Iterator<Item = String> {
        self.frame.schema().fields().iter().map(|field| field.name().clone())
    }

    /// The `lake_rows` table of the files in `sql/`.
    pub fn for_rollup(self) -> Result<DataFrame> {
        let nothing = || lit(ScalarValue::Int32(None));
        let [tower, other, events, seconds] = match self.table {
            Table::Traffic => ["from", "to", "events", "duration"].map(ident),
            Table::Events => [ident("tower"), ident("counterpart_tower"), lit(1), ident("duration")],
            _ => [nothing(), nothing(), lit(1), nothing()],
        };
        let codes = ["file", "verdict", "kind", "side"].map(|name| ident(format!("__{name}")).alias(name));
        let amounts =
            [tower.alias("tower"), other.alias("other_tower"), events.alias("events"), seconds.alias("seconds")];
        Ok(self.frame.select([&[ident("time")][..], &codes, &amounts].concat())?)
    }

    /// The table's own columns in their order, then any subgroups.
    fn visible(&self) -> Vec<String> {
        let own = self.table.columns().iter().map(ToString::to_string);
        let more = self.names().filter(|name| !name.starts_with("__") && !self.table.columns().contains(&&name[..]));
        own.chain(more).collect()
    }
}

/// The sources' rows as users and the subscriber stage see them: a row for both parties becomes two.
pub fn one_row_per_party(sources: Vec<Rows>) -> Result<DataFrame> {
    let (mut frames, has_bytes) = (Vec::new(), sources.iter().any(|rows| rows.present.contains(BYTES)));
    for mut rows in sources {
        if has_bytes && rows.table == Table::Events {
            rows.frame = rows.frame.with_column(BYTES, ident("__bytes"))?;
        }
        let names = rows.visible();
        let columns: Vec<Expr> = names.iter().map(ident).collect();
        if !rows.present.contains("callee") {
            frames.push(rows.frame.select(columns)?);
            continue;
        }
        let mirrored = names.iter().map(|name| match name.as_str() {
            "subscriber" => ident("counterpart").alias(name),
            "counterpart" => ident("subscriber").alias(name),
            "tower" => ident("counterpart_tower").alias(name),
            "counterpart_tower" => ident("tower").alias(name),
            "direction" => only_when(ident(name).is_not_null(), text("in")).alias(name),
            BYTES => lit(ScalarValue::Float64(None)).alias(name),
            _ => ident(name),
        });
        let has_callee = ident("__side").eq(lit(Side::Both as u8)).and(ident("counterpart").is_not_null());
        frames.push(rows.frame.clone().filter(has_callee)?.select(mirrored.collect::<Vec<_>>())?);
        frames.push(rows.frame.filter(ident("subscriber").is_not_null())?.select(columns)?);
    }
    union(frames)
}
