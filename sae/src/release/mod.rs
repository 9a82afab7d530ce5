//! Microdata release.
