//! The areas to estimate: the rows of the covariate table, with their covariates, regions and neighbours.
//!
//! Under a model over periods a row is an area in one period, and what goes "by area" elsewhere goes by these rows.

mod census;
mod factor;
pub mod neighbours;
mod panel;

use std::collections::HashMap;

use anyhow::{Context, Result, bail};
use datafusion::arrow::datatypes::DataType;
use itertools::Itertools;

pub use self::census::Census;
pub use self::factor::{Factor, holds_classes};
use self::neighbours::Link;
use self::panel::Panel;
use super::periods::Period;
use super::plan::Plan;
use crate::base::error::{bail_usage, nearest};
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::Workspace;
use crate::config::estimate::Model;
use crate::config::source::TableSource;
use crate::geography::{Area, Areas};
use crate::statistics::columns::{Labels, unique_index};
use crate::tables::{self, NameIndex, Table};

/// Columns that `"auto"` never takes for covariates.
const NO_CANDIDATES: [&str; 8] = ["area", "name", "region", "interpolated", "estimate", "variance", "effective_n", "n"];

pub struct Frame {
    pub table: Table,
    /// What messages call each row.
    pub ids: Vec<String>,
    /// The distinct areas, and the position of each row's among them.
    pub areas: Vec<String>,
    pub area_of: Vec<usize>,
    index: NameIndex,
    pub panel: Option<Panel>,
    pub census: Option<Census>,
    /// The longitude and latitude of each row, for the model that needs them.
    pub centroids: Vec<(f64, f64)>,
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
        let mut census = Census::read(workspace, plan.job, notes).await?;
        let mut table = covariate_table(workspace, plan, source, census.as_ref()).await?;
        if let Some(census) = &mut census {
            unique_index(&table, &table.ids("area")?, "area")?;
            census.join(&mut table)?;
        }
        let mut ids = table.ids("area")?;
        let (areas, area_of) = Labels::of(&ids);
        let panel = plan.model.has_periods().then(|| Panel::new(&table, &areas, &area_of)).transpose()?;
        let index = unique_index(&table, if panel.is_some() { &areas } else { &ids }, "area")?;
        for (id, period) in ids.iter_mut().zip(panel.iter().flat_map(|panel| &panel.of_row)) {
            *id = format!("{id} ({period})");
        }
        let mut names = names(plan, &table)?;
        names.retain(|name| !census.as_ref().is_some_and(|census| census.holds(name)));
        if let Some(name) = plan.job.covariate_errors.keys().find(|name| !names.contains(name)) {
            bail_usage!("`covariate_errors` has `{name}`, which is not among the covariates: {}", some_of(&names));
        }
        let (covariates, factors, centroids, links) = Default::default();
        let (areas, mapping) = (areas.to_vec(), mapping_scheme(workspace, table.name()).await);
        let mut frame = Self {
            table,
            ids,
            areas,
            area_of,
            index,
            panel,
            census,
            centroids,
            covariates,
            factors,
            names: None,
            regions: None,
            links,
            mapping,
        };
        frame.names = frame.labels("name", boundaries, |area| &area.name)?;
        frame.regions = frame.labels("region", boundaries, |area| &area.region)?;
        if let (None, Some(census)) = (&frame.regions, &frame.census) {
            frame.regions = census.regions(frame.areas.len())?;
        }
        if plan.model == Model::Nonstationary {
            frame.centroids = frame.locate(boundaries)?;
        }
        names.into_iter().try_for_each(|name| frame.add(plan, name))?;
        frame.links = neighbours::read(workspace, plan, &frame, boundaries, notes).await?;
        Ok(frame)
    }

    /// The rows of each period in order, or else all rows.
    pub fn by_period(&self) -> Vec<(Option<Period>, Vec<usize>)> {
        (0..self.ids.len()).into_group_map_by(|&row| self.period(row)).into_iter().sorted().collect()
    }

    pub fn period(&self, row: usize) -> Option<Period> {
        Some(self.panel.as_ref()?.of_row[row])
    }

    /// Our row for each row of `table`, given the position of its area.
    pub fn rows_of(&self, table: &Table, areas: Vec<Option<usize>>, notes: &mut Notes) -> Result<Vec<Option<usize>>> {
        match &self.panel {
            Some(panel) => panel.place(table, &areas, &self.areas, notes),
            None => Ok(areas),
        }
    }

    /// Gives each row the value of its area.
    pub fn spread<T: Clone>(&self, by_area: &[T]) -> Vec<T> {
        self.area_of.iter().map(|&area| by_area[area].clone()).collect()
    }

    /// For each row, whether its covariates were filled in from the towers around.
    pub fn interpolated(&self) -> Result<Vec<bool>> {
        if !self.table.has("interpolated") {
            return Ok(vec![false; self.ids.len()]);
        }
        let is_set = |flag: Option<String>| flag.is_some_and(|flag| flag == "1" || flag.eq_ignore_ascii_case("true"));
        Ok(self.table.texts("interpolated")?.into_iter().map(is_set).collect())
    }

    /// The position of each identifier among `areas`.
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

    /// The position among `areas` of each identifier in `file`. Those that are not here are named in a warning.
    pub fn place(&self, ids: &[Option<String>], file: &str, notes: &mut Notes) -> Result<Vec<Option<usize>>> {
        let distinct = ids.iter().flatten().unique().collect_vec();
        let places: HashMap<_, _> = distinct.iter().copied().zip(self.index.find_merging(&distinct)).collect();
        let unknown = distinct.iter().filter(|id| places[**id].is_none()).collect_vec();
        let (here, names) = (self.table.name(), some_of(&unknown));
        if unknown.len() == distinct.len() {
            let own = some_of(&self.areas);
            bail!("no area of {file} ({names}) is in {here} ({own}); do both `area` columns hold the same codes?");
        } else if !unknown.is_empty() {
            notes.warn(format!("{file} has areas that {here} lacks, which are left out: {names}"));
        }
        let spellings = distinct.iter().filter_map(|id| Some((places[*id]?, format!("`{id}`")))).into_group_map();
        if let Some((area, several)) = spellings.into_iter().filter(|(_, spellings)| spellings.len() > 1).min() {
            let (names, id) = (some_of(several), &self.areas[area]);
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
        let labels = self.shapes(boundaries).into_iter().map(|area| label(area?).clone()).collect_vec();
        Ok(labels.iter().any(Option::is_some).then_some(labels))
    }

    /// The boundary of each row's area.
    fn shapes<'a>(&self, boundaries: Option<&'a Areas>) -> Vec<Option<&'a Area>> {
        let (list, mut shapes) = (boundaries.map_or(&[][..], |areas| &areas.list), vec![None; self.areas.len()]);
        for (area, place) in list.iter().zip(self.find_all(&list.iter().map(|area| &area.id).collect_vec())) {
            place.into_iter().for_each(|place| shapes[place] = Some(area));
        }
        self.spread(&shapes)
    }

    /// From the table, or else from the boundaries. NaN where neither says.
    fn locate(&self, boundaries: Option<&Areas>) -> Result<Vec<(f64, f64)>> {
        let unknown = (f64::NAN, f64::NAN);
        if self.table.has("lon") && self.table.has("lat") {
            let pairs = self.table.numbers("lon")?.into_iter().zip(self.table.numbers("lat")?);
            return Ok(pairs.map(|(lon, lat)| lon.zip(lat).unwrap_or(unknown)).collect());
        }
        if boundaries.is_none() {
            bail_usage!("the non-stationary model needs `lon` and `lat` in {}, or [areas]", self.table.name());
        }
        Ok(self.shapes(boundaries).into_iter().map(|area| area.map_or(unknown, Area::centroid)).collect())
    }
}

/// A job with a census needs one only for the covariates that the census lacks.
async fn covariate_table(
    workspace: &Workspace,
    plan: &Plan<'_>,
    source: Option<&TableSource>,
    census: Option<&Census>,
) -> Result<Table> {
    let source = match (source, census) {
        (Some(source), _) => source.clone(),
        (None, None) => refreshed(workspace).await?,
        (None, Some(census)) => {
            let lacking = plan.listed_covariates().map(|names| names.into_iter().find(|name| !census.table.has(name)));
            match (lacking, refreshed(workspace).await) {
                (Some(Some(name)), found) => {
                    found.with_context(|| format!("{} has no covariate `{name}`", census.table.name()))?
                }
                (None, Ok(source)) => source,
                _ => return census.as_frame(workspace).await,
            }
        }
    };
    let known = ["area"].into_iter().chain(source.columns.keys().map(String::as_str)).unique().collect_vec();
    tables::read_table(workspace, &source, &known).await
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
    let mut names = plan.listed_covariates().map_or_else(|| candidates(plan, table), Ok)?;
    let curved = plan.job.spline.iter().filter(|curved| !names.iter().any(|name| name.eq_ignore_ascii_case(curved)));
    names.splice(0..0, curved.cloned().collect_vec());
    Ok(names)
}

fn candidates(plan: &Plan, table: &Table) -> Result<Vec<String>> {
    let job = plan.job;
    let mut barred: Vec<&str> =
        NO_CANDIDATES.into_iter().chain(plan.group_column()).chain(plan.period_column()).collect();
    barred.extend(job.covariate_errors.values().chain(&job.by).chain(&job.survey_covariates).map(String::as_str));
    // In a file that holds both, the direct estimates must not be chosen to explain themselves. Nor must the truth.
    if let Some(direct) = job.direct.as_ref().filter(|direct| direct.path == table.name()) {
        barred.push("population");
        barred.extend(direct.columns.keys().flat_map(|ours| direct.words_of(ours)));
    }
    barred
        .extend(job.truth.iter().filter(|truth| truth.path == table.name()).flat_map(|truth| truth.words_of("value")));
    if plan.model.is_unit_level() {
        barred.extend(["value", "weight", "stratum", "cluster"]);
        barred.extend(job.survey.iter().flat_map(|survey| survey.words_of("value")));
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
