//! The settings that a history changes, and the files that hold them.

use std::collections::BTreeMap;

use itertools::Itertools;
use rand::RngExt;
use serde_json::json;

use super::chance::Random;
use crate::support::Project;

/// A name, and its values with the usual one first. Each fills its `<name>` in the files below.
type Setting = (&'static str, &'static [&'static str]);

pub const SETTINGS: &[Setting] = &[
    ("time zone", &["UTC", "Europe/Berlin", "Asia/Kolkata", "America/Sao_Paulo"]),
    ("weekend", &["'sat', 'sun'", "'fri'", "'mon', 'tue'"]),
    ("work span", &["09:00-17:00", "08:00-12:00", "08:30-16:00"]),
    ("peak span", &["03:00-05:00", "22:00-02:00"]),
    ("night span", &["19:00-07:00", "22:00-06:00"]),
    ("window", &["", "last = '4 months'", "last = '2 months'", "last = '75 days'"]),
    ("window's end", &["", "to = 2013-03-31", "to = 2013-03-12"]),
    ("window's start", &["", "from = 2013-02-01", "from = 2013-01-20"]),
    ("threshold", &["4", "1", "2", "7", "25"]),
    (
        "mapping",
        &["scheme = 'point'", "scheme = 'voronoi'", "statistic = 'median'", "scheme = 'signal'\npixel_m = 2000"],
    ),
    ("hub", &["a", "c"]),
    ("border", &["0.1", "0.06", "0.14"]),
    ("tower's position", &["0.12,0.05", "0.18,0.02", "0.32,0.09", ","]),
    ("cell's move", &["", "1,0.27,0.03,2013-02-11,A,A", "1,0.27,0.03,2013-03-01,A,A", "1,0.04,0.09,2013-04-02,A,A"]),
    ("listed tower", &["", "11,0.38,0.02,,K,K", "0a,0.22,0.01,,Z,Z"]),
    ("sites", &["", "columns = { site = 'mast' }", "columns = { site = 'owner' }"]),
    ("traffic sources", &["", "#"]),
    ("traffic filter", &["", "filter = 'events > 2'", "columns = { from = 'to', to = 'from' }"]),
    ("event filter", &["", "filter = \"subscriber <> 's1'\""]),
    ("times in UTC", &["true", "false"]),
    ("repeated traffic", &["false", "true"]),
    ("repeated events", &["false", "true"]),
    ("second source of events", &["", "#"]),
    ("top-ups", &["#", ""]),
    ("attribution", &["", "attribute = 'interactions'", "home = 'nights'", "split_week = true"]),
    ("bounds", &["", "min_active_days = 24", "max_events_per_day = 2"]),
    ("series", &["", "#"]),
    ("hourly series", &["true", "false"]),
    ("home days", &["5", "16"]),
    ("baseline", &["from = 2013-01-01, to = 2013-01-31", "from = 2013-01-10, to = 2013-02-28"]),
    ("population", &["900", "50"]),
    ("monthly SQL", &["duration > 100", "kind = 'sms'", "tower IN (SELECT tower FROM towers WHERE lon < 0.15)"]),
    ("SQL over pairs", &["km > 10", "receiver_in_hub = 1"]),
    ("own covariates", &["", "#"]),
    ("threads", &["--threads 1", "--threads 2", "--threads 5"]),
    ("memory limit", &["", "--memory-limit 32MB", "--memory-limit 200MB"]),
];

/// `#` as a value turns the lines that it starts into comments.
const CONFIGURATION: &str = "\
timezone = '<time zone>'
[calendar]
weekend = [<weekend>]
work = '<work span>'
early_peak = '<peak span>'
night = '<night span>'
[window]
<window>
<window's start>
<window's end>
[quality]
max_faulty_row_share = 1
[privacy]
min_subscribers = <threshold>
[towers]
path = 'towers.csv'
<sites>
[areas]
path = 'areas.geojson'
columns = { region = 'region' }
hub = { column = 'area', value = '<hub>' }
[mapping]
<mapping>
[subscribers]
<attribution>
<bounds>
<traffic sources>[[traffic]]
<traffic sources>path = 'voice'
<traffic sources>kind = 'call'
<traffic sources>skip_corrupt = true
<traffic sources>times_are_utc = <times in UTC>
<traffic sources>drop_repeats = <repeated traffic>
<traffic sources><traffic filter>
<traffic sources>[[traffic]]
<traffic sources>path = 'sms'
<traffic sources>kind = 'sms'
<traffic sources>skip_corrupt = true
[[events]]
path = 'north'
skip_corrupt = true
times_are_utc = <times in UTC>
drop_repeats = <repeated events>
<event filter>
<second source of events>[[events]]
<second source of events>path = 'south'
<second source of events>skip_corrupt = true
<top-ups>[[topups]]
<top-ups>path = 'topups'
<top-ups>skip_corrupt = true
<series>[series]
<series>hourly = <hourly series>
<series>min_home_days = <home days>
<series>baseline = { <baseline> }
<series>population = { path = 'population.csv' }
<own covariates>[[covariate]]
<own covariates>path = 'monthly.sql'
<own covariates>[[covariate]]
<own covariates>path = 'pairs.sql'
";

const TOWERS: &str = "\
tower,lon,lat,valid_from,mast,owner
1,0.02,0.05,2012-01-01,A,A
2,0.08,0.02,,B,B
3,0.08,0.02,,B,B
4,<tower's position>,,D,D
5,0.16,0.08,,E,E
6,0.19,0.05,,F,F
7,0.23,0.04,,G,G
8,0.28,0.07,,H,H
9,0.3601,0.06,,I,I
10,0.36,0.06,,J,J
12,0.36,0.06,,J,I
<cell's move>
<listed tower>
";

/// Its cells are listed, and at a site each, whatever the settings.
const MONTHLY_SQL: &str = "\
/* cellstat
monthly = true
[[column]]
name = 'chosen_events'
total = true
rests_on = 'subscribers'
*/
SELECT tower, count(*) AS chosen_events, count(DISTINCT subscriber) AS subscribers
FROM events WHERE tower IN ('1', '2', '4', '5', '7', '12') AND <monthly SQL> GROUP BY tower
";

const PAIRS_SQL: &str = "\
/* cellstat
measures = ['calls']
[[column]]
name = 'chosen_{measure}'
total = true
rests_on = 'senders'
*/
SELECT tower, sum(events) AS \"chosen_{measure}\" FROM pairs WHERE <SQL over pairs> GROUP BY tower
";

pub struct Settings(BTreeMap<&'static str, &'static str>);

impl Settings {
    pub fn usual() -> Self {
        Self(SETTINGS.iter().map(|(name, values)| (*name, values[0])).collect())
    }

    /// Returns the new value. A setting often goes back, to a value for which the state may still hold something.
    pub fn change(&mut self, (name, values): Setting, random: &mut Random) -> &'static str {
        let others = values.iter().filter(|value| **value != self.0[name]).collect_vec();
        let goes_back = self.0[name] != values[0] && random.random_bool(0.6);
        let value = others[if goes_back { 0 } else { random.random_range(0..others.len()) }];
        self.0.insert(name, value);
        // A window has one start.
        match name {
            "window" => self.0.insert("window's start", ""),
            "window's start" => self.0.insert("window", ""),
            _ => None,
        };
        value
    }

    pub fn flags(&self) -> Vec<&'static str> {
        ["threads", "memory limit"].iter().flat_map(|name| self.0[name].split_whitespace()).collect()
    }

    /// `rebuild.toml` differs only in its folders. A file that has not changed is left alone.
    pub fn write(&self, project: &Project) {
        let borders = [0.0, self.0["border"].parse().unwrap(), 0.2, 0.3, 0.4];
        let area = |(at, name): (usize, &str)| {
            let (west, east) = (borders[at], borders[at + 1]);
            let ring = [[west, 0.0], [east, 0.0], [east, 0.1], [west, 0.1], [west, 0.0]];
            let properties = json!({"area": name, "region": if at < 2 { "west" } else { "east" }});
            json!({"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}})
        };
        let areas = ["a", "b", "c", "d"].into_iter().enumerate().map(area).collect_vec();
        for (file, template) in [
            ("cellstat.toml", CONFIGURATION),
            ("rebuild.toml", &format!("state = 'rebuilt/state'\noutput = 'rebuilt/out'\n{CONFIGURATION}")),
            ("towers.csv", TOWERS),
            ("areas.geojson", &json!({"type": "FeatureCollection", "features": areas}).to_string()),
            ("population.csv", "area,population\na,<population>\nb,700\nc,500\nd,300\n"),
            ("monthly.sql", MONTHLY_SQL),
            ("pairs.sql", PAIRS_SQL),
        ] {
            let fill = |text: String, (name, value): (&&str, &&str)| text.replace(&format!("<{name}>"), value);
            let text = self.0.iter().fold(template.to_owned(), fill);
            if std::fs::read_to_string(project.path(file)).ok().as_ref() != Some(&text) {
                project.write(file, text);
            }
        }
    }
}
