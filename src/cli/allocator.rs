//! Settings of the command's allocator.

use libmimalloc_sys::{mi_option_set, mi_option_use_numa_nodes};

/// The allocator keeps freed memory for a second, in case it is needed again. While a job spills, that is a sixth of it.
pub fn return_freed_memory_soon() {
    const MILLISECONDS: std::ffi::c_long = 50;
    // The bindings have no name for this option, which comes before the other in mimalloc.h.
    let purge_delay = mi_option_use_numa_nodes - 1;
    // SAFETY: this stores one number, which the allocator reads anew at each use.
    unsafe { mi_option_set(purge_delay, MILLISECONDS) }
}
