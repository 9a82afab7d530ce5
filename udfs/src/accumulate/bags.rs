//! The items of every group.
//!
//! A list or hash table per group would miss the cache on every row. Instead neighbouring groups
//! append to one bucket, which is sorted and merged, within the cache, only when it is full.

use std::ops::Range;

use datafusion::logical_expr::EmitTo;

use super::Item;
use crate::prefetch::prefetch;

/// With fewer, the buckets of half a million groups take more pages than the processor keeps addresses of.
const GROUPS_PER_BUCKET: usize = 1024;

/// A smaller bucket grows without being merged first.
const WORTH_MERGING: usize = 1024;
/// In items.
const KEPT_ROOM: usize = 1 << 16;

pub(super) struct Bags<T> {
    buckets: Vec<Bucket<T>>,
    /// How many groups of the first bucket have been emitted.
    emitted: usize,
    groups: usize,
    /// The capacity of all buckets, in items.
    capacity: usize,
}

impl<T: Item> Bags<T> {
    pub fn new() -> Self {
        Self { buckets: Vec::new(), emitted: 0, groups: 0, capacity: 0 }
    }

    pub fn resize(&mut self, groups: usize) {
        self.groups = groups;
        self.buckets.resize_with((self.emitted + groups).div_ceil(GROUPS_PER_BUCKET), Bucket::new);
    }

    #[inline]
    pub fn push(&mut self, group: usize, item: T) {
        let place = self.emitted + group;
        let bucket = &mut self.buckets[place / GROUPS_PER_BUCKET];
        if bucket.items.len() == bucket.items.capacity() {
            self.capacity += bucket.make_room(1);
        }
        bucket.items.push(item);
        bucket.owners.push((place % GROUPS_PER_BUCKET) as u16);
    }

    pub fn extend(&mut self, group: usize, items: &[T]) {
        let place = self.emitted + group;
        let bucket = &mut self.buckets[place / GROUPS_PER_BUCKET];
        if bucket.items.len() + items.len() > bucket.items.capacity() {
            self.capacity += bucket.make_room(items.len());
        }
        bucket.items.extend_from_slice(items);
        bucket.owners.resize(bucket.items.len(), (place % GROUPS_PER_BUCKET) as u16);
    }

    /// Readies a later push. Too many lists grow at once for the hardware to guess where.
    #[inline]
    pub fn expect(&self, group: usize) {
        let bucket = &self.buckets[(self.emitted + group) / GROUPS_PER_BUCKET];
        prefetch(bucket.items.as_ptr_range().end.wrapping_add(1).wrapping_byte_sub(1));
        prefetch(bucket.owners.as_ptr_range().end);
    }

    pub fn group_count(&self) -> usize {
        self.groups
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    pub fn size(&self) -> usize {
        self.capacity * (size_of::<T>() + size_of::<u16>()) + self.buckets.capacity() * size_of::<Bucket<T>>()
    }

    pub fn emit(&mut self, which: EmitTo) -> Groups<'_, T> {
        let count = match which {
            EmitTo::All => self.groups,
            EmitTo::First(count) => count,
        };
        Groups { bags: self, count }
    }
}

/// Groups on their way out. Their memory is freed as they are visited.
pub(crate) struct Groups<'a, T> {
    bags: &'a mut Bags<T>,
    count: usize,
}

impl<T: Item> Groups<'_, T> {
    pub fn len(&self) -> usize {
        self.count
    }

    /// How many items they hold at most.
    pub(super) fn item_bound(&self) -> usize {
        let buckets = (self.bags.emitted + self.count).div_ceil(GROUPS_PER_BUCKET);
        self.bags.buckets.iter().take(buckets).map(|bucket| bucket.items.len()).sum()
    }

    /// Visits each group's items, which have distinct keys if they merge and are in no fixed order.
    pub fn for_each(self, mut visit: impl FnMut(&mut [T])) {
        let bags = self.bags;
        let end = bags.emitted + self.count;
        for (number, bucket) in bags.buckets.iter_mut().enumerate().take(end.div_ceil(GROUPS_PER_BUCKET)) {
            let first = if number == 0 { bags.emitted } else { 0 };
            let last = GROUPS_PER_BUCKET.min(end - number * GROUPS_PER_BUCKET);
            let mut start = 0;
            for &stop in &bucket.settle()[first..last] {
                visit(&mut bucket.items[start..stop]);
                start = stop;
            }
            bags.capacity -= bucket.items.capacity();
            bucket.items.drain(..start);
            bucket.owners.drain(..start);
            // Sorted rows leave a batch at a time, and the next batch needs as much room.
            let room = if last == GROUPS_PER_BUCKET { 0 } else { KEPT_ROOM };
            bucket.items.shrink_to(room);
            bucket.owners.shrink_to(room);
            bags.capacity += bucket.items.capacity();
        }
        bags.buckets.drain(..end / GROUPS_PER_BUCKET);
        bags.emitted = end % GROUPS_PER_BUCKET;
        bags.groups -= self.count;
        if bags.groups == 0 {
            *bags = Bags::new();
        }
    }

    pub fn map<R>(self, mut result: impl FnMut(&mut [T]) -> R) -> Vec<R> {
        let mut results = Vec::with_capacity(self.count);
        self.for_each(|items| results.push(result(items)));
        results
    }
}

struct Bucket<T> {
    items: Vec<T>,
    /// Each item's group within the bucket.
    owners: Vec<u16>,
}

impl<T: Item> Bucket<T> {
    fn new() -> Self {
        Self { items: Vec::new(), owners: Vec::new() }
    }

    /// Returns the capacity gained.
    #[cold]
    fn make_room(&mut self, needed: usize) -> usize {
        let before = self.items.capacity();
        if T::MERGES && before >= WORTH_MERGING {
            self.settle();
        }
        // Merging revisits what is there, so it needs more room between rounds to pay off.
        let room = (self.items.len() * if T::MERGES { 3 } else { 1 } / 2).max(needed).max(64);
        self.items.reserve_exact(room);
        self.owners.reserve_exact(room);
        self.items.capacity() - before
    }

    /// Sorts by group and merges equal keys. Returns where each group ends.
    fn settle(&mut self) -> [usize; GROUPS_PER_BUCKET] {
        let mut ends = self.sort();
        let (mut start, mut kept, mut slots) = (0, 0, Vec::new());
        self.owners.clear();
        for (owner, end) in ends.iter_mut().enumerate() {
            kept = if T::MERGES { merge(&mut self.items, start..*end, kept, &mut slots) } else { *end };
            start = std::mem::replace(end, kept);
            self.owners.resize(kept, owner as u16);
        }
        self.items.truncate(kept);
        ends
    }

    fn sort(&mut self) -> [usize; GROUPS_PER_BUCKET] {
        if self.owners.is_sorted() {
            return std::array::from_fn(|group| self.owners.partition_point(|&owner| usize::from(owner) <= group));
        }
        let mut next = [0; GROUPS_PER_BUCKET];
        self.owners.iter().for_each(|&owner| next[usize::from(owner)] += 1);
        let mut total = 0;
        for count in &mut next {
            total += std::mem::replace(count, total);
        }
        for (&owner, item) in self.owners.iter().zip(self.items.clone()) {
            self.items[next[usize::from(owner)]] = item;
            next[usize::from(owner)] += 1;
        }
        next
    }
}

/// Moves the items of `group` down to `kept`, one for each key. Returns where they end.
fn merge<T: Item>(items: &mut [T], group: Range<usize>, mut kept: usize, slots: &mut Vec<usize>) -> usize {
    if items[group.clone()].is_sorted_by(|a, b| a.key() < b.key()) {
        if kept != group.start {
            items.copy_within(group.clone(), kept);
        }
        return kept + group.len();
    }
    const FREE: usize = usize::MAX;
    let mask = (2 * group.len()).next_power_of_two() - 1;
    slots.clear();
    slots.resize(mask + 1, FREE);
    for index in group {
        let item = items[index];
        let mut slot = scatter(item.key()) & mask;
        while slots[slot] != FREE && items[slots[slot]].key() != item.key() {
            slot = (slot + 1) & mask;
        }
        if slots[slot] == FREE {
            (slots[slot], items[kept]) = (kept, item);
            kept += 1;
        } else {
            items[slots[slot]].absorb(item);
        }
    }
    kept
}

#[inline]
fn scatter(key: u128) -> usize {
    let (low, high) = (key as u64 ^ 0x243f_6a88_85a3_08d3, (key >> 64) as u64 ^ 0x9e37_79b9_7f4a_7c15);
    let product = u128::from(low) * u128::from(high);
    let folded = product as u64 ^ (product >> 64) as u64;
    (folded ^ (folded >> 32)) as usize
}
