//! What an aggregate keeps of a row.

pub(crate) trait Item: Copy + Send + 'static {
    /// Whether items of one group with equal keys become one.
    const MERGES: bool = false;

    fn key(&self) -> u128 {
        0
    }

    fn absorb(&mut self, _other: Self) {}

    fn write(&self, bytes: &mut Vec<u8>);

    fn read(bytes: &mut &[u8]) -> Option<Self>;
}

/// The next `N` bytes.
#[inline]
pub(crate) fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*first)
}

/// Implements [`Item::write`] and [`Item::read`] for a struct of numbers.
macro_rules! stored_fields {
    ($($field:ident: $number:ty),+) => {
        #[inline]
        fn write(&self, bytes: &mut Vec<u8>) {
            $(bytes.extend_from_slice(&self.$field.to_le_bytes());)+
        }

        #[inline]
        fn read(bytes: &mut &[u8]) -> Option<Self> {
            Some(Self { $($field: <$number>::from_le_bytes($crate::accumulate::take(bytes)?)),+ })
        }
    };
}
pub(crate) use stored_fields;

/// A key and the sum of its weights.
#[derive(Clone, Copy)]
pub(crate) struct Weighted {
    pub key: u64,
    pub weight: f64,
}

impl Item for Weighted {
    const MERGES: bool = true;

    #[inline]
    fn key(&self) -> u128 {
        self.key.into()
    }

    #[inline]
    fn absorb(&mut self, other: Self) {
        self.weight += other.weight;
    }

    stored_fields!(key: u64, weight: f64);
}
