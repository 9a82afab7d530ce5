//! The systems and datums that have an EPSG code. `write_tables.py` writes the two tables.

use geo::Coord;

use crate::earth::near;

const SYSTEMS: &str = include_str!("systems.tsv");
const DATUMS: &str = include_str!("datums.tsv");

/// An ellipsoid, and how it lies in the Earth.
#[derive(Clone, Copy)]
pub(super) struct Datum {
    /// The official one, then those of ArcGIS, between bars.
    names: &'static str,
    /// As PROJ terms.
    pub ellipsoid: &'static str,
    shifts: &'static str,
}

/// The columns after the code, of the rows that are wanted.
fn find<const N: usize>(table: &'static str, wanted: impl Fn(&str, &str) -> bool) -> Option<[&'static str; N]> {
    let rows = table.lines().filter_map(|line| line.split_once('\t'));
    rows.filter(|(code, rest)| wanted(code, rest)).find_map(|row| row.1.split('\t').collect::<Vec<_>>().try_into().ok())
}

/// Its PROJ terms, and its datum.
pub(super) fn system(code: u32) -> Option<(&'static str, Datum)> {
    let code = code.to_string();
    let [datum, terms] = find(SYSTEMS, |other, _| other == code)?;
    Some((terms, Datum::with_code(datum)?))
}

/// What `D_Arc_1960`, `Arc_1960` and `Arc 1960` have in common.
pub(super) fn plain(name: &str) -> String {
    let name = name.strip_prefix("D_").unwrap_or(name);
    name.chars().filter(char::is_ascii_alphanumeric).map(|letter| letter.to_ascii_lowercase()).collect()
}

impl Datum {
    fn from_row([names, ellipsoid, shifts]: [&'static str; 3]) -> Self {
        Self { names, ellipsoid, shifts }
    }

    pub fn with_code(code: &str) -> Option<Self> {
        find(DATUMS, |other, _| other == code).map(Self::from_row)
    }

    pub fn with_name(name: &str) -> Option<Self> {
        let sought = plain(name);
        let names =
            |row: &str| row.split('\t').take(1).flat_map(|names| names.split('|')).any(|it| plain(it) == sought);
        // A withdrawn entry, which has no shifts, may have the name of its successor.
        let with_shifts = find(DATUMS, |_, row| !row.ends_with('\t') && names(row));
        with_shifts.or_else(|| find(DATUMS, |_, row| names(row))).map(Self::from_row)
    }

    pub fn name(&self) -> &'static str {
        self.names.split('|').next().unwrap_or_default()
    }

    /// Each value of `+towgs84`, after the west, south, east and north between which it holds.
    fn shifts(&self) -> impl Iterator<Item = ([f64; 4], &'static str)> {
        self.shifts.split(';').filter_map(|text| {
            let (bounds, shift) = text.rsplit_once(' ')?;
            let bounds: Vec<f64> = bounds.split(' ').flat_map(str::parse).collect();
            Some((bounds.try_into().ok()?, shift))
        })
    }

    /// The most accurate shift that holds at the position.
    pub fn shift_at(&self, at: Coord) -> Option<&'static str> {
        let holds = |[west, south, east, north]: [f64; 4]| {
            (west..=east).contains(&near(at.x, (west + east) / 2.0)) && (south..=north).contains(&at.y)
        };
        self.shifts().find(|it| holds(it.0)).map(|it| it.1)
    }

    pub fn widest_shift(&self) -> Option<&'static str> {
        let size = |[west, south, east, north]: [f64; 4]| (east - west) * (north - south);
        self.shifts().min_by(|a, b| size(b.0).total_cmp(&size(a.0))).map(|it| it.1)
    }
}
