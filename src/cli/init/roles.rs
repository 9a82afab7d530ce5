//! Which of a source's columns is which of ours, going by their names and then by their values.

use itertools::Itertools;

use super::codes::{Codes, Meaning};
use super::column::{Sampled, names};
use super::guess::{candidates, has_word};
use super::towers::{Cell, ENDS, TowerTable};
use crate::config::records::{Coded, Direction, Kind};
use crate::lake::ingest::roles::{Need, Role, SHAPES, Shape};

/// A column whose name says nothing must have this share of its values in the table of towers.
const KNOWN_TOWERS: f64 = 0.8;

#[derive(Clone)]
pub struct Roles<'a> {
    pub shape: &'static Shape,
    pub found: Vec<(&'static str, &'a Sampled)>,
    /// Those of `found` that rest on the order of the columns.
    pub guessed: Vec<&'static str>,
    /// The columns that are not part of the time.
    pub free: &'a [Sampled],
}

impl<'a> Roles<'a> {
    /// `is_of_calls` if the path names a kind of event.
    pub fn find(free: &'a [Sampled], towers: Option<&TowerTable>, is_of_calls: bool) -> Self {
        let all = SHAPES.iter().map(|shape| Self::by_name(shape, free));
        let (money, readings): (Vec<_>, Vec<_>) = all.partition(|it| it.shape.names().contains("amount"));
        // Calls can have an amount too: what they cost.
        let tells_of_calls = |it: &Self| {
            let is_known = |column| Codes::of(column, |meaning| meaning.kind).share_known() > 0.5;
            it.get("kind").is_some_and(is_known)
                || ["duration", "direction", "bytes"].iter().any(|ours| it.get(ours).is_some())
        };
        let may_be_money = !is_of_calls && !tells_of_calls(&readings[0]);
        if let Some(money) = money.into_iter().find(|it| may_be_money && it.lacking().is_empty()) {
            return money;
        }
        // A served party and a direction say whose record it is, whatever else it has.
        let merit = |it: &Self| {
            (it.lacking().is_empty(), it.get("subscriber").and(it.get("direction")).is_some(), it.found.len())
        };
        let mut best = readings.into_iter().rev().max_by_key(merit).unwrap_or_else(|| Self::by_name(&SHAPES[0], free));
        let is_tower = |column: &Sampled| {
            let fits = |way: &Cell| way.count() > 1 && towers.is_some_and(|it| it.share_known(way) >= KNOWN_TOWERS);
            Cell::ways(column, free).iter().any(fits)
        };
        if !best.lacking().is_empty() {
            best = best.by_values(&is_tower).unwrap_or(best);
        }
        if best.shape.table == "events" && best.get("tower").or(best.get("caller_tower")).is_none() {
            let mut cells = best.unused().filter(|column| is_tower(column)).collect_vec();
            cells.sort_by_key(|column| has_word(&column.name, &["end", "last"]));
            best.guessed.extend((cells.len() > 1).then_some("tower"));
            best.found.extend(cells.first().map(|column| ("tower", *column)));
        }
        best
    }

    fn by_name(shape: &'static Shape, free: &'a [Sampled]) -> Self {
        let mut roles = Self { shape, found: Vec::new(), guessed: Vec::new(), free };
        for &(ours, role, _) in &shape.columns[1..] {
            let column = match role {
                Role::Kind => roles.coded::<Kind>(ours, |meaning| meaning.kind),
                Role::Direction => roles.direction(),
                Role::Number | Role::Count | Role::Amount | Role::Volume => {
                    roles.named(ours).find(|column| column.is_numeric())
                }
                // A name such as `tower` says little for the records of both parties, which have two.
                _ if ours == "tower" && shape.telling_name() == "caller" && roles.named("caller_tower").count() > 0 => {
                    None
                }
                _ => roles.named(ours).next(),
            };
            roles.found.extend(column.map(|column| (ours, column)));
        }
        roles
    }

    /// For columns without telling names: people by their numbers, and towers by the table of towers.
    fn by_values(&self, is_tower: &dyn Fn(&Sampled) -> bool) -> Option<Self> {
        let is_device = |it: &Sampled| has_word(&it.name, &["imei", "imsi", "id"]) && !has_word(&it.name, &["msisdn"]);
        let people = self.free.iter().filter(|it| {
            it.is_personal() && !is_tower(it) && !ENDS[..4].iter().any(|end| !candidates(end, &[&it.name]).is_empty())
        });
        // Numbers of 14 digits and more are those of handsets and SIM cards.
        let people = people
            .sorted_by_key(|it| (is_device(it), it.share(|text| (14..=16).contains(&text.len())) > 0.9))
            .collect_vec();
        let ends = self.free.iter().filter(|column| is_tower(column)).collect_vec();
        let (shape, columns) = match (&people[..], &ends[..]) {
            ([one, other, ..], _) if self.direction().is_none() => (&SHAPES[1], vec![*one, *other]),
            ([_, ..], _) => (&SHAPES[0], people.iter().copied().take(2).collect()),
            ([], [from, to, ..]) if self.found.is_empty() => {
                let numbers =
                    self.free.iter().filter(|it| it.is_numeric() && it.name != from.name && it.name != to.name);
                (&SHAPES[3], [*from, *to].into_iter().chain(numbers.take(2)).collect())
            }
            _ => return None,
        };
        let mut roles = Self::by_name(shape, self.free);
        let wanted = shape.columns[1..].iter().filter(|it| it.1 != Role::Kind && it.1 != Role::Direction);
        let is_plain =
            self.get("from").zip(self.get("to")).is_some_and(|(from, to)| from.is_personal() && to.is_personal());
        for (&(ours, ..), column) in wanted.zip(columns) {
            let column =
                if is_plain { self.get(if roles.guessed.is_empty() { "from" } else { "to" })? } else { column };
            if roles.get(ours).is_none() && roles.unused().any(|it| it.name == column.name) {
                roles.found.push((ours, column));
                roles.guessed.push(ours);
            }
        }
        roles.guessed.retain(|_| !is_plain);
        Some(roles)
    }

    /// It may be the column of the kind too, as with `MOC`.
    pub fn direction(&self) -> Option<&'a Sampled> {
        self.coded::<Direction>("direction", |meaning| meaning.direction)
    }

    /// The column whose codes are best known; failing that, the one with the right name.
    fn coded<T: Coded>(&self, ours: &str, part: fn(Meaning) -> Option<T>) -> Option<&'a Sampled> {
        let is_direction = |it: &Sampled| Codes::of(it, |meaning| meaning.direction).share_known() > 0.5;
        let known = self.named(ours).chain(self.free).map(|column| (Codes::of(column, part).share_known(), column));
        let best = known.filter(|it| it.0 > 0.5).min_by(|a, b| b.0.total_cmp(&a.0));
        best.map(|it| it.1).or_else(|| self.named(ours).find(|column| !is_direction(column)))
    }

    /// The columns without a role that are named like `ours`.
    pub fn named(&self, ours: &str) -> impl Iterator<Item = &'a Sampled> {
        let free = self.free;
        candidates(ours, &names(free))
            .into_iter()
            .map(move |at| &free[at])
            .filter(|it| self.unused().any(|other| other.name == it.name))
    }

    fn unused(&self) -> impl Iterator<Item = &'a Sampled> {
        self.free.iter().filter(|column| self.found.iter().all(|taken| taken.1.name != column.name))
    }

    pub fn get(&self, ours: &str) -> Option<&'a Sampled> {
        self.found.iter().find(|found| found.0 == ours).map(|found| found.1)
    }

    pub fn lacking(&self) -> Vec<&'static str> {
        let required = self.shape.columns[1..].iter().filter(|column| column.2 == Need::Required);
        required.map(|column| column.0).filter(|ours| self.get(ours).is_none()).collect()
    }
}
