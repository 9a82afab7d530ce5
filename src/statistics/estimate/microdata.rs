//! Direct estimates from survey records.

use anyhow::{Context, Result, bail};
use cellstat_sae::survey::{AreaMean, Correlation, Design, DesignEffect, DomainMean, Domains, Pooled};
use cellstat_sae::units::Indicator;
use cellstat_sae::{Direct, Transform};
use itertools::{Itertools, izip};

use super::frame::{Covariate, Frame};
use super::observed::{self, Households, Observed, Sampled};
use super::periods;
use super::plan::Plan;
use super::summary::{Subgroup, SurveyCounts, WiderDirect};
use super::{codes, design};
use crate::base::notes::Notes;
use crate::config::Workspace;
use crate::config::estimate::Estimate;
use crate::config::source::TableSource;
use crate::geography::Areas;
use crate::statistics::survey::Survey;
use crate::tables::{NameIndex, Table};

/// The columns of a table of persons or households that a job uses.
pub struct Records {
    pub values: Vec<Option<f64>>,
    pub domains: Domains,
    covariates: Vec<Vec<Option<f64>>>,
    denominators: Option<Vec<Option<f64>>>,
    /// Under a model over periods: what each is called, and its records.
    rounds: Vec<(String, Vec<usize>)>,
    /// For each area of the frame, numbered as in `domains`.
    region_of_area: Vec<Option<usize>>,
    /// How many regions the frame has, and that of each area. The survey's own may be others.
    published_regions: (usize, Vec<Option<usize>>),
}

/// One result for everyone, and one for each subgroup.
pub async fn read(
    workspace: &Workspace,
    plan: &Plan<'_>,
    source: &TableSource,
    frame: &Frame,
    boundaries: Option<&Areas>,
    notes: &mut Notes,
) -> Result<Vec<Observed>> {
    let job = plan.job;
    let mut known = further_columns(job);
    known.extend(
        ["fpc", "denominator"].into_iter().filter(|column| plan.names_column(column)).chain(plan.period_column()),
    );
    // A unit-level model's covariates may have any name.
    known.extend(source.columns.keys().map(String::as_str).filter(|name| is_covariate(plan, frame, name)));
    let mut survey =
        Survey::read(workspace, source, &known, &["value"], job.replicate_weights.is_some(), notes).await?;
    survey.design = design::refine(plan, &survey.table, survey.design)?;
    survey.check_strata(job.lonely_stratum, notes)?;
    let areas = survey.areas(workspace, job.clusters.as_ref(), boundaries, &frame.areas, notes).await?;
    let records = Records::read(plan, &survey.table, &areas, frame, notes)?;
    let blank = survey.outside_subsample + records.values.iter().filter(|value| value.is_none()).count();
    if blank > 0 {
        let all = survey.outside_subsample + records.values.len();
        tracing::info!("{}: {blank} of {all} records have no value and are left out", job.name);
    }
    let observe = |subgroup: Option<Subgroup>, rows: Option<&[usize]>| -> Result<Observed> {
        let mut observed = Observed { subgroup, ..records.observe(plan, &survey.design, rows)? };
        if plan.model.is_unit_level() {
            add_households(plan, frame, records.households(&survey, rows), &mut observed)?;
        }
        Ok(observed)
    };
    if plan.model.is_unit_level() && job.transform == Transform::Log {
        let households = records.households(&survey, None);
        if let Some(record) = households.values.iter().position(|&value| value <= 0.0) {
            bail!(
                "{}: a value of 0 or less has no logarithm. Add a constant to `value` and to `poverty_line`, or use \
                 `model = \"m_quantile\"` without a `transform`",
                survey.table.place(households.rows[record])
            );
        }
    }
    let mut all = vec![observe(None, None).with_context(|| source.path.clone())?];
    for (subgroup, rows) in observed::subgroups(job, &survey.table, notes)? {
        let context = format!("{}, {} = {}", source.path, subgroup.column, subgroup.value);
        all.push(observe(Some(subgroup), Some(&rows)).context(context)?);
    }
    for counts in all.iter_mut().flat_map(|observed| &mut observed.counts) {
        counts.records += survey.outside_subsample;
        counts.without_value += survey.outside_subsample;
    }
    Ok(all)
}

fn is_covariate(plan: &Plan, frame: &Frame, name: &str) -> bool {
    let in_census = frame.census.as_ref().is_some_and(|census| census.holds(name));
    let is_ours = ["area", "lon", "lat", "weight", "stratum", "cluster", "value"].contains(&name);
    plan.model.is_unit_level() && !is_ours && (in_census || frame.covariates.iter().any(|it| it.name == name))
}

/// Also the census's populations, and the direct estimates of the one indicator that is no mean.
fn add_households(plan: &Plan, frame: &Frame, households: Households, observed: &mut Observed) -> Result<()> {
    if let Some(census) = &frame.census {
        let sizes = census.sizes(&census.rows(observed.subgroup.as_ref())?, frame.ids.len());
        observed.population = Some(sizes.into_iter().map(Some).collect());
    }
    if plan.indicator() == Indicator::Gini {
        let records =
            izip!(&households.areas, households.values.iter().copied().zip(households.weights.iter().copied()));
        for (&area, own) in records.into_group_map() {
            let (values, weights): (Vec<f64>, Vec<f64>) = own.into_iter().unzip();
            let mut direct = Direct::new(Indicator::Gini.of(&values, &weights), f64::NAN);
            direct.sample_size = Some(values.len() as f64);
            observed.areas[area] = Some(Sampled { direct, raw_variance: None, weight: None, total: None });
        }
        observed.wider.iter_mut().for_each(|wider| wider.fill(None));
    }
    observed.households = Some(households);
    Ok(())
}

pub fn further_columns(job: &Estimate) -> Vec<&str> {
    ["value"].into_iter().chain(job.by.iter().chain(&job.survey_covariates).map(String::as_str)).unique().collect()
}

impl Records {
    pub fn read(
        plan: &Plan,
        table: &Table,
        areas: &[Option<String>],
        frame: &Frame,
        notes: &mut Notes,
    ) -> Result<Self> {
        if plan.job.range.is_none() {
            codes::check(table, "value", notes)?;
        }
        let mut values = observed::values(plan, table, "value")?;
        let denominators = plan.names_column("denominator").then(|| table.numbers("denominator")).transpose()?;
        for (value, denominator) in values.iter_mut().zip(denominators.iter().flatten()) {
            *value = denominator.and(*value);
        }
        let area = frame.place(areas, table.name(), notes)?;
        let area = frame.rows_of(table, area, notes)?;
        let mut rounds = Vec::new();
        if let Some(panel) = &frame.panel {
            let mut records = periods::read(table)?.into_iter().zip(0..).into_group_map();
            rounds.extend(
                panel.periods.iter().map(|period| (period.to_string(), records.remove(period).unwrap_or_default())),
            );
        }
        let known = frame.regions.clone().unwrap_or_else(|| vec![None; frame.ids.len()]);
        let labels = match table.has("region") {
            true => table.texts("region")?,
            false => area.iter().map(|area| known[(*area)?].clone()).collect(),
        };
        let names = labels.iter().flatten().unique().collect_vec();
        if names.is_empty() && plan.job.design_effect == DesignEffect::Region {
            notes.warn(format!(
                "neither {} nor the areas have a `region`, so the design effect is national",
                table.name()
            ));
        }
        let index = NameIndex::new(&names);
        let number = |label: &Option<String>| index.find(label.as_ref()?);
        let region = labels.iter().map(number).collect_vec();
        let mut region_of_area = known.iter().map(number).collect_vec();
        for (area, region) in area.iter().zip(&region).filter_map(|(area, region)| area.zip(*region)) {
            region_of_area[area].get_or_insert(region);
        }
        let covariates = plan.job.survey_covariates.iter().map(|name| table.numbers(name)).try_collect()?;
        let (domains, (listed, numbers)) = (Domains { area, region, areas: frame.ids.len() }, frame.region_numbers());
        Ok(Self {
            values,
            domains,
            covariates,
            denominators,
            rounds,
            region_of_area,
            published_regions: (listed.len(), numbers),
        })
    }

    /// The records at those positions, of a survey with one round.
    pub fn take(&self, rows: &[usize]) -> Self {
        fn pick<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
            rows.iter().map(|&row| values[row]).collect()
        }
        let Domains { area, region, areas } = &self.domains;
        Self {
            values: pick(&self.values, rows),
            domains: Domains { area: pick(area, rows), region: pick(region, rows), areas: *areas },
            covariates: self.covariates.iter().map(|values| pick(values, rows)).collect(),
            denominators: self.denominators.as_ref().map(|all| pick(all, rows)),
            rounds: Vec::new(),
            region_of_area: self.region_of_area.clone(),
            published_regions: self.published_regions.clone(),
        }
    }

    fn households(&self, survey: &Survey, rows: Option<&[usize]>) -> Households {
        let (all, weights) = ((0..self.values.len()).collect_vec(), survey.design.weights());
        let usable = |&row: &usize| {
            Some((row, self.domains.area[row]?, self.values[row]?, Some(weights[row]).filter(|&w| w > 0.0)?))
        };
        let (rows, areas, values, weights) = rows.unwrap_or(&all).iter().filter_map(usable).multiunzip();
        Households { table: survey.table.clone(), rows, areas, values, weights }
    }

    /// The direct estimates from all records or from `rows`. Either way the design stays whole.
    pub fn observe(&self, plan: &Plan, design: &Design, rows: Option<&[usize]>) -> Result<Observed> {
        let (job, indicator) = (plan.job, plan.indicator());
        let values = restrict(&self.values, rows).into_iter().map(|value| Some(indicator.term(value?))).collect_vec();
        let covariate = |(name, values): (&String, &Vec<Option<f64>>)| {
            self.covariate(job, design, name, &restrict(values, rows))
                .with_context(|| format!("survey covariate `{name}`"))
        };
        let mut observed = Observed {
            areas: vec![None; self.domains.areas],
            is_share: self.denominators.is_none() && values.iter().flatten().all(|&value| value == 0.0 || value == 1.0),
            ..Observed::default()
        };
        let mut counts = counts(design, &values, rows.map_or(values.len(), <[usize]>::len));
        let ratios = self.denominators.clone().map(|all| design.clone().over(all)).transpose()?;
        let measured = ratios.as_ref().unwrap_or(design);
        if self.rounds.is_empty() {
            self.add_round(plan, measured, &values, &mut observed, &mut counts)?;
        }
        for (period, records) in &self.rounds {
            let own = restrict(&values, Some(records));
            if own.iter().all(Option::is_none) {
                observed.wider.push(vec![None; 1 + self.published_regions.0]);
                continue;
            }
            self.add_round(plan, measured, &own, &mut observed, &mut counts)
                .with_context(|| format!("period {period}"))?;
        }
        observed.covariates = job.survey_covariates.iter().zip(&self.covariates).map(covariate).try_collect()?;
        Ok(Observed { counts: Some(counts), ..observed })
    }

    /// Each round has its own variances.
    fn add_round(
        &self,
        plan: &Plan,
        design: &Design,
        values: &[Option<f64>],
        observed: &mut Observed,
        counts: &mut SurveyCounts,
    ) -> Result<()> {
        let Pooled { areas, correlation, doubt, .. } = design.pooled_means(values, &self.domains, &plan.pooling())?;
        let summed = self
            .denominators
            .as_ref()
            .map(|all| all.iter().zip(values).map(|(own, value)| value.and(*own)).collect_vec());
        let totals = design.totals(
            summed.as_deref().unwrap_or(values),
            &self.domains.area,
            areas.len(),
            plan.job.lonely_stratum,
        )?;
        for (sampled, mean, total) in izip!(&mut observed.areas, areas, totals) {
            let Some(AreaMean { design, direct, .. }) = mean else { continue };
            let (weight, total) =
                if summed.is_some() { (total.map(|total| total.0), None) } else { (Some(design.weight), total) };
            *sampled = Some(Sampled { direct, raw_variance: Some(design.variance), weight, total });
            counts.used += design.records;
            counts.without_area -= design.records;
            counts.one_cluster_areas += usize::from(design.clusters == 1);
        }
        // One round that cannot show the correlation is what a reader must hear of.
        if counts.correlation != Some(Correlation::Unknown) {
            counts.correlation = Some(correlation);
        }
        observed.wider.push(self.wider(plan.job, design, values)?);
        observed.doubt = doubt;
        Ok(())
    }

    /// The nation's mean, which also counts the records without an area, and then each region's.
    fn wider(&self, job: &Estimate, design: &Design, values: &[Option<f64>]) -> Result<Vec<Option<WiderDirect>>> {
        let (count, of_area) = &self.published_regions;
        let regions = self.domains.area.iter().map(|area| of_area[(*area)?]).collect_vec();
        let mut means = design.means(values, &vec![Some(0); values.len()], 1, job.lonely_stratum)?;
        means.extend(design.means(values, &regions, *count, job.lonely_stratum)?);
        let direct = |mean: DomainMean| WiderDirect {
            estimate: mean.estimate,
            variance: (mean.clusters > 1).then_some(mean.variance),
        };
        Ok(means.into_iter().map(|mean| mean.map(direct)).collect())
    }

    /// An area without a sample takes its region's mean, whose error includes how far areas stray from that.
    fn covariate(&self, job: &Estimate, design: &Design, name: &str, values: &[Option<f64>]) -> Result<Covariate> {
        let (domains, lonely) = (&self.domains, job.lonely_stratum);
        let means = design.area_means(values, domains, job.design_effect, lonely)?;
        let region_count = domains.region.iter().chain(&self.region_of_area).flatten().max().map_or(0, |last| last + 1);
        let regions = design.means(values, &domains.region, region_count, lonely)?;
        let nation = design.means(values, &vec![Some(0); values.len()], 1, lonely)?[0].context("it has no values")?;
        let wider: Vec<DomainMean> = self
            .region_of_area
            .iter()
            .map(|region| region.and_then(|region| regions[region]).unwrap_or(nation))
            .collect();
        let excess = |(mean, wider): (&Option<AreaMean>, &DomainMean)| {
            mean.map(|mean| (mean.direct.estimate - wider.estimate).powi(2) - mean.direct.variance)
        };
        let excesses = means.iter().zip(&wider).filter_map(excess).collect_vec();
        let straying = (excesses.iter().sum::<f64>() / excesses.len() as f64).max(0.0);
        let (values, errors) = izip!(&means, &wider)
            .map(|(mean, wider)| match mean {
                Some(mean) => (mean.direct.estimate, mean.direct.variance),
                None => (wider.estimate, wider.variance + straying),
            })
            .unzip();
        Ok(Covariate { name: name.to_owned(), values, error_variances: Some(errors) })
    }
}

/// Without the values of other rows.
fn restrict(values: &[Option<f64>], rows: Option<&[usize]>) -> Vec<Option<f64>> {
    let mut own = if rows.is_some() { vec![None; values.len()] } else { values.to_vec() };
    rows.into_iter().flatten().for_each(|&row| own[row] = values[row]);
    own
}

/// Before any record has been used for an area.
fn counts(design: &Design, values: &[Option<f64>], in_subgroup: usize) -> SurveyCounts {
    let valued =
        values.iter().zip(design.weights()).filter(|(value, weight)| value.is_some() && **weight > 0.0).count();
    SurveyCounts {
        records: values.len(),
        outside_subgroup: values.len() - in_subgroup,
        without_value: in_subgroup - valued,
        without_area: valued,
        ..SurveyCounts::default()
    }
}
