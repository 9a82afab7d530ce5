//! Tables of trips and of commuters between areas. A cell that may not be published has no row.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use cellstat_udfs::profile::Fact;
use datafusion::arrow::array::{ArrayRef, Float64Array, RecordBatch, StringArray};

use super::People;
use super::mobility::Homes;
use super::totals::Month;
use crate::config::subscribers::Privacy;
use crate::covariates::covariate::Mean;
use crate::geography::Areas;
use crate::tables::output::Outputs;

type Cells = BTreeMap<(usize, usize), f64>;

fn table_names(people: People) -> [&'static str; 2] {
    match people {
        People::Subscribers => ["flows", "commuting"],
        People::Travellers => ["trip_flows", "trip_commuting"],
    }
}

/// For a kind of source that gives none any more.
pub(super) fn remove_flow_tables(people: People, outputs: &mut Outputs) {
    table_names(people).iter().for_each(|name| outputs.remove_table(name));
}

pub(super) fn stage(homes: &Homes, areas: &Areas, months: &[Month], outputs: &mut Outputs) -> Result<()> {
    let tables = [
        (["origin", "destination", "trips"], trips(homes.privacy, months)),
        (["home", "work", "commuters"], commuters(homes, months)),
    ];
    for (name, (columns, cells)) in table_names(homes.people).iter().zip(tables) {
        let ids = |end: fn(&(usize, usize)) -> usize| -> ArrayRef {
            Arc::new(StringArray::from_iter_values(cells.keys().map(|cell| &areas.list[end(cell)].id)))
        };
        let values =
            [ids(|cell| cell.0), ids(|cell| cell.1), Arc::new(Float64Array::from_iter_values(cells.values().copied()))];
        outputs.table(name, &RecordBatch::try_from_iter(columns.into_iter().zip(values))?)?;
    }
    Ok(())
}

/// Over the whole window, which has at least as many people as its busiest month.
fn trips(privacy: &Privacy, months: &[Month]) -> Cells {
    let mut cells: BTreeMap<_, (f64, f64)> = BTreeMap::new();
    for total in months.iter().flat_map(|month| month.totals(Fact::Flow)) {
        let (trips, people) = cells.entry((total.place, total.detail)).or_default();
        *trips += total.weight;
        *people = people.max(total.people);
    }
    cells
        .into_iter()
        .filter(|(_, (_, people))| privacy.allows(*people))
        .map(|(cell, (trips, _))| (cell, trips))
        .collect()
}

/// The mean over the months in which a cell may be published.
fn commuters(homes: &Homes, months: &[Month]) -> Cells {
    let mut means: BTreeMap<_, Mean> = BTreeMap::new();
    for month in months {
        let published: BTreeMap<_, _> =
            homes.published(month).map(|(area, total)| (total.place, (area, total))).collect();
        let mut rows: BTreeMap<usize, (f64, BTreeMap<usize, f64>)> = BTreeMap::new();
        published.values().for_each(|(area, total)| rows.entry(*area).or_default().0 += total.people);
        for total in month.totals(Fact::Commute) {
            if let Some((area, _)) = published.get(&total.place) {
                *rows.entry(*area).or_default().1.entry(total.detail).or_default() += total.people;
            }
        }
        for (home, (residents, row)) in rows {
            for (work, people) in safe_cells(homes.privacy, residents, row) {
                means.entry((home, work)).or_default().add(people);
            }
        }
    }
    // Without suppression, a month in which a cell is missing had no such commuter.
    let all_months = homes.privacy.is_off().then_some(months.len() as u32);
    let value = |mean: Mean| mean.sum / f64::from(all_months.unwrap_or(mean.count));
    means.into_iter().map(|(cell, mean)| (cell, value(mean))).collect()
}

/// An area's residents are published, so what they leave over its cells must be nothing or enough people too.
fn safe_cells(privacy: &Privacy, residents: f64, row: BTreeMap<usize, f64>) -> Vec<(usize, f64)> {
    let mut cells: Vec<_> = row.into_iter().filter(|cell| privacy.allows(cell.1)).collect();
    let remainder = residents - cells.iter().map(|cell| cell.1).sum::<f64>();
    if remainder > 0.0 && !privacy.allows(remainder) {
        cells.sort_by(|a, b| b.1.total_cmp(&a.1));
        cells.pop();
    }
    cells
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_smallest_cell_goes_when_the_others_would_give_a_few_people_away() {
        let cells = |residents| safe_cells(&Privacy { min_subscribers: 5 }, residents, [(0, 9.0), (1, 6.0)].into());
        assert_eq!(cells(15.0).len(), 2);
        assert_eq!(cells(19.0), [(0, 9.0)]);
        assert_eq!(cells(20.0).len(), 2);
    }
}
