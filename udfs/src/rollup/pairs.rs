//! Events from each tower to each other tower.

use foldhash::HashMap;

use super::counts::grown;

/// A hash entry takes about as much room as this many dense counters.
const DENSE_PER_ENTRY: usize = 8;
/// The byte matrix grows by this many towers at a time.
const WIDTH_STEP: usize = 64;

/// A pair's events are its byte in `low` plus its amount in `by_sender`.
///
/// Adding a row is a cache miss unless the counters are small, so most rows only touch the bytes.
#[derive(Default)]
pub(super) struct Pairs {
    low: Vec<u8>,
    width: usize,
    by_sender: Vec<Receivers>,
}

impl Pairs {
    /// The memory that the byte matrix takes.
    pub fn matrix_bytes(&self) -> usize {
        self.low.len()
    }

    /// Widens the byte matrix to `tower_count` unless that takes more than `spare` bytes.
    pub fn widen(&mut self, tower_count: usize, spare: usize, bytes: &mut usize) {
        let width = tower_count.next_multiple_of(WIDTH_STEP);
        if width <= self.width || width * width - self.low.len() > spare {
            return;
        }
        let mut low = vec![0; width * width];
        for (new, old) in low.chunks_mut(width).zip(self.low.chunks(self.width.max(1))) {
            new[..old.len()].copy_from_slice(old);
        }
        *bytes += low.len() - self.low.len();
        (self.low, self.width) = (low, width);
    }

    /// Takes senders, receivers and events. Tower numbers are below `tower_count`; `bytes` follows the memory.
    #[inline]
    pub fn add(&mut self, rows: impl Iterator<Item = (u32, u32, f64)>, tower_count: usize, bytes: &mut usize) {
        let by_sender = grown(&mut self.by_sender, tower_count, bytes);
        if self.width < tower_count {
            rows.for_each(|(sender, to, events)| by_sender[sender as usize].add(to, events, tower_count, bytes));
            return;
        }
        let (low, width) = (&mut self.low[..], self.width);
        for (sender, receiver, events) in rows {
            let byte = &mut low[sender as usize * width + receiver as usize];
            let whole = low_bits(events) as u8;
            match byte.checked_add(whole) {
                Some(sum) if f64::from(whole) == events => *byte = sum,
                _ => {
                    let carried = events + f64::from(std::mem::take(byte));
                    by_sender[sender as usize].carry(receiver, carried, tower_count, bytes);
                }
            }
        }
    }

    /// Calls `visit` with each sender, its events to receivers 0, 1, 2…, and those to later receivers in order.
    pub fn drain(self, mut visit: impl FnMut(u32, &[f64], &[(u32, f64)])) {
        let mut rows = self.low.chunks(self.width.max(1));
        let (mut dense, mut beyond) = (Vec::new(), Vec::new());
        for (sender, receivers) in (0..).zip(self.by_sender) {
            dense.clear();
            dense.extend(rows.next().unwrap_or_default().iter().copied().map(f64::from));
            dense.resize(dense.len().max(receivers.dense.len()), 0.0);
            dense.iter_mut().zip(receivers.dense).for_each(|(sum, events)| *sum += f64::from(events));
            beyond.clear();
            for (receiver, events) in receivers.rest {
                match dense.get_mut(receiver as usize) {
                    Some(sum) => *sum += events,
                    None => beyond.push((receiver, events)),
                }
            }
            beyond.sort_unstable_by_key(|&(receiver, _)| receiver);
            visit(sender, &dense, &beyond);
        }
    }
}

/// Sparse until an array would be smaller: 1,666 towers end up dense, 100,000 cells mostly do not.
#[derive(Default)]
struct Receivers {
    dense: Vec<u32>,
    /// Receivers beyond `dense`, and amounts that are fractional or would overflow it.
    rest: HashMap<u32, f64>,
}

impl Receivers {
    #[inline(always)]
    fn add(&mut self, receiver: u32, events: f64, tower_count: usize, bytes: &mut usize) {
        if !add_dense(&mut self.dense, receiver, events) {
            self.add_sparse(receiver, events, tower_count, bytes);
        }
    }

    #[cold]
    fn carry(&mut self, receiver: u32, events: f64, tower_count: usize, bytes: &mut usize) {
        self.add(receiver, events, tower_count, bytes);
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
}

/// A whole number's value, and something else for any other number. Quicker than a saturating cast.
#[inline(always)]
fn low_bits(events: f64) -> u32 {
    const TWO_TO_THE_52: f64 = 4_503_599_627_370_496.0;
    (events + TWO_TO_THE_52).to_bits() as u32
}

#[inline(always)]
fn add_dense(dense: &mut [u32], receiver: u32, events: f64) -> bool {
    let whole = low_bits(events);
    if let Some(counter) = dense.get_mut(receiver as usize)
        && f64::from(whole) == events
        && let Some(sum) = counter.checked_add(whole)
    {
        *counter = sum;
        return true;
    }
    false
}
