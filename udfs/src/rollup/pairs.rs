//! Events from each tower to each other tower.
//!
//! Among a few thousand towers, a matrix of bytes takes them. Among more, a matrix or a hash table would miss the
//! cache on every row. So rows are only appended to a log for their block of senders, and added up a sender at a time.

use rayon::prelude::*;

use super::packed::{Packer, Series, low_bits};
use super::scatter::Scatter;
use crate::prefetch::{LOOK_AHEAD, prefetch};

const WIDEST_MATRIX: usize = 4096;
const SENDERS_PER_BLOCK: usize = 64;
/// A logged row is its sender within the block, its receiver and its events, from the highest bit down.
const EVENT_BITS: u32 = 5;
const RECEIVER_BITS: u32 = 21;
/// A shorter log is not worth adding up before the end.
const LONG_LOG_BYTES: usize = 128 << 20;

/// A pair's events are the sum of what the matrix, the logs and the pieces have of it.
#[derive(Default)]
pub(super) struct Pairs {
    matrix: Vec<u8>,
    width: usize,
    blocks: Vec<Block>,
    log_bytes: usize,
    piece_bytes: usize,
}

#[derive(Default)]
struct Block {
    log: Vec<u32>,
    /// Rows whose events are fractional, or too many for their bits.
    large: Vec<(u32, f64)>,
    /// Sums that are packed already, at most one for each sender and in their order.
    pieces: Vec<Series<1>>,
}

/// Columns of one length.
#[derive(Clone, Copy)]
pub(super) struct PairRows<'a> {
    pub senders: &'a [u32],
    pub receivers: &'a [u32],
    pub events: &'a [f64],
}

impl Pairs {
    pub fn bytes(&self) -> usize {
        // Lists are a third empty on average.
        self.matrix.len() + self.log_bytes * 3 / 2 + self.piece_bytes + size_of_val(&self.blocks[..])
    }

    #[inline(always)]
    pub fn add_rows(&mut self, rows: PairRows<'_>) {
        let (senders, receivers) = (&rows.senders[..rows.events.len()], &rows.receivers[..rows.events.len()]);
        for (row, &events) in rows.events.iter().enumerate() {
            if let Some(&sender) = senders.get(row + LOOK_AHEAD) {
                let (sender, receiver) = (sender as usize, receivers[row + LOOK_AHEAD] as usize);
                if self.width > 0 {
                    prefetch(self.matrix.as_ptr().wrapping_add(sender * self.width + receiver));
                } else if let Some(block) = self.blocks.get(sender / SENDERS_PER_BLOCK) {
                    prefetch(block.log.as_ptr_range().end);
                }
            }
            self.add(senders[row], receivers[row], events);
        }
    }

    #[inline(always)]
    pub fn add(&mut self, sender: u32, receiver: u32, mut events: f64) {
        if (sender.max(receiver) as usize) < self.width {
            let (byte, whole) =
                (&mut self.matrix[sender as usize * self.width + receiver as usize], low_bits(events) as u8);
            match byte.checked_add(whole) {
                Some(sum) if f64::from(whole) == events => return *byte = sum,
                _ => events += f64::from(std::mem::take(byte)),
            }
        }
        let pair = ((sender % SENDERS_PER_BLOCK as u32) << RECEIVER_BITS | receiver) << EVENT_BITS;
        let few = low_bits(events) % (1 << EVENT_BITS);
        if f64::from(few) == events {
            self.block(sender).log.push(pair | few);
            self.log_bytes += size_of::<u32>();
        } else {
            self.block(sender).large.push((pair, events));
            self.log_bytes += size_of::<(u32, f64)>();
        }
    }

    #[inline(always)]
    fn block(&mut self, sender: u32) -> &mut Block {
        let at = sender as usize / SENDERS_PER_BLOCK;
        if at >= self.blocks.len() {
            self.blocks.resize_with(at + 1, Block::default);
        }
        &mut self.blocks[at]
    }

    /// Between batches: makes the matrix once the log has as many rows as it has cells, and adds up a long log.
    pub fn tidy(&mut self, towers: usize) {
        // With room for towers that turn up later.
        let width = towers + towers / 32;
        if towers > self.width && width <= WIDEST_MATRIX && self.log_bytes >= size_of::<u32>() * width * width {
            self.settle(towers);
            (self.matrix, self.width) = (vec![0; width * width], width);
        } else if self.log_bytes > LONG_LOG_BYTES.max(2 * self.piece_bytes) {
            self.settle(towers);
        }
    }

    fn settle(&mut self, towers: usize) {
        for series in std::mem::take(self).into_series(0, 0, towers) {
            self.piece_bytes += size_of::<Series<1>>() + series.bytes();
            self.block(series.key).pieces.push(series);
        }
    }

    /// The series of each sender that has any, by ascending sender.
    pub fn into_series(mut self, kind: u8, day: u8, towers: usize) -> Vec<Series<1>> {
        self.blocks.resize_with(self.blocks.len().max(self.width.div_ceil(SENDERS_PER_BLOCK)), Block::default);
        let start = || (Scatter::new(towers.max(self.width)), Packer::default(), Vec::new());
        let add_up = |(sums, packer, log): &mut (Scatter<1>, Packer, Vec<u32>), (number, block): (usize, Block)| {
            let (first, mut all) = (number * SENDERS_PER_BLOCK, Vec::new());
            let mut rows = self.matrix.chunks(self.width.max(1)).skip(first);
            block.add_up(first as u32, sums, log, |sender, sums| {
                sums.add_all(rows.next().unwrap_or_default());
                all.extend(packer.pack_sums(sums, kind, day, sender));
            });
            all
        };
        self.blocks.into_par_iter().enumerate().map_init(start, add_up).flatten_iter().collect()
    }
}

impl Block {
    /// Adds one sender's events after another into `sums`, which `take` has to empty. `sorted` is room to work in.
    fn add_up(
        mut self,
        first: u32,
        sums: &mut Scatter<1>,
        sorted: &mut Vec<u32>,
        mut take: impl FnMut(u32, &mut Scatter<1>),
    ) {
        let ends = sort_by_sender(&self.log, sorted);
        self.large.sort_by_key(|row| sender_of(row.0));
        let (mut large, mut pieces) = (self.large.into_iter().peekable(), self.pieces.into_iter().peekable());
        let mut start = 0;
        for (within, end) in ends.into_iter().enumerate() {
            let sender = first + within as u32;
            for &row in &sorted[std::mem::replace(&mut start, end)..end] {
                sums.add(receiver_of(row), [(row % (1 << EVENT_BITS)).into()]);
            }
            while let Some((row, events)) = large.next_if(|row| sender_of(row.0) == within) {
                sums.add(receiver_of(row), [events]);
            }
            if let Some(piece) = pieces.next_if(|piece| piece.key == sender) {
                piece.entries().for_each(|(receiver, events)| sums.add(receiver, events));
            }
            take(sender, sums);
        }
    }
}

fn sender_of(row: u32) -> usize {
    (row >> (RECEIVER_BITS + EVENT_BITS)) as usize
}

fn receiver_of(row: u32) -> u32 {
    (row >> EVENT_BITS) % (1 << RECEIVER_BITS)
}

/// Returns where each sender's rows end in `sorted`.
fn sort_by_sender(log: &[u32], sorted: &mut Vec<u32>) -> [usize; SENDERS_PER_BLOCK] {
    let (mut next, mut total) = ([0; SENDERS_PER_BLOCK], 0);
    log.iter().for_each(|&row| next[sender_of(row)] += 1);
    next.iter_mut().for_each(|count| total += std::mem::replace(count, total));
    sorted.resize(log.len(), 0);
    for &row in log {
        sorted[next[sender_of(row)]] = row;
        next[sender_of(row)] += 1;
    }
    next
}
