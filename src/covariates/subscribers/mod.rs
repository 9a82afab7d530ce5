//! Covariates from what single people did: subscribers' events, and travellers' trips.

mod behaviour;
mod flows;
pub mod format_1;
mod mobility;
mod pass;
mod sums;
pub mod totals;
mod view;

use anyhow::Result;

pub use self::flows::remove_flow_tables;
pub use self::pass::Pass;
pub use self::view::{INDICATOR_VIEW, register_view};
use super::covariate::Covariates;
use super::pools::Pools;
use crate::config::PeopleConfig;
use crate::geography::Geography;
use crate::lake::Table;
use crate::tables::output::Outputs;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum People {
    Subscribers,
    Travellers,
}

impl People {
    pub fn of(table: Table) -> Option<Self> {
        [Self::Subscribers, Self::Travellers].into_iter().find(|people| people.table() == table)
    }

    pub fn table(self) -> Table {
        match self {
            Self::Subscribers => Table::Events,
            Self::Travellers => Table::Trips,
        }
    }
}

/// Turns the window's months into covariates, and stages any flow tables.
pub fn derive(
    people: People,
    config: &PeopleConfig,
    geography: &Geography,
    pools: &Pools,
    months: &[totals::Month],
    outputs: &mut Outputs,
) -> Result<Covariates> {
    totals::log_set_aside(people, months);
    let by_tower = match people {
        People::Subscribers => behaviour::covariates(config, pools, months),
        People::Travellers => Vec::new(),
    };
    let Some(areas) = geography.areas.as_ref().filter(|_| months.iter().any(|month| month.has("tower"))) else {
        remove_flow_tables(people, outputs);
        return Ok(Covariates { by_tower, by_area: Vec::new() });
    };
    let homes = mobility::Homes { people, geography, privacy: &config.privacy };
    flows::stage(&homes, areas, months, outputs)?;
    Ok(Covariates { by_tower, by_area: mobility::covariates(&homes, areas.list.len(), months) })
}
