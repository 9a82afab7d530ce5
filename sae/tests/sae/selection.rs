use cellstat_sae::{Data, Direct, Selection};

use crate::support::{Draws, World, mean, reml};

fn with_noise(data: Data, areas: usize, count: u64, seed: u64) -> Data {
    (0..count)
        .fold(data, |data, k| data.covariate(format!("noise{k}"), Draws::new(1000 * seed + 500 + k).normals(areas)))
}

#[test]
fn useless_candidates_are_listed_and_ties_go_to_the_first() {
    let world = World::new(1, 60, 0, 0.02);
    let gappy =
        |every| world.y.iter().enumerate().map(|(area, &y)| if area % every == 0 { y } else { f64::NAN }).collect();
    let data = world.data().covariate("copy", world.x.iter().map(|x| 3.0 - x).collect());
    let data = data.covariate("flat", vec![0.1; 60]).covariate("gappy", gappy(3));
    let selected = reml().select(&data, &Selection::default()).unwrap();
    assert_eq!(selected.chosen, ["x"]);
    let dropped: Vec<_> = selected.dropped.iter().map(|dropped| (&*dropped.name, &*dropped.reason)).collect();
    assert_eq!(dropped, [("copy", "collinear with `x`"), ("flat", "constant"), ("gappy", "null in 40 of 60 areas")]);
}

#[test]
fn among_more_candidates_than_areas_the_true_one_is_found() {
    let world = World::new(2, 40, 0, 0.0);
    let data = with_noise(Data::new(world.direct(Direct::new)), 40, 100, 1).covariate("x", world.x.clone());
    let chosen = reml().select(&data, &Selection::default()).unwrap().chosen;
    assert!(chosen.contains(&"x".to_owned()) && chosen.len() <= 4, "{chosen:?}");
}

#[test]
fn validation_is_not_flattered_by_selection_from_noise() {
    let gain = |data: &Data| reml().validate_selection(data, &Selection::default()).unwrap().gain;
    let of_noise = |seed| gain(&with_noise(Data::new(World::new(seed, 60, 0, 0.1).direct(Direct::new)), 60, 40, seed));
    assert!(mean((0..5).map(of_noise)) < 0.0);
    assert!(gain(&World::new(1, 60, 0, 0.02).data()) > 0.3);
}
