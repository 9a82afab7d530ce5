//! Covariates from what single people did: subscribers' events, and travellers' trips.

mod behaviour;
mod flows;
pub mod format_1;
mod mobility;
mod money;
mod pass;
mod sums;
pub mod totals;
mod view;

use anyhow::Result;

pub use self::money::judge_identifiers;
pub use self::pass::{Extras, Made, Pass};
pub use self::view::{INDICATOR_VIEW, register_view};
use super::covariate::Covariates;
use super::pools::Pools;
use crate::config::PeopleConfig;
use crate::geography::{Areas, Geography};
use crate::lake::Table;
use crate::tables::output::Outputs;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum People {
    Subscribers,
    Travellers,
}

impl People {
    pub const ALL: [Self; 2] = [Self::Subscribers, Self::Travellers];

    pub fn of(table: Table) -> Option<Self> {
        Self::ALL.into_iter().find(|people| people.table() == table)
    }

    pub fn table(self) -> Table {
        match self {
            Self::Subscribers => Table::Events,
            Self::Travellers => Table::Trips,
        }
    }
}

/// Turns some months into covariates.
pub fn derive(
    people: People,
    config: &PeopleConfig,
    geography: &Geography,
    pools: &Pools,
    months: &[totals::Month],
) -> Covariates {
    let by_tower = match people {
        People::Subscribers => behaviour::covariates(config, pools, months),
        People::Travellers => Vec::new(),
    };
    let homes = mobility::Homes { people, geography, privacy: &config.privacy };
    let by_area = areas_of(geography, months).map(|areas| mobility::covariates(&homes, areas.list.len(), months));
    Covariates { by_tower, by_area: by_area.unwrap_or_default() }
}

pub fn stage_flow_tables(
    people: People,
    config: &PeopleConfig,
    geography: &Geography,
    months: &[totals::Month],
    outputs: &mut Outputs,
) -> Result<()> {
    let Some(areas) = areas_of(geography, months) else {
        flows::remove_flow_tables(people, outputs);
        return Ok(());
    };
    flows::stage(&mobility::Homes { people, geography, privacy: &config.privacy }, areas, months, outputs)
}

/// `None` if nobody can be placed in one.
fn areas_of<'a>(geography: &'a Geography, months: &[totals::Month]) -> Option<&'a Areas> {
    geography.areas.as_ref().filter(|_| months.iter().any(|month| month.has("tower")))
}
