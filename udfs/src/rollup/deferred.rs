//! Single events, held back until their slot of the day is over.
//!
//! Among many cells, the events of one minute are too few to keep the sums in the cache. Those of an hour are enough.

use super::Side;
use super::rows::Part;
use crate::prefetch::warm;

const MOST_ROWS: usize = 1 << 17;

/// A day of the month, and the minute at which a slot starts.
pub(super) type Slot = (u8, usize);

/// Of one kind.
#[derive(Default)]
pub(super) struct Deferred {
    pub slot: Slot,
    /// Twice the tower, plus 1 if it receives; then the events and the seconds.
    credits: Vec<(u32, [f64; 2])>,
}

impl Deferred {
    pub fn bytes(&self) -> usize {
        self.credits.capacity() * size_of::<(u32, [f64; 2])>()
    }

    pub fn is_empty(&self) -> bool {
        self.credits.is_empty()
    }

    pub fn takes(&self, slot: Slot) -> bool {
        self.slot == slot && self.credits.len() < MOST_ROWS
    }

    /// As [`Part::credit`].
    pub fn add(&mut self, part: &Part<'_>, side: u8) -> f64 {
        let mut add = |towers: &[u32], receives: bool| {
            let places = towers.iter().map(|tower| 2 * tower + u32::from(receives));
            self.credits.extend(places.zip(part.events.iter().zip(part.seconds).map(|(&events, &it)| [events, it])));
        };
        add(part.towers, side == Side::Receiver as u8);
        if side == Side::Both as u8 {
            add(part.others, true);
        }
        part.events.iter().sum()
    }

    /// Adds all to the sums of their day and to those of their slot.
    pub fn pay(&mut self, targets: [&mut [[f64; 4]]; 2]) {
        for sums in targets {
            let halves = sums.as_flattened_mut().as_chunks_mut::<2>().0;
            warm(halves, self.credits.len());
            for &(place, [events, seconds]) in &self.credits {
                let sums = &mut halves[place as usize];
                *sums = [sums[0] + events, sums[1] + seconds];
            }
        }
        self.credits.clear();
    }
}
