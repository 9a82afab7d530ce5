//! Which areas border on which.

use crate::error::{Result, require};

/// A row-standardised matrix of spatial weights. An area may have no neighbours.
///
/// ```
/// use cellstat_sae::{Data, Direct, Estimator, Model, Neighbours};
///
/// // Nine areas in a row. The one without a sample lies between high ones.
/// let row = Neighbours::new(9, (1..9).flat_map(|area| [(area, area - 1, 1.0), (area - 1, area, 1.0)]))?;
/// let mut direct = [1.0, 1.5, 2.5, 4.0, 6.0, 7.5, 8.5, 9.0, 9.0].map(|mean| Some(Direct::new(mean, 0.1)));
/// direct[7] = None;
/// let fit = Estimator::new(Model::Spatial(row)).fit(&Data::new(direct.to_vec()))?;
/// assert!(fit.estimates()[7] > 7.5);
/// # Ok::<(), cellstat_sae::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Neighbours {
    /// For each area, its neighbours in order, with weights that sum to 1.
    pub(crate) rows: Vec<Vec<(usize, f64)>>,
}

impl Neighbours {
    /// From links (area, neighbour, weight), each in one direction. A repeated link counts once, with its largest
    /// weight. Links from an area to itself and of weight 0 are ignored.
    pub fn new(areas: usize, links: impl IntoIterator<Item = (usize, usize, f64)>) -> Result<Self> {
        let mut rows = vec![Vec::new(); areas];
        for (area, neighbour, weight) in links {
            require!(area < areas && neighbour < areas, "neighbours must be numbered below {areas}");
            require!(weight.is_finite() && weight >= 0.0, "the weight of a neighbour must be 0 or more");
            rows[area].extend((area != neighbour && weight > 0.0).then_some((neighbour, weight)));
        }
        for row in &mut rows {
            row.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
            row.dedup_by_key(|link| link.0);
            let total: f64 = row.iter().map(|link| link.1).sum();
            row.iter_mut().for_each(|link| link.1 /= total);
        }
        Ok(Self { rows })
    }

    pub(crate) fn links(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        let rows = self.rows.iter().enumerate();
        rows.flat_map(|(area, row)| row.iter().map(move |&(neighbour, weight)| (area, neighbour, weight)))
    }
}
