//! The projected population of each region.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use itertools::{Itertools, izip};

use super::Domain;
use super::census::Census;
use crate::base::notes::Notes;
use crate::config::Workspace;
use crate::config::source::TableSource;
use crate::statistics::columns::{self, amounts, years};

pub struct Totals {
    path: String,
    /// Whether each subgroup has its own. If not, all are listed under the first.
    grouped: bool,
    populations: BTreeMap<Domain, f64>,
}

impl Totals {
    pub async fn read(workspace: &Workspace, source: &TableSource, census: &Census, notes: &mut Notes) -> Result<Self> {
        let table = columns::read(workspace, source, &["region", "year", "group", "population"]).await?;
        let grouped = census.grouped && table.has("group");
        let groups = if grouped { census.match_groups(&table, notes)? } else { vec![Some(0); table.len()] };
        let regions = census.regions.match_rows(&table, "region", notes)?;
        let mut populations = BTreeMap::new();
        for (row, year, region, group, population) in
            izip!(0.., years(&table)?, regions, groups, amounts(&table, "population")?)
        {
            let (Some(region), Some(group)) = (region, group) else { continue };
            ensure!(
                populations.insert(Domain { year, region, group }, population).is_none(),
                "{}: a second population for region {} in {year}. Keep one, with `filter` if need be",
                table.place(row),
                census.regions[region]
            );
        }
        Ok(Self { path: source.path.clone(), grouped, populations })
    }

    pub fn years(&self) -> Vec<i32> {
        self.populations.keys().map(|domain| domain.year).dedup().collect()
    }

    fn given(&self, census: &Census, domain: Domain) -> Result<f64> {
        self.populations.get(&domain).copied().with_context(|| {
            format!("{} has no population for {}. Add it, or set `years`", self.path, census.describe(domain))
        })
    }

    pub fn of_region(&self, census: &Census, year: i32, region: usize) -> Result<f64> {
        let groups = if self.grouped { census.groups.len() } else { 1 };
        (0..groups).map(|group| self.given(census, Domain { year, region, group })).sum()
    }

    /// `part` is the group's share of the region, which serves when the totals know no groups.
    pub fn of_group(&self, census: &Census, domain: Domain, part: f64) -> Result<f64> {
        if self.grouped {
            return self.given(census, domain);
        }
        Ok(part * self.of_region(census, domain.year, domain.region)?)
    }
}
