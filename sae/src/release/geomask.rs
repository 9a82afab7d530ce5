//! Random displacement of clusters, as in the Demographic and Health Surveys.

use std::f64::consts::TAU;

use cellstat_radio::earth::RADIUS_KM;
use rand::seq::SliceRandom;
use rand::{Rng, RngExt};

use super::Error;

/// Positions are rounded to a millionth of a degree before they are judged, which moves them by less than this.
const ROUNDING_KM: f64 = 1e-4;
const DRAWS_PER_RADIUS: usize = 1_000;

/// How far clusters may move.
///
/// ```
/// use rand::SeedableRng;
///
/// // A real release needs a secret key in place of this seed.
/// let rng = &mut rand_chacha::ChaCha20Rng::seed_from_u64(1);
/// let stays_north = |_, _, lat| lat >= 14.7;
/// let moved = cellstat_sae::release::Geomask::default().displace(&[(-17.4, 14.7)], &[true], stays_north, rng)?;
/// assert!((14.7..14.72).contains(&moved[0].unwrap().position.1));
/// # Ok::<(), cellstat_sae::release::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Geomask {
    /// For urban clusters; 2 by default.
    pub urban_km: f64,
    /// For most rural clusters; 5 by default.
    pub rural_km: f64,
    /// For the other rural clusters; 10 by default.
    pub far_km: f64,
    /// The share of rural clusters that get `far_km`; 0.01 by default.
    pub far_share: f64,
}

/// A masked position.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Displaced {
    /// Longitude and latitude.
    pub position: (f64, f64),
    /// The allowed area is so small that the search had to narrow; the point is then poorly hidden.
    pub cramped: bool,
}

impl Default for Geomask {
    fn default() -> Self {
        Self { urban_km: 2.0, rural_km: 5.0, far_km: 10.0, far_share: 0.01 }
    }
}

impl Geomask {
    /// Moves each position (longitude, latitude) in a uniform direction by a uniform distance, drawing again until
    /// `allowed(cluster, lon, lat)`. Gives `None` for a cluster that has no room to move at all.
    pub fn displace(
        &self,
        positions: &[(f64, f64)],
        urban: &[bool],
        allowed: impl Fn(usize, f64, f64) -> bool,
        rng: &mut impl Rng,
    ) -> Result<Vec<Option<Displaced>>, Error> {
        self.check()?;
        if positions.len() != urban.len() {
            return Err(Error::Invalid("every cluster must be either urban or rural".into()));
        }
        let radii = self.radii(urban, rng);
        let displace = |(cluster, &from)| search(from, radii[cluster], |lon, lat| allowed(cluster, lon, lat), rng);
        Ok(positions.iter().enumerate().map(displace).collect())
    }

    /// Fails if a setting is out of range.
    pub fn check(&self) -> Result<(), Error> {
        if ![self.urban_km, self.rural_km, self.far_km].iter().all(|km| (0.01..=1000.0).contains(km)) {
            return Err(Error::Invalid("`urban_km`, `rural_km` and `far_km` must be from 0.01 to 1000".into()));
        }
        if !(0.0..=1.0).contains(&self.far_share) {
            return Err(Error::Invalid("`far_share` must be from 0 to 1".into()));
        }
        Ok(())
    }

    fn radii(&self, urban: &[bool], rng: &mut impl Rng) -> Vec<f64> {
        let mut radii = vec![self.urban_km; urban.len()];
        let mut rural: Vec<usize> = (0..urban.len()).filter(|&cluster| !urban[cluster]).collect();
        rural.shuffle(rng);
        // Rounded at random, so that even in a small survey any rural cluster may have gone far.
        let far = (self.far_share * rural.len() as f64 + rng.random::<f64>()) as usize;
        for (rank, &cluster) in rural.iter().enumerate() {
            radii[cluster] = if rank < far { self.far_km } else { self.rural_km };
        }
        radii
    }
}

/// When many draws in a row miss, the area is far smaller than the radius. Halving the radius then leaves the
/// distribution within the area as it is, and ends the search.
fn search(from: (f64, f64), km: f64, allowed: impl Fn(f64, f64) -> bool, rng: &mut impl Rng) -> Option<Displaced> {
    let longest = km - ROUNDING_KM;
    let mut radius = longest;
    while radius > ROUNDING_KM {
        for _ in 0..DRAWS_PER_RADIUS {
            let position = rounded(destination(from, TAU * rng.random::<f64>(), radius * rng.random::<f64>()));
            if position != rounded(from) && allowed(position.0, position.1) {
                return Some(Displaced { position, cramped: radius < longest });
            }
        }
        radius /= 2.0;
    }
    None
}

fn rounded((lon, lat): (f64, f64)) -> (f64, f64) {
    ((lon * 1e6).round() / 1e6, (lat * 1e6).round() / 1e6)
}

fn destination((lon, lat): (f64, f64), bearing: f64, km: f64) -> (f64, f64) {
    let ((sin_lat, cos_lat), (sin_arc, cos_arc)) = (lat.to_radians().sin_cos(), (km / RADIUS_KM).sin_cos());
    let sin_end = (sin_lat * cos_arc + cos_lat * sin_arc * bearing.cos()).clamp(-1.0, 1.0);
    let east = (bearing.sin() * sin_arc * cos_lat).atan2(cos_arc - sin_lat * sin_end);
    ((lon + east.to_degrees() + 180.0).rem_euclid(360.0) - 180.0, sin_end.asin().to_degrees())
}
