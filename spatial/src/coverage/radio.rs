//! Towers serve by the strength of their signal.

use cellstat_radio::{Link, MAX_KM};
use geo::Coord;

use super::nearest::Nearest;
use super::pixels::{Ball, Rule, highest};
use crate::earth::{Spot, compass, distance, dot, minus};

/// How much weaker a sector antenna is at its back.
const BACK_DB: f64 = 20.0;

/// A tower with its antennas. Its signal at a place is that of the strongest.
///
/// ```
/// use cellstat_radio::{Environment, Link};
/// use cellstat_spatial::{Antenna, Atlas, Coverage, Raster, Reception, Transmitter};
///
/// let atlas = Atlas::new(vec![geo::Rect::new((0.0, 0.0), (0.1, 0.1)).to_polygon().into()]);
/// let antenna = Antenna::new(43.0, Link::new(2100.0, 30.0, 1.0, Environment::Urban)?).facing(90.0, 65.0);
/// let tower = Transmitter { position: (0.05, 0.05).into(), antennas: vec![antenna] };
/// let coverage = Coverage::radio(&atlas, &[tower], &Raster::even(&atlas, 200.0)?, Reception::best_server(-100.0))?;
/// // In a town, one mast reaches little of the 123 km².
/// assert!(coverage.overlaps[0].amount < 10.0 && coverage.unserved[0] > 110.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Transmitter {
    /// Where it stands.
    pub position: Coord,
    /// With none, the tower is silent.
    pub antennas: Vec<Antenna>,
}

/// What one antenna sends, and where to.
#[derive(Clone, Copy, Debug)]
pub struct Antenna {
    power_dbm: f64,
    link: Link,
    sector: Option<Sector>,
}

#[derive(Clone, Copy, Debug)]
struct Sector {
    azimuth: f64,
    beam_width: f64,
}

/// Which signals count at a pixel.
#[derive(Clone, Copy, Debug)]
pub struct Reception {
    floor_dbm: f64,
    /// How many towers share a pixel, and the exponent of their weights.
    shared: Option<(usize, f64)>,
}

impl Reception {
    /// The strongest signal takes the pixel, unless it is under `floor_dbm`. Equal signals share it.
    pub fn best_server(floor_dbm: f64) -> Self {
        Self { floor_dbm, shared: None }
    }

    /// The `nearest` towers with a signal of at least `floor_dbm` share the pixel by 1 / |dBm|^`exponent`.
    /// Towers as near as the last of them count too.
    pub fn shared(floor_dbm: f64, nearest: usize, exponent: f64) -> Self {
        Self { floor_dbm, shared: Some((nearest.max(1), exponent)) }
    }
}

impl Antenna {
    /// One that sends equally in all directions.
    pub fn new(power_dbm: f64, link: Link) -> Self {
        Self { power_dbm, link, sector: None }
    }

    /// Points it `azimuth` degrees clockwise from north. At θ degrees off that, the signal is weaker by
    /// 12 (θ / `beam_width`)² dB, and by 20 dB at most. A width of 360 is all directions.
    pub fn facing(self, azimuth: f64, beam_width: f64) -> Self {
        Self { sector: (beam_width < 360.0).then_some(Sector { azimuth, beam_width }), ..self }
    }

    /// At `km` and `bearing`, turned by `turn` degrees away from the beam.
    #[inline]
    fn dbm(&self, km: f64, bearing: impl Fn() -> f64, turn: f64) -> f64 {
        let Some(loss) = self.link.loss_db(km) else { return f64::NEG_INFINITY };
        let aside = self.sector.map_or(0.0, |sector| {
            let off = ((bearing() - sector.azimuth + 180.0).rem_euclid(360.0) - 180.0).abs();
            (12.0 * ((off + turn).clamp(0.0, 180.0) / sector.beam_width).powi(2)).min(BACK_DB)
        });
        self.power_dbm - loss - aside
    }

    /// A distance past which the signal is surely under the floor.
    fn reach_km(&self, floor_dbm: f64) -> f64 {
        let ladder = std::iter::successors(Some(1.0), |km| Some(km * 1.2));
        let mut ladder = ladder.take_while(|&km| km < MAX_KM);
        ladder.find(|&km| self.link.loss_db(km).is_none_or(|loss| self.power_dbm - loss < floor_dbm)).unwrap_or(MAX_KM)
    }
}

pub(super) struct Network<'a> {
    towers: &'a [Transmitter],
    places: Nearest,
    compasses: Vec<[Spot; 2]>,
    reach_km: f64,
    reception: Reception,
}

/// What is sure of a tower all over a ball.
struct Bounds {
    tower: usize,
    centre_km: f64,
    weakest: f64,
    strongest: f64,
}

impl<'a> Network<'a> {
    pub fn new(towers: &'a [Transmitter], reception: Reception) -> Self {
        let positions: Vec<_> = towers.iter().map(|tower| tower.position).collect();
        let antennas = towers.iter().flat_map(|tower| &tower.antennas);
        let reach_km = antennas.map(|antenna| antenna.reach_km(reception.floor_dbm)).fold(0.0, f64::max);
        let compasses = positions.iter().copied().map(compass).collect();
        Self { towers, places: Nearest::new(&positions), compasses, reach_km, reception }
    }

    #[inline]
    fn km(&self, tower: usize, spot: Spot) -> f64 {
        distance(self.places.spots[tower], spot)
    }

    #[inline]
    fn dbm(&self, tower: usize, toward: Spot, km: f64, turn: f64) -> f64 {
        let bearing = || {
            let ([east, north], way) = (self.compasses[tower], minus(toward, self.places.spots[tower]));
            dot(way, east).atan2(dot(way, north)).to_degrees()
        };
        let signals = self.towers[tower].antennas.iter().map(|antenna| antenna.dbm(km, bearing, turn));
        signals.fold(f64::NEG_INFINITY, f64::max)
    }

    fn bounds(&self, tower: usize, ball: Ball) -> Bounds {
        let centre_km = self.km(tower, ball.centre);
        let turn = if ball.km < centre_km { (ball.km / centre_km).asin().to_degrees() } else { 180.0 };
        let weakest = self.dbm(tower, ball.centre, centre_km + ball.km, turn);
        let strongest = self.dbm(tower, ball.centre, (centre_km - ball.km).max(0.0), -turn);
        Bounds { tower, centre_km, weakest, strongest }
    }
}

impl Rule for Network<'_> {
    fn around(&self, ball: Ball) -> Vec<usize> {
        self.places.within(ball.centre, self.reach_km + ball.km)
    }

    fn narrow(&self, ball: Ball, towers: &[usize]) -> Vec<usize> {
        let floor = self.reception.floor_dbm;
        let mut left: Vec<_> = towers.iter().map(|&tower| self.bounds(tower, ball)).collect();
        left.retain(|it| it.strongest >= floor);
        if let Some((nearest, _)) = self.reception.shared {
            let mut sure: Vec<_> = left.iter().filter(|it| it.weakest >= floor).map(|it| it.centre_km).collect();
            if sure.len() >= nearest {
                let limit = *sure.select_nth_unstable_by(nearest - 1, f64::total_cmp).1 + 2.0 * ball.km;
                left.retain(|it| it.centre_km <= limit);
            }
        } else {
            let sure = left.iter().map(|it| it.weakest).fold(floor, f64::max);
            left.retain(|it| it.strongest >= sure);
        }
        left.into_iter().map(|it| it.tower).collect()
    }

    fn is_uniform(&self, ball: Ball, towers: &[usize]) -> bool {
        matches!(towers, &[tower] if self.bounds(tower, ball).weakest >= self.reception.floor_dbm)
    }

    fn claims(&self, spot: Spot, towers: &[usize], claims: &mut Vec<(usize, f64)>) {
        let live = |place: usize, km: f64| {
            Some(self.dbm(towers[place], spot, km, 0.0)).filter(|&dbm| dbm >= self.reception.floor_dbm)
        };
        let distances = towers.iter().map(|&tower| self.km(tower, spot)).enumerate();
        let Some((nearest, exponent)) = self.reception.shared else {
            return highest(distances.filter_map(|(place, km)| Some((place, live(place, km)?))), claims);
        };
        claims.extend(distances);
        claims.sort_unstable_by(|a, b| a.1.total_cmp(&b.1));
        let (mut count, mut last_km) = (0, 0.0);
        claims.retain_mut(|(place, value)| {
            let km = *value;
            let Some(dbm) = (count < nearest || km == last_km).then(|| live(*place, km)).flatten() else {
                return false;
            };
            (count, last_km) = (count + 1, km);
            // Right under a mast the signal may pass 0 dBm.
            *value = (-dbm).max(1.0).powf(-exponent);
            true
        });
    }
}
