//! The census of a unit-level model: a row for each household or person, with its covariates.

use anyhow::{Context, Result, bail, ensure};
use datafusion::arrow::array::{BooleanArray, RecordBatch};
use itertools::Itertools;

use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::Workspace;
use crate::config::estimate::Estimate;
use crate::config::source::{Column, TableSource};
use crate::statistics::columns::{Labels, amounts};
use crate::statistics::crosswalk::{self, Content};
use crate::statistics::estimate::summary::Subgroup;
use crate::tables::output::columns::texts;
use crate::tables::{self, NameIndex, Table};

pub struct Census {
    pub table: Table,
    areas: Labels,
    /// For each row: its position among `areas`, and once the census is [joined](Self::join) among those of the frame.
    pub area_of: Vec<usize>,
    pub counts: Vec<f64>,
}

impl Census {
    pub async fn read(workspace: &Workspace, job: &Estimate, notes: &mut Notes) -> Result<Option<Self>> {
        let Some(mut source) = job.census.clone() else { return Ok(None) };
        // The household's size often is both the count and a covariate.
        if let Some(Column::Name(size)) = source.columns.get("count").cloned()
            && !size.eq_ignore_ascii_case("count")
        {
            source.columns.entry(size.clone()).or_insert(Column::Name(size));
        }
        let known = ["area", "count"].into_iter().chain(source.columns.keys().map(String::as_str)).unique();
        let table =
            crosswalk::read_table(workspace, &source, &known.collect_vec(), Content::Counts("count"), notes).await?;
        let (areas, area_of) = Labels::of(&table.ids("area")?);
        let counts = match ["count", crosswalk::SHARE].into_iter().find(|column| table.has(column)) {
            Some(column) => amounts(&table, column)?,
            None => vec![1.0; table.len()],
        };
        Ok(Some(Self { table, areas, area_of, counts }))
    }

    /// Whether a covariate comes from here. The region is always one of the areas.
    pub fn holds(&self, covariate: &str) -> bool {
        self.table.has(covariate) && !covariate.eq_ignore_ascii_case("region")
    }

    /// Its areas, for a job that has no covariates of the areas.
    pub async fn as_frame(&self, workspace: &Workspace) -> Result<Table> {
        let batch = RecordBatch::try_from_iter([("area", texts(self.areas.iter().map(Some)))])?;
        tables::table_from_batch(workspace, self.table.name(), batch, &TableSource::default(), &["area"]).await
    }

    /// Keeps the rows of the covariate table that are areas of the census, and numbers the areas as it does.
    pub fn join(&mut self, covariates: &mut Table) -> Result<()> {
        let found = NameIndex::new(&covariates.ids("area")?).find_merging(&self.areas);
        let lacking = some_of(self.areas.iter().zip(&found).filter(|pair| pair.1.is_none()).map(|pair| pair.0));
        ensure!(
            lacking.is_empty(),
            "{} has no covariates for area {lacking} of the census {}. Add them, or leave those areas out of the \
             census with `filter`",
            covariates.name(),
            self.table.name()
        );
        let rows = found.iter().flatten().copied().sorted().dedup().collect_vec();
        let numbers = found.iter().flatten().map(|row| rows.partition_point(|other| other < row)).collect_vec();
        self.area_of.iter_mut().for_each(|area| *area = numbers[*area]);
        let keep = (0..covariates.len()).map(|row| Some(rows.binary_search(&row).is_ok()));
        tables::keep_rows(covariates, &keep.collect::<BooleanArray>())
    }

    /// The region of each of the frame's areas, if the census has them.
    pub fn regions(&self, areas: usize) -> Result<Option<Vec<Option<String>>>> {
        if !self.table.has("region") {
            return Ok(None);
        }
        let mut regions: Vec<Option<String>> = vec![None; areas];
        for (row, (&area, region)) in self.area_of.iter().zip(self.table.texts("region")?).enumerate() {
            match (&regions[area], region) {
                (Some(earlier), Some(region)) if *earlier != region => {
                    bail!("{}: this area was in region {earlier} earlier; give it one region", self.table.place(row))
                }
                (None, region) => regions[area] = region,
                _ => (),
            }
        }
        Ok(Some(regions))
    }

    /// The rows that count for a subgroup, or for everyone.
    pub fn rows(&self, subgroup: Option<&Subgroup>) -> Result<Vec<usize>> {
        let rows = (0..self.counts.len()).filter(|&row| self.counts[row] > 0.0);
        let Some(Subgroup { column, value }) = subgroup else { return Ok(rows.collect()) };
        let labels = self.table.texts(column).context("with `by`, the census needs that column too")?;
        let index = NameIndex::new(&[value]);
        let own = labels.iter().flatten().unique().filter(|label| index.find(label).is_some()).collect_vec();
        ensure!(
            !own.is_empty(),
            "{} has no row with `{column}` = {value}; code it as in the survey",
            self.table.name()
        );
        Ok(rows.filter(|&row| labels[row].as_ref().is_some_and(|label| own.contains(&label))).collect())
    }

    /// N for each of the frame's areas.
    pub fn sizes(&self, rows: &[usize], areas: usize) -> Vec<f64> {
        let mut sizes = vec![0.0; areas];
        rows.iter().for_each(|&row| sizes[self.area_of[row]] += self.counts[row]);
        sizes
    }
}
