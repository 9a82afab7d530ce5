//! Covariates whose values are classes, such as urban, rural and remote.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use itertools::Itertools;

use super::Covariate;
use crate::tables::Table;
use crate::tables::names::fold;
use crate::tables::numbers::{Written, parse};

const MOST_CLASSES: usize = 200;

pub struct Factor {
    pub name: String,
    /// In the order of their names.
    pub classes: Vec<String>,
    /// For each area, its position among those.
    pub of_area: Vec<Option<usize>>,
}

impl Factor {
    /// Labels that differ only in case or accents are one class.
    pub fn new(name: String, labels: &[Option<String>]) -> Result<Self> {
        let mut classes = BTreeMap::new();
        for label in labels.iter().flatten() {
            classes.entry(fold(label)).or_insert(label);
        }
        if classes.len() > MOST_CLASSES {
            bail!(
                "covariate `{name}` is text with {} different values, and at most {MOST_CLASSES} can be classes. Group \
                 them in `columns`, or leave it out",
                classes.len()
            );
        }
        let keys = classes.keys().collect_vec();
        let of_area = labels.iter().map(|label| keys.binary_search(&&fold(label.as_ref()?)).ok()).collect();
        Ok(Self { name, classes: classes.into_values().cloned().collect(), of_area })
    }

    /// The class that has this label.
    pub fn find(&self, label: &str) -> Option<usize> {
        self.classes.iter().position(|class| fold(class) == fold(label))
    }

    /// 1 in the areas of that class, 0 in the others, and NaN in those without a class.
    pub fn indicator(&self, class: usize) -> Covariate {
        let values = self.of_area.iter().map(|own| own.map_or(f64::NAN, |own| f64::from(own == class))).collect();
        Covariate { name: format!("{}={}", self.name, self.classes[class]), values, error_variances: None }
    }
}

/// Whether at least half of the column's cells are words. A few words among numbers are faults, not classes.
pub fn holds_classes(table: &Table, column: &str) -> Result<bool> {
    if table.numbers(column).is_ok() {
        return Ok(false);
    }
    let cells = table.texts(column)?.into_iter().flatten().map(|text| parse(&text));
    let (words, numbers): (Vec<_>, Vec<_>) =
        cells.filter(|cell| *cell != Written::Undefined).partition(|cell| *cell == Written::Other);
    Ok(words.len() >= numbers.len())
}
