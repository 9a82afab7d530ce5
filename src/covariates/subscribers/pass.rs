//! Runs the single pass over a month of subscribers or travellers.

use anyhow::Result;
use cellstat_udfs::profile::{Bounds, Places, Settings, indicators};
use datafusion::arrow::array::AsArray;
use datafusion::execution::SessionState;
use datafusion::prelude::{DataFrame, ident};
use serde_json::json;

use super::{People, totals};
use crate::base::error::bail_usage;
use crate::config::PeopleConfig;
use crate::config::subscribers::{Attribute, HomeCount, PlaceKind};
use crate::covariates::catalogue::{FACT_TOTALS, SUBSCRIBER_FACTS};
use crate::covariates::month::{MonthRows, Tables, collect};
use crate::covariates::places;
use crate::engine::Engine;
use crate::geography::Geography;
use crate::lake;

/// How many distinct places are enough to tell towers from areas.
const PLACES_TO_SAMPLE: usize = 1 << 20;

impl People {
    pub fn settings(self, config: &PeopleConfig, places: Places) -> Settings {
        let calendar = config.calendar;
        let (rules, mobility) = (&config.subscribers, &config.mobility);
        match self {
            Self::Subscribers => Settings {
                calendar,
                places,
                home_by_nights: rules.home == HomeCount::Nights,
                by_interactions: rules.attribute == Attribute::Interactions,
                split_week: rules.split_week,
                split_day: rules.split_day,
                bounds: Bounds {
                    min_events_per_day: rules.min_events_per_day,
                    max_events_per_day: rules.max_events_per_day,
                    min_active_days: rules.min_active_days,
                    max_active_days: rules.max_active_days,
                },
                resolution: None,
            },
            Self::Travellers => {
                let resolution = (mobility.places != Some(PlaceKind::Areas)).then_some(mobility.resolution);
                Settings { calendar, places, resolution, ..Settings::default() }
            }
        }
    }

    /// The names of the measures of behaviour, in their order.
    pub fn indicators(self, config: &PeopleConfig) -> Vec<String> {
        let all = indicators(config.subscribers.split_week, config.subscribers.split_day);
        all.into_iter().filter(|_| self == Self::Subscribers).map(|indicator| indicator.name).collect()
    }

    pub fn dependencies(self, config: &PeopleConfig, geography: &Geography, towers: &[&str]) -> String {
        let places = match self {
            Self::Subscribers => json!(places::describe(geography, towers)),
            Self::Travellers => {
                json!([
                    &config.mobility,
                    places::towers(geography),
                    places::areas(geography),
                    places::outlines(geography)
                ])
            }
        };
        format!("{} {places}", self.settings(config, Places::default()).to_json())
    }

    pub async fn roll_up(
        self,
        engine: &Engine,
        config: &PeopleConfig,
        geography: &Geography,
        month: MonthRows,
    ) -> Result<Tables> {
        let label = format!("{} of {}", month.month.format("%Y-%m"), self.table().name());
        let (sql, places) = match self {
            Self::Subscribers => (SUBSCRIBER_FACTS.sql, places::towers(geography)),
            Self::Travellers => (
                include_str!("../../../sql/traveller_facts.sql"),
                trip_places(engine, config, geography, &month).await?,
            ),
        };
        let settings = vec![("settings", self.settings(config, places).to_argument())];
        let facts = lake::query(engine, sql, month.rows).await?.with_param_values(settings)?;
        let (mut state, plan) = lake::query(engine, FACT_TOTALS.sql, facts).await?.into_parts();
        shrink_batches(engine, &mut state)?;
        let query = DataFrame::new(state, plan);
        totals::store(
            collect(engine, query, &label, month.row_count).await?,
            geography,
            &month.absent,
            &self.indicators(config),
        )
    }
}

/// A spilled row is a person's whole month, and a batch of them must fit in memory to be read back.
pub(super) fn shrink_batches(engine: &Engine, state: &mut SessionState) -> Result<()> {
    const LIMIT_BYTES_PER_ROW: usize = 2_000_000;
    let rows = engine.memory_limit().unwrap_or(usize::MAX) / engine.slots().max(1) / LIMIT_BYTES_PER_ROW;
    Ok(state.config_mut().options_mut().set("datafusion.execution.batch_size", &rows.clamp(64, 4096).to_string())?)
}

async fn trip_places(
    engine: &Engine,
    config: &PeopleConfig,
    geography: &Geography,
    month: &MonthRows,
) -> Result<Places> {
    if geography.areas.is_none() {
        bail_usage!("[[trips]] gives covariates for areas, so it needs [areas]");
    }
    let lacks = |column| month.absent.contains(&column);
    let has_coordinates = !(lacks("origin_lon") && lacks("destination_lon"));
    let mut kind = config.mobility.places;
    if kind.is_none() && !lacks("destination") {
        let named = month.rows.clone().select([ident("destination")])?.distinct()?.limit(0, Some(PLACES_TO_SAMPLE))?;
        let named = collect(engine, named, "places of trips", month.row_count).await?;
        let ids: Vec<_> = named.column(0).as_string_view().iter().flatten().collect();
        kind = places::guess_kind(geography, &ids, month.month, "mobility")?;
    }
    let mut known = match kind {
        Some(PlaceKind::Towers) => places::towers(geography),
        Some(PlaceKind::Areas) => places::areas(geography),
        _ if has_coordinates => Places::default(),
        _ => anyhow::bail!(
            "no destination in the trips of {} is among the towers or the areas; use their identifiers, or map \
             origin_lon, origin_lat, destination_lon and destination_lat",
            month.month.format("%Y-%m")
        ),
    };
    if has_coordinates {
        known.outlines = places::outlines(geography);
    }
    Ok(known)
}
