//! Damages files, and watches what their readers allocate. The main crate's tests of tables use this too.

use std::alloc::{GlobalAlloc, Layout, System};

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

/// An allocator that tells this function each size.
pub struct Watched(pub fn(usize));

// SAFETY: all the work is left to the system's allocator.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.0(layout.size());
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

pub fn damaged(sound: &[u8], random: &mut ChaCha8Rng) -> Vec<u8> {
    let mut bytes = sound.to_vec();
    for _ in 0..random.random_range(1..4) {
        // Headers are where a reader decides how much to allocate.
        let reach = if random.random_bool(0.3) { bytes.len().min(400) } else { bytes.len() };
        let (start, length) = (random.random_range(0..reach), [1, 1, 4, 8][random.random_range(0..4)]);
        let place = start..bytes.len().min(start + length);
        match random.random_range(0..12) {
            0 => bytes.truncate(start + 1),
            1 => drop(bytes.splice(place, [0])),
            2..=5 => bytes[start] ^= 1 << random.random_range(0..8),
            _ => bytes[place].fill([0, 0xFF, 0x7F, b'9', random.random()][random.random_range(0..5)]),
        }
    }
    bytes
}
