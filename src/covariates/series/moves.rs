//! Drops the moves that the margins would give away.

use foldhash::HashMap;

use super::counts::Cell;

/// Whether each cell of one month is kept. The cells under `least` are not published, but they count in `moved_in`
/// and `moved_out`. So those of one origin, or of one destination, must add up to nothing or to `least`.
pub fn kept(cells: &[Cell<'_>], least: i64) -> Vec<bool> {
    let mut kept = vec![true; cells.len()];
    loop {
        let small: Vec<usize> = (0..cells.len()).filter(|&at| kept[at] && cells[at].subscribers < least).collect();
        let ends = |at: usize| [(false, cells[at].area), (true, cells[at].destination)];
        let mut sums = HashMap::<(bool, &str), i64>::default();
        for &at in &small {
            ends(at).into_iter().for_each(|end| *sums.entry(end).or_default() += cells[at].subscribers);
        }
        let mut revealing = small.into_iter().filter(|&at| ends(at).iter().any(|end| sums[end] < least)).peekable();
        if revealing.peek().is_none() {
            return kept;
        }
        revealing.for_each(|at| kept[at] = false);
    }
}
