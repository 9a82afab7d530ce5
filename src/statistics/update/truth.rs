//! The job's `truth`, a later census, and how well the updated shares and those of the old census agree with it.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use itertools::{Itertools, iproduct, izip};

use super::census::Census;
use super::fitting::Fitted;
use super::imputation::Rows;
use super::margins::categories_of_rows;
use super::poverty::Poverty;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::Workspace;
use crate::config::source::TableSource;
use crate::statistics::columns::{amounts, years};
use crate::statistics::crosswalk::{self, Content};
use crate::statistics::validation::{Guess, Share, Validation};

const LEVEL: f64 = 0.95;
const QUARTERS: [&str; 4] = ["quarter_1", "quarter_2", "quarter_3", "quarter_4"];

pub struct Truth {
    path: String,
    /// By year, area and group: the people in each category, and all people.
    counts: BTreeMap<(i32, usize, usize), (Vec<f64>, f64)>,
    unknown_areas: Vec<String>,
}

impl Truth {
    pub async fn read(
        workspace: &Workspace,
        source: &TableSource,
        census: &Census,
        poverty: Option<&Poverty>,
        notes: &mut Notes,
    ) -> Result<Self> {
        let known = [vec!["area", "region", "year", "group", "count"], Poverty::known_columns(poverty)].concat();
        let table = crosswalk::read_table(workspace, source, &known, Content::Counts("count"), notes).await?;
        let ids = table.ids_among("area", &census.areas)?;
        let areas = census.areas.match_ids(&table, "area", &ids, notes);
        let (years, people) = (years(&table)?, amounts(&table, "count")?);
        let categories = match poverty {
            None => categories_of_rows(&table, census, notes)?,
            Some(poverty) => {
                let regions = areas.iter().map(|&area| Some(census.region_of[area?])).collect();
                let rows = Rows { table: &table, regions, years: Some(&years), weights: &people };
                poverty.profiles(&rows, notes)?.0.into_iter().map(|profile| Some(poverty.category(profile?))).collect()
            }
        };
        let mut counts = BTreeMap::new();
        for (&year, &area, group, category, people) in
            izip!(&years, &areas, census.match_groups(&table, notes)?, categories, people)
        {
            let (Some(area), Some(group)) = (area, group) else { continue };
            let (by_category, all) =
                counts.entry((year, area, group)).or_insert_with(|| (vec![0.0; census.categories.len()], 0.0));
            category.into_iter().for_each(|category| by_category[category] += people);
            *all += people;
        }
        let unknown_areas =
            ids.into_iter().zip(areas).filter_map(|(id, area)| id.filter(|_| area.is_none())).unique().collect();
        Ok(Self { path: source.path.clone(), counts, unknown_areas })
    }

    pub fn validate(&self, census: &Census, fitted: &[Fitted], notes: &mut Notes) -> Result<Validation> {
        let mut updated = BTreeMap::new();
        for one in fitted {
            let rows = census.areas_of[one.domain.region].iter().enumerate();
            updated.extend(rows.map(|(row, &area)| ((one.domain.year, area, one.domain.group), (one, row))));
        }
        let years: BTreeSet<i32> =
            self.counts.keys().filter(|key| updated.contains_key(*key)).map(|key| key.0).collect();
        ensure!(
            !years.is_empty(),
            "{} has no area of the census in a `year` that is updated; check it, or set `years`",
            self.path
        );
        let mut validation = Validation { without_estimate: self.unknown_areas.clone(), ..Validation::default() };
        let (categories, mut lacking) = (census.categories.len(), BTreeSet::new());
        let part = |counts: &[f64], category: usize| counts[category] / counts.iter().sum::<f64>();
        for year in years {
            let (areas, without) = self.by_change(census, year);
            lacking.extend(without);
            let mut kinds = vec![("all", areas.iter().map(|pair| pair.0).collect_vec())];
            let ranked = areas.iter().filter(|pair| pair.1.is_finite()).map(|pair| pair.0).collect_vec();
            let ends = |quarter: usize| (quarter * ranked.len()).div_ceil(4);
            kinds.extend(
                QUARTERS.into_iter().zip(0..).map(|(name, at)| (name, ranked[ends(at)..ends(at + 1)].to_vec())),
            );
            for (group, category, estimator, (kind, areas)) in
                iproduct!(0..census.groups.len(), 0..categories, ["update", "census"], &kinds)
            {
                let guess = |&area: &usize| {
                    let truth = part(&self.counts.get(&(year, area, group))?.0, category);
                    let &(one, row) = updated.get(&(year, area, group))?;
                    Some(match estimator {
                        "update" => Guess::normal(
                            part(one.counts.row(row), category),
                            one.mse.share[row * categories + category],
                            LEVEL,
                            truth,
                        ),
                        _ => Guess { estimate: part(census.counts(area, group), category), interval: None, truth },
                    })
                };
                let group = census.grouped.then(|| census.groups[group].clone());
                let share = Share { year, group, category: census.categories[category].clone() };
                validation.add(Some(&share), estimator, kind, areas.iter().filter_map(guess));
            }
        }
        validation.without_truth = lacking.into_iter().map(|area| census.areas[area].clone()).collect();
        if !validation.without_truth.is_empty() {
            notes.warn(format!(
                "{} lacks area {}, so the validation leaves it out",
                self.path,
                some_of(&validation.without_truth)
            ));
        }
        Ok(validation)
    }

    /// The areas that the truth has, in the order of the factor by which their share of their region changed; and the
    /// others.
    fn by_change(&self, census: &Census, year: i32) -> (Vec<(usize, f64)>, Vec<usize>) {
        let now = |area: usize| {
            (0..census.groups.len()).filter_map(|group| Some(self.counts.get(&(year, area, group))?.1)).sum::<f64>()
        };
        let (known, lacking): (Vec<usize>, Vec<usize>) = (0..census.areas.len()).partition(|&area| now(area) > 0.0);
        let mut regions = vec![(0.0, 0.0); census.regions.len()];
        for &area in &known {
            let totals = &mut regions[census.region_of[area]];
            *totals = (totals.0 + census.population(area), totals.1 + now(area));
        }
        let change = |area: usize| {
            let (then, later) = regions[census.region_of[area]];
            (area, now(area) / later / (census.population(area) / then))
        };
        (known.into_iter().map(change).sorted_by(|a, b| a.1.total_cmp(&b.1)).collect(), lacking)
    }
}
