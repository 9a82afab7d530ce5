//! The seeded choices of a history.

use rand::seq::SliceRandom;

pub type Random = rand_chacha::ChaCha8Rng;

/// Draws without putting back, so that a few nights already meet many kinds of step.
pub struct Deck<T> {
    all: Vec<T>,
    left: Vec<T>,
}

impl<T: Clone> Deck<T> {
    pub fn new(cards: impl IntoIterator<Item = T>) -> Self {
        Self { all: cards.into_iter().collect(), left: Vec::new() }
    }

    pub fn draw(&mut self, random: &mut Random) -> T {
        if self.left.is_empty() {
            self.left = self.all.clone();
            self.left.shuffle(random);
        }
        self.left.pop().unwrap()
    }
}
