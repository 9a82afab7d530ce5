//! Events from each tower to each other tower.

use foldhash::HashMap;

use super::counts::grown;
use crate::prefetch::{LOOK_AHEAD, prefetch};

/// A hash entry takes about as much room as this many dense counters.
const DENSE_PER_ENTRY: usize = 8;

/// A pair's events are its byte in `low` plus its amount in `by_sender`.
///
/// Bytes are quick to add to, but a matrix of them is made only once it is no larger than what it replaces.
/// 1,666 towers get there at once, and 100,000 cells never.
#[derive(Default)]
pub(super) struct Pairs {
    low: Vec<u8>,
    width: usize,
    by_sender: Vec<Receivers>,
    /// The memory that `by_sender` took on since the matrix was made.
    recent_bytes: isize,
}

/// Columns of one length.
#[derive(Clone, Copy)]
pub(super) struct PairRows<'a> {
    pub senders: &'a [u32],
    pub receivers: &'a [u32],
    pub events: &'a [f64],
}

impl Pairs {
    /// Tower numbers are below `tower_count`. `bytes` follows the memory that this takes.
    #[inline]
    pub fn add(&mut self, rows: PairRows<'_>, tower_count: usize, bytes: &mut usize) {
        grown(&mut self.by_sender, tower_count, bytes);
        if self.width >= tower_count {
            return self.add_to_matrix(rows, tower_count, bytes);
        }
        let before = *bytes as isize;
        for ((&sender, &receiver), &events) in rows.senders.iter().zip(rows.receivers).zip(rows.events) {
            self.by_sender[sender as usize].add(receiver, events, tower_count, bytes);
        }
        self.recent_bytes += *bytes as isize - before;
        // With room for towers that turn up later.
        let width = tower_count + tower_count / 32;
        if self.recent_bytes >= (width * width - self.low.len()) as isize {
            self.widen(width, tower_count, bytes);
        }
    }

    #[inline]
    fn add_to_matrix(&mut self, rows: PairRows<'_>, tower_count: usize, bytes: &mut usize) {
        let (low, width) = (&mut self.low[..], self.width);
        let (senders, receivers) = (&rows.senders[..rows.events.len()], &rows.receivers[..rows.events.len()]);
        let place = |row: usize| senders[row] as usize * width + receivers[row] as usize;
        for (row, &events) in rows.events.iter().enumerate() {
            if row + LOOK_AHEAD < senders.len() {
                prefetch(low.as_ptr().wrapping_add(place(row + LOOK_AHEAD)));
            }
            let (byte, whole) = (&mut low[place(row)], low_bits(events) as u8);
            match byte.checked_add(whole) {
                Some(sum) if f64::from(whole) == events => *byte = sum,
                _ => {
                    let carried = events + f64::from(std::mem::take(byte));
                    self.by_sender[senders[row] as usize].carry(receivers[row], carried, tower_count, bytes);
                }
            }
        }
    }

    /// Moves everything that fits into a matrix of that width.
    #[cold]
    fn widen(&mut self, width: usize, tower_count: usize, bytes: &mut usize) {
        let wider = Self { low: vec![0; width * width], width, ..Self::default() };
        let old = std::mem::replace(self, wider);
        *bytes += self.low.len();
        *bytes -= old.low.len() + size_of_val(&old.by_sender[..]);
        *bytes -= old.by_sender.iter().map(Receivers::bytes).sum::<usize>();
        grown(&mut self.by_sender, tower_count, bytes);
        old.drain(|rows| self.add_to_matrix(rows, tower_count, bytes));
    }

    /// Visits the pairs of each sender that has any, by ascending receiver.
    pub fn drain(self, mut visit: impl FnMut(PairRows<'_>)) {
        let mut rows = self.low.chunks(self.width.max(1));
        let (mut senders, mut receivers, mut events, mut beyond) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (sender, Receivers { dense, rest }) in (0..).zip(self.by_sender) {
            events.clear();
            events.extend(rows.next().unwrap_or_default().iter().copied().map(f64::from));
            events.resize(events.len().max(dense.len()), 0.0);
            events.iter_mut().zip(dense).for_each(|(sum, more)| *sum += f64::from(more));
            for (receiver, more) in rest {
                match events.get_mut(receiver as usize) {
                    Some(sum) => *sum += more,
                    None => beyond.push((receiver, more)),
                }
            }
            drop_zeros(&mut events, &mut receivers);
            beyond.sort_unstable_by_key(|&(receiver, _)| receiver);
            receivers.extend(beyond.iter().map(|entry| entry.0));
            events.extend(beyond.drain(..).map(|entry| entry.1));
            senders.clear();
            senders.resize(events.len(), sender);
            if !events.is_empty() {
                visit(PairRows { senders: &senders, receivers: &receivers, events: &events });
            }
        }
    }
}

/// `positions` gets where the other amounts were. Without a branch, which would be guessed wrong.
fn drop_zeros(amounts: &mut Vec<f64>, positions: &mut Vec<u32>) {
    positions.resize(amounts.len(), 0);
    let mut kept = 0;
    for position in 0..amounts.len() {
        let amount = amounts[position];
        (amounts[kept], positions[kept]) = (amount, position as u32);
        kept += usize::from(amount != 0.0);
    }
    amounts.truncate(kept);
    positions.truncate(kept);
}

/// One sender's amounts, sparse until an array would be smaller.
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
