//! Help for loops whose every step would otherwise wait for main memory.

/// Rows between a prefetch and its use.
pub const LOOK_AHEAD: usize = 32;

/// Starts to load the cache line at `address`, which need not be valid.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Brings a table into the cache if so many look-ups will follow that this pays. Reading it in order is several times
/// as quick as missing each line in turn.
pub(crate) fn warm<T: Copy>(table: &[T], look_ups: usize) {
    const LINE_BYTES: usize = 64;
    let per_line = (LINE_BYTES / size_of::<T>()).max(1);
    if table.len() / per_line <= look_ups {
        table.iter().step_by(per_line).for_each(|&item| _ = std::hint::black_box(item));
    }
}
