//! `updates/NAME.mpi`: the poverty index in the census, in the survey, and as updated.

use std::sync::Arc;

use anyhow::Result;
use cellstat_sae::spree::poverty::{Measures, People};
use cellstat_sae::spree::{self, Table};
use datafusion::arrow::array::{Int32Array, RecordBatch};
use itertools::{Itertools, iproduct};
use rayon::prelude::*;

use super::census::Census;
use super::fitting::{Fitted, Inputs};
use super::poverty::Poverty;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::tables::output::columns::{numbers, texts};

struct Row {
    source: &'static str,
    year: Option<i32>,
    region: usize,
    area: Option<usize>,
    group: usize,
    measures: Measures,
}

impl Poverty {
    /// The index in the census by area, in the survey by region, and as updated by area.
    pub fn table(&self, inputs: &Inputs, fitted: &[Fitted], notes: &mut Notes) -> Result<RecordBatch> {
        let (census, surveys) = (inputs.census, &inputs.margins.profiles);
        let mut rows = Vec::new();
        for (area, group) in iproduct!(0..census.areas.len(), 0..census.groups.len()) {
            let (year, region) = (inputs.job.census_year, census.region_of[area]);
            let measures = self.index.measure(census.profiles(area, group));
            rows.push(Row { source: "census", year, region, area: Some(area), group, measures });
        }
        for (domain, people) in surveys {
            let (year, measures) = (Some(domain.year), self.index.measure(people));
            rows.push(Row { source: "survey", year, region: domain.region, area: None, group: domain.group, measures });
        }
        let updated: Vec<_> = fitted.par_iter().map(|one| self.update(census, one, surveys.get(&one.domain))).collect();
        let unmet = fitted.iter().zip(&updated).filter(|(_, (_, met))| !met);
        let unmet = some_of(unmet.map(|(one, _)| format!("({})", census.describe(one.domain))));
        if !surveys.is_empty() && !unmet.is_empty() {
            notes.warn(format!(
                "the census's poor cannot be scaled to the survey's deprivations in {unmet}; intensity and \
                 contributions there stay as in the census"
            ));
        }
        let mut unmet = Vec::new();
        for (one, (mut own, _)) in fitted.iter().zip(updated) {
            for (indicator, name) in self.indicators.iter().enumerate() {
                let rate = surveys.get(&one.domain).map(|people| self.index.measure(people).deprived[indicator]);
                let then = census.areas_of[one.domain.region]
                    .iter()
                    .map(|&area| rows[area * census.groups.len() + one.domain.group].measures.deprived[indicator]);
                let (shares, met) =
                    deprived(then.collect(), &one.counts.area_totals(), rate.filter(|rate| rate.is_finite()));
                own.iter_mut().zip(shares).for_each(|(row, share)| row.measures.deprived[indicator] = share);
                unmet.extend((!met).then(|| format!("`{name}` ({})", census.describe(one.domain))));
            }
            rows.extend(own);
        }
        if !unmet.is_empty() {
            notes.warn(format!(
                "the census cannot be scaled to the survey's rate of {}; the shares deprived there stay as in the census",
                some_of(unmet)
            ));
        }
        self.to_batch(census, &rows)
    }

    fn update(&self, census: &Census, fitted: &Fitted, survey: Option<&People>) -> (Vec<Row>, bool) {
        let super::Domain { year, region, group } = fitted.domain;
        let areas = &census.areas_of[region];
        let then = areas.iter().map(|&area| census.profiles(area, group).clone()).collect_vec();
        let poor = fitted.counts.rows().map(|counts| counts[0]).collect_vec();
        let (now, met) = self.index.update(&then, &poor, survey.unwrap_or(&People::new()));
        let row = |((&area, mut people), counts): ((&usize, People), &[f64])| {
            // The deprivations of those who are not poor count for nothing.
            people.insert(0, counts[1]);
            let measures = self.index.measure(&people);
            Row { source: "update", year: Some(year), region, area: Some(area), group, measures }
        };
        (areas.iter().zip(now).zip(fitted.counts.rows()).map(row).collect(), met)
    }

    fn to_batch(&self, census: &Census, rows: &[Row]) -> Result<RecordBatch> {
        let measure = |value: &dyn Fn(&Measures) -> f64| numbers(rows.iter().map(|row| value(&row.measures)));
        let mut columns = vec![
            ("source", texts(rows.iter().map(|row| Some(row.source)))),
            ("year", Arc::new(rows.iter().map(|row| row.year).collect::<Int32Array>())),
            ("region", texts(rows.iter().map(|row| census.regions.get(row.region)))),
            ("area", texts(rows.iter().map(|row| census.areas.get(row.area?)))),
        ];
        columns.extend(census.grouped.then(|| ("group", texts(rows.iter().map(|row| census.groups.get(row.group))))));
        columns.extend([
            ("population", measure(&|measures| measures.population)),
            ("headcount", measure(&|measures| measures.headcount)),
            ("intensity", measure(&|measures| measures.intensity)),
            ("mpi", measure(&|measures| measures.index)),
        ]);
        let names = self.indicators.iter().map(|indicator| format!("contribution_{indicator}")).collect_vec();
        for (indicator, name) in names.iter().enumerate() {
            columns.push((name, measure(&|measures| measures.contributions[indicator])));
        }
        let named =
            |prefix: &str| self.indicators.iter().map(|indicator| format!("{prefix}_{indicator}")).collect_vec();
        let (rates, drivers) = (named("deprived"), named("headcount_contribution"));
        for (indicator, name) in rates.iter().enumerate() {
            columns.push((name, measure(&|measures| measures.deprived[indicator])));
        }
        for (indicator, name) in drivers.iter().enumerate() {
            columns.push((name, measure(&|measures| self.index.headcount_contributions(measures)[indicator])));
        }
        Ok(RecordBatch::try_from_iter(columns)?)
    }
}

/// Updates the areas' shares with one deprivation as a table of its own, to their `people` and the region's `rate`.
/// Without a rate they stay as they were. So they do if it cannot be met, and then the flag is false.
fn deprived(then: Vec<f64>, people: &[f64], rate: Option<f64>) -> (Vec<f64>, bool) {
    let total: f64 = people.iter().sum();
    let Some(rate) = rate.filter(|_| total > 0.0) else { return (then, true) };
    let cells = then.iter().flat_map(|&share| if share.is_nan() { [0.0; 2] } else { [share, (1.0 - share).max(0.0)] });
    let margins = [rate * total, (1.0 - rate).max(0.0) * total];
    match Table::new(2, cells.collect()).and_then(|table| spree::fit(&table, people, &margins)) {
        Ok(now) => (now.rows().map(|row| row[0] / (row[0] + row[1])).collect(), true),
        Err(_) => (then, false),
    }
}
