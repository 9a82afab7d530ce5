//! The operator's towers.

mod angles;
pub(super) mod antennas;
mod moves;
mod point_layer;
mod positions;

use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use chrono::NaiveDate;
use datafusion::arrow::array::{ArrayRef, BooleanArray, RecordBatch};
use geo::Coord;
use itertools::Itertools;

use self::antennas::Stated;
pub use self::moves::in_groups;
use self::moves::{Cell, Place};
use super::{Areas, hub, warn_of};
use crate::base::warnings::warning;
use crate::base::words::some_of;
use crate::config::GeographyConfig;
use crate::config::geography::Scheme;
use crate::config::source::TableSource;
use crate::tables::output::columns::{numbers, texts};
use crate::tables::{self, IdIndex, Table};

const MOST_ROWS: usize = 2_000_000;
const COLUMNS: [&str; 6] = ["tower", "lon", "lat", "site", "valid_from", "valid_to"];

/// One row of `tower_covariates`. A cell that moved has one per position; earlier ones are named `ID@LAST_DAY`.
pub struct Site {
    pub id: String,
    /// Longitude and latitude.
    pub position: Option<(f64, f64)>,
    pub in_hub: bool,
    /// Index into the areas.
    pub area: Option<usize>,
    /// Index into the areas and the ground that `filter` leaves out.
    pub(super) ground: Option<usize>,
    /// Whether it stood on any day of `[window]`; if not, it covers no ground.
    pub(super) is_standing: bool,
    /// Read only for the schemes that need them.
    pub(super) antennas: Vec<Stated>,
    area_id: Option<String>,
}

pub struct Towers {
    pub sites: Vec<Site>,
    cells: Vec<Cell>,
    index: IdIndex,
}

/// The rows of `[towers]`.
pub(super) struct TowerFile {
    pub table: Table,
    pub ids: Vec<String>,
    pub sites: Vec<Option<String>>,
    pub positions: Vec<Option<Coord>>,
    /// Where there are no boundaries to hold the hub's column.
    in_hub: Option<Vec<bool>>,
}

impl TowerFile {
    pub async fn read(config: &GeographyConfig, source: &TableSource, areas: Option<&Areas>) -> Result<Self> {
        let mut known = [COLUMNS, antennas::COLUMNS].concat();
        tables::check_column_keys(&source.path, source.columns.keys(), &known)?;
        let mut source = source.clone();
        let own_hub = config.areas.as_ref().and_then(|settings| settings.hub.as_ref()).filter(|_| areas.is_none());
        if let Some(hub) = own_hub {
            hub::map_column(&mut source.columns, hub);
            known.push(hub::COLUMN);
        }
        let table = match point_layer::read(&config.workspace, &source, &known).await? {
            Some(table) => table,
            None => tables::read_table(&config.workspace, &source, &known).await?,
        };
        let ids = table.ids("tower")?;
        ensure!(!ids.is_empty(), "{} lists no tower", table.name());
        ensure!(ids.len() <= MOST_ROWS, "{} has {} rows, over the limit of {MOST_ROWS}", table.name(), ids.len());
        // Merging cells changes what a row of the output is, so a column that happens to be called `site` does not.
        let sites = if source.columns.contains_key("site") { table.texts("site")? } else { vec![None; ids.len()] };
        let positions = positions::read(&table, &ids, areas)?;
        let in_hub = own_hub.map(|hub| hub::members(&table, hub)).transpose()?;
        Ok(Self { table, ids, sites, positions, in_hub })
    }
}

impl Towers {
    pub(super) fn none() -> Self {
        Self { sites: Vec::new(), cells: Vec::new(), index: IdIndex::new::<&str>(&[]) }
    }

    pub(super) fn new(config: &GeographyConfig, file: TowerFile, areas: Option<&Areas>) -> Result<Self> {
        let (places, cells) = moves::arrange(&file)?;
        let stated =
            if config.mapping.scheme.uses_radio() { antennas::read(&file.table, &config.mapping)? } else { Vec::new() };
        let site = |place: Place| {
            let position = place.position.map(|it| (if it.x > 180.0 { it.x - 360.0 } else { it.x }, it.y));
            let ground = position.zip(areas).and_then(|((lon, lat), areas)| areas.locate_on_ground(lon, lat));
            let home = ground.zip(areas).and_then(|(place, areas)| areas.list.get(place));
            let listed_in_hub = file.in_hub.as_ref().is_some_and(|in_hub| place.rows.iter().any(|&row| in_hub[row]));
            Site {
                id: place.name,
                position,
                in_hub: listed_in_hub || home.is_some_and(|area| area.in_hub),
                area: home.and(ground),
                ground,
                is_standing: config.window.from.is_none_or(|from| from <= place.days.last)
                    && config.window.to.is_none_or(|to| place.days.first <= to),
                antennas: place.rows.iter().filter_map(|&row| stated.get(row).copied()).collect(),
                area_id: home.map(|area| area.id.clone()),
            }
        };
        let sites = places.into_iter().map(site).collect_vec();
        if let Some(areas) = areas {
            report_outsiders(config, file.table.name(), &sites, areas)?;
        }
        Ok(Self { sites, index: IdIndex::new(&cells.iter().map(|cell| &cell.id).collect_vec()), cells })
    }

    /// The site that the operator's identifier meant on that day; the nearest in time if none was valid.
    pub fn find(&self, id: &str, day: NaiveDate) -> Option<usize> {
        self.stays(id).iter().rfind(|(first, _)| *first <= day).map(|&(_, site)| site)
    }

    /// From which day on the cell is at which site, starting with `NaiveDate::MIN`; empty if it is unknown.
    pub fn stays(&self, id: &str) -> &[(NaiveDate, usize)] {
        self.index.find(id).map_or(&[], |cell| &self.cells[cell].stays)
    }

    /// The operator's identifiers, as `[towers]` spells them.
    pub fn cell_ids(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|cell| cell.id.as_str())
    }

    /// The sorted days on which some cell starts at a new position. Between them, [`Self::find`] does not change.
    pub fn move_days(&self) -> Vec<NaiveDate> {
        self.cells.iter().flat_map(|cell| &cell.stays[1..]).map(|&(first, _)| first).sorted().dedup().collect()
    }

    /// The SQL table `towers`: tower, lon, lat, hub, area.
    pub fn to_batch(&self) -> Result<RecordBatch> {
        let sites = || self.sites.iter();
        let columns = [
            ("tower", texts(sites().map(|site| Some(&site.id)))),
            ("lon", numbers(sites().map(|site| Some(site.position?.0)))),
            ("lat", numbers(sites().map(|site| Some(site.position?.1)))),
            ("hub", Arc::new(BooleanArray::from(sites().map(|site| site.in_hub).collect_vec())) as ArrayRef),
            ("area", texts(sites().map(|site| site.area_id.as_ref()))),
        ];
        Ok(RecordBatch::try_from_iter(columns)?)
    }
}

fn report_outsiders(config: &GeographyConfig, file: &str, sites: &[Site], areas: &Areas) -> Result<()> {
    /// About the farthest that a phone reaches a mast.
    const REACH_KM: f64 = 35.0;
    let outside = sites.iter().filter(|site| site.position.is_some() && site.ground.is_none());
    let outside = outside.map(|site| &site.id).collect_vec();
    // A tower outside can still cover ground inside, unless its position is all that counts.
    let covers_ground = config.mapping.scheme != Scheme::Point;
    let is_near = |position: (f64, f64)| areas.atlas.nearest(position.into(), REACH_KM, |_| true).is_some();
    if !sites.iter().any(|site| site.ground.is_some() || covers_ground && site.position.is_some_and(is_near)) {
        bail!(
            "{file}: no tower lies in any area (towers {}). Check that `lon` and `lat` are not swapped, \
             and the `crs` of [areas]",
            some_of(sites.iter().map(|site| &site.id))
        );
    }
    let effect = if covers_ground { ", and the areas that they serve get all of their totals" } else { "" };
    let snap_km = areas.snap_km;
    warn_of(&outside, format_args!("{file}: towers lie outside all areas, by more than `snap_km` = {snap_km}{effect}"));
    if config.areas.as_ref().is_some_and(|settings| settings.hub.is_some()) && !sites.iter().any(|site| site.in_hub) {
        warning!("{file}: no tower lies in the hub");
    }
    Ok(())
}
