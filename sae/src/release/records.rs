//! Survey attributes as numbered levels.

use std::collections::BTreeMap;

use super::{Error, members};

/// Whether an attribute's levels have an order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    /// Numbers, with the levels in rising order.
    Ordered,
    /// Categories.
    Unordered,
}

/// One column of a survey. The caller numbers its distinct values from 0; a missing value is a level too.
#[derive(Clone, Debug, PartialEq)]
pub struct Attribute {
    /// Whether the levels have an order.
    pub scale: Scale,
    /// The level of each record.
    pub levels: Vec<u32>,
}

impl Attribute {
    /// Whether the attribute is geography in disguise: in most strata that can show it, it has one value per
    /// cluster, like an altitude, or separate values for each cluster, like a serial number.
    ///
    /// `strata` and `clusters` give each record's, numbered from 0.
    pub fn reveals_clusters(&self, strata: &[usize], clusters: &[usize]) -> bool {
        let (mut telling, mut judged) = (0, 0);
        for records in members(strata) {
            let mut by_cluster: BTreeMap<usize, Vec<u32>> = BTreeMap::new();
            records
                .iter()
                .for_each(|&record| by_cluster.entry(clusters[record]).or_default().push(self.levels[record]));
            let varies = records.iter().any(|&record| self.levels[record] != self.levels[records[0]]);
            // With a record or two per cluster, any attribute would look like that by chance.
            if varies && by_cluster.len() > 1 && records.len() >= 3 * by_cluster.len() {
                judged += 1;
                telling += usize::from(self.separates(by_cluster.into_values().collect()));
            }
        }
        2 * telling > judged
    }

    fn separates(&self, mut clusters: Vec<Vec<u32>>) -> bool {
        for levels in &mut clusters {
            levels.sort_unstable();
            levels.dedup();
        }
        clusters.sort_unstable();
        let mut all = clusters.concat();
        if self.scale == Scale::Unordered {
            all.sort_unstable();
        }
        all.len() == clusters.len() || all.is_sorted_by(|a, b| a < b)
    }

    pub(super) fn of_records(&self, records: &[usize]) -> Self {
        Self { scale: self.scale, levels: records.iter().map(|&record| self.levels[record]).collect() }
    }
}

pub(super) fn check_lengths(attributes: &[Attribute], records: usize, others: &[usize]) -> Result<(), Error> {
    let mut lengths = attributes.iter().map(|attribute| attribute.levels.len()).chain(others.iter().copied());
    if lengths.all(|length| length == records) {
        return Ok(());
    }
    Err(Error::Invalid("every column must have one value per record".into()))
}
