//! Adds up amounts by tower, and gives them back in order, in a time that follows the amounts and not the towers.

const BLOCK: usize = 64;

/// The marks are whole bytes, since setting a bit would wait for the last change to its neighbours.
pub struct Scatter<const N: usize> {
    sums: Vec<[f64; N]>,
    /// 1 for each tower that has an amount.
    marks: Vec<u8>,
    marked_blocks: Vec<bool>,
}

impl<const N: usize> Scatter<N> {
    pub fn new(towers: usize) -> Self {
        let (towers, blocks) = (towers.next_multiple_of(BLOCK), towers.div_ceil(BLOCK));
        Self { sums: vec![[0.0; N]; towers], marks: vec![0; towers], marked_blocks: vec![false; blocks] }
    }

    /// No tower's number reaches it.
    pub(super) fn width(&self) -> usize {
        self.sums.len()
    }

    #[inline(always)]
    pub fn add(&mut self, tower: u32, amounts: [f64; N]) {
        let tower = tower as usize;
        self.sums[tower].iter_mut().zip(amounts).for_each(|(sum, amount)| *sum += amount);
        (self.marks[tower], self.marked_blocks[tower / BLOCK]) = (1, true);
    }

    /// Visits the sums by ascending tower, and leaves none behind.
    #[inline(always)]
    pub fn drain(&mut self, mut visit: impl FnMut(u32, [f64; N])) {
        let blocks = self.marks.as_chunks_mut::<BLOCK>().0.iter_mut().zip(self.sums.as_chunks_mut::<BLOCK>().0);
        for (number, ((marks, sums), is_marked)) in blocks.zip(&mut self.marked_blocks).enumerate() {
            if !std::mem::take(is_marked) {
                continue;
            }
            let mut bits = as_bits(&std::mem::replace(marks, [0; BLOCK]));
            while bits != 0 {
                let at = bits.trailing_zeros() as usize;
                visit((number * BLOCK + at) as u32, std::mem::replace(&mut sums[at], [0.0; N]));
                bits &= bits - 1;
            }
        }
    }
}

impl Scatter<1> {
    /// An amount for each tower from 0 on. Without a branch, which would be guessed wrong.
    pub(super) fn add_all(&mut self, amounts: &[u8]) {
        for ((&amount, [sum]), mark) in amounts.iter().zip(&mut self.sums).zip(&mut self.marks) {
            *sum += f64::from(amount);
            *mark |= u8::from(amount != 0);
        }
        self.marked_blocks[..amounts.len().div_ceil(BLOCK)].fill(true);
    }
}

#[inline(always)]
fn as_bits(marks: &[u8; BLOCK]) -> u64 {
    /// A product with it has the lowest bit of each of eight bytes in its highest byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let eights = marks.as_chunks().0.iter().map(|&eight| u64::from_le_bytes(eight).wrapping_mul(GATHER) >> 56);
    eights.enumerate().fold(0, |bits, (at, eight)| bits | eight << (8 * at))
}
