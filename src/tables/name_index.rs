//! Matches the places of one file with those of another, by their codes or by their names.

use std::collections::{HashMap, HashSet};

use cellstat_udfs::cleaning::IdIndex;
use unicode_normalization::UnicodeNormalization;

use super::names::fold;

/// As [`IdIndex`], and also finds `Thiès` as `THIES`, unless another name could be meant too.
pub struct NameIndex {
    ids: IdIndex,
    /// For each of the [`spellings`]; `None` where distinct names share one.
    names: [HashMap<String, Option<usize>>; 2],
}

impl NameIndex {
    pub fn new<S: AsRef<str>>(ids: &[S]) -> Self {
        let mut index = Self { ids: IdIndex::new(ids), names: Default::default() };
        let mut seen = HashSet::new();
        for (position, id) in ids.iter().map(S::as_ref).enumerate().filter(|&(_, id)| seen.insert(id)) {
            for (names, spelling) in index.names.iter_mut().zip(spellings(id).into_iter().flatten()) {
                names.entry(spelling).and_modify(|shared| *shared = None).or_insert(Some(position));
            }
        }
        index
    }

    pub fn find(&self, id: &str) -> Option<usize> {
        self.ids.find(id).or_else(|| self.by_name(id))
    }

    /// For a list of places. Two that it tells apart never find the same one.
    pub fn find_all<S: AsRef<str>>(&self, ids: &[S]) -> Vec<Option<usize>> {
        let (sure, found) = (self.ids.find_all(ids), self.find_merging(ids));
        let mut claims = HashMap::<usize, HashSet<&str>>::new();
        for (id, place) in ids.iter().zip(&found).filter_map(|(id, place)| Some((id, (*place)?))) {
            claims.entry(place).or_default().insert(id.as_ref());
        }
        sure.into_iter()
            .zip(found)
            .map(|(sure, found)| sure.or(found.filter(|place| claims[place].len() == 1)))
            .collect()
    }

    /// For records, in which people may have typed one name in several ways.
    pub fn find_merging<S: AsRef<str>>(&self, ids: &[S]) -> Vec<Option<usize>> {
        let mut known = HashMap::new();
        let sure = self.ids.find_all(ids).into_iter().zip(ids.iter().map(S::as_ref));
        sure.map(|(sure, id)| sure.or_else(|| *known.entry(id).or_insert_with(|| self.by_name(id)))).collect()
    }

    fn by_name(&self, id: &str) -> Option<usize> {
        self.names.iter().zip(spellings(id)?).find_map(|(names, spelling)| *names.get(&spelling)?)
    }
}

/// With its accents joined to their letters, and without them. A code of digits and marks is no name.
fn spellings(id: &str) -> Option<[String; 2]> {
    id.chars().any(char::is_alphabetic).then(|| [id.trim().nfc().collect(), fold(id)])
}
