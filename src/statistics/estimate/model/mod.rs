//! Chooses the covariates, fits the job's model and measures its error.

mod units;

use anyhow::{Context, Result, bail};
use cellstat_sae::{Bootstrap, Data, Dropped, Estimator, Fit, Neighbours, Panel, Uncertainty};
use itertools::Itertools;

use super::frame::{Covariate, Factor, Frame, neighbours};
use super::observed::Observed;
use super::plan::Plan;
use super::population::Populations;
use crate::base::error::bail_usage;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::estimate::{Covariates, Model, Mse};

/// What a fit is made from.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub plan: &'a Plan<'a>,
    pub frame: &'a Frame,
    pub observed: &'a Observed,
    pub populations: &'a Populations,
    pub seed: u64,
}

pub struct Fitted {
    /// The areas of the frame that the fit covers: those with every covariate.
    pub kept: Vec<usize>,
    /// For the checks, which take one round of several: the number of each one's region, and its neighbours below.
    pub regions: Vec<Option<usize>>,
    pub fit: Fit,
    pub uncertainty: Uncertainty,
    pub neighbours: Option<Neighbours>,
    /// When the covariates were selected.
    pub search: Option<Search>,
}

pub struct Search {
    pub estimator: Estimator,
    pub candidates: Data,
    pub dropped: Vec<Dropped>,
}

pub fn fit(inputs: Inputs, notes: &mut Notes) -> Result<Fitted> {
    let Inputs { plan, frame, observed, seed, .. } = inputs;
    let (kept, fit, search) = match plan.model.is_unit_level() {
        true => units::fit(inputs, notes)?,
        false => fit_areas(inputs, notes)?,
    };
    // An area's rounds share its effect, and would count as evidence several times.
    let round = kept.iter().filter(|&&row| observed.areas[row].is_some()).map(|&row| frame.period(row)).max().flatten();
    let (_, regions) = frame.region_numbers();
    let regions = kept.iter().map(|&row| regions[row].filter(|_| frame.period(row) == round)).collect_vec();
    let row = |area: usize| frame.panel.as_ref().zip(round).map_or(Some(area), |(panel, round)| panel.row(area, round));
    let in_round = |links: &Vec<_>| {
        links.iter().filter_map(|&(from, to, weight)| Some((row(from)?, row(to)?, weight))).collect_vec()
    };
    let neighbours = frame.links.as_ref().map(|links| neighbours::among(&in_round(links), &kept)).transpose()?;
    let explain = |error| frame.explain(&kept, error);
    let level = plan.job.level;
    let uncertainty = match plan.mse {
        Mse::Analytic | Mse::Posterior => fit.analytic(level),
        Mse::Jackknife => fit.jackknife(level),
        Mse::Bootstrap => {
            let bootstrap = Bootstrap::new(plan.job.replicates, seed).interval(plan.interval().unwrap_or_default());
            let bar = notes.bar(bootstrap.replicates);
            fit.bootstrap(&bootstrap, level, &|| bar.inc(1))
        }
    };
    let uncertainty = uncertainty.map_err(explain)?;
    Ok(Fitted { kept, regions, fit, uncertainty, neighbours, search })
}

fn fit_areas(inputs: Inputs, notes: &mut Notes) -> Result<(Vec<usize>, Fit, Option<Search>)> {
    let Inputs { plan, frame, observed, seed, .. } = inputs;
    let (indicators, unreached) = indicators(plan, frame, observed, notes)?;
    let offered = frame.covariates.iter().chain(&indicators).collect_vec();
    let (mut covariates, search) = choose_covariates(plan, frame, observed, offered.clone(), notes)?;
    covariates.extend(&observed.covariates);
    let mut kept = complete_areas(frame, &covariates, notes)?;
    kept.retain(|&area| !unreached[area]);
    let estimator = estimator(plan, observed, model(plan, frame, &kept, seed)?);
    let (_, regions) = frame.region_numbers();
    let chosen = data(observed, &covariates, &kept).regions(kept.iter().map(|&area| regions[area]).collect());
    let fit = if search.is_some() {
        estimator.fit_selected(&chosen, &data(observed, &offered, &kept), &plan.job.selection)
    } else {
        estimator.fit(&chosen)
    };
    let fit = fit.map_err(|error| frame.explain(&kept, error))?;
    Ok((kept, fit, search))
}

/// For the rows at the positions `kept`.
fn model(plan: &Plan, frame: &Frame, kept: &[usize], seed: u64) -> Result<cellstat_sae::Model> {
    let links = || frame.links.as_ref().context("the model needs neighbours");
    Ok(match plan.model {
        Model::Spatial => cellstat_sae::Model::Spatial(neighbours::among(links()?, kept)?),
        Model::Robust => cellstat_sae::Model::Robust,
        Model::Nonstationary => {
            cellstat_sae::Model::Nonstationary(kept.iter().map(|&row| frame.centroids[row]).collect())
        }
        Model::Spline => match frame.covariates.iter().find(|covariate| is_curved(plan, covariate)) {
            Some(curved) => cellstat_sae::Model::Spline(curved.name.clone()),
            None => bail_usage!("`spline` must name a covariate that holds numbers, not classes"),
        },
        Model::Temporal | Model::SpatioTemporal => {
            let mut panel =
                Panel::new(kept.iter().filter_map(|&row| Some((frame.area_of[row], frame.period(row)?.count()))));
            if let Some(persistence) = plan.job.persistence {
                panel = panel.persistence(persistence);
            }
            if plan.model == Model::SpatioTemporal {
                panel = panel.neighbours(Neighbours::new(frame.areas.len(), links()?.iter().copied())?);
            }
            cellstat_sae::Model::Temporal(panel)
        }
        _ => simplest(plan, seed),
    })
}

/// The job's model if it needs nothing but the data, or else Fay-Herriot's. The selection needs only its scale.
fn simplest(plan: &Plan, seed: u64) -> cellstat_sae::Model {
    let job = plan.job;
    match plan.model {
        Model::MeasurementError => cellstat_sae::Model::MeasurementError,
        Model::Binomial => cellstat_sae::Model::Binomial,
        Model::Nl | Model::Nlrs => {
            cellstat_sae::Model::NormalLogistic { mcmc: job.mcmc, seed, random_variance: plan.model == Model::Nlrs }
        }
        _ => cellstat_sae::Model::FayHerriot(job.method.unwrap_or_default()),
    }
}

fn is_curved(plan: &Plan, covariate: &Covariate) -> bool {
    plan.job.spline.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(&covariate.name))
}

fn estimator(plan: &Plan, observed: &Observed, model: cellstat_sae::Model) -> Estimator {
    let job = plan.job;
    let estimator = Estimator::new(model).transform(job.transform).back_transform(job.back_transform);
    let estimator = if plan.is_averaged() { estimator.averaged() } else { estimator };
    match job.range.or(observed.is_share.then_some([0.0, 1.0])) {
        Some([low, high]) => estimator.range(low, high),
        None => estimator,
    }
}

fn data(observed: &Observed, covariates: &[&Covariate], kept: &[usize]) -> Data {
    let pick = |values: &[f64]| kept.iter().map(|&area| values[area]).collect();
    let direct = kept.iter().map(|&area| observed.areas[area].map(|sampled| sampled.direct)).collect();
    covariates.iter().fold(Data::new(direct).doubt(observed.doubt.among(kept)), |data, covariate| {
        match &covariate.error_variances {
            Some(errors) => data.noisy_covariate(&covariate.name, pick(&covariate.values), pick(errors)),
            None => data.covariate(&covariate.name, pick(&covariate.values)),
        }
    })
}

/// The factors as columns of 0 and 1, and for each area whether its class leaves it without an estimate.
///
/// A named factor gets a column for each sampled class but the first. `"auto"` may choose any class on its own.
fn indicators(
    plan: &Plan,
    frame: &Frame,
    observed: &Observed,
    notes: &mut Notes,
) -> Result<(Vec<Covariate>, Vec<bool>)> {
    let (mut columns, mut unreached) = (Vec::new(), vec![false; frame.ids.len()]);
    for factor @ Factor { name, classes, of_area } in &frame.factors {
        if matches!(plan.job.covariates, Covariates::Auto(_)) {
            columns.extend((0..classes.len()).map(|class| factor.indicator(class)));
            continue;
        }
        let sampled = of_area.iter().zip(&observed.areas).filter_map(|(class, sample)| sample.and(*class));
        let sampled = sampled.sorted().dedup().collect_vec();
        if sampled.len() < 2 {
            return Err(cellstat_sae::Error::Constant(name.clone()).into());
        }
        let lost = (0..of_area.len()).filter(|&area| of_area[area].is_none_or(|class| !sampled.contains(&class)));
        for (class, areas) in lost.into_group_map_by(|&area| of_area[area]).into_iter().sorted() {
            let ids = some_of(areas.iter().map(|&area| &frame.ids[area]));
            notes.warn(match class {
                None => format!("covariate `{name}` is null in area {ids}; such areas get no estimate"),
                Some(class) => format!(
                    "no sampled area has `{name}` = {}, so area {ids} gets no estimate. Merge that class with another",
                    classes[class]
                ),
            });
            areas.into_iter().for_each(|area| unreached[area] = true);
        }
        for mut column in sampled[1..].iter().map(|&class| factor.indicator(class)) {
            // Those areas were named once above, and are not to be named again for each column.
            column.values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
            columns.push(column);
        }
    }
    Ok((columns, unreached))
}

fn choose_covariates<'a>(
    plan: &Plan,
    frame: &Frame,
    observed: &Observed,
    mut covariates: Vec<&'a Covariate>,
    notes: &mut Notes,
) -> Result<(Vec<&'a Covariate>, Option<Search>)> {
    if matches!(plan.job.covariates, Covariates::Named(_)) {
        return Ok((covariates, None));
    }
    let all = (0..frame.ids.len()).collect_vec();
    let (estimator, candidates) = (estimator(plan, observed, simplest(plan, 0)), data(observed, &covariates, &all));
    let selected = estimator.select(&candidates, &plan.job.selection).map_err(|error| frame.explain(&all, error))?;
    if selected.chosen.is_empty() && plan.job.spline.is_none() {
        notes.warn(format!("none of the {} candidate covariates was selected", covariates.len()));
    }
    covariates.retain(|covariate| selected.chosen.contains(&covariate.name) || is_curved(plan, covariate));
    Ok((covariates, Some(Search { estimator, candidates, dropped: selected.dropped })))
}

fn complete_areas(frame: &Frame, covariates: &[&Covariate], notes: &mut Notes) -> Result<Vec<usize>> {
    let areas = 0..frame.ids.len();
    for covariate in covariates {
        let gaps = areas.clone().filter(|&area| covariate.values[area].is_nan()).collect_vec();
        let (name, ids) = (&covariate.name, some_of(gaps.iter().map(|&area| &frame.ids[area])));
        if gaps.len() == areas.len() {
            bail!("covariate `{name}` is null in every area of {}; leave it out", frame.table.name());
        } else if !gaps.is_empty() {
            notes.warn(format!("covariate `{name}` is null in area {ids}; such areas get no estimate"));
        }
    }
    Ok(areas.filter(|&area| covariates.iter().all(|covariate| !covariate.values[area].is_nan())).collect())
}
