//! The library as an outside program uses it.
