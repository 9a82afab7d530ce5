//! Fits a unit-level model: gathers each covariate from the survey's records and from the population.

use anyhow::{Context, Result, bail, ensure};
use cellstat_sae::units::{UnitEstimator, UnitModel, Units};
use cellstat_sae::{Data, Direct, Estimator, Fit, Method, Transform};
use itertools::Itertools;

use super::{Inputs, Search, complete_areas, indicators};
use crate::base::error::bail_usage;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::estimate::{Covariates, Model};
use crate::statistics::estimate::frame::{Census, Covariate, Factor, Frame, holds_classes};
use crate::statistics::estimate::observed::Households;
use crate::statistics::estimate::plan::Plan;
use crate::statistics::estimate::population::first_complete;

/// Columns that `"auto"` never takes from the survey and the census.
const NO_CANDIDATES: [&str; 9] = ["area", "count", "value", "weight", "stratum", "cluster", "region", "lon", "lat"];

/// One coefficient's column.
struct Column<'a> {
    name: String,
    /// For each of the [`Households`]; NaN for a null.
    in_records: Vec<f64>,
    source: Source<'a>,
}

/// Where its values in the population are.
enum Source<'a> {
    Census,
    /// The census's column of that name holds classes, and this is one of the survey's.
    Class(String, std::rc::Rc<Factor>, usize),
    Means(&'a Covariate),
    Area(&'a Covariate),
}

/// Gives the areas of the frame that the fit covers, the fit, and the search for its covariates.
pub fn fit(inputs: Inputs, notes: &mut Notes) -> Result<(Vec<usize>, Fit, Option<Search>)> {
    let Inputs { plan, frame, observed, populations, seed } = inputs;
    let (job, households) = (plan.job, observed.households.as_ref().context("a unit-level model needs a `survey`")?);
    let (classes, unreached) = indicators(plan, frame, observed, notes)?;
    let mut columns = of_units(plan, frame, households)?;
    for covariate in frame.covariates.iter().chain(&classes) {
        columns.push(of_areas(covariate, frame, households)?);
    }
    let search = select(plan, households, &mut columns, notes)?;
    let census = frame.census.as_ref().map(|census| census.rows(observed.subgroup.as_ref()).map(|rows| (census, rows)));
    let census = census.transpose()?;
    let mut kept = areas_with_covariates(frame, &columns, census.as_ref(), notes)?;
    kept.retain(|&area| !unreached[area]);
    let mut numbers = vec![None; frame.ids.len()];
    kept.iter().enumerate().for_each(|(at, &area)| numbers[area] = Some(at));

    let records = usable_records(households, &columns, &numbers, notes);
    let of_records = |values: &[f64]| records.iter().map(|&record| values[record]).collect_vec();
    let of_kept = |covariate: &Covariate| kept.iter().map(|&area| covariate.values[area]).collect_vec();
    let direct = kept.iter().map(|&area| observed.areas[area].map(|sampled| sampled.direct)).collect();
    let area_of = records.iter().filter_map(|&record| numbers[households.areas[record]]).collect();
    let mut units =
        Units::new(kept.len(), area_of, of_records(&households.values)).survey(of_records(&households.weights), direct);
    let mut rows = Vec::new();
    if let Some((census, own)) = census {
        rows = own.into_iter().filter(|&row| numbers[census.area_of[row]].is_some()).collect();
        let area_of = rows.iter().filter_map(|&row| numbers[census.area_of[row]]).collect();
        units = units.census(area_of, rows.iter().map(|&row| census.counts[row]).collect());
    } else if let sources @ [_, ..] = &populations.sources(frame, observed)?[..] {
        units = units.sizes(first_complete(sources, ("the model", "population"), frame, &kept)?);
    }
    for column @ Column { name, in_records, source } in &columns {
        let in_population = match source {
            Source::Area(covariate) => {
                units = units.area_covariate(name, of_kept(covariate));
                continue;
            }
            Source::Means(covariate) => of_kept(covariate),
            _ => in_census(column, frame.census.as_ref().context("there is no census")?, &rows)?,
        };
        compare(name, &of_records(in_records), &in_population, notes);
        units = units.covariate(name, of_records(in_records), in_population);
    }
    let model = if plan.model == Model::MQuantile { UnitModel::MQuantile } else { UnitModel::NestedError };
    let [low, high] =
        job.range.or(observed.is_share.then_some([0.0, 1.0])).unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
    let estimator = UnitEstimator::new(model, plan.indicator()).transform(job.transform).range(low, high).seed(seed);
    let fit = estimator.fit(units).map_err(|error| frame.explain(&kept, error))?;
    Ok((kept, fit, search))
}

/// The covariates that the survey and the census share.
fn of_units<'a>(plan: &Plan, frame: &Frame, households: &Households) -> Result<Vec<Column<'a>>> {
    let (Some(census), table) = (&frame.census, &households.table) else { return Ok(Vec::new()) };
    let names = plan.listed_covariates().unwrap_or_else(|| {
        let mut barred = plan.job.survey.iter().flat_map(|survey| survey.words_of("value")).collect_vec();
        barred.extend(NO_CANDIDATES.into_iter().chain(plan.job.by.as_deref()));
        let is_free = |name: &String| !barred.iter().any(|barred| barred.eq_ignore_ascii_case(name));
        table
            .column_names()
            .into_iter()
            .filter(|name| is_free(name) && census.holds(name) && table.codes(name).is_ok())
            .collect()
    });
    let mut columns = Vec::new();
    for name in names.into_iter().filter(|name| census.holds(name)) {
        if !table.has(&name) {
            bail_usage!("covariate `{name}` is in the census but not in {}; name it in its `columns`", table.name());
        }
        if !holds_classes(table, &name)? {
            columns.push(Column { in_records: numbers(households, &name)?, name, source: Source::Census });
            continue;
        }
        let labels = table.texts(&name)?;
        let factor = Factor::new(name.clone(), &households.rows.iter().map(|&row| labels[row].clone()).collect_vec())?;
        ensure!(factor.classes.len() > 1, "covariate `{name}` has one class in all of the survey; leave it out");
        let (factor, first) =
            (std::rc::Rc::new(factor), usize::from(matches!(plan.job.covariates, Covariates::Named(_))));
        for class in first..factor.classes.len() {
            let (own, source) = (factor.indicator(class), Source::Class(name.clone(), factor.clone(), class));
            columns.push(Column { name: own.name, in_records: own.values, source });
        }
    }
    Ok(columns)
}

/// A column of the covariate table. Without a census, it holds the means of the survey's column of that name.
fn of_areas<'a>(covariate: &'a Covariate, frame: &Frame, households: &Households) -> Result<Column<'a>> {
    let name = covariate.name.clone();
    if frame.census.is_none() && households.table.has(&name) {
        return Ok(Column { in_records: numbers(households, &name)?, name, source: Source::Means(covariate) });
    }
    let in_records = households.areas.iter().map(|&area| covariate.values[area]).collect();
    Ok(Column { name, in_records, source: Source::Area(covariate) })
}

fn numbers(households: &Households, column: &str) -> Result<Vec<f64>> {
    let values = households.table.numbers(column)?;
    Ok(households.rows.iter().map(|&row| values[row].unwrap_or(f64::NAN)).collect())
}

/// By least squares on the records.
fn select(
    plan: &Plan,
    households: &Households,
    columns: &mut Vec<Column>,
    notes: &mut Notes,
) -> Result<Option<Search>> {
    if matches!(plan.job.covariates, Covariates::Named(_)) {
        return Ok(None);
    }
    let modelled =
        |&value: &f64| Some(Direct::new(if plan.job.transform == Transform::Log { value.ln() } else { value }, 1.0));
    let records = Data::new(households.values.iter().map(modelled).collect());
    let candidates =
        columns.iter().fold(records, |data, column| data.covariate(&column.name, column.in_records.clone()));
    let estimator = Estimator::new(cellstat_sae::Model::FayHerriot(Method::Reml));
    let selected = estimator.select(&candidates, &plan.job.selection)?;
    if selected.chosen.is_empty() {
        notes.warn(format!("none of the {} candidate covariates was selected", columns.len()));
    }
    columns.retain(|column| selected.chosen.contains(&column.name));
    Ok(Some(Search { estimator, candidates, dropped: selected.dropped }))
}

fn areas_with_covariates(
    frame: &Frame,
    columns: &[Column],
    census: Option<&(&Census, Vec<usize>)>,
    notes: &mut Notes,
) -> Result<Vec<usize>> {
    let by_area = columns.iter().filter_map(|column| match column.source {
        Source::Means(covariate) | Source::Area(covariate) => Some(covariate),
        Source::Census | Source::Class(..) => None,
    });
    let Some((census, rows)) = census else { return complete_areas(frame, &by_area.collect_vec(), notes) };
    let sizes = census.sizes(rows, frame.ids.len());
    let (kept, empty): (Vec<usize>, Vec<usize>) = (0..sizes.len()).partition(|&area| sizes[area] > 0.0);
    for Covariate { name, values, .. } in by_area {
        let gaps = some_of(kept.iter().filter(|&&area| values[area].is_nan()).map(|&area| &frame.ids[area]));
        ensure!(
            gaps.is_empty(),
            "{}: covariate `{name}` is null in area {gaps} of the census. Fill it in, or leave those areas out of the \
             census with `filter`",
            frame.table.name()
        );
    }
    if !empty.is_empty() {
        let areas = some_of(empty.iter().map(|&area| &frame.ids[area]));
        notes.warn(format!("the census has nobody in area {areas}; such areas get no estimate"));
    }
    Ok(kept)
}

/// Positions among the households. `numbers` says which areas the fit covers.
fn usable_records(
    households: &Households,
    columns: &[Column],
    numbers: &[Option<usize>],
    notes: &mut Notes,
) -> Vec<usize> {
    let mut records =
        (0..households.rows.len()).filter(|&record| numbers[households.areas[record]].is_some()).collect_vec();
    for Column { name, in_records, .. } in columns {
        if let Some(&first) = records.iter().find(|&&record| in_records[record].is_nan()) {
            let (before, place) = (records.len(), households.table.place(households.rows[first]));
            records.retain(|&record| !in_records[record].is_nan());
            notes.warn(format!(
                "records without `{name}` are left out of the model: {}, the first at {place}",
                before - records.len()
            ));
        }
    }
    records
}

/// A covariate that is in other units or codes in the census would move every estimate, and no other check sees it.
fn compare(name: &str, in_records: &[f64], in_population: &[f64], notes: &mut Notes) {
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let (ours, theirs) = (mean(in_records), mean(in_population));
    let spread = mean(&in_records.iter().map(|value| (value - ours).powi(2)).collect_vec()).sqrt();
    if (ours - theirs).abs() > spread * (0.5 + 3.0 / (in_records.len() as f64).sqrt()) {
        notes.warn(format!(
            "covariate `{name}` averages {ours:.3} in the survey's records, but {theirs:.3} in the population. If the two \
             measure it differently, the estimates are wrong; convert one in `columns`"
        ));
    }
}

fn in_census(column: &Column, Census { table, .. }: &Census, rows: &[usize]) -> Result<Vec<f64>> {
    let missing = |row: usize, name: &str| {
        format!("{}: covariate `{name}` is missing. Fill it in, or drop the row with `filter`", table.place(row))
    };
    let Source::Class(name, factor, class) = &column.source else {
        let values = table.numbers(&column.name)?;
        return rows.iter().map(|&row| values[row].with_context(|| missing(row, &column.name))).collect();
    };
    let (labels, mut found) = (table.texts(name)?, std::collections::HashMap::new());
    let indicator = |&row: &usize| {
        let label = labels[row].as_ref().with_context(|| missing(row, name))?;
        match *found.entry(label).or_insert_with(|| factor.find(label)) {
            Some(own) => Ok(f64::from(own == *class)),
            None => bail!(
                "{}: no survey record has `{name}` = {label}, only {}. Merge that class with another in `columns`",
                table.place(row),
                some_of(&factor.classes)
            ),
        }
    };
    rows.iter().map(indicator).collect()
}
