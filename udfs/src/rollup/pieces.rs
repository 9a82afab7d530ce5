//! Rollups that have yet to be added up, one after another. Each follows the number of its source in one byte, and its
//! length in eight, the lowest first.

use bytes::{Buf, Bytes};
use datafusion::arrow::array::LargeBinaryArray;
use datafusion::arrow::buffer::Buffer;

use super::Rollup;

pub fn put_piece(pieces: &mut Vec<u8>, source: u8, rollup: &Rollup) {
    pieces.extend([source].into_iter().chain(0u64.to_le_bytes()));
    let start = pieces.len();
    rollup.write(pieces);
    let length = (pieces.len() - start) as u64;
    pieces[start - size_of::<u64>()..start].copy_from_slice(&length.to_le_bytes());
}

/// Each with the number of its source. `None` for bytes that are no pieces of this version.
pub fn pieces(mut bytes: Bytes) -> Option<Vec<(u8, Rollup)>> {
    let mut pieces = Vec::new();
    while let Ok(source) = bytes.try_get_u8() {
        let length = usize::try_from(bytes.try_get_u64_le().ok()?).ok().filter(|&length| length <= bytes.len())?;
        pieces.push((source, Rollup::from_shared(&bytes.split_to(length))?));
    }
    Some(pieces)
}

/// The values of a column of pieces, without a copy.
pub fn shared_values(column: &LargeBinaryArray) -> impl Iterator<Item = Bytes> {
    struct Owner(Buffer);
    impl AsRef<[u8]> for Owner {
        fn as_ref(&self) -> &[u8] {
            &self.0
        }
    }
    let all = Bytes::from_owner(Owner(column.values().clone()));
    column.iter().flatten().map(move |value| all.slice_ref(value))
}
