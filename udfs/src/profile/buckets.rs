//! The records of each bucket of subscribers, as they are gathered, shuffled and spilled.
//!
//! Appending to one list for each bucket would miss the cache on every row. So neighbouring buckets share a log, and
//! each log is dealt out to its buckets, within the cache, when the records are asked for.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, LargeBinaryArray};
use datafusion::arrow::buffer::{Buffer, OffsetBuffer};
use datafusion::logical_expr::EmitTo;

use super::event::RECORD_BYTES;
use crate::prefetch::prefetch;

pub(super) type Record = [u8; RECORD_BYTES];

const BUCKETS_PER_LOG: usize = 128;
/// A log grows by pages of up to so many records, so that nothing is ever copied to make room.
const PAGE_RECORDS: usize = 2048;
const RECORDS_AHEAD: usize = 4;

/// Each record has its bucket within the log.
type Page = Vec<(u8, Record)>;

#[derive(Default)]
struct Log {
    full: Vec<Page>,
    open: Page,
}

#[derive(Default)]
pub(super) struct Buckets {
    logs: Vec<Log>,
    log_bytes: usize,
    /// Records that have been dealt out, or came so from another task.
    pieces: Vec<Vec<Buffer>>,
    piece_bytes: usize,
}

impl Buckets {
    pub fn len(&self) -> usize {
        self.pieces.len()
    }

    pub fn size(&self) -> usize {
        self.log_bytes + self.piece_bytes + size_of_val(&self.pieces[..])
    }

    pub fn resize(&mut self, buckets: usize) {
        self.pieces.resize_with(buckets, Vec::new);
        self.logs.resize_with(buckets.div_ceil(BUCKETS_PER_LOG), Log::default);
    }

    #[inline(always)]
    pub fn push(&mut self, bucket: usize, record: Record) {
        let log = &mut self.logs[bucket / BUCKETS_PER_LOG];
        if log.open.len() == log.open.capacity() {
            self.log_bytes += log.turn_page();
        }
        // Too many logs grow at once for the hardware to guess where.
        prefetch(log.open.as_ptr_range().end.wrapping_add(RECORDS_AHEAD));
        log.open.push(((bucket % BUCKETS_PER_LOG) as u8, record));
    }

    /// Takes what [`Self::state`] gave, without copying it.
    pub fn add_state(&mut self, records: &LargeBinaryArray, buckets: &[usize]) {
        for (ends, &bucket) in records.value_offsets().windows(2).zip(buckets).filter(|(ends, _)| ends[1] > ends[0]) {
            let piece = records.values().slice_with_length(ends[0] as usize, (ends[1] - ends[0]) as usize);
            self.piece_bytes += piece.len() + size_of::<Buffer>();
            self.pieces[bucket].push(piece);
        }
    }

    /// A value for each bucket that leaves: its records, one after another.
    pub fn state(&mut self, which: EmitTo) -> ArrayRef {
        if which == EmitTo::All && self.piece_bytes == 0 {
            let dealt = self.deal_out();
            *self = Self::default();
            return Arc::new(dealt);
        }
        let buckets = self.take(which);
        let lengths: Vec<usize> = buckets.iter().map(|pieces| pieces.iter().map(Buffer::len).sum()).collect();
        let mut bytes = Vec::with_capacity(lengths.iter().sum());
        buckets.into_iter().flatten().for_each(|piece| bytes.extend_from_slice(&piece));
        Arc::new(LargeBinaryArray::new(OffsetBuffer::from_lengths(lengths), bytes.into(), None))
    }

    /// The pieces of each bucket that leaves.
    pub fn take(&mut self, which: EmitTo) -> Vec<Vec<Buffer>> {
        if self.log_bytes > 0 {
            let dealt = self.deal_out();
            self.add_state(&dealt, &Vec::from_iter(0..dealt.len()));
        }
        let leaving = which.take_needed(&mut self.pieces);
        self.piece_bytes -= leaving.iter().flatten().map(|piece| piece.len() + size_of::<Buffer>()).sum::<usize>();
        leaving
    }

    /// Empties the logs.
    fn deal_out(&mut self) -> LargeBinaryArray {
        let mut records: Vec<Record> = Vec::with_capacity(self.logs.iter().flat_map(Log::pages).map(Vec::len).sum());
        let mut offsets = vec![0];
        for log in self.logs.iter_mut().map(std::mem::take) {
            let (mut next, mut total) = ([0; BUCKETS_PER_LOG], records.len());
            log.pages().flatten().for_each(|(bucket, _)| next[usize::from(*bucket)] += 1);
            next.iter_mut().for_each(|count| total += std::mem::replace(count, total));
            records.resize(total, [0; RECORD_BYTES]);
            for &(bucket, record) in log.pages().flatten() {
                records[next[usize::from(bucket)]] = record;
                next[usize::from(bucket)] += 1;
            }
            offsets.extend(next.map(|end| (end * RECORD_BYTES) as i64));
        }
        self.log_bytes = 0;
        offsets.resize(self.pieces.len() + 1, (records.len() * RECORD_BYTES) as i64);
        LargeBinaryArray::new(OffsetBuffer::new(offsets.into()), records.into_flattened().into(), None)
    }
}

impl Log {
    fn pages(&self) -> impl Iterator<Item = &Page> {
        self.full.iter().chain([&self.open])
    }

    /// Returns the bytes of the new page.
    #[cold]
    fn turn_page(&mut self) -> usize {
        let records = (2 * self.open.len()).clamp(16, PAGE_RECORDS);
        self.full.push(std::mem::replace(&mut self.open, Vec::with_capacity(records)));
        records * size_of::<(u8, Record)>()
    }
}
