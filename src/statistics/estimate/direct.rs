//! Direct estimates from a table with a row per area.

use anyhow::{Context, Result, bail};
use cellstat_sae::{Direct, Transform};
use itertools::Itertools;

use super::frame::Frame;
use super::observed::{self, Observed, Sampled};
use super::plan::Plan;
use super::summary::Subgroup;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::Workspace;
use crate::config::source::TableSource;
use crate::tables::{self, Table};

const COLUMNS: [&str; 6] = ["area", "estimate", "variance", "effective_n", "n", "population"];

struct Row {
    number: usize,
    area: usize,
    estimate: Option<f64>,
    variance: Option<f64>,
    effective_n: Option<f64>,
    n: Option<f64>,
    population: Option<f64>,
    group: Option<String>,
}

pub async fn read(
    workspace: &Workspace,
    plan: &Plan<'_>,
    source: &TableSource,
    frame: &Frame,
    notes: &mut Notes,
) -> Result<Vec<Observed>> {
    let known = COLUMNS
        .into_iter()
        .chain(plan.job.by.as_deref())
        .chain(plan.group_column())
        .chain(plan.period_column())
        .unique()
        .collect_vec();
    let table = tables::read_table(workspace, source, &known).await?;
    let rows = read_rows(plan, &table, frame, notes)?;
    let mut subgroups =
        observed::subgroups(plan.job, &table, notes)?.into_iter().map(|(s, r)| (Some(s), r)).collect_vec();
    if subgroups.is_empty() {
        subgroups.push((None, (0..table.len()).collect()));
    }
    let observe = |(subgroup, numbers): (Option<Subgroup>, Vec<usize>)| {
        let own = numbers.into_iter().filter_map(|number| rows[number].as_ref()).collect_vec();
        Ok(Observed { subgroup, ..observe(plan, &table, frame, &own, notes)? })
    };
    subgroups.into_iter().map(observe).collect()
}

/// `None` for a row whose area the frame lacks.
fn read_rows(plan: &Plan, table: &Table, frame: &Frame, notes: &mut Notes) -> Result<Vec<Option<Row>>> {
    let (file, estimates) = (table.name(), observed::values(plan, table, "estimate")?);
    if !table.has("variance") && !table.has("effective_n") {
        bail!(
            "{file} has neither `variance` nor `effective_n`. Name one in `columns`; from a standard error, write \
             variance = {{ sql = \"se * se\" }}"
        );
    }
    if !table.has("variance") && estimates.iter().flatten().any(|estimate| !(0.0..=1.0).contains(estimate)) {
        bail!("{file}: `effective_n` serves only for shares from 0 to 1. Give a `variance`, or divide percent by 100");
    }
    let optional = |column: &str| {
        let values = if table.has(column) { table.numbers(column)? } else { vec![None; table.len()] };
        match values.iter().position(|value| value.is_some_and(|value| value < 0.0)) {
            Some(row) => bail!("{}: `{column}` is negative; correct it, or leave it empty", table.place(row)),
            None => Ok(values),
        }
    };
    let (variances, sizes) = (optional("variance")?, optional("effective_n")?);
    let (counts, populations) = (optional("n")?, optional("population")?);
    let groups =
        plan.group_column().filter(|column| table.has(column)).map(|column| table.texts(column)).transpose()?;
    let places = frame.place(&table.ids_among("area", &frame.areas)?, file, notes)?;
    let places = frame.rows_of(table, places, notes)?;
    let row = |(number, area): (usize, Option<usize>)| {
        Some(Row {
            number,
            area: area?,
            estimate: estimates[number],
            variance: variances[number],
            effective_n: sizes[number].filter(|&size| size > 0.0),
            n: counts[number].filter(|&count| count > 0.0),
            population: populations[number],
            group: groups.as_ref().and_then(|groups| groups[number].clone()),
        })
    };
    Ok(places.into_iter().enumerate().map(row).collect())
}

fn observe(plan: &Plan, table: &Table, frame: &Frame, rows: &[&Row], notes: &mut Notes) -> Result<Observed> {
    if let Some(row) = rows.iter().duplicates_by(|row| row.area).next() {
        let (place, id) = (table.place(row.number), &frame.ids[row.area]);
        bail!("{place}: area {id} is listed a second time. Keep one row with `filter`, or name the subgroups in `by`");
    }
    let mut areas = vec![None; frame.ids.len()];
    let (mut population, mut groups) = (vec![None; areas.len()], vec![None; areas.len()]);
    rows.iter().for_each(|row| (population[row.area], groups[row.area]) = (row.population, row.group.clone()));

    let sampled = rows.iter().filter_map(|row| Some((*row, row.estimate?))).collect_vec();
    let overall = sampled.iter().map(|pair| pair.1).sum::<f64>() / sampled.len() as f64;
    let given = sampled.iter().map(|&(row, estimate)| as_given(plan, row, estimate, overall)).collect_vec();
    let stand_in = StandIn::new(plan, given.iter().flatten());
    for (&(row, estimate), given) in sampled.iter().zip(&given) {
        let advice = || format!("{} gives no area a positive `variance` or `effective_n`", table.name());
        let mut direct = given.or_else(|| stand_in.direct(estimate, row.n)).with_context(advice)?;
        direct.sample_size = row.n.filter(|_| stand_in.per_unit.is_some());
        let implied = row.effective_n.map(|size| estimate * (1.0 - estimate) / size);
        areas[row.area] = Some(Sampled { direct, raw_variance: row.variance.or(implied), weight: None, total: None });
    }
    let unknown = sampled.iter().zip(&given).filter(|pair| pair.1.is_none()).map(|pair| &frame.ids[pair.0.0.area]);
    if let Some(names) = Some(some_of(unknown)).filter(|names| !names.is_empty()) {
        notes.warn(format!(
            "{}: the variance of area {names} is 0 or missing, which does not mean certainty. It is taken from the \
             other areas: in proportion to `n` if there is one, or else from the least precise",
            table.name()
        ));
    }
    Ok(Observed {
        areas,
        is_share: !table.has("variance"),
        population: table.has("population").then_some(population),
        groups: groups.iter().any(Option::is_some).then_some(groups),
        ..Observed::default()
    })
}

/// `None` when the row does not say how precise its estimate is.
fn as_given(plan: &Plan, row: &Row, estimate: f64, overall: f64) -> Option<Direct> {
    // Survey software reports the variance of a one-cluster area as rounding error, such as 1e-33.
    let variance = row.variance.filter(|&variance| variance > 1e-20 * (estimate * estimate + overall * overall));
    let is_inner = estimate > 0.0 && estimate < 1.0;
    let mut direct = match (variance, row.effective_n) {
        (Some(variance), size) if size.is_some() || is_inner || !plan.models_shares() => {
            Direct::new(estimate, variance)
        }
        (None, Some(size)) if is_inner => Direct::share(estimate, size),
        // At 0 and 1 the share's own p(1 − p) vanishes, so that of all areas serves.
        (None, Some(size)) if (0.0..=1.0).contains(&estimate) => {
            Direct::new(estimate, Direct::share(overall, size).variance)
        }
        _ => return None,
    };
    direct.effective_n =
        row.effective_n.or(plan.models_shares().then(|| estimate * (1.0 - estimate) / direct.variance));
    direct.sample_size = row.n;
    Some(direct)
}

/// The precision, on the model's scale, for areas that lack their own.
struct StandIn {
    transform: Transform,
    least: Option<f64>,
    /// The median per sampled unit, if every area has `n`.
    per_unit: Option<f64>,
}

impl StandIn {
    fn new<'a>(plan: &Plan, known: impl Iterator<Item = &'a Direct> + Clone) -> Self {
        let transform = if plan.models_shares() { Transform::Arcsin } else { plan.job.transform };
        let precision = |direct: &Direct| match (transform, direct.effective_n) {
            (Transform::Arcsin, Some(size)) => size,
            (Transform::Log, _) => direct.estimate.powi(2) / direct.variance,
            _ => 1.0 / direct.variance,
        };
        let per_unit: Option<Vec<f64>> =
            known.clone().map(|direct| Some(precision(direct) / direct.sample_size?)).collect();
        let median = |values: Vec<f64>| values.iter().copied().sorted_by(f64::total_cmp).nth(values.len() / 2);
        Self { transform, least: known.map(precision).reduce(f64::min), per_unit: per_unit.and_then(median) }
    }

    fn direct(&self, estimate: f64, n: Option<f64>) -> Option<Direct> {
        let precision = self.per_unit.zip(n).map(|(per_unit, n)| per_unit * n).or(self.least)?;
        Some(match self.transform {
            Transform::Arcsin => Direct::share(estimate, precision),
            Transform::Log => Direct::new(estimate, estimate.powi(2) / precision),
            _ => Direct::new(estimate, 1.0 / precision),
        })
    }
}
