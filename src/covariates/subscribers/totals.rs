//! A month's facts about places, as the state keeps them.

use std::sync::Arc;

use anyhow::{Context, Result};
use cellstat_udfs::profile::{Fact, Money, SetAside};
use chrono::NaiveDate;
use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray};
use datafusion::arrow::buffer::ScalarBuffer;
use datafusion::arrow::datatypes::{Float64Type, Int64Type, UInt8Type, UInt32Type, UInt64Type};
use foldhash::{HashMap, HashSet};
use itertools::Itertools;

use super::People;
use crate::base::words::grouped;
use crate::covariates::month::Tables;
use crate::covariates::places::area_list;
use crate::geography::Geography;
use crate::lake::DayRange;

/// The stored table that names the measures of subscribers' behaviour.
pub const INDICATORS: &str = "indicators";

/// One fact, added up over the people who state it. Towers and areas are indices into today's geography.
pub struct Total {
    fact: u8,
    pub place: usize,
    pub detail: usize,
    pub people: f64,
    pub weight: f64,
    sums: ScalarBuffer<f64>,
}

/// One measure, over the people who have it.
#[derive(Clone, Copy, Default)]
pub struct Sum {
    pub people: f64,
    pub weight: f64,
    pub total: f64,
}

impl Total {
    pub fn sum(&self, measure: usize) -> Sum {
        let stored = self.sums.as_chunks().0.get(measure);
        stored.map_or_else(Sum::default, |&[people, weight, total]| Sum { people, weight, total })
    }
}

pub struct Month {
    pub first_day: NaiveDate,
    totals: Vec<Total>,
    absent: Vec<String>,
    /// What the measures of [`Fact::Behaviour`] are.
    indicators: Vec<String>,
}

impl Month {
    /// In order of place and detail.
    pub fn totals(&self, fact: Fact) -> &[Total] {
        let start = |fact| self.totals.partition_point(|total| total.fact < fact);
        &self.totals[start(fact as u8)..start(fact as u8 + 1)]
    }

    /// The position of an indicator among a total's measures, if the month has it.
    pub fn measure(&self, indicator: &str) -> Option<usize> {
        self.indicators.iter().position(|name| name == indicator)
    }

    /// False with `attribute = "interactions"`, under which a subscriber's behaviour counts at every tower used.
    /// It is read off the sums, since the month may have been made under other settings than today's.
    pub fn counts_people_once(&self) -> bool {
        let at_homes = |fact| self.totals(fact).iter().map(|total| (total.place, total.people, total.weight));
        at_homes(Fact::Behaviour).eq(at_homes(Fact::Resident))
    }

    /// The subscribers with rows of this money: without any event, and with some.
    pub fn users_of(&self, money: Money) -> [f64; 2] {
        let mut users = [0.0; 2];
        let totals = self.totals(Fact::Amounts).iter().filter(|total| total.detail == money as usize);
        totals.for_each(|total| users[total.place.min(1)] += total.people);
        users
    }

    pub fn has(&self, column: &str) -> bool {
        !self.absent.iter().any(|absent| absent == column)
    }
}

fn site_ids(geography: &Geography) -> Vec<&str> {
    geography.towers.sites.iter().map(|site| site.id.as_str()).collect()
}

fn area_ids(geography: &Geography) -> Vec<&str> {
    area_list(geography).iter().map(|area| area.id.as_str()).collect()
}

/// The totals number towers, areas and indicators, so the lists that they number are kept with them.
pub(super) fn store(
    totals: RecordBatch,
    geography: &Geography,
    absent: &[&str],
    indicators: &[String],
) -> Result<Tables> {
    let mut tables = Tables::from([("totals".to_owned(), totals), (INDICATORS.to_owned(), name_list(indicators)?)]);
    for (name, list) in [("towers", site_ids(geography)), ("areas", area_ids(geography)), ("absent", absent.into())] {
        tables.insert(name.into(), name_list(&list)?);
    }
    Ok(tables)
}

pub(super) fn name_list(names: &[impl AsRef<str>]) -> Result<RecordBatch> {
    Ok(RecordBatch::try_from_iter([("name", Arc::new(StringArray::from_iter_values(names)) as ArrayRef)])?)
}

pub fn read(people: People, geography: &Geography, months: &[(NaiveDate, Tables)]) -> Result<Vec<Month>> {
    let today = [site_ids(geography), area_ids(geography)].map(|ids| ids.into_iter().zip(0..).collect());
    let read = |(first_day, tables): &(NaiveDate, Tables)| {
        read_month(people, &today, *first_day, tables).context("the state is damaged; run `cellstat refresh --full`")
    };
    months.iter().map(read).collect()
}

fn read_month(
    people: People,
    [towers, areas]: &[HashMap<&str, usize>; 2],
    first_day: NaiveDate,
    tables: &Tables,
) -> Option<Month> {
    let names = |table: &str| Some(tables.get(table)?.column(0).as_string_opt::<i32>()?.iter().flatten());
    let towers = sites_today(&names("towers")?.collect::<Vec<_>>(), towers, DayRange::month(first_day).1);
    let areas: Vec<_> = names("areas")?.map(|id| areas.get(id).copied()).collect();
    let homes = if people == People::Subscribers { &towers } else { &areas };

    let [facts, places, details, counts, weights, sums] = tables.get("totals")?.columns() else { return None };
    let (facts, counts) = (facts.as_primitive_opt::<UInt8Type>()?, counts.as_primitive_opt::<Int64Type>()?);
    let (places, details) = (places.as_primitive_opt::<UInt32Type>()?, details.as_primitive_opt::<UInt32Type>()?);
    let (weights, sums) = (weights.as_primitive_opt::<UInt64Type>()?, sums.as_list_opt::<i32>()?);
    let total = |row: usize| {
        let (fact, place, detail) = (facts.value(row), places.value(row) as usize, details.value(row) as usize);
        let (place, detail) = match fact {
            _ if fact == Fact::SetAside as u8 || fact == Fact::Amounts as u8 => (Some(place), Some(detail)),
            _ if fact == Fact::Flow as u8 => (*areas.get(place)?, *areas.get(detail)?),
            _ if fact == Fact::Commute as u8 => (*homes.get(place)?, *areas.get(detail)?),
            _ => (*homes.get(place)?, Some(detail)),
        };
        let sums = sums.value(row).as_primitive_opt::<Float64Type>()?.values().clone();
        let (people, weight) = (counts.value(row) as f64, weights.value(row) as f64);
        // A month that retention has fixed can name places that are gone. Like traffic there, they are left out.
        Some(place.zip(detail).map(|(place, detail)| Total { fact, place, detail, people, weight, sums }))
    };
    let mut totals = Vec::from_iter((0..facts.len()).map(total).collect::<Option<Vec<_>>>()?.into_iter().flatten());
    let indicators =
        if people == People::Subscribers { names(INDICATORS)?.map(String::from).collect() } else { Vec::new() };
    totals.sort_unstable_by_key(|total| (total.fact, total.place, total.detail));
    Some(Month { first_day, totals, absent: names("absent")?.map(String::from).collect(), indicators })
}

/// Today's site for each stored name. A site that has moved since is now called `ID@LAST_DAY`.
fn sites_today(stored: &[&str], today: &HashMap<&str, usize>, month_end: NaiveDate) -> Vec<Option<usize>> {
    fn dated(name: &str) -> Option<(&str, NaiveDate)> {
        name.rsplit_once('@').and_then(|(id, day)| Some((id, day.parse().ok()?)))
    }
    let known: HashSet<&str> = stored.iter().copied().collect();
    let newly_left = today
        .iter()
        .filter(|(name, _)| !known.contains(*name))
        .filter_map(|(name, &site)| dated(name).map(|(id, last)| (id, (last, site))));
    let newly_left = newly_left.into_group_map();
    let site = |name: &&str| {
        let (id, day) = dated(name).unwrap_or((name, month_end));
        let then = newly_left.get(id).into_iter().flatten().filter(|(last, _)| *last >= day).min();
        let same = today.get(name).copied();
        if id == *name { then.map(|it| it.1).or(same) } else { same.or(then.map(|it| it.1)) }
    };
    stored.iter().map(site).collect()
}

/// These counts are not suppressed, so they go to the operator's log and not to `output`.
pub fn log_set_aside(people: People, months: &[Month]) {
    let homeless = match people {
        People::Subscribers => "subscribers without a home at a known tower",
        People::Travellers => "units without a home in an area",
    };
    let reasons = [
        (SetAside::TooManyEvents, "subscribers set aside by max_events_per_day"),
        (SetAside::TooFewEvents, "subscribers set aside by min_events_per_day"),
        (SetAside::TooManyDays, "subscribers set aside by max_active_days"),
        (SetAside::TooFewDays, "subscribers set aside by min_active_days"),
        (SetAside::NoHome, homeless),
        (SetAside::TripsOutside, "trips with an end in no area"),
    ];
    for month in months.iter().filter(|month| month.has("tower")) {
        let residents: f64 = month.totals(Fact::Resident).iter().map(|total| total.people).sum();
        let mut counts = format!("with a home: {}", grouped(residents as u64));
        for (reason, words) in reasons {
            if let Some(total) = month.totals(Fact::SetAside).iter().find(|total| total.detail == reason as usize) {
                counts += &format!("; {words}: {}", grouped(total.weight as u64));
            }
        }
        tracing::info!("{} of {}: {counts}", month.first_day.format("%Y-%m"), people.table().name());
    }
}
