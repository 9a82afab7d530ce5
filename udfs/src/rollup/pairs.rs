//! Events from one tower to each other tower.

use foldhash::HashMap;

/// A hash entry takes about as much room as this many dense counters.
const DENSE_PER_ENTRY: usize = 8;

/// Sparse until an array would be smaller: 1,666 towers end up dense, 100,000 cells mostly do not.
#[derive(Default)]
pub(super) struct Receivers {
    dense: Vec<u32>,
    /// Receivers beyond `dense`, and amounts that are fractional or would overflow it.
    rest: HashMap<u32, f64>,
}

impl Receivers {
    /// `bytes` follows the memory that this takes.
    #[inline(always)]
    pub fn add(&mut self, receiver: u32, events: f64, tower_count: usize, bytes: &mut usize) {
        if !add_dense(&mut self.dense, receiver, events) {
            self.add_sparse(receiver, events, tower_count, bytes);
        }
    }

    #[inline(never)]
    fn add_sparse(&mut self, receiver: u32, events: f64, tower_count: usize, bytes: &mut usize) {
        *bytes -= self.bytes();
        *self.rest.entry(receiver).or_default() += events;
        let missing = tower_count - self.dense.len();
        if missing > 0 && self.rest.len() * DENSE_PER_ENTRY >= missing {
            self.dense.reserve_exact(missing);
            self.dense.resize(tower_count, 0);
            let rest = std::mem::take(&mut self.rest).into_iter();
            self.rest = rest.filter(|&(receiver, events)| !add_dense(&mut self.dense, receiver, events)).collect();
        }
        *bytes += self.bytes();
    }

    fn bytes(&self) -> usize {
        self.dense.len() * size_of::<u32>() + self.rest.len() * DENSE_PER_ENTRY * size_of::<u32>()
    }

    /// By ascending receiver.
    pub fn into_entries(self) -> impl Iterator<Item = (u32, [f64; 1])> {
        let mut dense: Vec<f64> = self.dense.into_iter().map(f64::from).collect();
        let mut beyond = Vec::new();
        for (receiver, events) in self.rest {
            match dense.get_mut(receiver as usize) {
                Some(sum) => *sum += events,
                None => beyond.push((receiver, events)),
            }
        }
        beyond.sort_unstable_by_key(|&(receiver, _)| receiver);
        (0..).zip(dense).chain(beyond).map(|(receiver, events)| (receiver, [events]))
    }
}

#[inline(always)]
fn add_dense(dense: &mut [u32], receiver: u32, events: f64) -> bool {
    // Adding 2^52 leaves a whole number's value in the low bits, which is quicker than a saturating cast.
    let whole = (events + 4_503_599_627_370_496.0).to_bits() as u32;
    if let Some(counter) = dense.get_mut(receiver as usize)
        && f64::from(whole) == events
        && let Some(sum) = counter.checked_add(whole)
    {
        *counter = sum;
        return true;
    }
    false
}
