//! Whether margins can be met despite zero cells.
//!
//! Each area sends its people to the categories that it has in the census. The margins can be met exactly when
//! the largest such flow fills every category.

use std::collections::VecDeque;

use super::{Error, Table};

/// The census without the cells that are zero in every table with these margins.
pub(super) fn usable_cells(census: &Table, areas: &[f64], categories: &[f64]) -> Result<Table, Error> {
    let mut flow = Flow {
        census,
        sent: vec![0.0; census.cells.len()],
        spare: areas.to_vec(),
        lacking: categories.to_vec(),
        negligible: 1e-13 * areas.iter().sum::<f64>(),
    };
    for category in 0..categories.len() {
        flow.fill(category);
        if flow.lacking[category] > flow.negligible {
            let reach = flow.reach(category);
            let short: Vec<usize> = (0..categories.len()).filter(|&other| reach.has(other)).collect();
            return Err(Error::Unreachable {
                needed: short.iter().map(|&other| categories[other]).sum(),
                available: reach.areas.iter().fold(0.0, |sum, &area| sum + areas[area]),
                categories: short,
            });
        }
    }
    // An area can send someone to a category only in exchange: a category that the area serves now must be
    // able to draw on that one.
    let reaches: Vec<Reach> = (0..categories.len()).map(|category| flow.reach(category)).collect();
    let mut usable = census.clone();
    for (row, sent) in usable.cells.chunks_exact_mut(categories.len()).zip(flow.sent.chunks_exact(categories.len())) {
        let Some(served) = sent.iter().position(|&people| people > flow.negligible) else { continue };
        for category in (0..categories.len()).filter(|&category| !reaches[served].has(category)) {
            row[category] = 0.0;
        }
    }
    Ok(usable)
}

struct Flow<'a> {
    census: &'a Table,
    /// By cell.
    sent: Vec<f64>,
    /// By area.
    spare: Vec<f64>,
    /// By category.
    lacking: Vec<f64>,
    negligible: f64,
}

/// Whom a category can draw on: its areas, the other categories that those serve, their areas, and so on.
struct Reach {
    start: usize,
    /// Nearest first.
    areas: Vec<usize>,
    /// By area, the category from which it was reached.
    area_from: Vec<Option<usize>>,
    /// By category, the area from which it was reached.
    category_from: Vec<Option<usize>>,
}

impl Reach {
    fn has(&self, category: usize) -> bool {
        category == self.start || self.category_from[category].is_some()
    }
}

impl Flow<'_> {
    fn cell(&self, area: usize, category: usize) -> usize {
        area * self.census.categories + category
    }

    fn reach(&self, start: usize) -> Reach {
        let (areas, categories) = (self.spare.len(), self.lacking.len());
        let mut reach =
            Reach { start, areas: Vec::new(), area_from: vec![None; areas], category_from: vec![None; categories] };
        let mut queue = VecDeque::from([start]);
        while let Some(category) = queue.pop_front() {
            for area in 0..areas {
                if reach.area_from[area].is_some() || self.census.cells[self.cell(area, category)] == 0.0 {
                    continue;
                }
                reach.area_from[area] = Some(category);
                reach.areas.push(area);
                for other in 0..categories {
                    if !reach.has(other) && self.sent[self.cell(area, other)] > self.negligible {
                        reach.category_from[other] = Some(area);
                        queue.push_back(other);
                    }
                }
            }
        }
        reach
    }

    /// Sends people along shortest paths until the category is full or no path is left.
    fn fill(&mut self, category: usize) {
        loop {
            let reach = self.reach(category);
            let mut moved = false;
            for &area in &reach.areas {
                moved |= self.send(area, &reach);
            }
            if !moved {
                return;
            }
        }
    }

    fn send(&mut self, source: usize, reach: &Reach) -> bool {
        let (mut gains, mut losses) = (Vec::new(), Vec::new());
        let mut area = source;
        while let Some(category) = reach.area_from[area] {
            gains.push(self.cell(area, category));
            let Some(relieved) = reach.category_from[category] else { break };
            losses.push(self.cell(relieved, category));
            area = relieved;
        }
        let wanted = self.spare[source].min(self.lacking[reach.start]);
        let people = losses.iter().map(|&cell| self.sent[cell]).fold(wanted, f64::min);
        gains.iter().for_each(|&cell| self.sent[cell] += people);
        losses.iter().for_each(|&cell| self.sent[cell] -= people);
        self.spare[source] -= people;
        self.lacking[reach.start] -= people;
        people > 0.0
    }
}
