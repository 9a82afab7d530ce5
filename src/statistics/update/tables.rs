//! `updates/NAME`.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{Int32Array, RecordBatch};

use super::census::Census;
use super::fitting::Fitted;
use crate::tables::output::columns::{numbers, texts};

struct Row {
    area: usize,
    year: i32,
    group: usize,
    category: usize,
    count: f64,
    share: f64,
    mse: f64,
    count_mse: f64,
}

/// By area, year, group and category. The census comes in as a year, unless that year was updated.
pub(super) fn counts(census: &Census, census_year: Option<i32>, fitted: &[Fitted]) -> Result<RecordBatch> {
    let mut rows = Vec::new();
    let mut add = |area, year, group, counts: &[f64], mse: &dyn Fn(usize) -> (f64, f64)| {
        let total: f64 = counts.iter().sum();
        for (category, &count) in counts.iter().enumerate() {
            let (mse, count_mse) = mse(category);
            rows.push(Row { area, year, group, category, count, share: count / total, mse, count_mse });
        }
    };
    for Fitted { domain, counts, mse, .. } in fitted {
        for (row, &area) in census.areas_of[domain.region].iter().enumerate() {
            let first = row * census.categories.len();
            let mse = |category| (mse.share[first + category], mse.count[first + category]);
            add(area, domain.year, domain.group, counts.row(row), &mse);
        }
    }
    if let Some(year) = census_year.filter(|&year| fitted.iter().all(|one| one.domain.year != year)) {
        for (area, group) in itertools::iproduct!(0..census.areas.len(), 0..census.groups.len()) {
            add(area, year, group, census.counts(area, group), &|_| (f64::NAN, f64::NAN));
        }
    }
    rows.sort_by_key(|row| (row.area, row.year, row.group));

    let number = |value: fn(&Row) -> f64| numbers(rows.iter().map(value));
    let mut columns = vec![
        ("area", texts(rows.iter().map(|row| census.areas.get(row.area)))),
        ("year", Arc::new(Int32Array::from_iter_values(rows.iter().map(|row| row.year)))),
        ("category", texts(rows.iter().map(|row| census.categories.get(row.category)))),
        ("count", number(|row| row.count)),
        ("share", number(|row| row.share)),
        ("mse", number(|row| row.mse)),
        ("cv", number(|row| row.mse.sqrt() / row.share)),
        ("count_mse", number(|row| row.count_mse)),
        ("count_cv", number(|row| row.count_mse.sqrt() / row.count)),
        ("region", texts(rows.iter().map(|row| census.regions.get(census.region_of[row.area])))),
    ];
    columns.extend(census.grouped.then(|| ("group", texts(rows.iter().map(|row| census.groups.get(row.group))))));
    Ok(RecordBatch::try_from_iter(columns)?)
}
