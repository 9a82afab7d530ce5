//! The census: people by area, subgroup and category.

use anyhow::{Result, bail, ensure};
use cellstat_sae::spree::poverty::People;

use super::Domain;
use super::imputation::{Imputed, Rows};
use super::poverty::Poverty;
use crate::base::notes::Notes;
use crate::config::Workspace;
use crate::config::source::TableSource;
use crate::statistics::columns::{Labels, amounts};
use crate::statistics::crosswalk::{self, Content};
use crate::tables::Table;

const MOST_CATEGORIES: usize = 1_000;

pub struct Census {
    pub areas: Labels,
    pub regions: Labels,
    /// One nameless group unless `grouped`.
    pub groups: Labels,
    pub grouped: bool,
    pub categories: Labels,
    /// By area.
    pub region_of: Vec<usize>,
    /// By region.
    pub areas_of: Vec<Vec<usize>>,
    /// By area, group and category.
    counts: Vec<f64>,
    /// By area and group; empty without a poverty index.
    profiles: Vec<People>,
    pub imputed: Vec<Imputed>,
}

impl Census {
    pub async fn read(
        workspace: &Workspace,
        source: &TableSource,
        poverty: Option<&Poverty>,
        notes: &mut Notes,
    ) -> Result<Self> {
        let known = [vec!["area", "region", "group", "count"], Poverty::known_columns(poverty)].concat();
        let table = crosswalk::read_table(workspace, source, &known, Content::Counts("count"), notes).await?;
        let (areas, row_areas) = Labels::of(&table.ids("area")?);
        let (regions, row_regions) = Labels::of(&table.ids("region")?);
        let grouped = table.has("group");
        let (groups, row_groups) =
            Labels::of(&if grouped { table.ids("group")? } else { vec![String::new(); table.len()] });
        let (categories, row_categories) = match poverty {
            Some(_) => (Poverty::categories(), Vec::new()),
            None => Labels::of(&table.ids("category")?),
        };
        let region_of = regions_of_areas(&table, &row_areas, &row_regions)?;
        let mut areas_of = vec![Vec::new(); regions.len()];
        region_of.iter().enumerate().for_each(|(area, &region)| areas_of[region].push(area));
        let (counts, profiles, imputed) = Default::default();
        let mut census =
            Self { areas, regions, groups, grouped, categories, region_of, areas_of, counts, profiles, imputed };
        census.check_size(&source.path)?;

        census.counts = vec![0.0; census.cells()];
        let slots: Vec<usize> =
            row_areas.iter().zip(row_groups).map(|(&area, group)| census.slot(area, group)).collect();
        let counts = amounts(&table, "count")?;
        match poverty {
            Some(poverty) => census.count_profiles(&table, poverty, &slots, &counts, notes)?,
            None => {
                for ((slot, category), count) in slots.into_iter().zip(row_categories).zip(counts) {
                    census.counts[slot * census.categories.len() + category] += count;
                }
            }
        }
        Ok(census)
    }

    fn check_size(&self, path: &str) -> Result<()> {
        let (categories, cells, most) = (self.categories.len(), self.cells(), super::MOST_ROWS);
        ensure!(categories <= MOST_CATEGORIES, "{path} has {categories} categories; the limit is {MOST_CATEGORIES}");
        ensure!(cells <= most, "{path} has {cells} combinations of area, group and category; the limit is {most}");
        Ok(())
    }

    /// People whose deprivations are not all known are taken to be like the others of their area and group.
    fn count_profiles(
        &mut self,
        table: &Table,
        poverty: &Poverty,
        slots: &[usize],
        counts: &[f64],
        notes: &mut Notes,
    ) -> Result<()> {
        self.profiles = vec![People::new(); self.areas.len() * self.groups.len()];
        let mut everyone = vec![0.0; self.profiles.len()];
        let regions = slots.iter().map(|slot| Some(self.region_of[slot / self.groups.len()])).collect();
        let (profiles, imputed) = poverty.profiles(&Rows { table, regions, years: None, weights: counts }, notes)?;
        self.imputed = imputed;
        for ((&slot, &count), profile) in slots.iter().zip(counts).zip(profiles) {
            everyone[slot] += count;
            if let Some(profile) = profile.filter(|_| count > 0.0) {
                *self.profiles[slot].entry(profile).or_default() += count;
            }
        }
        for (slot, (people, everyone)) in self.profiles.iter_mut().zip(everyone).enumerate() {
            let known: f64 = people.values().sum();
            let area = &self.areas[slot / self.groups.len()];
            ensure!(known > 0.0 || everyone == 0.0, "every census row of area {area} lacks one of the deprivations");
            for (&profile, count) in people {
                *count *= everyone / known;
                self.counts[slot * self.categories.len() + poverty.category(profile)] += *count;
            }
        }
        Ok(())
    }

    fn slot(&self, area: usize, group: usize) -> usize {
        area * self.groups.len() + group
    }

    pub fn cells(&self) -> usize {
        self.areas.len() * self.groups.len() * self.categories.len()
    }

    /// By category.
    pub fn counts(&self, area: usize, group: usize) -> &[f64] {
        &self.counts[self.slot(area, group) * self.categories.len()..][..self.categories.len()]
    }

    pub fn profiles(&self, area: usize, group: usize) -> &People {
        &self.profiles[self.slot(area, group)]
    }

    pub fn population(&self, area: usize) -> f64 {
        (0..self.groups.len()).flat_map(|group| self.counts(area, group)).sum()
    }

    /// The group of each row of another table.
    pub fn match_groups(&self, table: &Table, notes: &mut Notes) -> Result<Vec<Option<usize>>> {
        if self.grouped { self.groups.match_rows(table, "group", notes) } else { Ok(vec![Some(0); table.len()]) }
    }

    /// Such as `region North, group female, year 2020`.
    pub fn describe(&self, Domain { year, region, group }: Domain) -> String {
        let group = if self.grouped { format!(", group {}", self.groups[group]) } else { String::new() };
        format!("region {}{group}, year {year}", self.regions[region])
    }
}

/// Areas are numbered in order of first appearance.
fn regions_of_areas(table: &Table, areas: &[usize], regions: &[usize]) -> Result<Vec<usize>> {
    let mut region_of = Vec::new();
    for (row, (&area, &region)) in areas.iter().zip(regions).enumerate() {
        if area == region_of.len() {
            region_of.push(region);
        } else if region_of[area] != region {
            let (place, area) = (table.place(row), &table.ids("area")?[row]);
            bail!("{place}: area {area} was in another region earlier. Area identifiers must be unique nationwide");
        }
    }
    Ok(region_of)
}
