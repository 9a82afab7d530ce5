//! A synthetic country whose true literacy is known, written as an ordinary project.

mod borders;
mod census;
mod country;
mod folder;
mod lake;
mod network;
mod plane;
mod random;
mod score;
mod survey;

use std::path::Path;

use anyhow::Result;
use clap::value_parser;

use self::country::Country;
use self::folder::Folder;
use self::network::Network;
pub use self::score::Scores;
use crate::base::error::bail_usage;
use crate::base::words::grouped;

pub const CONFIG_FILE: &str = "cellstat.toml";
/// A day's events are held in memory while its file is written.
const MAX_DAILY_EVENTS: u32 = 20_000_000;

#[derive(clap::Args, serde::Serialize)]
pub struct Size {
    /// Areas to estimate for
    #[arg(long, value_name = "N", default_value_t = 150, value_parser = value_parser!(u32).range(20..=50_000))]
    areas: u32,
    /// Towers
    #[arg(long, value_name = "N", default_value_t = 250, value_parser = value_parser!(u32).range(20..=200_000))]
    towers: u32,
    /// Days of traffic, from 1 January 2013
    #[arg(long, value_name = "N", default_value_t = 90, value_parser = value_parser!(u32).range(1..=1096))]
    days: u32,
    /// Calls and texts a day in the tower-to-tower traffic
    #[arg(long, value_name = "N", default_value_t = 1000)]
    #[arg(value_parser = value_parser!(u32).range(100..=i64::from(MAX_DAILY_EVENTS)))]
    events: u32,
    /// Subscribers whose single events are in the lake, for its last 59 days
    #[arg(long, value_name = "N", default_value_t = 2000, value_parser = value_parser!(u32).range(10..=10_000_000))]
    subscribers: u32,
    /// Calls and text conversations of an average subscriber in that time
    #[arg(long, value_name = "N", default_value_t = 40, value_parser = value_parser!(u32).range(1..=10_000))]
    subscriber_events: u32,
    /// The same seed and sizes give the same country
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

/// Writes the project, and returns each area's identifier and true literacy.
pub fn write(path: &Path, size: &Size) -> Result<Vec<(String, f64)>> {
    let panel_events = u64::from(size.subscribers) * u64::from(size.subscriber_events);
    if panel_events / u64::from(size.days.min(lake::PANEL_DAYS)) > u64::from(MAX_DAILY_EVENTS) {
        let most = grouped(MAX_DAILY_EVENTS.into());
        bail_usage!("the subscribers would have over {most} events a day. Lower --subscribers or --subscriber-events");
    }
    let folder = Folder::claim(path, size)?;
    folder.write(CONFIG_FILE, configuration(size))?;
    let country = Country::invent(size)?;
    let (rows, people) = rayon::join(
        || {
            let network = Network::build(&country, size)?;
            network.write(&country, &folder)?;
            lake::write(&network, size, &folder)
        },
        || {
            let years = census::years(&country, size.seed);
            country.write(&folder)?;
            census::write(&country, &years, size.seed, &folder)?;
            survey::write_population(&country, size.seed, &folder)?;
            survey::write(&country, &years, size.seed, &folder)
        },
    );
    people?;
    let [areas, towers, rows] = [size.areas.into(), size.towers.into(), rows?].map(grouped);
    tracing::info!(
        "Wrote a country of {areas} areas, {towers} towers and {rows} rows of records to {}",
        path.display()
    );
    Ok(country.areas.into_iter().map(|area| (area.id, area.literacy)).collect())
}

/// What rests on dates depends on how many days there are.
fn configuration(size: &Size) -> String {
    let by_month = match lake::complete_months(size)[..] {
        [first, _, ..] => include_str!("by_month.toml").replace("FIRST_MONTH", &first.to_string()),
        _ => String::new(),
    };
    include_str!("cellstat.toml").replace("# BASELINE", &lake::baseline(size)).replace("# BY MONTH\n", &by_month)
}
