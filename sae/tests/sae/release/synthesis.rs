use cellstat_sae::release::{Attribute, Error, Scale, synthesise};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::{blocks, ordered, rng};

const RECORDS: usize = 12_000;
const AGE: usize = 0;
const EMPLOYED: usize = 1;
const LITERATE: usize = 2;

fn unconstrained(levels: &[Vec<u32>]) -> Result<Vec<Option<usize>>, Error> {
    Ok(vec![None; levels[0].len()])
}

fn children_do_not_work(levels: &[Vec<u32>]) -> Result<Vec<Option<usize>>, Error> {
    Ok(levels[AGE].iter().zip(&levels[EMPLOYED]).map(|(&age, &works)| (age < 15 && works == 1).then_some(0)).collect())
}

/// In clusters of 25: age, employment, literacy, a phone, a skewed income, a rare disability, and a language.
fn survey() -> Vec<Attribute> {
    let mut rng = rng(1);
    let mut normal = || rng.sample::<f64, _>(StandardNormal);
    let villages: Vec<f64> = (0..RECORDS / 25).map(|_| 0.6 * normal()).collect();
    let mut columns = vec![Vec::new(); 7];
    for record in 0..RECORDS {
        let wealth = villages[record / 25] + 0.8 * normal();
        let age = (2.9 + 0.7 * normal()).exp().min(95.0) as u32;
        let values = [
            age,
            u32::from(age >= 15 && wealth + normal() > -0.5),
            u32::from(wealth + 0.5 * normal() > 0.0),
            u32::from(wealth + 0.5 * normal() > 0.5),
            (6.0 + 0.5 * wealth + 0.3 * normal()).exp() as u32,
            u32::from(normal() > 2.0),
            (normal().abs() * 1.5).min(3.0) as u32 * 3 % 4,
        ];
        columns.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
    }
    let mut attributes: Vec<Attribute> = columns.into_iter().map(ordered).collect();
    attributes[6].scale = Scale::Unordered;
    attributes
}

fn correlation(a: &[u32], b: &[u32]) -> f64 {
    let mean = |x: &[u32], y: &[u32]| {
        x.iter().zip(y).map(|(&x, &y)| f64::from(x) * f64::from(y)).sum::<f64>() / x.len() as f64
    };
    let ones = vec![1; a.len()];
    let covariance = |x, y| mean(x, y) - mean(x, &ones) * mean(y, &ones);
    covariance(a, b) / (covariance(a, a) * covariance(b, b)).sqrt()
}

/// The largest gap between the two distribution functions.
fn distance(a: &[u32], b: &[u32]) -> f64 {
    let mut surplus = vec![0_i32; *a.iter().chain(b).max().unwrap() as usize + 1];
    a.iter().for_each(|&level| surplus[level as usize] += 1);
    b.iter().for_each(|&level| surplus[level as usize] -= 1);
    let gaps = surplus.iter().scan(0, |sum, step| {
        *sum += step;
        Some(i32::abs(*sum))
    });
    f64::from(gaps.max().unwrap()) / a.len() as f64
}

/// The bounds that docs/release.md states.
#[test]
fn marginals_and_correlations_are_kept_under_a_constraint() {
    let (real, strata, clusters) = (survey(), blocks(RECORDS, 500), blocks(RECORDS, 25));
    let (mut marginals, mut free, mut bound) = (0.0_f64, 0.0_f64, 0.0_f64);
    for seed in 0..3 {
        let made = synthesise(&real, &strata, &clusters, &children_do_not_work, &mut rng(seed)).unwrap();
        assert!(children_do_not_work(&made).unwrap().iter().all(Option::is_none));
        for a in 0..real.len() {
            marginals = marginals.max(distance(&real[a].levels, &made[a]));
            for b in 0..a {
                let gap = (correlation(&real[a].levels, &real[b].levels) - correlation(&made[a], &made[b])).abs();
                if gap > 0.04 {
                    println!("GAP {a} {b} {gap} of {}", correlation(&real[a].levels, &real[b].levels));
                }
                let worst = if [AGE, EMPLOYED].contains(&b) { &mut bound } else { &mut free };
                *worst = worst.max(gap);
            }
        }
    }
    println!("marginals {marginals:.4}, correlations {free:.4}, with a constrained attribute {bound:.4}");
    assert!(marginals < 0.02 && free < 0.05 && bound < 0.1);
}

#[test]
fn clusters_keep_their_character_but_records_are_not_copied() {
    let (real, clusters) = (survey(), blocks(RECORDS, 25));
    let made = synthesise(&real, &blocks(RECORDS, 500), &clusters, &unconstrained, &mut rng(1)).unwrap();
    let by_cluster = |levels: &[u32]| levels.chunks(25).map(|cluster| cluster.iter().sum()).collect::<Vec<u32>>();
    assert!(correlation(&by_cluster(&real[LITERATE].levels), &by_cluster(&made[LITERATE])) > 0.75);
    assert!(correlation(&real[AGE].levels, &made[AGE]).abs() < 0.03);
}

#[test]
fn a_cluster_of_one_does_not_show_its_record() {
    let mut rng = rng(1);
    let real = [ordered((0..2_000).map(|_| rng.random_range(0..100)))];
    let clusters: Vec<usize> =
        (0..2_000).map(|record| if record < 1_000 { record } else { 1_000 + record / 20 }).collect();
    let made = synthesise(&real, &[0; 2_000], &clusters, &unconstrained, &mut rng).unwrap();
    assert!(correlation(&real[0].levels[..1_000], &made[0][..1_000]).abs() < 0.15);
}

#[test]
fn constraints_that_cannot_be_met_name_the_stratum_and_the_constraint() {
    let real = [ordered(0..2_000), ordered((0..2_000).map(|record| record * 77 % 2_000))];
    let (strata, clusters) = (vec![3; 2_000], blocks(2_000, 20));
    let never = |levels: &[Vec<u32>]| Ok(vec![Some(2); levels[0].len()]);
    // Every true record passes this one, but no copula can learn it.
    let exact = |levels: &[Vec<u32>]| {
        Ok(levels[0].iter().zip(&levels[1]).map(|(&a, &b)| (a * 77 % 2_000 != b).then_some(2)).collect())
    };
    let unmet = Err(Error::Unmet { stratum: 3, constraint: 2 });
    assert_eq!(synthesise(&real, &strata, &clusters, &never, &mut rng(1)), unmet);
    assert_eq!(synthesise(&real, &strata, &clusters, &exact, &mut rng(1)), unmet);
}

#[test]
fn tiny_strata_and_constant_or_repeated_attributes_give_levels_of_their_stratum() {
    let mut rng = rng(1);
    for _ in 0..60 {
        let (records, size) = (rng.random_range(1..30), rng.random_range(1..4));
        let mut real: Vec<_> = [1, 2, 5, 40].map(|n| ordered((0..records).map(|_| rng.random_range(0..n)))).into();
        real.push(real[2].clone());
        let strata = blocks(records, 3 * size);
        let made = synthesise(&real, &strata, &blocks(records, size), &unconstrained, &mut rng).unwrap();
        for (real, made) in real.iter().zip(made) {
            let seen =
                |record: usize| (0..records).any(|r| strata[r] == strata[record] && real.levels[r] == made[record]);
            assert!((0..records).all(seen));
        }
    }
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let real: Vec<_> = survey().into_iter().map(|attribute| ordered(attribute.levels[..600].to_vec())).collect();
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| synthesise(&real, &blocks(600, 100), &blocks(600, 25), &children_do_not_work, &mut rng(1)))
    };
    assert_eq!(on(1).unwrap(), on(3).unwrap());
}
