//! Fits every region, year and subgroup.

use anyhow::{Result, anyhow, ensure};
use cellstat_sae::spree::{self, Margins, Mse, Population, Table, most_changed};
use itertools::Itertools;
use rayon::prelude::*;

use super::Domain;
use super::auxiliary::Auxiliary;
use super::census::Census;
use super::margins::RegionMargins;
use super::totals::Totals;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::update::{Shares, Update};

pub struct Inputs<'a> {
    pub job: &'a Update,
    pub census: &'a Census,
    pub totals: &'a Totals,
    pub margins: &'a RegionMargins,
    pub auxiliary: Option<&'a Auxiliary>,
}

/// Rows are the region's areas.
pub struct Fitted {
    pub domain: Domain,
    pub dynamic: bool,
    pub counts: Table,
    pub mse: Mse,
}

impl Inputs<'_> {
    /// In the order of the domains.
    pub fn fit(&self, years: &[i32], notes: &mut Notes) -> Result<Vec<Fitted>> {
        let mut updates = Vec::new();
        let mut emptied = Vec::new();
        for &year in years {
            for (region, dynamic) in self.dynamic_regions(year)?.into_iter().enumerate() {
                let areas = self.area_populations(year, region, dynamic)?;
                let listed = self.census.areas_of[region].iter().zip(&areas);
                let lost = listed.filter(|&(&area, now)| now.total() == 0.0 && self.census.population(area) > 0.0);
                emptied.extend(lost.map(|(&area, _)| format!("{} ({year})", self.census.areas[area])));
                for group in 0..self.census.groups.len() {
                    let domain = Domain { year, region, group };
                    updates.push((domain, dynamic, self.fit_domain(domain, &areas)?));
                }
            }
        }
        if !emptied.is_empty() {
            notes.warn(format!("the auxiliary population is 0 in area {}, which becomes empty", some_of(emptied)));
        }
        Ok(self.bootstrap(updates, notes))
    }

    fn dynamic_regions(&self, year: i32) -> Result<Vec<bool>> {
        let Self { census, totals, .. } = self;
        let shares = super::shares(self.job);
        if shares != Shares::Hybrid {
            return Ok(vec![shares == Shares::Dynamic; census.regions.len()]);
        }
        if self.job.census_year == Some(year) {
            return Ok(vec![false; census.regions.len()]);
        }
        let then = census.areas_of.iter().map(|areas| areas.iter().map(|&area| census.population(area)).sum());
        let now: Vec<f64> = (0..census.regions.len()).map(|at| totals.of_region(census, year, at)).try_collect()?;
        Ok(most_changed(&then.collect_vec(), &now))
    }

    fn area_populations(&self, year: i32, region: usize, dynamic: bool) -> Result<Vec<Population>> {
        let (census, areas) = (self.census, &self.census.areas_of[region]);
        let Some(auxiliary) = self.auxiliary.filter(|_| dynamic) else {
            return Ok(areas.iter().map(|&area| Population::Total(census.population(area))).collect());
        };
        let populations = auxiliary.get(census, year, region)?;
        for (&area, now) in areas.iter().zip(&populations) {
            ensure!(
                now.total() == 0.0 || census.population(area) > 0.0,
                "area {} of region {} is empty in the census, but {} has people there in {year}, and nothing says \
                 which categories they are in. Merge the area with a neighbour",
                census.areas[area],
                census.regions[region],
                auxiliary.source
            );
        }
        Ok(populations)
    }

    /// A subgroup keeps its census share of each area's population.
    fn fit_domain(&self, domain: Domain, everyone: &[Population]) -> Result<spree::Update> {
        let (census, areas) = (self.census, &self.census.areas_of[domain.region]);
        let cells = areas.iter().flat_map(|&area| census.counts(area, domain.group)).copied();
        let table = Table::new(census.categories.len(), cells.collect())?;
        let shares = areas.iter().zip(table.area_totals()).map(|(&area, n)| ratio(n, census.population(area)));
        let members = everyone.iter().zip(shares).map(|(people, share)| people.times(share)).collect_vec();
        let sum = |people: &[Population]| people.iter().map(Population::total).sum::<f64>();
        let part = if sum(everyone) > 0.0 { sum(&members) / sum(everyone) } else { 1.0 };
        let population = self.totals.of_group(census, domain, part)?;
        ensure!(
            population == 0.0 || sum(&members) > 0.0,
            "{} has a population in the totals, but nobody in the census or the auxiliary population",
            census.describe(domain)
        );
        let margins = match population {
            0.0 => Margins::Shares(vec![0.0; census.categories.len()]),
            _ => self.margins.get(census, domain)?,
        };
        spree::Update::new(&table, population, members, margins).map_err(|error| self.explain(domain, error))
    }

    fn explain(&self, domain: Domain, error: spree::Error) -> anyhow::Error {
        const REMEDY: &str = "Merge categories or regions, or give the census's zero cells a small count";
        let place = self.census.describe(domain);
        match error {
            spree::Error::Unreachable { categories, needed, available } => anyhow!(
                "{place}: the margins cannot be met. Category {} needs {needed:.1} people, but the areas in which the \
                 census has it hold {available:.1}. {REMEDY}",
                some_of(categories.into_iter().map(|category| &self.census.categories[category]))
            ),
            spree::Error::Unsettled => anyhow!("{place}: the margins can barely be met, and {error}. {REMEDY}"),
            error => anyhow!("{place}: {error}"),
        }
    }

    fn bootstrap(&self, updates: Vec<(Domain, bool, spree::Update)>, notes: &mut Notes) -> Vec<Fitted> {
        let Update { replicates, seed, .. } = *self.job;
        let (regions, groups) = (self.census.regions.len(), self.census.groups.len());
        let bar = notes.bar(updates.len() * replicates);
        let run = |(domain, dynamic, update): (Domain, bool, spree::Update)| {
            // By year rather than by position, so that adding a year leaves the others as they were.
            let stream = (domain.year as usize * regions + domain.region) * groups + domain.group;
            let mse = update.mse(replicates, seed, stream);
            bar.inc(replicates as u64);
            Fitted { domain, dynamic, counts: update.estimate().clone(), mse }
        };
        let fitted: Vec<Fitted> = updates.into_par_iter().map(run).collect();
        let failing = fitted.iter().filter(|one| one.mse.failed > 0);
        let failing = some_of(failing.map(|one| format!("{} ({})", one.mse.failed, self.census.describe(one.domain))));
        if !failing.is_empty() {
            notes.warn(format!("replicates whose margins could not be met are left out of the MSE: {failing}"));
        }
        if replicates > 0 && self.margins.any_fixed() {
            notes.warn(format!(
                "the MSE leaves out the sampling error of {}; add an `effective_n` column, or give the `survey`",
                self.margins.path
            ));
        }
        fitted
    }
}

fn ratio(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}
