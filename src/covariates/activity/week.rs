//! The statistical week of each place and subgroup, over all months.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, bail};
use chrono::{Days, NaiveDate};
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::{Float64Type, Int64Type};
use h3o::{CellIndex, LatLng};
use itertools::{Itertools, izip};

use super::{SEPARATOR, TABLE};
use crate::base::warnings::warning;
use crate::config::PeopleConfig;
use crate::config::subscribers::PlaceKind;
use crate::covariates::month::Tables;
use crate::covariates::places::{area_index, area_list, guess_kind};
use crate::geography::Geography;
use crate::tables::{self, IdIndex};

/// A day type and a minute of the day.
pub(super) type Slot = (u8, u16);

pub(super) struct Week {
    pub kind: PlaceKind,
    /// Those that the source has anywhere.
    pub slots: BTreeSet<Slot>,
    /// For each tower or area.
    pub series: Vec<Vec<Series>>,
}

/// One combination of subgroups in one place.
pub(super) struct Series {
    pub subgroups: Vec<String>,
    pub market_share: f64,
    /// The sum of the counts that are not suppressed, and their number.
    pub counts: BTreeMap<Slot, (f64, f64)>,
}

struct Row<'a> {
    place: &'a str,
    subgroup: &'a str,
    slot: Slot,
    total: f64,
    days: f64,
}

fn rows(table: Option<&RecordBatch>) -> Option<impl Iterator<Item = Row<'_>>> {
    let [places, subgroups, day_types, minutes, totals, days] = table?.columns() else { return None };
    let [day_types, minutes, days] = [day_types, minutes, days].map(|it| it.as_primitive_opt::<Int64Type>());
    let (places, subgroups) = (places.as_string_view_opt()?, subgroups.as_string_view_opt()?);
    let totals = totals.as_primitive_opt::<Float64Type>()?;
    let columns = izip!(places, subgroups, day_types?.values(), minutes?.values(), totals, days?.values());
    Some(columns.map(|(place, subgroup, &day_type, &minute, total, &days)| Row {
        place: place.unwrap_or_default(),
        subgroup: subgroup.unwrap_or_default(),
        slot: (day_type as u8, minute as u16),
        total: total.unwrap_or(0.0),
        days: days as f64,
    }))
}

fn rows_of(month: &(NaiveDate, Tables)) -> Result<impl Iterator<Item = Row<'_>>> {
    rows(month.1.get(TABLE)).context("the state is damaged; run `cellstat refresh --full`")
}

/// As hexadecimal text or as an integer.
fn h3_cell(id: &str) -> Option<CellIndex> {
    id.parse().ok().or_else(|| id.parse::<u64>().ok()?.try_into().ok())
}

impl Week {
    /// `left_out` has months, and a tower or an area that does not count in each.
    pub async fn gather(
        config: &PeopleConfig,
        geography: &Geography,
        months: &[(NaiveDate, Tables)],
        left_out: &BTreeSet<(NaiveDate, usize)>,
    ) -> Result<Self> {
        let mut ids = BTreeSet::new();
        for month in months {
            ids.extend(rows_of(month)?.map(|row| row.place));
        }
        let ids = Vec::from_iter(ids);
        let day = months.last().map(|month| month.0).unwrap_or_default();
        let kind = match config.activity_week.places {
            Some(kind) => kind,
            None => guess_kind(geography, &ids, day, "activity_week")?.unwrap_or(PlaceKind::H3),
        };
        let (areas, shares) = (area_index(geography), MarketShares::read(config).await?);
        // The tower or area that a place adds to, and its cell if several add to one.
        let locate = |id: &str, month: NaiveDate| match kind {
            PlaceKind::Towers => Some((geography.towers.find(id, month + Days::new(14))?, None)),
            PlaceKind::Areas => Some((areas.find(id)?, None)),
            PlaceKind::H3 => {
                let centre = LatLng::from(h3_cell(id)?);
                Some((geography.areas.as_ref()?.containing(centre.lng(), centre.lat())?, h3_cell(id)))
            }
        };
        report_unknown(&ids, |id| locate(id, day).is_some())?;

        let (mut slots, mut all) = (BTreeSet::new(), BTreeMap::new());
        for month in months {
            let located = ids.iter().map(|&id| (id, locate(id, month.0)));
            let located: foldhash::HashMap<_, _> = located.collect();
            for row in rows_of(month)? {
                slots.insert(row.slot);
                let Some(at) = located[row.place].filter(|at| !left_out.contains(&(month.0, at.0))) else { continue };
                let (_, counts) = all.entry((at, row.subgroup)).or_insert_with(|| (row.place, BTreeMap::new()));
                let (total, days): &mut (f64, f64) = counts.entry(row.slot).or_default();
                (*total, *days) = (*total + row.total, *days + row.days);
            }
        }
        let targets = if kind == PlaceKind::Towers { geography.towers.sites.len() } else { area_list(geography).len() };
        let mut series = (0..targets).map(|_| Vec::new()).collect_vec();
        for (((target, _), subgroups), (id, counts)) in all {
            let subgroups = subgroups.split(SEPARATOR).map(String::from).collect();
            let market_share = shares.as_ref().map_or(Ok(1.0), |shares| shares.of(id))?;
            series[target].push(Series { subgroups, market_share, counts });
        }
        Ok(Self { kind, slots, series })
    }
}

fn report_unknown(ids: &[&str], is_known: impl Fn(&str) -> bool) -> Result<()> {
    let unknown = ids.iter().filter(|id| !is_known(id)).collect_vec();
    let Some(example) = unknown.first() else { return Ok(()) };
    if unknown.len() == ids.len() {
        bail!(
            "no place in [[activity]], such as `{example}`, is a tower, an area, or an H3 cell inside an area; \
             check the column `place`, and `places` in [activity_week]"
        );
    }
    let (unknown, all) = (unknown.len(), ids.len());
    warning!("{unknown} of the {all} places in [[activity]] are unknown and left out, such as `{example}`");
    Ok(())
}

struct MarketShares {
    path: String,
    places: IdIndex,
    shares: Vec<f64>,
}

impl MarketShares {
    async fn read(config: &PeopleConfig) -> Result<Option<Self>> {
        let Some(source) = &config.activity_week.market_share else { return Ok(None) };
        let table = tables::read_table(&config.workspace, source, &["place", "share"]).await?;
        let ids = table.ids("place")?;
        let (places, mut shares) = (IdIndex::new(&ids), Vec::new());
        for (row, share) in table.numbers("share")?.into_iter().enumerate() {
            if places.find(&ids[row]) != Some(row) {
                bail!("{}: `{}` is listed twice; keep one row for each place", table.place(row), ids[row]);
            }
            let share = share.filter(|&share| share > 0.0 && share <= 1.0);
            shares.push(share.with_context(|| {
                format!("{}: a market share is above 0 and at most 1; write 35% as 0.35", table.place(row))
            })?);
        }
        Ok(Some(Self { path: source.path.clone(), places, shares }))
    }

    fn of(&self, id: &str) -> Result<f64> {
        let row =
            self.places.find(id).with_context(|| format!("{} has no market share for `{id}`; add it", self.path))?;
        Ok(self.shares[row])
    }
}
