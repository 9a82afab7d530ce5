//! A flood that drives people from the largest town outside the capital, for `[series]` to show.

use std::ops::Range;

use super::date;
use super::habits::Phoning;

/// It comes so many days before the lake ends, which by default is on 8 March.
const DAYS: u32 = 24;
/// Each weekday three times.
const ORDINARY_DAYS: u32 = 21;
/// Of those who live at its towers.
pub const SHARE_WHO_FLEE: f64 = 0.7;

pub struct Flood {
    pub day: u32,
    pub towers: Vec<usize>,
    /// The tower to which they go.
    pub refuge: usize,
}

/// The panel's days before the flood. `None` if they are too few for a baseline, and then there is no flood.
fn ordinary_days(panel: &Range<u32>) -> Option<Range<u32>> {
    (panel.end >= panel.start + ORDINARY_DAYS + DAYS).then(|| panel.start..panel.end - DAYS)
}

/// The line of `[series]` that names the ordinary days.
pub fn baseline(panel: &Range<u32>) -> String {
    ordinary_days(panel).map_or("# A baseline needs more --days.".into(), |days| {
        format!("baseline = {{ from = {}, to = {} }}", date(days.start), date(days.end - 1))
    })
}

impl Flood {
    pub fn new(phoning: &Phoning, panel: &Range<u32>) -> Option<Self> {
        let towers = phoning.towers;
        let largest = |in_hub: bool| {
            let candidates = (0..towers.len()).filter(|&tower| towers[tower].in_hub == in_hub);
            candidates.max_by(|&a, &b| towers[a].population.total_cmp(&towers[b].population))
        };
        let (centre, refuge) = (largest(false)?, largest(true)?);
        let flooded = towers[centre].neighbours.iter().copied().chain([centre]).filter(|&tower| tower != refuge);
        Some(Self { day: ordinary_days(panel)?.end, towers: flooded.collect(), refuge })
    }
}
