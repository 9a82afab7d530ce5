//! Direct estimates from survey records.

use anyhow::{Context, Result};
use cellstat_sae::survey::{AreaMean, Design, DesignEffect, DomainMean, Domains, Pooled};
use itertools::{Itertools, izip};

use super::codes;
use super::frame::{Covariate, Frame};
use super::observed::{self, Observed, Sampled};
use super::plan::Plan;
use super::summary::{SurveyCounts, WiderDirect};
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
    let survey = Survey::read(workspace, source, &further_columns(job), &["value"], notes).await?;
    survey.check_strata(job.lonely_stratum, notes)?;
    let areas = survey.areas(workspace, job.clusters.as_ref(), boundaries, &frame.ids, notes).await?;
    let records = Records::read(plan, &survey.table, &areas, frame, notes)?;
    let blank = survey.outside_subsample + records.values.iter().filter(|value| value.is_none()).count();
    if blank > 0 {
        let all = survey.outside_subsample + records.values.len();
        tracing::info!("{}: {blank} of {all} records have no value and are left out", job.name);
    }
    let mut all = vec![records.observe(plan, &survey.design, None).with_context(|| source.path.clone())?];
    for (subgroup, rows) in observed::subgroups(job, &survey.table, notes)? {
        let observed = records.observe(plan, &survey.design, Some(&rows));
        let observed =
            observed.with_context(|| format!("{}, {} = {}", source.path, subgroup.column, subgroup.value))?;
        all.push(Observed { subgroup: Some(subgroup), ..observed });
    }
    for counts in all.iter_mut().flat_map(|observed| &mut observed.counts) {
        counts.records += survey.outside_subsample;
        counts.without_value += survey.outside_subsample;
    }
    Ok(all)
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
        let values = observed::values(plan, table, "value")?;
        let area = frame.place(areas, table.name(), notes)?;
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
        Ok(Self { values, domains, covariates, region_of_area, published_regions: (listed.len(), numbers) })
    }

    /// The records at those positions.
    pub fn take(&self, rows: &[usize]) -> Self {
        fn pick<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
            rows.iter().map(|&row| values[row]).collect()
        }
        let Domains { area, region, areas } = &self.domains;
        Self {
            values: pick(&self.values, rows),
            domains: Domains { area: pick(area, rows), region: pick(region, rows), areas: *areas },
            covariates: self.covariates.iter().map(|values| pick(values, rows)).collect(),
            region_of_area: self.region_of_area.clone(),
            published_regions: self.published_regions.clone(),
        }
    }

    /// The direct estimates from all records or from `rows`. Either way the design stays whole.
    pub fn observe(&self, plan: &Plan, design: &Design, rows: Option<&[usize]>) -> Result<Observed> {
        let restrict = |values: &[Option<f64>]| {
            let mut own = if rows.is_some() { vec![None; values.len()] } else { values.to_vec() };
            rows.into_iter().flatten().for_each(|&row| own[row] = values[row]);
            own
        };
        let (job, values) = (plan.job, restrict(&self.values));
        let pooled = design.pooled_means(&values, &self.domains, &plan.pooling())?;
        let sampled = |mean: &AreaMean| Sampled {
            direct: mean.direct,
            raw_variance: Some(mean.design.variance),
            weight: Some(mean.design.weight),
        };
        let covariate = |(name, values): (&String, &Vec<Option<f64>>)| {
            self.covariate(job, design, name, &restrict(values)).with_context(|| format!("survey covariate `{name}`"))
        };
        Ok(Observed {
            areas: pooled.areas.iter().map(|mean| mean.as_ref().map(sampled)).collect(),
            wider: self.wider(job, design, &values)?,
            is_share: values.iter().flatten().all(|&value| value == 0.0 || value == 1.0),
            covariates: job.survey_covariates.iter().zip(&self.covariates).map(covariate).try_collect()?,
            counts: Some(counts(design, &values, rows.map_or(values.len(), <[usize]>::len), &pooled)),
            doubt: pooled.doubt,
            ..Observed::default()
        })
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

fn counts(design: &Design, values: &[Option<f64>], in_subgroup: usize, pooled: &Pooled) -> SurveyCounts {
    let means = &pooled.areas;
    let valued =
        values.iter().zip(design.weights()).filter(|(value, weight)| value.is_some() && **weight > 0.0).count();
    let used = means.iter().flatten().map(|mean| mean.design.records).sum();
    SurveyCounts {
        records: values.len(),
        used,
        outside_subgroup: values.len() - in_subgroup,
        without_value: in_subgroup - valued,
        without_area: valued - used,
        one_cluster_areas: means.iter().flatten().filter(|mean| mean.design.clusters == 1).count(),
        correlation: Some(pooled.correlation),
    }
}
