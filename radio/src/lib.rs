//! Median path loss between a mast and a handset, by the extended Hata model of CEPT.
//!
//! ```
//! use cellstat_radio::{Environment, Link};
//!
//! let link = Link::new(900.0, 30.0, 1.0, Environment::Rural)?;
//! assert_eq!(link.loss_db(3.0).map(|db| (db * 10.0).round()), Some(1161.0));
//! # Ok::<(), cellstat_radio::Error>(())
//! ```

pub mod earth;

use std::fmt;
use std::str::FromStr;

/// The model says nothing beyond this distance.
pub const MAX_KM: f64 = 100.0;

/// Up to here the loss is that of free space.
const NEAR_KM: f64 = 0.04;
/// From here Hata's formula holds; in between, the two are interpolated.
const FAR_KM: f64 = 0.1;
/// From here the loss grows faster than the logarithm of the distance.
const BEND_KM: f64 = 20.0;

/// How built-up the ground is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Environment {
    /// Dense buildings.
    Urban,
    /// Scattered buildings.
    Suburban,
    /// Open country.
    Rural,
}

/// A value that the model is not defined for. Its text says which, and what is allowed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(String);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

impl FromStr for Environment {
    type Err = Error;

    /// `urban`, `suburban` or `rural`, in any case.
    fn from_str(text: &str) -> Result<Self, Error> {
        let names = [("urban", Self::Urban), ("suburban", Self::Suburban), ("rural", Self::Rural)];
        let found = names.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
        found.map(|(_, it)| it).ok_or_else(|| Error(format!("environment `{text}` is not urban, suburban or rural")))
    }
}

/// A mast and a handset, with all that does not depend on their distance worked out once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    free_space_at_1_km: f64,
    rise_km_squared: f64,
    hata_at_1_km: f64,
    slope: f64,
    bend: f64,
}

impl Link {
    /// `mhz` lies in 30 to 3000; heights are in metres, above 0 and up to 1000.
    pub fn new(mhz: f64, mast_m: f64, handset_m: f64, environment: Environment) -> Result<Self, Error> {
        if !(30.0..=3000.0).contains(&mhz) {
            return Err(Error(format!("frequency {mhz} is outside 30 to 3000 MHz")));
        }
        for (name, height) in [("mast", mast_m), ("handset", handset_m)] {
            if !(height > 0.0 && height <= 1000.0) {
                return Err(Error(format!("{name} height {height} is not above 0 and up to 1000 m")));
            }
        }
        let log_f = mhz.log10();
        let log_mast = mast_m.max(30.0).log10();
        let handset_gain = (1.1 * log_f - 0.7) * handset_m.min(10.0) - (1.56 * log_f - 0.8)
            + (20.0 * (handset_m / 10.0).log10()).max(0.0);
        let mast_gain = (20.0 * (mast_m / 30.0).log10()).min(0.0);
        let urban = frequency_term(mhz) - 13.82 * log_mast - handset_gain - mast_gain;
        Ok(Self {
            free_space_at_1_km: 32.4 + 20.0 * log_f,
            rise_km_squared: (mast_m - handset_m).powi(2) / 1e6,
            hata_at_1_km: urban - relief(mhz, environment),
            slope: 44.9 - 6.55 * log_mast,
            bend: 0.14 + 1.87e-4 * mhz + 1.07e-3 * mast_m,
        })
    }

    /// The loss in dB, which never falls as `km` grows. `None` outside 0 to [`MAX_KM`].
    pub fn loss_db(&self, km: f64) -> Option<f64> {
        if !(0.0..=MAX_KM).contains(&km) {
            return None;
        }
        let free_space = self.free_space(km);
        Some(if km <= NEAR_KM {
            free_space
        } else if km < FAR_KM {
            let (near, far) = (self.free_space(NEAR_KM), self.hata(FAR_KM));
            let along = (km / NEAR_KM).log10() / (FAR_KM / NEAR_KM).log10();
            free_space.max(near + along * (far - near))
        } else {
            free_space.max(self.hata(km))
        })
    }

    fn free_space(&self, km: f64) -> f64 {
        self.free_space_at_1_km + 10.0 * (km * km + self.rise_km_squared).log10()
    }

    fn hata(&self, km: f64) -> f64 {
        let mut distance_term = km.log10();
        if km > BEND_KM {
            distance_term = distance_term.powf(1.0 + self.bend * (km / BEND_KM).log10().powf(0.8));
        }
        self.hata_at_1_km + self.slope * distance_term
    }
}

fn frequency_term(mhz: f64) -> f64 {
    if mhz <= 150.0 {
        69.6 + 26.2 * 150_f64.log10() - 20.0 * (150.0 / mhz).log10()
    } else if mhz <= 1500.0 {
        69.6 + 26.2 * mhz.log10()
    } else if mhz <= 2000.0 {
        46.3 + 33.9 * mhz.log10()
    } else {
        46.3 + 33.9 * 2000_f64.log10() + 10.0 * (mhz / 2000.0).log10()
    }
}

/// How much less is lost than in a city.
fn relief(mhz: f64, environment: Environment) -> f64 {
    let mhz = mhz.clamp(150.0, 2000.0);
    match environment {
        Environment::Urban => 0.0,
        Environment::Suburban => 2.0 * (mhz / 28.0).log10().powi(2) + 5.4,
        Environment::Rural => 4.78 * mhz.log10().powi(2) - 18.33 * mhz.log10() + 40.94,
    }
}
