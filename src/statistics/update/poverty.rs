//! The multidimensional poverty index: who is poor.

use anyhow::Result;
use cellstat_sae::spree::poverty::{Index, Profile};
use itertools::Itertools;

use super::imputation::{self, Imputed, Rows};
use crate::base::error::bail_usage;
use crate::base::notes::Notes;
use crate::config::update::{self, Impute};
use crate::statistics::columns::{Labels, flags, rows_from};

/// Columns that the tables are read for in any case.
const DESIGN: [&str; 8] = ["area", "region", "group", "count", "year", "weight", "stratum", "cluster"];
const CATEGORIES: [&str; 2] = ["poor", "not_poor"];

pub struct Poverty {
    pub indicators: Vec<String>,
    pub index: Index,
    /// If missing deprivations are imputed, the further columns that predict them.
    predictors: Option<Vec<String>>,
    seed: u64,
}

impl Poverty {
    pub fn new(settings: &update::Poverty, seed: u64) -> Result<Self> {
        let indicators = settings.dimensions.values().flatten().cloned().collect_vec();
        if !indicators.iter().all_unique() || settings.dimensions.values().any(Vec::is_empty) {
            bail_usage!("in `dimensions`, each dimension needs a column, and a column may appear only once");
        }
        let weights = match &settings.weights {
            None => settings.dimensions.values().flat_map(|all| vec![1.0 / all.len() as f64; all.len()]).collect_vec(),
            Some(given) if given.keys().eq(indicators.iter().sorted()) => {
                indicators.iter().map(|indicator| given[indicator]).collect()
            }
            Some(_) => {
                bail_usage!("`weights` must list exactly the columns of `dimensions`: {}", indicators.join(", "))
            }
        };
        let predictors = match &settings.impute {
            Some(Impute::Using(columns)) => Some(columns.clone()),
            Some(Impute::Wanted(true)) => Some(Vec::new()),
            Some(Impute::Wanted(false)) | None => None,
        };
        if let Some(name) = predictors.iter().flatten().find(|name| indicators.contains(name)) {
            bail_usage!("`{name}` is a deprivation, and those predict one another anyway; take it out of `impute`");
        }
        match Index::new(&weights, settings.cutoff.unwrap_or(1.0 / 3.0)) {
            Ok(index) => Ok(Self { indicators, index, predictors, seed }),
            Err(error) => bail_usage!("in `poverty`, {error}"),
        }
    }

    /// The columns that say which category a record is in.
    pub fn columns(poverty: Option<&Self>) -> Vec<&str> {
        poverty.map_or(vec!["category"], |poverty| poverty.indicators.iter().map(String::as_str).collect())
    }

    /// Those, and the predictors of an imputation.
    pub fn known_columns(poverty: Option<&Self>) -> Vec<&str> {
        let predictors = poverty.into_iter().flat_map(|poverty| poverty.predictors.iter().flatten());
        let own = predictors.map(String::as_str).filter(|name| !DESIGN.contains(name));
        Self::columns(poverty).into_iter().chain(own).unique().collect()
    }

    pub fn categories() -> Labels {
        Labels::new(CATEGORIES.map(String::from).into())
    }

    pub fn category(&self, profile: Profile) -> usize {
        usize::from(!self.index.is_poor(profile))
    }

    /// `None` for a row that lacks an indicator, unless those are imputed.
    pub fn profiles(&self, rows: &Rows, notes: &mut Notes) -> Result<(Vec<Option<Profile>>, Vec<Imputed>)> {
        let table = rows.table;
        let columns: Vec<_> =
            self.indicators.iter().map(|name| flags(table, name, &[], &[]).map(|all| (name, all))).try_collect()?;
        let mut profiles = vec![Some(0); table.len()];
        for (bit, (_, values)) in columns.iter().enumerate() {
            for (profile, &deprived) in profiles.iter_mut().zip(values) {
                *profile = profile.zip(deprived).map(|(profile, deprived)| profile | Profile::from(deprived) << bit);
            }
        }
        let Some(first) = profiles.iter().position(Option::is_none) else { return Ok((profiles, Vec::new())) };
        if let Some(predictors) = &self.predictors {
            let (filled, account) = imputation::fill(rows, &columns, predictors, self.seed)?;
            return Ok((filled.into_iter().map(Some).collect(), account));
        }
        let rows = rows_from(table, first, profiles.iter().filter(|profile| profile.is_none()).count());
        notes.warn(format!(
            "left out of the poverty rates for want of a deprivation: {rows}. That can bias the rates; `impute = true` \
             fills the gaps"
        ));
        Ok((profiles, Vec::new()))
    }
}
