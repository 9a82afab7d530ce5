//! What a file's footer, its folders and its table say, without reading its rows.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use chrono::{DateTime, NaiveDate};
use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::parquet::file::statistics::Statistics;
use futures::StreamExt;
use object_store::ObjectStoreExt;

use super::{Corrupt, FileColumns, RowsByDay, Source, file_columns};
use crate::base::digest;
use crate::base::panics::caught;
use crate::config::source::Column;
use crate::formats::{self, DataFile, View, match_name};
use crate::storage::{self, Location};

const CONCURRENT_READS: usize = 32;

pub(super) struct Footer {
    pub view: Arc<View>,
    /// Its values of the view's constants.
    pub constants: Vec<Option<String>>,
    /// Without those that its table has deleted.
    pub rows: u64,
    pub digest: String,
    /// Known when the statistics of the time column put all rows on one day.
    pub days: Option<RowsByDay>,
    /// `None` if the statistics do not say.
    pub longest_duration: Option<f64>,
    columns: FileColumns,
}

impl Source {
    /// Reads the footers that are not at hand yet, and returns the files that have no sound one.
    pub async fn read_footers(&mut self, names: &[String]) -> Result<Vec<Corrupt>> {
        let wanted: Vec<_> = names.iter().filter(|name| !self.footers.contains_key(*name)).collect();
        let bar = crate::base::progress::bar(&self.key, wanted.len() as u64, "files");
        let jobs: Vec<_> = wanted.iter().map(|name| formats::read_footer(self.files[*name].clone())).collect();
        let mut results = futures::stream::iter(jobs).map(tokio::spawn).buffered(CONCURRENT_READS);
        let (mut views, mut corrupt) = (Vec::new(), Vec::new());
        for name in wanted {
            let file = &self.files[name].location;
            let result = results.next().await.context("a footer went unread")?;
            let parsed = result?.map_err(|error| unreadable(file, &error))?;
            let understood = |parsed| {
                caught(|| self.footer(&self.files[name], &parsed, &mut views))
                    .ok_or("its footer cannot be decoded".into())
            };
            match parsed.and_then(understood) {
                Ok(footer) => {
                    self.footers.insert(name.clone(), footer.with_context(|| format!("cannot read {file}"))?);
                }
                Err(cause) => corrupt.push(self.corrupt(name, cause)),
            }
            bar.inc(1);
        }
        Ok(corrupt)
    }

    /// The footer's row count; [`Self::read_footers`] comes first.
    pub fn row_count(&self, name: &str) -> u64 {
        self.footers[name].rows
    }

    /// `None` if its footer is not at hand.
    pub fn file_columns(&self, name: &str) -> Option<FileColumns> {
        self.footers.get(name).map(|footer| footer.columns.clone())
    }

    /// Equal for a file and its copy, and seldom otherwise.
    pub fn footer_digest(&self, name: &str) -> String {
        self.footers[name].digest.clone()
    }

    pub async fn content_digest(&self, name: &str) -> Result<String> {
        let file = &self.files[name];
        let mut chunks = file
            .location
            .store()
            .get(&file.meta.location)
            .await
            .map_err(|error| unreadable(&file.location, &error))?
            .into_stream();
        let mut hasher = blake3::Hasher::new();
        while let Some(chunk) = chunks.next().await {
            hasher.update(&chunk.map_err(|error| unreadable(&file.location, &error))?);
        }
        Ok(digest(hasher.finalize().as_bytes()))
    }

    fn footer(&self, file: &DataFile, parsed: &formats::Footer, views: &mut Vec<Arc<View>>) -> Result<Footer> {
        let (view, constants) = View::of(file, parsed)?;
        let statistics =
            file_columns::Statistics { settings: &self.settings, footer: parsed, view: &view, constants: &constants };
        let (columns, longest_duration) = (statistics.columns(self.table), statistics.largest("duration"));
        let time = match self.settings.columns.get("time") {
            Some(Column::Expression { .. }) => None,
            Some(Column::Name(theirs)) => Some(theirs.as_str()),
            None => Some("time"),
        };
        let time = time.filter(|time| view.stored_field(time).is_some());
        // Equal bytes in two folders are no copies if the folders give them different meanings.
        let mentioned = format!("kind direction {:?} {:?}", self.settings.columns, self.settings.filter);
        let telling =
            view.constants.iter().zip(&constants).filter(|(key, _)| time.is_none() || mentioned.contains(*key));
        let digest = match file.is_in_table() {
            true => digest(format!("{} {:?}", parsed.digest, file.meta.e_tag)),
            false => digest(format!("{} {:?}", parsed.digest, telling.collect::<Vec<_>>())),
        };
        let deleted = file.deleted().map_or(0, |rows| rows.len());
        let mut days = time.and_then(|time| self.single_day(parsed, &view, time));
        // The statistics do not say on which day the deleted rows were.
        days.take_if(|days| deleted > 0 && days.days.len() > 1);
        days.iter_mut().flat_map(|days| days.days.values_mut()).for_each(|rows| *rows -= deleted);
        let known = views.iter().position(|other| **other == view).unwrap_or_else(|| {
            views.push(Arc::new(view));
            views.len() - 1
        });
        let (view, rows) = (views[known].clone(), parsed.rows - deleted);
        Ok(Footer { view, constants, rows, digest, days, longest_duration, columns })
    }

    fn single_day(&self, footer: &formats::Footer, view: &View, name: &str) -> Option<RowsByDay> {
        let (metadata, time, seen) = (footer.parquet()?, view.stored_field(name)?, match_name(&view.schema, name)?);
        let (DataType::Timestamp(unit, _), DataType::Timestamp(_, zone)) = (time.data_type(), seen.data_type()) else {
            return None;
        };
        let is_instant =
            zone.is_some() || self.settings.times_are_utc.unwrap_or(view.utc_columns.contains(seen.name()));
        let local_day = |value: i64| -> Option<NaiveDate> {
            let time = match unit {
                TimeUnit::Second => DateTime::from_timestamp(value, 0)?,
                TimeUnit::Millisecond => DateTime::from_timestamp_millis(value)?,
                TimeUnit::Microsecond => DateTime::from_timestamp_micros(value)?,
                TimeUnit::Nanosecond => DateTime::from_timestamp_nanos(value),
            };
            super::days::RECORDED.contains(time.date_naive()).then_some(())?;
            Some(if is_instant { time.with_timezone(&self.zone).date_naive() } else { time.date_naive() })
        };
        let mut days = RowsByDay::default();
        for group in metadata.row_groups().iter().filter(|group| group.num_rows() > 0) {
            let column =
                group.columns().iter().find(|column| column.column_path().parts() == [time.name().as_str()])?;
            let Statistics::Int64(statistics) = column.statistics()? else { return None };
            let day = local_day(*statistics.min_opt()?)?;
            if local_day(*statistics.max_opt()?)? != day || statistics.null_count_opt()? > 0 {
                return None;
            }
            days.add(Some(day), group.num_rows() as u64);
        }
        Some(days)
    }
}

fn unreadable(file: &Location, error: &object_store::Error) -> anyhow::Error {
    anyhow!("cannot read {file}: {}. If it changed just now, run again", storage::explain(error))
}
