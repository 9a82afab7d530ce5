//! Adds up amounts by tower, and gives them back in order, in a time that follows the amounts and not the towers.

pub struct Scatter {
    sums: Vec<f64>,
    /// A bit for each tower that has an amount.
    touched: Vec<u64>,
}

impl Scatter {
    pub fn new(towers: usize) -> Self {
        Self { sums: vec![0.0; towers.next_multiple_of(64)], touched: vec![0; towers.div_ceil(64)] }
    }

    #[inline]
    pub fn add(&mut self, tower: u32, amount: f64) {
        self.sums[tower as usize] += amount;
        self.touched[tower as usize / 64] |= 1 << (tower % 64);
    }

    /// An amount for each tower from 0 on. Without a branch, which would be guessed wrong.
    pub(super) fn add_all(&mut self, amounts: &[u8]) {
        for ((amounts, sums), touched) in amounts.chunks(64).zip(self.sums.chunks_mut(64)).zip(&mut self.touched) {
            for (bit, (&amount, sum)) in amounts.iter().zip(sums).enumerate() {
                *sum += f64::from(amount);
                *touched |= u64::from(amount != 0) << bit;
            }
        }
    }

    /// Visits the sums by ascending tower, and leaves none behind.
    #[inline]
    pub fn drain(&mut self, mut visit: impl FnMut(u32, f64)) {
        for (word, touched) in self.touched.iter_mut().enumerate() {
            let mut bits = std::mem::take(touched);
            while bits != 0 {
                let tower = word * 64 + bits.trailing_zeros() as usize;
                visit(tower as u32, std::mem::take(&mut self.sums[tower]));
                bits &= bits - 1;
            }
        }
    }
}
