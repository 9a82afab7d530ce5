use cellstat_sae::spree::DensityForest;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[test]
fn the_forest_learns_a_signal_and_admits_when_there_is_none() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let x: Vec<Vec<f64>> = (0..150).map(|_| vec![rng.random(), rng.random()]).collect();
    let density = |x: &Vec<f64>| (1.0 + 4.0 * x[0]).exp();
    let forest = DensityForest::train(&x, &x.iter().map(density).collect::<Vec<_>>(), 40, 1).unwrap();
    assert!(forest.r_squared() > 0.9, "{}", forest.r_squared());
    let fresh = [vec![0.3, 0.5], vec![0.7, 0.5]];
    for (predicted, x) in forest.predict(&fresh).unwrap().into_iter().zip(&fresh) {
        assert!((predicted / density(x)).ln().abs() < 0.35, "{predicted} for {}", density(x));
    }
    let noise: Vec<f64> = x.iter().map(|_| rng.random::<f64>().exp()).collect();
    assert!(DensityForest::train(&x, &noise, 40, 1).unwrap().r_squared() < 0.1);
    assert!(DensityForest::train(&x[..5], &noise[..5], 40, 1).is_err());
    // Most areas are then never out of the bag.
    assert!(DensityForest::train(&x, &noise, 1, 1).unwrap().r_squared().is_finite());
}
