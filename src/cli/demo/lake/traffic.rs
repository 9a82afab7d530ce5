//! Counts by hour, sending tower and receiving tower.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int32Array};

use super::habits::{Kind, Phoning};
use crate::cli::demo::network::tower_id;
use crate::cli::demo::random::Random;

/// `daily` is the number of calls and texts on a usual day.
pub fn hourly(
    phoning: &Phoning,
    kind: Kind,
    days: Range<u32>,
    daily: f64,
    random: &mut Random,
) -> Vec<(&'static str, ArrayRef)> {
    let (mut hours, mut from, mut to, mut events, mut seconds) = (vec![], vec![], vec![], vec![], vec![]);
    for day in days {
        // One event in every hour, so that even a tiny lake has no gaps.
        let mut by_hour: [Vec<(u32, u32)>; 24] = std::array::from_fn(|_| {
            let sender = phoning.by_population.draw(random) as u32;
            vec![(sender, sender)]
        });
        for (sender, habits) in phoning.habits.iter().enumerate() {
            for _ in 0..random.poisson(daily * habits.share_on(day, kind)) {
                by_hour[habits.hours.draw(random)].push((sender as u32, phoning.receiver(sender, random) as u32));
            }
        }
        for (hour, mut pairs) in (24 * day..).zip(by_hour) {
            pairs.sort_unstable();
            for same in pairs.chunk_by(|a, b| a == b) {
                let (sender, receiver) = (same[0].0 as usize, same[0].1 as usize);
                hours.push(3600 * hour);
                from.push(tower_id(sender));
                to.push(tower_id(receiver));
                events.push(same.len() as i32);
                if kind == Kind::Call {
                    seconds.push(same.iter().map(|_| phoning.habits[sender].call_seconds(random)).sum());
                }
            }
        }
    }
    let mut columns = vec![("hour", super::times(hours.into_iter()))];
    let counts = [("from_tower", from), ("to_tower", to), ("events", events), ("seconds", seconds)];
    for (name, values) in counts.into_iter().filter(|(_, values)| !values.is_empty()) {
        columns.push((name, Arc::new(Int32Array::from(values))));
    }
    columns
}
