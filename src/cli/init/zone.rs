//! The project's time zone, which matters when the records' times are instants.

use chrono_tz::Tz;
use geo::coord;

use super::draft::{Draft, quoted};

/// The time zone database's list of zones, each with the position of its main city.
const ZONES: &str = "/usr/share/zoneinfo/zone.tab";

pub fn write(draft: &mut Draft, of_lake: Option<Tz>, has_instants: bool, towers: Option<(f64, f64)>) {
    if let Some(zone) = of_lake {
        return draft.line(&format!("timezone = {}", quoted(zone.name())));
    }
    draft.line("\n# Times without a zone are taken as local. Epochs and times with one are converted to:");
    let guess =
        towers.filter(|_| has_instants).and_then(|middle| nearest(&std::fs::read_to_string(ZONES).ok()?, middle));
    if has_instants {
        let task =
            if guess.is_some() { "check `timezone`, a guess from where the towers are" } else { "set `timezone`" };
        draft.todo(format!("the records' times are in UTC, and their hours must be local; {task}"));
    }
    match guess {
        Some(zone) => draft.line(&format!("timezone = {}", quoted(zone.name()))),
        None => draft.line("timezone = \"UTC\"   # such as \"Africa/Nairobi\""),
    }
}

fn nearest(zones: &str, (lon, lat): (f64, f64)) -> Option<Tz> {
    // Such as `-01726`: the sign, so many digits of degrees, and the minutes.
    let degrees = |text: &str, digits: usize| {
        let (whole, minutes): (f64, f64) =
            (text.get(1..=digits)?.parse().ok()?, text.get(digits + 1..digits + 3)?.parse().ok()?);
        Some((whole + minutes / 60.0) * if text.starts_with('-') { -1.0 } else { 1.0 })
    };
    let cities = zones.lines().filter(|line| !line.starts_with('#')).filter_map(|line| {
        let mut fields = line.split('\t').skip(1);
        let (position, zone) = (fields.next()?, fields.next()?.parse::<Tz>().ok()?);
        let (north, east) = position.split_at(position.rfind(['+', '-'])?);
        let city = coord! { x: degrees(east, 3)?, y: degrees(north, 2)? };
        Some((cellstat_spatial::great_circle_km(city, coord! { x: lon, y: lat }), zone))
    });
    cities.min_by(|a, b| a.0.total_cmp(&b.0)).map(|city| city.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nearest_city_gives_the_zone() {
        let zones = "# a comment\nKE\t-0117+03649\tAfrica/Nairobi\nSN\t+144000-0172600\tAfrica/Dakar\n";
        assert_eq!(nearest(zones, (-16.0, 14.0)), Some(Tz::Africa__Dakar));
        assert_eq!(nearest(zones, (39.0, -4.0)), Some(Tz::Africa__Nairobi));
    }
}
