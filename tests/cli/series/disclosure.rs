//! No subtraction of published numbers gives a count under the threshold.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use super::model::{AREAS, Model, area_of, count, random_events};
use super::project;
use crate::subscribers::{EVENTS, configure};
use crate::support::{Project, number};

/// A published column by its key, which is joined with commas. Nulls are left out.
fn published(project: &Project, table: &str, keys: &[&str], column: &str) -> BTreeMap<String, i64> {
    let rows = project.rows(&format!("out/{table}.csv"));
    let key = |row: &crate::support::Row| keys.iter().map(|&key| row[key].as_str()).collect::<Vec<_>>().join(",");
    rows.iter().filter_map(|row| Some((key(row), number(row, column)? as i64))).collect()
}

/// Counts how often each subtraction could be made, and how often something had to be hidden.
#[derive(Default)]
struct Attempts(BTreeMap<&'static str, usize>);

impl Attempts {
    #[track_caller]
    fn subtract(&mut self, what: &'static str, whole: Option<&i64>, part: Option<&i64>, k: i64) {
        if let Some(rest) = whole.zip(part).map(|(whole, part)| whole - part) {
            assert!(rest == 0 || rest >= k, "{what} leaves {rest}, under {k}");
            self.note(what, true);
        }
    }

    fn note(&mut self, what: &'static str, happened: bool) {
        *self.0.entry(what).or_default() += usize::from(happened);
    }

    fn on_days(&mut self, project: &Project, truth: &Model, k: i64) {
        let present = published(project, "daily_presence", &["day", "area"], "subscribers");
        let events = published(project, "daily_presence", &["day", "area"], "events");
        let hourly = published(project, "hourly_presence", &["day", "hour", "area"], "subscribers");
        let flows = published(project, "daily_flows", &["day", "origin", "destination"], "subscribers");
        assert!(present.values().chain(hourly.values()).chain(flows.values()).all(|&count| count >= k));
        assert!(present.keys().eq(events.keys()));
        for (&(day, area), &people) in &truth.present {
            let key = format!("{day},{area}");
            assert_eq!(present.get(&key).copied(), Some(people as i64).filter(|&it| it >= k), "{key}");
            assert!(events.get(&key).is_none_or(|&it| it == truth.events[&(day, area)] as i64 / k * k), "{key}");
        }
        for (&(day, hour, area), &people) in &truth.hourly {
            let shown = hourly.get(&format!("{day},{hour},{area}"));
            assert!(shown.is_none_or(|&it| it == people as i64));
            self.subtract("an hour from its day", present.get(&format!("{day},{area}")), shown, k);
            self.note("a large hour hidden", shown.is_none() && people as i64 >= k);
        }
        for (&(day, from, to), &people) in &truth.flows {
            let shown = flows.get(&format!("{day},{from},{to}"));
            assert!(shown.is_none_or(|&it| it == people as i64));
            [from, to]
                .iter()
                .for_each(|end| self.subtract("a flow from an end", present.get(&format!("{day},{end}")), shown, k));
            self.note("a large flow hidden", shown.is_none() && people as i64 >= k);
        }
        // The rows of a day less its published events are those of the hidden areas, give or take the rounding.
        let rows = published(project, "daily_quality", &["day"], "rows");
        let run = project.json("out/run.json");
        for day in run["quality"]["sources"][0]["days"].as_array().unwrap() {
            assert_eq!(day["rows"].as_i64(), Some(rows[day["day"].as_str().unwrap()]));
        }
        self.note("rows rounded", rows.values().all(|rows| rows % 100 == 0));
    }

    fn on_months(&mut self, project: &Project, truth: &Model, k: i64) {
        let column = |name| published(project, "monthly_residents", &["month", "area"], name);
        let [residents, arrived, left, net] = ["residents", "moved_in", "moved_out", "moved_net"].map(column);
        let moves = published(project, "relocations", &["month", "origin", "destination"], "subscribers");
        assert!([&residents, &arrived, &left, &moves].iter().flat_map(|it| it.values()).all(|&count| count >= k));
        let large = truth.moves.iter().filter(|(_, people)| **people as i64 >= k);
        assert!(
            large.map(|((month, from, to), &people)| (format!("{month},{from},{to}"), people as i64)).eq(moves.clone())
        );
        for (&before, &month) in truth.months.iter().zip(&truth.months[1..]) {
            let cell = |from: &str, to: &str| moves.get(&format!("{month},{from},{to}")).copied().unwrap_or(0);
            let key = |month: NaiveDate, area| format!("{month},{area}");
            for area in AREAS {
                let (cells_in, cells_out) =
                    AREAS.iter().fold((0, 0), |sum, other| (sum.0 + cell(other, area), sum.1 + cell(area, other)));
                let own = key(month, area);
                self.subtract("cells from moved_in", arrived.get(&own), Some(&cells_in), k);
                self.subtract("cells from moved_out", left.get(&own), Some(&cells_out), k);
                self.subtract("arrivals from residents", residents.get(&own), arrived.get(&own), k);
                self.subtract("departures from residents", residents.get(&key(before, area)), left.get(&own), k);
                assert_eq!(
                    net.get(&own).unwrap_or(&0),
                    &(arrived.get(&own).unwrap_or(&0) - left.get(&own).unwrap_or(&0))
                );
                let (people, shown) = (count(&truth.residents, (month, area)) as i64, residents.get(&own));
                assert!(shown.is_none_or(|&it| it == people));
                self.note("many residents hidden", shown.is_none() && people >= k);
            }
            assert_eq!(AREAS.iter().filter_map(|area| net.get(&key(month, area))).sum::<i64>(), 0);
        }
    }
}

#[test]
fn no_listed_subtraction_recovers_a_small_count_in_random_lakes() {
    let mut attempts = Attempts::default();
    for seed in 1..=3 {
        let events = random_events(20 + 15 * seed as u32, 59, seed);
        let (project, truth) = (project("", &events), Model::of(&events, area_of, 5));
        for k in [2, 4, 9] {
            configure(&project, &format!("{EVENTS}[privacy]\nmin_subscribers = {k}\n[series]\nhourly = true"));
            project.succeeds(&["refresh"]);
            attempts.on_days(&project, &truth, k);
            attempts.on_months(&project, &truth, k);
        }
    }
    assert!(attempts.0.len() == 10 && attempts.0.values().all(|&count| count > 0), "{:?}", attempts.0);
}
