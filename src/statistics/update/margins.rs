//! Each region's shares of the categories, from a table or from survey records.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, bail, ensure};
use cellstat_sae::spree::poverty::People;
use cellstat_sae::spree::{Margins, Stratum};
use itertools::{Itertools, izip};

use super::Domain;
use super::census::Census;
use super::imputation::{Imputed, Rows};
use super::poverty::Poverty;
use super::totals::Totals;
use crate::base::notes::Notes;
use crate::base::words::some_of;
use crate::config::GeographyConfig;
use crate::config::source::TableSource;
use crate::config::update::Update;
use crate::geography::Areas;
use crate::statistics::columns::{self, amounts, rows_from, years};
use crate::statistics::survey::Survey;
use crate::tables::Table;

/// Published shares are rounded, so their sum may be off by this much.
const ROUNDING: f64 = 0.02;

#[derive(Default)]
pub struct RegionMargins {
    pub path: String,
    margins: BTreeMap<Domain, Margins>,
    /// The survey's weights by deprivation profile; empty without a poverty index.
    pub profiles: BTreeMap<Domain, People>,
    pub imputed: Vec<Imputed>,
}

/// Weights by category, for each cluster of each stratum.
type Sample = BTreeMap<usize, BTreeMap<usize, Vec<f64>>>;

impl RegionMargins {
    pub async fn read(
        geography: &GeographyConfig,
        job: &Update,
        census: &Census,
        totals: &Totals,
        poverty: Option<&Poverty>,
        notes: &mut Notes,
    ) -> Result<Self> {
        let source = job.margins.as_ref().or(job.survey.as_ref()).context("give either `margins` or `survey`")?;
        let mut margins = Self { path: source.path.clone(), ..Self::default() };
        if job.margins.is_some() {
            margins.read_table(geography, source, census, notes).await?;
        } else {
            let answers = Poverty::columns(poverty);
            let known = [&["year", "group"], &Poverty::known_columns(poverty)[..]].concat();
            let survey = Survey::read(&geography.workspace, source, &known, &answers, false, notes).await?;
            let years = match job.years.as_deref().unwrap_or(&totals.years()) {
                &[only] if !survey.table.has("year") => vec![only; survey.table.len()],
                _ => years(&survey.table)?,
            };
            let regions = survey_regions(geography, &survey, census, notes).await?;
            let domains = domains(&survey.table, &years, regions, census, notes)?;
            margins.add_survey(&survey, &years, &domains, census, poverty, notes)?;
        }
        ensure!(!margins.margins.is_empty(), "no row of {} belongs to a region of the census", source.path);
        Ok(margins)
    }

    pub fn years(&self) -> Vec<i32> {
        self.margins.keys().map(|domain| domain.year).dedup().collect()
    }

    pub fn any_fixed(&self) -> bool {
        self.margins.values().any(|margins| matches!(margins, Margins::Shares(_)))
    }

    pub fn get(&self, census: &Census, domain: Domain) -> Result<Margins> {
        self.margins.get(&domain).cloned().with_context(|| {
            let (path, domain) = (&self.path, census.describe(domain));
            format!("{path} has nothing for {domain}. Add it, merge the region with another, or set `years`")
        })
    }

    async fn read_table(
        &mut self,
        geography: &GeographyConfig,
        source: &TableSource,
        census: &Census,
        notes: &mut Notes,
    ) -> Result<()> {
        let known = ["region", "year", "group", "category", "share", "effective_n"];
        let table = columns::read(&geography.workspace, source, &known).await?;
        let regions = census.regions.match_rows(&table, "region", notes)?;
        let domains = domains(&table, &years(&table)?, regions, census, notes)?;
        let sizes = table.has("effective_n").then(|| amounts(&table, "effective_n")).transpose()?;
        let mut given: BTreeMap<Domain, (Vec<Option<f64>>, f64)> = BTreeMap::new();
        for (row, domain, name, share) in izip!(0.., domains, table.ids("category")?, amounts(&table, "share")?) {
            let Some(domain) = domain.filter(|_| share > 0.0 || census.categories.find(&name).is_some()) else {
                continue;
            };
            let (shares, size) = given.entry(domain).or_insert((vec![None; census.categories.len()], f64::INFINITY));
            if shares[category(&table, row, &name, census)?].replace(share).is_some() {
                bail!("{}: a second share of {name} for {}", table.place(row), census.describe(domain));
            }
            *size = sizes.as_ref().map_or(*size, |sizes| size.min(sizes[row]));
        }
        let mut unlisted = Vec::new();
        for (domain, (shares, size)) in given {
            let absent = shares.iter().positions(Option::is_none).map(|at| &census.categories[at]).join(", ");
            let shares = shares.into_iter().map(|share| share.unwrap_or(0.0)).collect_vec();
            let (sum, place) = (shares.iter().sum::<f64>(), census.describe(domain));
            if (sum - 1.0).abs() > ROUNDING && (sum / 100.0 - 1.0).abs() > ROUNDING {
                let cause = if absent.is_empty() { absent } else { format!("; there is none for category {absent}") };
                bail!("{}: the shares of {place} add up to {sum:.4}, not 1 or 100{cause}", self.path);
            }
            unlisted.extend((!absent.is_empty()).then(|| format!("{absent} ({place})")));
            let margins = match sizes {
                Some(_) => Margins::Sample { shares, size: (size.round() as u64).max(1) },
                None => Margins::Shares(shares),
            };
            self.margins.insert(domain, margins);
        }
        self.warn_of_empty("no share for", unlisted, notes);
        Ok(())
    }

    fn add_survey(
        &mut self,
        survey: &Survey,
        years: &[i32],
        domains: &[Option<Domain>],
        census: &Census,
        poverty: Option<&Poverty>,
        notes: &mut Notes,
    ) -> Result<()> {
        let (strata, clusters, weights) = (survey.design.strata(), survey.design.clusters(), survey.design.weights());
        let categories = match poverty {
            None => categories_of_rows(&survey.table, census, notes)?,
            Some(poverty) => {
                let regions = domains.iter().map(|domain| domain.map(|domain| domain.region)).collect();
                let rows = Rows { table: &survey.table, regions, years: Some(years), weights };
                let (profiles, imputed) = poverty.profiles(&rows, notes)?;
                self.imputed = imputed;
                for (domain, profile, weight) in izip!(domains, &profiles, weights) {
                    let (Some(domain), Some(profile)) = (domain, profile) else { continue };
                    *self.profiles.entry(*domain).or_default().entry(*profile).or_default() += weight;
                }
                profiles.into_iter().map(|profile| Some(poverty.category(profile?))).collect()
            }
        };
        let mut samples: BTreeMap<Domain, Sample> = BTreeMap::new();
        for (&domain, category, &stratum, &cluster, &weight) in izip!(domains, categories, &strata, clusters, weights) {
            let (Some(domain), Some(category), true) = (domain, category, weight > 0.0) else { continue };
            let sums = samples.entry(domain).or_default().entry(stratum).or_default().entry(cluster);
            sums.or_insert_with(|| vec![0.0; census.categories.len()])[category] += weight;
        }
        self.check_samples(&samples, census, notes);

        let drawn: BTreeSet<_> = izip!(years, &strata, clusters).collect();
        let sizes = drawn.into_iter().counts_by(|(&year, &stratum, _)| (year, stratum));
        let lonely = (0..years.len()).filter(|&row| sizes[&(years[row], strata[row])] == 1).collect_vec();
        if let Some(&first) = lonely.first() {
            let rows = rows_from(&survey.table, first, lonely.len());
            notes.warn(format!("a stratum with one cluster in a year is centred on the grand mean: {rows}"));
        }
        for (domain, sample) in samples {
            let stratum = |(stratum, clusters): (usize, BTreeMap<_, _>)| Stratum {
                elsewhere: sizes[&(domain.year, stratum)] - clusters.len(),
                clusters: clusters.into_values().collect(),
            };
            self.margins.insert(domain, Margins::Survey(sample.into_iter().map(stratum).collect()));
        }
        Ok(())
    }

    fn check_samples(&self, samples: &BTreeMap<Domain, Sample>, census: &Census, notes: &mut Notes) {
        let (mut unseen, mut single) = (Vec::new(), Vec::new());
        for (&domain, sample) in samples {
            let clusters = sample.values().flat_map(BTreeMap::values).collect_vec();
            for (category, name) in census.categories.iter().enumerate() {
                if clusters.iter().all(|sums| sums[category] == 0.0) {
                    unseen.push(format!("{name} ({})", census.describe(domain)));
                }
            }
            single.extend((clusters.len() == 1).then(|| format!("({})", census.describe(domain))));
        }
        self.warn_of_empty("nobody in", unseen, notes);
        if !single.is_empty() {
            notes.warn(format!("{} has one cluster for {}, so the MSE there is too low", self.path, some_of(single)));
        }
    }

    fn warn_of_empty(&self, finding: &str, categories: Vec<String>, notes: &mut Notes) {
        if !categories.is_empty() {
            let (path, categories) = (&self.path, some_of(categories));
            notes.warn(format!("{path} has {finding} category {categories}, which becomes 0 in every area there"));
        }
    }
}

fn domains(
    table: &Table,
    years: &[i32],
    regions: Vec<Option<usize>>,
    census: &Census,
    notes: &mut Notes,
) -> Result<Vec<Option<Domain>>> {
    let rows = izip!(years, regions, census.match_groups(table, notes)?);
    Ok(rows.map(|(&year, region, group)| Some(Domain { year, region: region?, group: group? })).collect())
}

async fn survey_regions(
    geography: &GeographyConfig,
    survey: &Survey,
    census: &Census,
    notes: &mut Notes,
) -> Result<Vec<Option<usize>>> {
    let table = &survey.table;
    if survey.crosswalk.is_none() && (table.has("region") || !(table.has("area") || table.has("lon"))) {
        return census.regions.match_rows(table, "region", notes);
    }
    let boundaries = if table.has("area") { None } else { Areas::load(geography).await? };
    let areas = survey.areas(&geography.workspace, None, boundaries.as_ref(), &census.areas, notes).await?;
    Ok(census
        .areas
        .match_ids(table, "area", &areas, notes)
        .into_iter()
        .map(|area| Some(census.region_of[area?]))
        .collect())
}

pub fn categories_of_rows(table: &Table, census: &Census, notes: &mut Notes) -> Result<Vec<Option<usize>>> {
    let names = table.texts("category")?;
    if let Some(first) = names.iter().position(Option::is_none) {
        let rows = rows_from(table, first, names.iter().filter(|name| name.is_none()).count());
        notes.warn(format!("set aside for want of a category: {rows}"));
    }
    let find = |(row, name): (usize, Option<String>)| name.map(|name| category(table, row, &name, census)).transpose();
    names.into_iter().enumerate().map(find).collect()
}

fn category(table: &Table, row: usize, name: &str, census: &Census) -> Result<usize> {
    census.categories.find(name).with_context(|| {
        let (place, known) = (table.place(row), some_of(census.categories.iter()));
        format!("{place}: the census has no category {name}, only {known}. Use the same categories in both")
    })
}
