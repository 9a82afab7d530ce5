//! The model against its formulas worked out separately.

use cellstat_radio::Environment::{self, Rural, Suburban, Urban};
use cellstat_radio::Link;

#[test]
fn loss_in_every_band_of_distance_and_frequency() {
    let kilometres = [0.02, 0.07, 0.1, 3.0, 20.0, 60.0];
    let cases = [
        (100.0, 30.0, 1.5, Urban, [43.2359, 59.2323, 67.5231, 119.5545, 148.5765, 169.3065]),
        (100.0, 20.0, 1.0, Rural, [41.2138, 49.6107, 52.5540, 100.1390, 129.1610, 149.6646]),
        (900.0, 30.0, 1.0, Rural, [62.4226, 69.0747, 71.8355, 116.1464, 145.1685, 169.1457]),
        (900.0, 60.0, 12.0, Suburban, [65.8049, 70.0606, 72.3853, 105.0786, 132.4761, 155.7882]),
        (1800.0, 15.0, 1.5, Urban, [65.1565, 92.5988, 106.9927, 159.0241, 188.0461, 215.4909]),
        (2600.0, 40.0, 1.0, Suburban, [73.5347, 85.6293, 91.9946, 142.8172, 171.1650, 202.1061]),
        (2600.0, 40.0, 1.0, Rural, [73.5347, 78.7755, 81.3144, 122.5720, 150.9198, 181.8610]),
    ];
    for (mhz, mast, handset, environment, losses) in cases {
        let link = Link::new(mhz, mast, handset, environment).unwrap();
        for (km, expected) in kilometres.into_iter().zip(losses) {
            let loss = link.loss_db(km).unwrap();
            assert!((loss - expected).abs() < 1e-4, "{mhz} MHz, {km} km: {loss} is not {expected}");
        }
    }
}

/// The search for the best server drops towers on the strength of this.
#[test]
fn loss_never_falls_with_distance() {
    for mhz in [30.0, 150.0, 900.0, 1800.0, 3000.0] {
        for (mast, handset) in [(0.5, 1.0), (30.0, 1.0), (200.0, 20.0), (1000.0, 1000.0)] {
            for environment in [Urban, Suburban, Rural] {
                let link = Link::new(mhz, mast, handset, environment).unwrap();
                let losses = (0..1150).map(|step| link.loss_db(0.001 * 1.01_f64.powi(step)).unwrap());
                assert!(losses.is_sorted(), "{link:?}");
            }
        }
    }
}

#[test]
fn values_outside_the_model_are_refused() {
    for (mhz, mast, handset) in [(29.0, 30.0, 1.0), (3500.0, 30.0, 1.0), (900.0, 0.0, 1.0), (900.0, 30.0, f64::NAN)] {
        assert!(Link::new(mhz, mast, handset, Urban).is_err());
    }
    let link = Link::new(900.0, 30.0, 1.0, Urban).unwrap();
    assert_eq!([-1.0, 100.1, f64::NAN].map(|km| link.loss_db(km)), [None; 3]);
    assert_eq!(" Suburban".parse(), Ok(Suburban));
    assert!("desert".parse::<Environment>().is_err());
}
