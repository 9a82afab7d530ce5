//! Runs the single pass over a month of subscribers or travellers.

use anyhow::Result;
use cellstat_udfs::profile::{Bounds, Count, Money, Places, RECORD_BYTES, Series, Settings, indicators};
use cellstat_udfs::rollup::{self, Rollup};
use chrono::NaiveDate;
use datafusion::arrow::array::AsArray;
use datafusion::execution::SessionState;
use datafusion::prelude::{DataFrame, ident};
use itertools::Itertools;
use serde_json::json;

use super::sums::Sums;
use super::{People, totals};
use crate::base::error::bail_usage;
use crate::config::PeopleConfig;
use crate::config::subscribers::{Attribute, HomeCount, PlaceKind};
use crate::covariates::catalogue::{SUBSCRIBER_FACTS, TRAVELLER_FACTS};
use crate::covariates::month::{self, MonthRows, Tables, collect};
use crate::covariates::places;
use crate::engine::{Engine, handing_over_at};
use crate::geography::Geography;
use crate::lake::{self, DayRange, Reading, Rows, Table};

/// How many distinct places are enough to tell towers from areas.
const PLACES_TO_SAMPLE: usize = 1 << 20;
/// What a task gathers before it hands its records on. A lot must be well above the sums that a rollup starts with:
/// four numbers for each of three kinds, on 31 days and in 24 hours.
const LOT_BYTES: usize = 192 << 20;
const ROLLUP_BYTES_PER_TOWER: usize = size_of::<[f64; 4]>() * 3 * (31 + 24);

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
                ..Settings::default()
            },
            Self::Travellers => {
                let resolution = (mobility.places != Some(PlaceKind::Areas)).then_some(mobility.resolution);
                Settings { calendar, places, resolution, ..Settings::default() }
            }
        }
    }

    /// The names of the measures of behaviour, in their order.
    pub fn indicators(self, config: &PeopleConfig, money: &[Money]) -> Vec<String> {
        let all = indicators(config.subscribers.split_week, config.subscribers.split_day);
        all.into_iter()
            .chain(money.iter().flat_map(|money| money.indicators()))
            .filter(|_| self == Self::Subscribers)
            .map(|indicator| indicator.name)
            .collect()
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

    pub fn lacks_indicator(self, config: &PeopleConfig, has_bytes: bool, stored: &Tables) -> bool {
        let names = stored.get(totals::INDICATORS).and_then(|names| names.column(0).as_string_opt::<i32>());
        let has = |name: &String| names.is_some_and(|names| names.iter().any(|stored| stored == Some(name)));
        !self.indicators(config, has_bytes.then_some(Money::Bytes).as_slice()).iter().all(has)
    }
}

#[derive(Clone, Copy)]
pub struct Pass<'a> {
    pub engine: &'a Engine,
    pub config: &'a PeopleConfig,
    pub geography: &'a Geography,
}

/// What a pass over subscribers makes besides their indicators.
#[derive(Default)]
pub struct Extras<'a> {
    pub rollup: Option<&'a rollup::Settings>,
    pub has_bytes: bool,
    pub series: Option<Series>,
    /// The events of the month before, for the moves of the series.
    pub earlier: Vec<Rows>,
    pub earlier_rows: u64,
}

pub struct Made {
    pub summary: Tables,
    /// For each source of events, the pieces that add up to its rollup.
    pub rollups: Vec<Vec<Rollup>>,
    pub counts: Vec<Count>,
}

impl Pass<'_> {
    /// The month's sources of events come before those of money.
    pub async fn subscribers(&self, month: MonthRows, days: DayRange, extras: Extras<'_>) -> Result<Made> {
        let Extras { rollup, has_bytes: bytes, series, earlier, earlier_rows } = extras;
        let mut settings = People::Subscribers.settings(self.config, places::towers(self.geography));
        let money = month.sources.iter().filter_map(|rows| rows.table.money()).dedup();
        (settings.money, settings.series) = (money.chain(bytes.then_some(Money::Bytes)).collect(), series);
        settings.days = Some((days.0.to_epoch_days(), days.1.to_epoch_days()));
        let (first_day, last_day) = (days.0, days.1);
        let unused =
            rollup::Settings { first_day, last_day, cut_days: Vec::new(), cut_minutes: Vec::new(), needs_tower: false };
        let arguments = vec![("settings", settings.to_argument()), ("rollup", rollup.unwrap_or(&unused).to_argument())];

        let (absent, row_count) = (month.absent(Table::Events), month.row_count + earlier_rows);
        let rollups = month.sources.iter().filter(|rows| rollup.is_some() && rows.table == Table::Events).count();
        let reading = match series {
            _ if rollup.is_some() => Reading::Everything { bytes },
            Some(Series { is_alone: true, .. }) => Reading::Positions,
            _ => Reading::Behaviour { bytes },
        };
        let sources = month.sources.into_iter().map(|rows| (rows, reading));
        let sources = sources.chain(earlier.into_iter().map(|rows| (rows, Reading::Positions)));
        let (buckets, batch_rows) = bucket_plan(row_count, self.engine.task_memory(), self.engine.slots());
        let rows = lake::for_subscriber_pass(self.engine, sources.collect(), buckets)?;
        let query = lake::query(self.engine, SUBSCRIBER_FACTS.sql, rows).await?.with_param_values(arguments)?;
        let (mut state, plan) = query.into_parts();
        let options = state.config_mut().options_mut();
        options.set("datafusion.execution.batch_size", &batch_rows.to_string())?;
        // The functions gather rows and reduce none, and have no other way to work.
        options.execution.skip_partial_aggregation_probe_ratio_threshold = 1.0;
        let lot = LOT_BYTES.max(2 * ROLLUP_BYTES_PER_TOWER * self.geography.towers.sites.len());
        let state = handing_over_at(lot, state)?;
        let label = format!("{} of events", month::name(month.month));
        let sums = self.engine.fold(DataFrame::new(state, plan), &label, row_count, Sums::add).await?;
        let indicators = People::Subscribers.indicators(self.config, &settings.money);
        let summary = totals::store(sums.facts.to_batch()?, self.geography, &absent, &indicators)?;
        Ok(Made { summary, counts: sums.facts.series(), rollups: sums.into_rollups(rollups) })
    }

    pub async fn travellers(&self, month: MonthRows) -> Result<Tables> {
        let absent = month.absent(Table::Trips);
        let (rows, label) = (lake::one_row_per_party(month.sources)?, format!("{} of trips", month::name(month.month)));
        let places = self.trip_places(&rows, &absent, month.month, month.row_count).await?;
        let settings = vec![("settings", People::Travellers.settings(self.config, places).to_argument())];
        let (mut state, plan) =
            lake::query(self.engine, TRAVELLER_FACTS.sql, rows).await?.with_param_values(settings)?.into_parts();
        shrink_batches(self.engine, &mut state)?;
        let sums = self.engine.fold(DataFrame::new(state, plan), &label, month.row_count, Sums::add).await?;
        totals::store(sums.facts.to_batch()?, self.geography, &absent, &[])
    }

    async fn trip_places(&self, rows: &DataFrame, absent: &[&str], month: NaiveDate, row_count: u64) -> Result<Places> {
        let Self { engine, config, geography } = *self;
        if geography.areas.is_none() {
            bail_usage!("[[trips]] gives covariates for areas, so it needs [areas]");
        }
        let lacks = |column| absent.contains(&column);
        let has_coordinates = !(lacks("origin_lon") && lacks("destination_lon"));
        let mut kind = config.mobility.places;
        if kind.is_none() && !lacks("destination") {
            let named = rows.clone().select([ident("destination")])?.distinct()?.limit(0, Some(PLACES_TO_SAMPLE))?;
            let named = collect(engine, named, "places of trips", row_count).await?;
            let ids: Vec<_> = named.column(0).as_string_view().iter().flatten().collect();
            kind = places::guess_kind(geography, &ids, month, "mobility")?;
        }
        let mut known = match kind {
            Some(PlaceKind::Towers) => places::towers(geography),
            Some(PlaceKind::Areas) => places::areas(geography),
            _ if has_coordinates => Places::default(),
            _ => anyhow::bail!(
                "no destination in the trips of {} is among the towers or the areas; use their identifiers, or map \
             origin_lon, origin_lat, destination_lon and destination_lat",
                month.format("%Y-%m")
            ),
        };
        if has_coordinates {
            known.outlines = places::outlines(geography);
        }
        Ok(known)
    }
}

/// How many buckets to deal the subscribers into, and how many of those a batch may have.
///
/// Events are dealt out twice, to buckets and then to a bucket's subscribers. Either slows down when its targets outgrow
/// the cache, so there are about as many of each. A batch must fit in a task's memory many times over, since that is
/// what merging spill files holds.
fn bucket_plan(events: u64, task_memory: usize, slots: usize) -> (u32, usize) {
    const EVENTS_PER_SUBSCRIBER: u64 = 128;
    const BATCHES_IN_MEMORY: usize = 16;
    let (fewest_rows, most_rows) = (4, 16);
    let per_batch = (task_memory / BATCHES_IN_MEMORY / RECORD_BYTES).max(1) as u64;
    let buckets = (events / EVENTS_PER_SUBSCRIBER).isqrt().max(events * fewest_rows / per_batch);
    let buckets = buckets.max(16 * slots as u64).min(1 << 24);
    (buckets as u32, (per_batch * buckets / events.max(1)).clamp(fewest_rows, most_rows) as usize)
}

/// A spilled row is a person's whole month, and a batch of them must fit in memory to be read back.
pub(super) fn shrink_batches(engine: &Engine, state: &mut SessionState) -> Result<()> {
    const LIMIT_BYTES_PER_ROW: usize = 2_000_000;
    let rows = engine.memory_limit().unwrap_or(usize::MAX) / engine.slots().max(1) / LIMIT_BYTES_PER_ROW;
    Ok(state.config_mut().options_mut().set("datafusion.execution.batch_size", &rows.clamp(64, 4096).to_string())?)
}
