//! The areas to estimate: the rows of the covariate table, with their covariates, regions and neighbours.

mod factor;
pub mod neighbours;

use std::collections::HashMap;

use anyhow::{Result, bail};
use datafusion::arrow::datatypes::DataType;
use itertools::Itertools;

pub use self::factor::Factor;
use self::neighbours::Link;
use super::plan::Plan;
use crate::base::error::{bail_usage, nearest};
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::Workspace;
use crate::config::estimate::Covariates;
use crate::config::source::{Column, TableSource};
use crate::geography::{Area, Areas};
use crate::statistics::columns::unique_index;
use crate::tables::{self, NameIndex, Table};

/// Columns that `"auto"` never takes for covariates.
const NO_CANDIDATES: [&str; 8] = ["area", "name", "region", "interpolated", "estimate", "variance", "effective_n", "n"];

pub struct Frame {
    pub table: Table,
    pub ids: Vec<String>,
    index: NameIndex,
    /// Those named by the job, or the candidates for selection.
    pub covariates: Vec<Covariate>,
    /// The same, where the values are classes.
    pub factors: Vec<Factor>,
    pub names: Option<Vec<Option<String>>>,
    pub regions: Option<Vec<Option<String>>>,
    pub links: Option<Vec<Link>>,
    /// The scheme of the refresh that wrote the table.
    pub mapping: Option<String>,
}

/// By area, with NaN for a null.
pub struct Covariate {
    pub name: String,
    pub values: Vec<f64>,
    pub error_variances: Option<Vec<f64>>,
}

impl Frame {
    /// From `source`, or else from `area_covariates` in `output`.
    pub async fn read(
        workspace: &Workspace,
        plan: &Plan<'_>,
        source: Option<&TableSource>,
        boundaries: Option<&Areas>,
        notes: &mut Notes,
    ) -> Result<Self> {
        let source = match source {
            Some(source) => source.clone(),
            None => refreshed(workspace).await?,
        };
        let known = ["area"].into_iter().chain(source.columns.keys().map(String::as_str)).unique().collect_vec();
        let table = tables::read_table(workspace, &source, &known).await?;
        let ids = table.ids("area")?;
        let index = unique_index(&table, &ids, "area")?;
        let names = names(plan, &table)?;
        if let Some(name) = plan.job.covariate_errors.keys().find(|name| !names.contains(name)) {
            bail_usage!("`covariate_errors` has `{name}`, which is not among the covariates: {}", some_of(&names));
        }
        let (covariates, factors) = (Vec::new(), Vec::new());
        let mapping = mapping_scheme(workspace, &source.path).await;
        let mut frame =
            Self { table, ids, index, covariates, factors, names: None, regions: None, links: None, mapping };
        frame.names = frame.labels("name", boundaries, |area| &area.name)?;
        frame.regions = frame.labels("region", boundaries, |area| &area.region)?;
        names.into_iter().try_for_each(|name| frame.add(plan, name))?;
        frame.links = neighbours::read(workspace, plan, &frame, boundaries, notes).await?;
        Ok(frame)
    }

    /// The position of each identifier.
    pub fn find_all<S: AsRef<str>>(&self, ids: &[S]) -> Vec<Option<usize>> {
        self.index.find_all(ids)
    }

    /// The regions in the order of their names, and the position of each area's among them.
    pub fn region_numbers(&self) -> (Vec<String>, Vec<Option<usize>>) {
        let names = self.regions.iter().flatten().flatten().cloned().sorted().dedup().collect_vec();
        let number = |area: usize| names.binary_search(self.regions.as_ref()?[area].as_ref()?).ok();
        let numbers = (0..self.ids.len()).map(number).collect();
        (names, numbers)
    }

    /// The position of each identifier from `file`. Those that are not here are named in a warning.
    pub fn place(&self, ids: &[Option<String>], file: &str, notes: &mut Notes) -> Result<Vec<Option<usize>>> {
        let distinct = ids.iter().flatten().unique().collect_vec();
        let places: HashMap<_, _> = distinct.iter().copied().zip(self.index.find_merging(&distinct)).collect();
        let unknown = distinct.iter().filter(|id| places[**id].is_none()).collect_vec();
        let (here, names) = (self.table.name(), some_of(&unknown));
        if unknown.len() == distinct.len() {
            let own = some_of(&self.ids);
            bail!("no area of {file} ({names}) is in {here} ({own}); do both `area` columns hold the same codes?");
        } else if !unknown.is_empty() {
            notes.warn(format!("{file} has areas that {here} lacks, which are left out: {names}"));
        }
        let spellings = distinct.iter().filter_map(|id| Some((places[*id]?, format!("`{id}`")))).into_group_map();
        if let Some((area, several)) = spellings.into_iter().filter(|(_, spellings)| spellings.len() > 1).min() {
            let (names, id) = (some_of(several), &self.ids[area]);
            notes.warn(format!("{file} spells areas in several ways; for example, {names} are all taken as {id}"));
        }
        Ok(ids.iter().map(|id| places[id.as_ref()?]).collect())
    }

    /// Words a failure of the statistics, whose areas are those at the positions `kept`.
    pub fn explain(&self, kept: &[usize], error: cellstat_sae::Error) -> anyhow::Error {
        match error {
            cellstat_sae::Error::Area { area, problem } => anyhow::anyhow!("area {} {problem}", self.ids[kept[area]]),
            other => other.into(),
        }
    }

    /// Regions are classes even where they have numbers.
    fn add(&mut self, plan: &Plan, name: String) -> Result<()> {
        let table = &self.table;
        let labels = match &self.regions {
            Some(regions) if name.eq_ignore_ascii_case("region") => regions.clone(),
            _ if table.has(&name) && factor::holds_classes(table, &name)? => table.texts(&name)?,
            _ => {
                self.covariates.push(covariate(plan, table, name)?);
                return Ok(());
            }
        };
        if plan.job.covariate_errors.contains_key(&name) {
            bail_usage!(
                "covariate `{name}` holds classes, so it can have no error variance; remove it from `covariate_errors`"
            );
        }
        self.factors.push(Factor::new(name, &labels)?);
        Ok(())
    }

    /// That column of the table, or else of the boundaries.
    fn labels(
        &self,
        column: &str,
        boundaries: Option<&Areas>,
        label: fn(&Area) -> &Option<String>,
    ) -> Result<Option<Vec<Option<String>>>> {
        if self.table.has(column) {
            return Ok(Some(self.table.texts(column)?));
        }
        let mut labels = vec![None; self.ids.len()];
        let list = boundaries.map_or(&[][..], |areas| &areas.list);
        for (area, place) in list.iter().zip(self.find_all(&list.iter().map(|area| &area.id).collect_vec())) {
            if let Some(place) = place {
                labels[place].clone_from(label(area));
            }
        }
        Ok(labels.iter().any(Option::is_some).then_some(labels))
    }
}

/// From the `run.json` beside a table that a refresh wrote. It only describes the result, so a fault is no error.
async fn mapping_scheme(workspace: &Workspace, table: &str) -> Option<String> {
    let folder = table.rsplit_once('.')?.0.strip_suffix("area_covariates")?;
    let run = workspace.locate(&format!("{folder}run.json")).ok()?.read().await.ok()??;
    let run: serde_json::Value = serde_json::from_slice(&run).ok()?;
    run["settings"]["mapping"]["scheme"].as_str().map(str::to_owned)
}

async fn refreshed(workspace: &Workspace) -> Result<TableSource> {
    for ending in ["parquet", "csv"] {
        let path = format!("{}/area_covariates.{ending}", workspace.output.trim_end_matches('/'));
        if !workspace.locate(&path)?.list().await?.is_empty() {
            return Ok(TableSource { path, ..TableSource::default() });
        }
    }
    bail!(
        "there is no area_covariates in {}. Run `cellstat refresh` first, or set `covariate_table = {{ path = … }}`",
        workspace.output
    )
}

fn names(plan: &Plan, table: &Table) -> Result<Vec<String>> {
    let job = plan.job;
    if let (Covariates::Named(names), _) | (_, Some(names)) = (&job.covariates, &job.candidates) {
        return Ok(names.clone());
    }
    let mut barred: Vec<&str> = NO_CANDIDATES.into_iter().chain(plan.group_column()).collect();
    barred.extend(job.covariate_errors.values().chain(&job.by).chain(&job.survey_covariates).map(String::as_str));
    // In a file that holds both, the direct estimates must not be chosen to explain themselves.
    if let Some(direct) = job.direct.as_ref().filter(|direct| direct.path == table.name()) {
        barred.push("population");
        for column in direct.columns.values() {
            match column {
                Column::Name(name) => barred.push(name),
                Column::Expression { sql } => {
                    barred.extend(sql.split('"').chain(sql.split(|c: char| !c.is_alphanumeric() && c != '_')));
                }
            }
        }
    }
    let schema = table.to_batch()?.schema();
    let numeric = schema.fields().iter().filter(|field| field.data_type() == &DataType::Float64);
    let is_free = |name: &String| !barred.iter().any(|barred| barred.eq_ignore_ascii_case(name));
    Ok(numeric.map(|field| field.name().clone()).filter(is_free).collect())
}

fn covariate(plan: &Plan, table: &Table, name: String) -> Result<Covariate> {
    let numbers = |column: &str| -> Result<Vec<f64>> {
        if !table.has(column) {
            let columns = table.column_names();
            let likely = nearest(column, columns.iter().map(String::as_str)).unwrap_or_default();
            bail_usage!("{} has no covariate `{column}`; did you mean `{likely}`?", table.name());
        }
        Ok(table.numbers(column)?.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect())
    };
    let error_variances = plan.job.covariate_errors.get(&name).map(|column| numbers(column)).transpose()?;
    Ok(Covariate { values: numbers(&name)?, error_variances, name })
}
