//! What forty subscribers do at twelve towers, and its columns in each kind of source.

use std::ops::Range;
use std::sync::Arc;

use chrono::{Datelike, NaiveDateTime, TimeDelta, Timelike};
use datafusion::arrow::array::{ArrayRef, Int32Array, StringArray, TimestampMicrosecondArray};
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::chance::Random;
use crate::refresh::fixture::{self, Traffic};

const SUBSCRIBERS: i32 = 40;
/// Most people live at a few towers, so that every threshold hides some towers and not others.
const HOMES: [i32; 20] = [1, 1, 1, 1, 1, 1, 4, 4, 4, 4, 4, 7, 7, 7, 7, 10, 10, 2, 5, 8];
const LAST_TOWER: i32 = 12;

#[derive(Clone, Copy, PartialEq)]
pub enum Table {
    Traffic,
    Events,
    Topups,
}

/// Tower 0 stands for a null.
#[derive(Clone, Copy)]
pub struct Record {
    pub time: NaiveDateTime,
    pub who: i32,
    pub tower: i32,
    other: i32,
    other_tower: i32,
    kind: &'static str,
    direction: &'static str,
    pub amount: i32,
}

/// A quarter of the subscribers move every month.
fn home(who: i32, time: NaiveDateTime) -> i32 {
    let moves = if who % 4 == 0 { 6 * time.month() as usize } else { 0 };
    HOMES[(who as usize + moves) % HOMES.len()]
}

impl Table {
    /// About `daily` rows a day, one of them in the last hour, so that the newest day can be over.
    pub fn records(self, times: Range<NaiveDateTime>, daily: i64, random: &mut Random) -> Vec<Record> {
        let hours = (times.end - times.start).num_hours();
        let mut starts: Vec<_> = (0..daily * hours / 24).map(|_| random.random_range(0..hours)).collect();
        starts.push(hours - 1);
        starts.sort();
        starts.into_iter().map(|hour| self.record(times.start + TimeDelta::hours(hour), random)).collect()
    }

    fn record(self, hour: NaiveDateTime, random: &mut Random) -> Record {
        let (who, other) = (random.random_range(0..SUBSCRIBERS), random.random_range(0..SUBSCRIBERS));
        // Which towers are visited changes with the month, so months differ in their towers and pairs.
        let last = LAST_TOWER - hour.month() as i32 % 3;
        let at_home = if (8..18).contains(&hour.hour()) { 0.5 } else { 0.9 };
        let mut place = |who| if random.random_bool(at_home) { home(who, hour) } else { random.random_range(0..=last) };
        let (tower, other_tower) = (place(who), place(other));
        Record {
            time: hour + TimeDelta::minutes(if self == Self::Traffic { 0 } else { random.random_range(0..60) }),
            who,
            tower,
            other,
            other_tower,
            kind: ["call", "call", "sms", "sms", "data"].choose(random).unwrap(),
            direction: ["in", "out"].choose(random).unwrap(),
            amount: random.random_range(1..10),
        }
    }

    pub fn columns(self, rows: &[Record]) -> Vec<(&'static str, ArrayRef)> {
        let numbers =
            |of: fn(&Record) -> Option<i32>| Arc::new(rows.iter().map(of).collect::<Int32Array>()) as ArrayRef;
        let texts =
            |of: fn(&Record) -> String| Arc::new(StringArray::from_iter_values(rows.iter().map(of))) as ArrayRef;
        let times =
            TimestampMicrosecondArray::from_iter_values(rows.iter().map(|it| it.time.and_utc().timestamp_micros()));
        let mut columns =
            vec![("time", Arc::new(times) as ArrayRef), ("subscriber", texts(|it| format!("s{}", it.who)))];
        match self {
            Self::Traffic => {
                let row = |it: &Record| Traffic(it.time, it.tower, it.other_tower, it.amount, 7 * it.amount + it.who);
                return fixture::columns(&rows.iter().map(row).collect::<Vec<_>>());
            }
            Self::Topups => columns.push(("amount", numbers(|it| Some(it.amount)))),
            Self::Events => columns.extend([
                ("counterpart", texts(|it| format!("s{}", it.other))),
                ("kind", texts(|it| it.kind.into())),
                ("direction", texts(|it| it.direction.into())),
                ("duration", numbers(|it| (it.kind == "call").then_some(31 * it.amount))),
                ("bytes", numbers(|it| (it.kind == "data").then_some(1000 * it.amount))),
                ("tower", numbers(|it| (it.tower > 0).then_some(it.tower))),
                ("counterpart_tower", numbers(|it| (it.other_tower > 0).then_some(it.other_tower))),
            ]),
        }
        columns
    }
}
