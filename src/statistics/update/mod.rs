//! The `[[update]]` jobs: a census table carried forward to later years.

mod auxiliary;
mod census;
mod fitting;
mod imputation;
mod margins;
mod poverty;
mod poverty_table;
pub mod tables;
mod totals;
mod truth;

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use itertools::Itertools;
use serde_json::json;

use self::auxiliary::Auxiliary;
use self::census::Census;
use self::fitting::{Fitted, Inputs};
use self::margins::RegionMargins;
use self::poverty::Poverty;
use self::totals::Totals;
use self::truth::Truth;
use super::validation::Validation;
use crate::base::error::bail_usage;
use crate::base::notes::Notes;
use crate::config::GeographyConfig;
use crate::config::update::{Shares, Update};
use crate::tables::output::{FORMAT_VERSION, Outputs};

const MOST_REPLICATES: usize = 100_000;
const MOST_TREES: usize = 10_000;
const MOST_ROWS: usize = 20_000_000;

/// What is fitted as one table: the areas of a region, for one year and subgroup.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Domain {
    year: i32,
    region: usize,
    group: usize,
}

/// Runs the named jobs, or all when none is named, and commits their outputs. Returns a line about each.
pub async fn run(geography: &GeographyConfig, all: &[Update], names: &[String]) -> Result<Vec<String>> {
    let jobs = super::jobs::choose("update", all, |job| &job.name, names)?;
    jobs.iter().try_for_each(|job| check(job))?;
    let mut outputs = Outputs::new(geography.workspace.output()?);
    let mut lines = Vec::new();
    for job in jobs {
        lines.push(stage(geography, job, &mut outputs).await.with_context(|| format!("update `{}`", job.name))?);
    }
    outputs.commit().await?;
    Ok(lines)
}

fn auxiliary_sources(job: &Update) -> usize {
    let given = [job.auxiliary.is_some(), !job.rasters.is_empty(), !job.residents.is_empty(), job.forest.is_some()];
    given.into_iter().filter(|&given| given).count()
}

fn shares(job: &Update) -> Shares {
    job.shares.unwrap_or(if auxiliary_sources(job) == 0 { Shares::Fixed } else { Shares::Dynamic })
}

fn check(job: &Update) -> Result<()> {
    const SOURCES: &str = "`auxiliary`, `rasters`, `residents` and `forest`";
    let mut years = job.rasters.iter().map(|one| one.year).chain(job.residents.iter().map(|one| one.year));
    let fault = if job.margins.is_some() == job.survey.is_some() {
        "give either `margins` or `survey`".into()
    } else if auxiliary_sources(job) > 1 {
        format!("give only one of {SOURCES}")
    } else if auxiliary_sources(job) == 0 && shares(job) != Shares::Fixed {
        format!("dynamic and hybrid shares need one of {SOURCES}")
    } else if job.census_year.is_none() && (job.anchor || job.forest.is_some()) {
        "`anchor` and `forest` need `census_year`".into()
    } else if !years.all_unique() {
        "a year is listed twice in `rasters` or `residents`".into()
    } else if job.years.as_ref().is_some_and(Vec::is_empty) {
        "`years` is empty; leave it out to update every year".into()
    } else if job.replicates > MOST_REPLICATES {
        format!("`replicates` may be at most {MOST_REPLICATES}")
    } else if job.forest.as_ref().is_some_and(|f| f.covariates.is_empty() || !(1..=MOST_TREES).contains(&f.trees)) {
        format!("`forest` needs at least one covariate, and 1 to {MOST_TREES} trees")
    } else {
        return Ok(());
    };
    bail_usage!("update `{}`: {fault}", job.name)
}

/// Returns the line that tells the user about the result.
async fn stage(geography: &GeographyConfig, job: &Update, outputs: &mut Outputs) -> Result<String> {
    let notes = &mut Notes::about(&job.name);
    let poverty = job.poverty.as_ref().map(|settings| Poverty::new(settings, job.seed)).transpose()?;
    let census = Census::read(&geography.workspace, &job.census, poverty.as_ref(), notes).await?;
    let totals = Totals::read(&geography.workspace, &job.totals, &census, notes).await?;
    let margins = RegionMargins::read(geography, job, &census, &totals, poverty.as_ref(), notes).await?;
    let years = years(job, &totals, &margins, notes);
    let rows = years.len() * census.cells();
    ensure!(rows <= MOST_ROWS, "the result would have {rows} rows, and the limit is {MOST_ROWS}; choose fewer `years`");
    let auxiliary = match shares(job) {
        Shares::Fixed => None,
        _ => Some(Auxiliary::read(geography, job, &census, &years, notes).await?),
    };
    let inputs = Inputs { job, census: &census, totals: &totals, margins: &margins, auxiliary: auxiliary.as_ref() };
    let fitted = inputs.fit(&years, notes)?;

    let stem = format!("updates/{}", job.name);
    outputs.table(&stem, &tables::counts(&census, job.census_year, &fitted)?)?;
    match &poverty {
        Some(poverty) => outputs.table(&format!("{stem}.mpi"), &poverty.table(&inputs, &fitted, notes)?)?,
        None => ["csv", "parquet"].iter().for_each(|ending| outputs.remove(&format!("{stem}.mpi.{ending}"))),
    }
    let mut validation = None;
    if let Some(source) = &job.truth {
        let truth = Truth::read(&geography.workspace, source, &census, poverty.as_ref(), notes).await?;
        validation = Some(truth.validate(&census, &fitted, notes)?);
    }
    Validation::stage(validation.as_ref(), &stem, outputs)?;
    outputs.json(&format!("{stem}.json"), &summary(&inputs, &years, &fitted, validation, notes))?;
    let file = geography.workspace.output()?.join(&format!("{stem}.csv"));
    Ok(format!("{}: {} areas updated to {}, in {file}", job.name, census.areas.len(), years.iter().join(", ")))
}

fn years(job: &Update, totals: &Totals, margins: &RegionMargins, notes: &mut Notes) -> Vec<i32> {
    if let Some(years) = &job.years {
        return years.iter().copied().sorted().dedup().collect();
    }
    let years = margins.years();
    let mut left = totals.years().into_iter().filter(|&year| !years.contains(&year) && Some(year) != job.census_year);
    let left = left.join(", ");
    if !left.is_empty() {
        notes.warn(format!("{} has nothing for {left}, so only its own years are updated", margins.path));
    }
    years
}

fn summary(
    inputs: &Inputs,
    years: &[i32],
    fitted: &[Fitted],
    validation: Option<Validation>,
    notes: &Notes,
) -> serde_json::Value {
    let Inputs { job, census, margins, auxiliary, .. } = inputs;
    let mut dynamic: BTreeMap<i32, Vec<&str>> = years.iter().map(|&year| (year, Vec::new())).collect();
    for one in fitted.iter().filter(|one| one.dynamic && one.domain.group == 0) {
        dynamic.entry(one.domain.year).or_default().push(&census.regions[one.domain.region]);
    }
    let imputed = census.imputed.iter().chain(&margins.imputed).collect_vec();
    let held_fixed = [
        ("totals", true),
        ("margins", margins.any_fixed()),
        ("census_shares", fitted.iter().any(|one| !one.dynamic)),
        ("auxiliary", auxiliary.is_some_and(|auxiliary| !auxiliary.varies())),
        ("imputation", !imputed.is_empty()),
    ];
    json!({
        "format_version": FORMAT_VERSION,
        "name": job.name,
        "shares": shares(job),
        "census_year": job.census_year,
        "years": years,
        "categories": *census.categories,
        "groups": if census.grouped { &*census.groups } else { &[] },
        "dynamic_regions": dynamic,
        "forest_r_squared": auxiliary.and_then(|auxiliary| auxiliary.forest_r_squared),
        "replicates": job.replicates,
        "replicates_failed": fitted.iter().map(|one| one.mse.failed).sum::<usize>(),
        "seed": job.seed,
        "held_fixed": held_fixed.iter().filter(|(_, held)| *held).map(|(input, _)| input).collect_vec(),
        "imputed": imputed,
        "validation": validation,
        "warnings": notes.warnings,
        "settings": job,
    })
}
