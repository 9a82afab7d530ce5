//! Functions for call detail records.

#[doc(hidden)]
pub mod cleaning;
#[doc(hidden)]
pub mod rollup;
