//! `cellstat.toml`: one file per group of keys.

pub mod estimate;
pub mod geography;
pub mod ingest;
pub mod lake;
mod load;
mod mend;
mod parts;
pub mod records;
pub mod release;
pub mod report;
pub mod series;
pub mod source;
pub mod subscribers;
pub mod time;
pub mod update;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

pub use self::load::explain_toml;
pub use self::parts::{GeographyConfig, LakeConfig, PeopleConfig, Workspace};

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub struct Config {
    /// The folder that relative paths start from.
    #[serde(skip)]
    pub folder: PathBuf,
    pub timezone: time::Zone,
    pub output: String,
    pub state: String,
    pub window: time::Window,
    pub calendar: time::Calendar,
    pub quality: lake::Quality,
    pub towers: Option<source::TableSource>,
    pub areas: Option<geography::Areas>,
    pub mapping: geography::Mapping,
    pub tower_table: Vec<source::TableSource>,
    pub raster: Vec<geography::Raster>,
    pub traffic: Vec<lake::LakeSource>,
    pub events: Vec<lake::LakeSource>,
    pub trips: Vec<lake::LakeSource>,
    pub activity: Vec<lake::LakeSource>,
    pub topups: Vec<lake::LakeSource>,
    pub payments: Vec<lake::LakeSource>,
    pub series: Option<series::Series>,
    pub subscribers: subscribers::Subscribers,
    pub mobility: subscribers::Mobility,
    pub activity_week: subscribers::ActivityWeek,
    pub covariate: Vec<subscribers::SqlCovariate>,
    pub privacy: subscribers::Privacy,
    pub ingest: Vec<ingest::Ingest>,
    pub estimate: Vec<estimate::Estimate>,
    pub update: Vec<update::Update>,
    pub release: Vec<release::Release>,
    pub report: report::Report,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            folder: PathBuf::from("."),
            output: "out".into(),
            state: "state".into(),
            timezone: Default::default(),
            window: Default::default(),
            calendar: Default::default(),
            quality: Default::default(),
            towers: Default::default(),
            areas: Default::default(),
            mapping: Default::default(),
            tower_table: Default::default(),
            raster: Default::default(),
            traffic: Default::default(),
            events: Default::default(),
            trips: Default::default(),
            activity: Default::default(),
            topups: Default::default(),
            payments: Default::default(),
            series: Default::default(),
            subscribers: Default::default(),
            mobility: Default::default(),
            activity_week: Default::default(),
            covariate: Default::default(),
            privacy: Default::default(),
            ingest: Default::default(),
            estimate: Default::default(),
            update: Default::default(),
            release: Default::default(),
            report: Default::default(),
        }
    }
}
