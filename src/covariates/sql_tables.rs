//! The tables over the lake that a user's SQL can name.

use anyhow::{Context, Result};

use super::state::Manifest;
pub use super::subscribers::INDICATOR_VIEW;
use super::subscribers::register_view;
use crate::config::{LakeConfig, PeopleConfig};
use crate::engine::Engine;
use crate::geography::Geography;
use crate::lake;

#[derive(Clone, Copy)]
pub struct SqlTables<'a> {
    pub engine: &'a Engine,
    pub lake: &'a LakeConfig,
    pub people: &'a PeopleConfig,
    /// Needed for the tables for which [`needs_geography`] holds.
    pub geography: Option<&'a Geography>,
}

pub fn needs_geography(table: &str) -> bool {
    table == INDICATOR_VIEW
}

impl SqlTables<'_> {
    /// Registers those of `names` that are such tables, with the files that `statement` may need.
    pub async fn register(self, names: &[&str], statement: &str) -> Result<()> {
        if !names.iter().any(|name| lake::is_table(name) || needs_geography(name)) {
            return Ok(());
        }
        let known = Manifest::read(&self.lake.workspace.state()?).await.unwrap_or_default();
        if !names.contains(&INDICATOR_VIEW) {
            return lake::register(self.engine, self.lake, &known, names, statement).await;
        }
        // The view needs whole months, whatever else the statement asks of `events`.
        lake::register(self.engine, self.lake, &known, &[names, &["events"]].concat(), "").await?;
        register_view(self.engine, self.people, self.geography.context("the towers were not loaded")?).await
    }
}
