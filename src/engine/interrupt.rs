//! Catches Ctrl-C and SIGTERM while a query runs, so that it is cancelled and its files are removed.
//!
//! Tokio's signal handling cannot be switched off again, and would leave the rest of the job deaf.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, Weak};

static ARRIVED: AtomicBool = AtomicBool::new(false);
static WANTED: AtomicBool = AtomicBool::new(false);

/// For the command line. A program that embeds the library keeps its own handlers, and cancels by dropping the future.
pub fn cancel_on_signals() {
    WANTED.store(true, Ordering::Relaxed);
}

/// Puts the earlier handlers back when dropped.
pub struct Interrupts(Vec<(libc::c_int, libc::sigaction)>);

extern "C" fn note(_signal: libc::c_int) {
    ARRIVED.store(true, Ordering::Relaxed);
}

impl Interrupts {
    /// Queries that overlap share one value. A second signal ends the process at once.
    pub fn catch() -> Arc<Self> {
        static CURRENT: Mutex<Weak<Interrupts>> = Mutex::new(Weak::new());
        let mut current = CURRENT.lock().unwrap_or_else(PoisonError::into_inner);
        current.upgrade().unwrap_or_else(|| {
            let signals = [libc::SIGINT, libc::SIGTERM].into_iter().filter(|_| WANTED.load(Ordering::Relaxed));
            let caught = Arc::new(Self(signals.map(|signal| (signal, install(signal))).collect()));
            *current = Arc::downgrade(&caught);
            caught
        })
    }

    pub fn arrived(&self) -> bool {
        ARRIVED.swap(false, Ordering::Relaxed)
    }
}

/// Returns the handler that was there before.
fn install(signal: libc::c_int) -> libc::sigaction {
    // SAFETY: all zeros is a valid `sigaction`, and the handler only stores to an atomic.
    unsafe {
        let (mut new, mut old): (libc::sigaction, libc::sigaction) = std::mem::zeroed();
        new.sa_sigaction = note as extern "C" fn(libc::c_int) as libc::sighandler_t;
        new.sa_flags = libc::SA_RESETHAND | libc::SA_RESTART;
        libc::sigaction(signal, &new, &mut old);
        old
    }
}

impl Drop for Interrupts {
    fn drop(&mut self) {
        for (signal, old) in &self.0 {
            // SAFETY: `old` is what `sigaction` gave for this signal.
            unsafe { libc::sigaction(*signal, old, std::ptr::null_mut()) };
        }
        if self.arrived() {
            // SAFETY: `raise` has no preconditions. The signal came as the query ended, and must not be lost.
            unsafe { libc::raise(libc::SIGINT) };
        }
    }
}
