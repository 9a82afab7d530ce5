//! The check, which stops short of writing.

use std::collections::BTreeMap;

use anyhow::Result;

use super::survey::judge_months;
use super::{check_sources, window_rule};
use crate::base::warnings;
use crate::config::Config;
use crate::covariates::quality::{self, Quality};
use crate::covariates::rollups::{self, Pass};
use crate::covariates::state::State;
use crate::engine::{self, Engine};
use crate::geography::Geography;
use crate::lake::{self, Table};

/// Looks at the lake as a refresh would, and writes nothing.
pub async fn check(config: &Config, options: &engine::Options) -> Result<Quality> {
    check_sources(config)?;
    warnings::keeping(Box::pin(assess(config, options))).await
}

async fn assess(config: &Config, options: &engine::Options) -> Result<Quality> {
    let (lake, calendar) = (config.lake(), config.local_calendar()?);
    let geography = Geography::load(&config.geography()).await?;
    let engine = Engine::start(&calendar, options).await?;
    let mut sources = lake::list(&lake, &Table::ALL).await?;
    // One corrupt file should not hide the next. The findings still go by the configuration.
    sources.iter_mut().for_each(|source| source.settings.skip_corrupt = true);
    let mut state = State::trial(lake.workspace.state()?);
    state.load().await?;
    let pass = Pass { engine: &engine, towers: &geography.towers, calendar: &calendar, needs_pairs_by_month: false };
    let mut all = rollups::take_inventory(&pass, &window_rule(config), &mut state, sources).await?;
    let window = rollups::bring_up_to_date(&pass, &window_rule(config), &mut state, &mut all).await?;
    let configured: Vec<_> = Table::ALL.iter().flat_map(|table| table.sources(&lake)).collect();
    let mut repeats = BTreeMap::new();
    for (rolled, settings) in all.iter_mut().zip(configured) {
        rolled.source.settings.skip_corrupt = settings.skip_corrupt;
        repeats.insert(rolled.source.key.clone(), rollups::count_repeats(&engine, &state, rolled, window).await?);
    }
    let mut quality = quality::assess(&config.quality, &calendar, pass.towers, &state.manifest, &all, window, &repeats);
    judge_months(&state.manifest, &all, window, &mut quality);
    quality.add_warnings(warnings::take());
    Ok(quality.given(&config.subscribers))
}
