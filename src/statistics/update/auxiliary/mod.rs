//! Where people live in later years: from a table, rasters, subscribers' homes or a forest.

mod forest;

use std::collections::{BTreeMap, HashSet};

use anyhow::{Context, Result, bail, ensure};
use cellstat_sae::spree::Population;
use itertools::{Itertools, izip};

use super::census::Census;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::GeographyConfig;
use crate::config::source::TableSource;
use crate::config::update::{Residents, Update, YearRaster};
use crate::geography::Areas;
use crate::statistics::columns::{self, amounts, years};
use crate::statistics::crosswalk::{self, Content};
use crate::tables::NameIndex;

/// By year and census area.
pub type Populations = BTreeMap<(i32, usize), Population>;

pub struct Auxiliary {
    /// What messages call it.
    pub source: String,
    pub forest_r_squared: Option<f64>,
    populations: Populations,
    anchor_year: Option<i32>,
}

impl Auxiliary {
    pub async fn read(
        geography: &GeographyConfig,
        job: &Update,
        census: &Census,
        years: &[i32],
        notes: &mut Notes,
    ) -> Result<Self> {
        let anchor_year = job.census_year.filter(|_| job.anchor);
        let needed = |year: i32| years.contains(&year) || Some(year) == anchor_year;
        let (mut populations, mut forest_r_squared) = (Populations::new(), None);
        let source = if let Some(source) = &job.auxiliary {
            populations = from_table(geography, source, census, notes).await?;
            source.path.clone()
        } else if let (Some(forest), Some(census_year)) = (&job.forest, job.census_year) {
            let (predicted, r_squared) =
                forest::predict(geography, forest, census, census_year, job.seed, notes).await?;
            (populations, forest_r_squared) = (predicted, Some(r_squared));
            forest.covariate_table.path.clone()
        } else if job.rasters.is_empty() {
            for residents in job.residents.iter().filter(|residents| needed(residents.year)) {
                populations.extend(from_residents(geography, residents, census, notes).await?);
            }
            "`residents`".into()
        } else {
            let boundaries = Areas::load(geography).await?.context("`rasters` needs boundaries; add [areas]")?;
            for raster in job.rasters.iter().filter(|raster| needed(raster.year)) {
                populations.extend(from_raster(geography, raster, &boundaries, census).await?);
            }
            "`rasters`".into()
        };
        Ok(Self { source, forest_r_squared, populations, anchor_year })
    }

    pub fn varies(&self) -> bool {
        self.populations.values().any(Population::varies)
    }

    /// For each area of the region.
    pub fn get(&self, census: &Census, year: i32, region: usize) -> Result<Vec<Population>> {
        let now = self.given(census, year, region)?;
        let Some(census_year) = self.anchor_year else { return Ok(now.into_iter().cloned().collect()) };
        let anchored = |(&area, now, then): (&usize, &Population, &Population)| match census.population(area) {
            0.0 => Ok(Population::Total(0.0)),
            people if then.total() > 0.0 => Ok(now.times(people / then.total())),
            _ => bail!(
                "{} has nobody in area {} in {census_year}, so `anchor` cannot tell its growth",
                self.source,
                census.areas[area]
            ),
        };
        izip!(&census.areas_of[region], now, self.given(census, census_year, region)?).map(anchored).collect()
    }

    fn given(&self, census: &Census, year: i32, region: usize) -> Result<Vec<&Population>> {
        let areas = &census.areas_of[region];
        let lacking = areas.iter().filter(|&&area| !self.populations.contains_key(&(year, area))).collect_vec();
        ensure!(
            lacking.is_empty(),
            "{} has no population for area {} in {year}. Add it, merge the area with another, or use fixed shares",
            self.source,
            some_of(lacking.iter().map(|&&area| &census.areas[area]))
        );
        Ok(areas.iter().map(|&area| &self.populations[&(year, area)]).collect())
    }
}

async fn from_table(
    geography: &GeographyConfig,
    source: &TableSource,
    census: &Census,
    notes: &mut Notes,
) -> Result<Populations> {
    let known = ["area", "year", "population", "unit"];
    let table =
        crosswalk::read_table(&geography.workspace, source, &known, Content::Counts("population"), notes).await?;
    let origins = if table.has(crosswalk::FROM) { table.texts(crosswalk::FROM)? } else { vec![None; table.len()] };
    let units = if table.has("unit") { table.ids("unit")? } else { vec![String::new(); table.len()] };
    let areas = census.areas.match_rows(&table, "area", notes)?;
    let (mut parts, mut seen) = (BTreeMap::<_, Vec<f64>>::new(), HashSet::new());
    for (row, year, area, unit, people) in
        izip!(0_usize.., years(&table)?, areas, units, amounts(&table, "population")?)
    {
        let Some(area) = area else { continue };
        ensure!(
            seen.insert((year, area, unit, &origins[row])),
            "{}: a second population for area {} in {year}. If the rows are parts of the area, tell them apart in \
             a `unit` column",
            table.place(row),
            census.areas[area]
        );
        parts.entry((year, area)).or_default().push(people);
    }
    let population = |parts: Vec<f64>| {
        if parts.len() > 1 && table.has("unit") {
            Population::Units(parts)
        } else {
            Population::Total(parts.iter().sum())
        }
    };
    Ok(parts.into_iter().map(|(key, parts)| (key, population(parts))).collect())
}

async fn from_residents(
    geography: &GeographyConfig,
    given: &Residents,
    census: &Census,
    notes: &mut Notes,
) -> Result<Populations> {
    let folder = given.output.as_ref().unwrap_or(&geography.workspace.output).trim_end_matches('/');
    let source = TableSource { path: format!("{folder}/area_covariates.parquet"), ..TableSource::default() };
    let advice = "`residents` needs the output of a `cellstat refresh` with [[events]] and [areas]";
    let table = columns::read(&geography.workspace, &source, &[]).await.context(advice)?;
    let counts = table.numbers("residents").context(advice)?;
    let rows = census.areas.match_rows(&table, "area", notes)?.into_iter().zip(counts);
    let counted = |(area, count): (Option<usize>, Option<f64>)| {
        Some(((given.year, area?), Population::Counted { count: count?, weight: 1.0 }))
    };
    Ok(rows.filter_map(counted).collect())
}

async fn from_raster(
    geography: &GeographyConfig,
    given: &YearRaster,
    boundaries: &Areas,
    census: &Census,
) -> Result<Populations> {
    let sums = boundaries.raster_sums(&geography.workspace, &given.raster).await?;
    let shapes = shapes_of(census, boundaries)?.into_iter().enumerate();
    Ok(shapes.filter_map(|(area, shape)| Some(((given.year, area), Population::Total(sums[shape]?)))).collect())
}

/// The position of each census area among the boundaries.
pub fn shapes_of(census: &Census, boundaries: &Areas) -> Result<Vec<usize>> {
    let index = NameIndex::new(&boundaries.list.iter().map(|area| &area.id).collect_vec());
    let find = |id: &String| index.find(id).with_context(|| format!("the boundaries lack area {id} of the census"));
    census.areas.iter().map(find).collect()
}
