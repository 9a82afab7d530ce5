//! One numeric column over all towers or all areas.

#[derive(Clone, Debug, PartialEq)]
pub struct Covariate {
    pub name: String,
    pub kind: Kind,
    /// In the order of the towers or of the areas. Undefined is `None`, never NaN.
    pub values: Vec<Option<f64>>,
}

/// How a tower's value passes to areas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Split over areas, so that the national sum is kept.
    Total,
    /// Averaged over an area's towers.
    Level,
}

#[derive(Default)]
pub struct Covariates {
    pub by_tower: Vec<Covariate>,
    pub by_area: Vec<Covariate>,
}
