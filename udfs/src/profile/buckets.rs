//! The records of each bucket of subscribers, as they are gathered, shuffled and spilled.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, LargeBinaryArray};
use datafusion::arrow::buffer::{Buffer, OffsetBuffer};
use datafusion::logical_expr::EmitTo;

use super::event::RECORD_BYTES;
use crate::prefetch::prefetch;

pub(super) type Record = [u8; RECORD_BYTES];

/// A bucket grows by pages of up to so many records, so that nothing is ever copied to make room.
const PAGE_RECORDS: usize = 512;
const RECORDS_AHEAD: usize = 4;

#[derive(Default)]
pub(super) struct Buckets {
    /// Apart from the rest, since every row needs one of them.
    open_pages: Vec<Vec<Record>>,
    /// Full pages, and records that came from another task.
    pieces: Vec<Vec<Buffer>>,
    /// Of the pieces, and of the room in the open pages.
    bytes: usize,
}

fn size_of_piece(piece: &Buffer) -> usize {
    piece.len() + size_of::<Buffer>()
}

impl Buckets {
    pub fn len(&self) -> usize {
        self.pieces.len()
    }

    pub fn size(&self) -> usize {
        self.bytes + size_of_val(&self.pieces[..]) + size_of_val(&self.open_pages[..])
    }

    pub fn resize(&mut self, buckets: usize) {
        self.pieces.resize_with(buckets, Vec::new);
        self.open_pages.resize_with(buckets, Vec::new);
    }

    #[inline(always)]
    pub fn push(&mut self, bucket: usize, record: Record) {
        if self.open_pages[bucket].len() == self.open_pages[bucket].capacity() {
            self.turn_page(bucket, (2 * self.open_pages[bucket].len()).clamp(16, PAGE_RECORDS));
        }
        let page = &mut self.open_pages[bucket];
        // Too many pages fill at once for the hardware to guess where.
        prefetch(page.as_ptr_range().end.wrapping_add(RECORDS_AHEAD));
        page.push(record);
    }

    #[cold]
    fn turn_page(&mut self, bucket: usize, records: usize) {
        let last = std::mem::replace(&mut self.open_pages[bucket], Vec::with_capacity(records));
        self.bytes = self.bytes + (self.open_pages[bucket].capacity() * RECORD_BYTES) - last.capacity() * RECORD_BYTES;
        if !last.is_empty() {
            self.add_piece(bucket, last.into_flattened().into());
        }
    }

    fn add_piece(&mut self, bucket: usize, piece: Buffer) {
        self.bytes += size_of_piece(&piece);
        self.pieces[bucket].push(piece);
    }

    /// Takes what [`Self::state`] gave, without copying it.
    pub fn add_state(&mut self, records: &LargeBinaryArray, buckets: &[usize]) {
        for (ends, &bucket) in records.value_offsets().windows(2).zip(buckets).filter(|(ends, _)| ends[1] > ends[0]) {
            self.add_piece(bucket, records.values().slice_with_length(ends[0] as usize, (ends[1] - ends[0]) as usize));
        }
    }

    /// A value for each bucket that leaves: its records, one after another.
    pub fn state(&mut self, which: EmitTo) -> ArrayRef {
        let buckets = self.take(which);
        let lengths: Vec<usize> = buckets.iter().map(|pieces| pieces.iter().map(Buffer::len).sum()).collect();
        let mut bytes = Vec::with_capacity(lengths.iter().sum());
        buckets.into_iter().flatten().for_each(|piece| bytes.extend_from_slice(&piece));
        Arc::new(LargeBinaryArray::new(OffsetBuffer::from_lengths(lengths), bytes.into(), None))
    }

    /// The pieces of each bucket that leaves.
    pub fn take(&mut self, which: EmitTo) -> Vec<Vec<Buffer>> {
        (0..self.len()).for_each(|bucket| self.turn_page(bucket, 0));
        let leaving = which.take_needed(&mut self.pieces);
        self.open_pages.truncate(self.pieces.len());
        self.bytes -= leaving.iter().flatten().map(size_of_piece).sum::<usize>();
        leaving
    }
}
