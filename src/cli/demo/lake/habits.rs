//! How literacy shapes phoning. Where more people read, they text more, phone more in working hours and less at
//! weekends, and call further away. Each tower has quirks of its own too, so no covariate gives the truth away.

use chrono::Datelike;

use crate::cli::demo::network::{Network, Tower};
use crate::cli::demo::random::{Random, Urn, logistic};

const BY_HOUR: [f64; 24] =
    [5., 4., 3., 3., 3., 3., 4., 7., 10., 12., 14., 14., 13., 13., 12., 12., 13., 14., 15., 17., 18., 17., 13., 8.];

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Call,
    Sms,
}

pub struct Phoning<'a> {
    pub towers: &'a [Tower],
    /// One for each tower.
    pub habits: Vec<Habits>,
    /// Towers by the people they serve.
    pub by_population: Urn,
    hub: Vec<usize>,
}

pub struct Habits {
    /// The tower's share of the country's events.
    share: f64,
    pub text_share: f64,
    pub mean_seconds: f64,
    pub hours: Urn,
    weekend: f64,
    yearly_growth: f64,
    far_share: f64,
}

impl<'a> Phoning<'a> {
    pub fn new(network: &'a Network, seed: u64) -> Self {
        let (towers, random) = (&network.towers, &mut Random::new(seed, "habits"));
        let by_population = Urn::new(towers.iter().map(|tower| tower.population));
        let habits = towers.iter().map(|tower| {
            let lead = tower.literacy - 0.55;
            let work = (1.3 * lead).exp() * random.factor(0.08);
            let hours = (0..24).map(|hour| BY_HOUR[hour] * if (9..17).contains(&hour) { work } else { 1.0 });
            Habits {
                // Passers-by keep even a tower with few residents busy.
                share: 0.6 * tower.population / by_population.total() + 0.4 / towers.len() as f64,
                text_share: logistic(-0.4 + 2.6 * lead + random.normal(0.15)),
                mean_seconds: 80.0 * random.factor(0.2),
                hours: Urn::new(hours),
                weekend: 0.9 * (-0.5 * lead).exp() * random.factor(0.1),
                yearly_growth: 0.1 + random.normal(0.1),
                far_share: logistic(-1.2 + 2.0 * lead + random.normal(0.25)),
            }
        });
        let hub = (0..towers.len()).filter(|&tower| towers[tower].in_hub).collect();
        Self { towers, habits: habits.collect(), by_population, hub }
    }

    /// The tower at the other end of a call or text.
    pub fn receiver(&self, sender: usize, random: &mut Random) -> usize {
        if random.chance(self.habits[sender].far_share) {
            let to_hub = !self.hub.is_empty() && random.chance(0.3);
            return if to_hub { random.one_of(&self.hub) } else { self.by_population.draw(random) };
        }
        let mut tower = sender;
        while random.chance(0.55) {
            tower = random.one_of(&self.towers[tower].neighbours);
        }
        tower
    }
}

impl Habits {
    /// The expected share of a usual day's events in the country.
    pub fn share_on(&self, day: u32, kind: Kind) -> f64 {
        let of_kind = if kind == Kind::Sms { self.text_share } else { 1.0 - self.text_share };
        let of_weekday = if super::date(day).weekday().number_from_monday() > 5 { self.weekend } else { 1.0 };
        self.share * of_kind * of_weekday * (self.yearly_growth * f64::from(day) / 365.0).exp()
    }

    pub fn call_seconds(&self, random: &mut Random) -> i32 {
        1 + random.exponential(self.mean_seconds) as i32
    }
}
