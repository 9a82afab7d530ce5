//! The multidimensional poverty index: who is poor.

use anyhow::Result;
use cellstat_sae::spree::poverty::{Index, Profile};
use itertools::Itertools;

use crate::base::error::bail_usage;
use crate::base::notes::Notes;
use crate::config::update;
use crate::statistics::columns::{Labels, flags, rows_from};
use crate::tables::Table;

const CATEGORIES: [&str; 2] = ["poor", "not_poor"];

pub struct Poverty {
    pub indicators: Vec<String>,
    pub index: Index,
}

impl Poverty {
    pub fn new(settings: &update::Poverty) -> Result<Self> {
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
        match Index::new(&weights, settings.cutoff.unwrap_or(1.0 / 3.0)) {
            Ok(index) => Ok(Self { indicators, index }),
            Err(error) => bail_usage!("in `poverty`, {error}"),
        }
    }

    /// The columns that say which category a record is in.
    pub fn columns(poverty: Option<&Self>) -> Vec<&str> {
        poverty.map_or(vec!["category"], |poverty| poverty.indicators.iter().map(String::as_str).collect())
    }

    pub fn categories() -> Labels {
        Labels::new(CATEGORIES.map(String::from).into())
    }

    pub fn category(&self, profile: Profile) -> usize {
        usize::from(!self.index.is_poor(profile))
    }

    /// `None` for a row that lacks an indicator.
    pub fn profiles(&self, table: &Table, notes: &mut Notes) -> Result<Vec<Option<Profile>>> {
        let mut profiles = vec![Some(0); table.len()];
        for (bit, indicator) in self.indicators.iter().enumerate() {
            for (profile, deprived) in profiles.iter_mut().zip(flags(table, indicator, &[], &[])?) {
                *profile = profile.zip(deprived).map(|(profile, deprived)| profile | Profile::from(deprived) << bit);
            }
        }
        if let Some(first) = profiles.iter().position(Option::is_none) {
            let rows = rows_from(table, first, profiles.iter().filter(|profile| profile.is_none()).count());
            notes.warn(format!("left out of the poverty rates for want of a deprivation: {rows}"));
        }
        Ok(profiles)
    }
}
