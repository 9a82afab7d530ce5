//! The parts of the configuration that each layer takes, so that a signature says what a step depends on.

use std::path::PathBuf;

use anyhow::Result;
use cellstat_udfs::profile::Money;
use chrono_tz::Tz;

use super::Config;
use super::geography::{Areas, Mapping};
use super::lake::LakeSource;
use super::source::TableSource;
use super::subscribers::{ActivityWeek, Mobility, Privacy, Subscribers};
use super::time::Window;
use crate::storage::Location;

/// Where a project's files are, and the time zone in which they are read.
#[derive(Clone, Debug)]
pub struct Workspace {
    /// The folder that relative paths start from.
    pub folder: PathBuf,
    pub zone: Tz,
    pub output: String,
    pub state: String,
}

impl Workspace {
    /// Resolves a path or URL as written in the configuration.
    pub fn locate(&self, path: &str) -> Result<Location> {
        Location::resolve(&self.folder, path)
    }

    pub fn output(&self) -> Result<Location> {
        self.locate(&self.output)
    }

    pub fn state(&self) -> Result<Location> {
        self.locate(&self.state)
    }
}

impl Default for Workspace {
    fn default() -> Self {
        Config::default().workspace()
    }
}

/// What it takes to load the towers and the areas.
pub struct GeographyConfig {
    pub workspace: Workspace,
    pub towers: Option<TableSource>,
    pub areas: Option<Areas>,
    pub mapping: Mapping,
    pub window: Window,
}

/// What it takes to list and read the lake.
pub struct LakeConfig {
    pub workspace: Workspace,
    pub traffic: Vec<LakeSource>,
    pub events: Vec<LakeSource>,
    pub trips: Vec<LakeSource>,
    pub activity: Vec<LakeSource>,
    pub topups: Vec<LakeSource>,
    pub payments: Vec<LakeSource>,
    /// Further columns of `[[activity]]`.
    pub subgroups: Vec<String>,
}

/// What it takes to turn subscribers, trips and activity into covariates.
pub struct PeopleConfig {
    pub workspace: Workspace,
    pub calendar: cellstat_udfs::Calendar,
    pub subscribers: Subscribers,
    pub mobility: Mobility,
    pub activity_week: ActivityWeek,
    pub privacy: Privacy,
    /// That which has a source of its own.
    pub money: Vec<Money>,
}

impl Config {
    pub fn workspace(&self) -> Workspace {
        let (folder, output, state) = (self.folder.clone(), self.output.clone(), self.state.clone());
        Workspace { folder, zone: self.timezone.0, output, state }
    }

    pub fn geography(&self) -> GeographyConfig {
        GeographyConfig {
            workspace: self.workspace(),
            towers: self.towers.clone(),
            areas: self.areas.clone(),
            mapping: self.mapping.clone(),
            window: self.window.clone(),
        }
    }

    pub fn lake(&self) -> LakeConfig {
        LakeConfig {
            workspace: self.workspace(),
            traffic: self.traffic.clone(),
            events: self.events.clone(),
            trips: self.trips.clone(),
            activity: self.activity.clone(),
            topups: self.topups.clone(),
            payments: self.payments.clone(),
            subgroups: self.activity_week.subgroup_columns(),
        }
    }

    pub fn people(&self) -> Result<PeopleConfig> {
        let money = [(Money::Topups, &self.topups), (Money::Payments, &self.payments)];
        Ok(PeopleConfig {
            money: money.into_iter().filter(|(_, sources)| !sources.is_empty()).map(|(money, _)| money).collect(),
            workspace: self.workspace(),
            calendar: self.local_calendar()?,
            subscribers: self.subscribers.clone(),
            mobility: self.mobility.clone(),
            activity_week: self.activity_week.clone(),
            privacy: self.privacy.clone(),
        })
    }

    /// The calendar in the project's time zone.
    pub fn local_calendar(&self) -> Result<cellstat_udfs::Calendar> {
        Ok(self.calendar.checked()?.with_zone(self.timezone.0))
    }
}
