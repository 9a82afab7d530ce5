//! What every layer needs: errors, warnings, progress, wording and text.

pub mod error;
pub mod notes;
pub mod panics;
pub mod progress;
pub mod secrets;
pub mod text;
pub mod warnings;
pub mod words;

/// A short fingerprint, for noticing change.
pub fn digest(bytes: impl AsRef<[u8]>) -> String {
    blake3::hash(bytes.as_ref()).to_hex()[..20].to_owned()
}
