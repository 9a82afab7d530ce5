use cellstat_sae::spree::{Error, Table, fit, most_changed};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::assert_within;

fn table(categories: usize, cells: &[f64]) -> Table {
    Table::new(categories, cells.to_vec()).unwrap()
}

fn category_totals(table: &Table) -> Vec<f64> {
    (0..table.row(0).len()).map(|category| table.rows().map(|row| row[category]).sum()).collect()
}

#[track_caller]
fn assert_margins(fitted: &Table, areas: &[f64], categories: &[f64]) {
    let actual = [fitted.area_totals(), category_totals(fitted)].concat();
    actual.into_iter().zip([areas, categories].concat()).for_each(|(sum, margin)| assert_within(sum, margin, 1e-8));
}

#[test]
fn two_by_two_solves_its_quadratic() {
    // With odds ratio 4 and all margins 30, x² = 4 (30 − x)², so x = 20.
    let fitted = fit(&table(2, &[4.0, 1.0, 3.0, 3.0]), &[30.0, 30.0], &[30.0, 30.0]).unwrap();
    fitted.rows().flatten().zip([20.0, 10.0, 10.0, 20.0]).for_each(|(&cell, exact)| assert_within(cell, exact, 1e-12));
}

#[test]
fn random_tables_meet_both_margins_and_keep_their_odds_ratios() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..200 {
        let (areas, categories) = (rng.random_range(2..30), rng.random_range(2..7));
        let mut draw =
            || Table::new(categories, (0..areas * categories).map(|_| rng.random_range(0.0..9.0_f64).exp()).collect());
        let (census, later) = (draw().unwrap(), draw().unwrap());
        let fitted = fit(&census, &later.area_totals(), &category_totals(&later)).unwrap();
        assert_margins(&fitted, &later.area_totals(), &category_totals(&later));
        let odds_ratio = |t: &Table, a: usize, c: usize| t.row(a)[c] * t.row(0)[0] / (t.row(a)[0] * t.row(0)[c]);
        for (area, category) in (1..areas).flat_map(|area| (1..categories).map(move |category| (area, category))) {
            assert_within(odds_ratio(&fitted, area, category) / odds_ratio(&census, area, category), 1.0, 1e-11);
        }
    }
}

/// Hall's theorem says when margins can be met: no set of categories may need more than its areas hold.
#[test]
fn sparse_tables_fit_exactly_when_halls_condition_holds() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let (mut met, mut refused) = (0, 0);
    for _ in 0..600 {
        let (areas, width) = (rng.random_range(2..6), rng.random_range(2..5));
        let mut cells: Vec<f64> =
            (0..areas * width).map(|_| f64::from(rng.random_range(0..2) * rng.random_range(1..9))).collect();
        (0..areas).for_each(|area| cells[area * width + rng.random_range(0..width)] += 1.0);
        let census = table(width, &cells);
        let later = table(width, &cells.iter().map(|_| f64::from(rng.random_range(0..3))).collect::<Vec<_>>());
        let (rows, columns) = (later.area_totals(), category_totals(&later));
        let shortfall = |set: &[usize]| {
            let holding = census.rows().zip(&rows).filter(|(row, _)| set.iter().any(|&category| row[category] > 0.0));
            set.iter().map(|&category| columns[category]).sum::<f64>() - holding.map(|(_, n)| n).sum::<f64>()
        };
        let subset = |bits: usize| (0..width).filter(|category| bits >> category & 1 == 1).collect::<Vec<_>>();
        match fit(&census, &rows, &columns) {
            Ok(fitted) => {
                assert_margins(&fitted, &rows, &columns);
                assert!(fitted.rows().flatten().zip(&cells).all(|(&now, &then)| then > 0.0 || now == 0.0));
                assert!((1..1 << width).all(|bits| shortfall(&subset(bits)) <= 0.0));
                met += 1;
            }
            Err(Error::Unreachable { categories, needed, available }) => {
                assert!(needed > available);
                assert_within(shortfall(&categories), needed - available, 1e-9);
                refused += 1;
            }
            Err(other) => panic!("{other}: {cells:?} to {rows:?} and {columns:?}"),
        }
    }
    assert!(met > 100 && refused > 100, "{met} met, {refused} refused");
}

#[test]
fn margins_that_leave_one_table_give_that_table() {
    let fitted = fit(&table(2, &[5.0, 5.0, 0.0, 5.0]), &[10.0, 7.0], &[10.0, 7.0]).unwrap();
    assert_eq!(fitted, table(2, &[10.0, 0.0, 0.0, 7.0]));
}

#[test]
fn margins_close_to_unreachable_are_still_met() {
    let (areas, categories) = ([1000.0, 700.0], [999.0, 701.0]);
    assert_margins(&fit(&table(2, &[5.0, 5.0, 0.0, 5.0]), &areas, &categories).unwrap(), &areas, &categories);
}

#[test]
fn faults_are_named() {
    let census = table(2, &[5.0, 5.0, 0.0, 0.0]);
    assert_eq!(fit(&census, &[5.0, 5.0], &[5.0, 5.0]), Err(Error::EmptyArea(1)));
    for (areas, categories) in
        [(&[5.0, 0.0][..], &[9.0, 9.0][..]), (&[5.0], &[5.0, 0.0]), (&[f64::NAN, 0.0], &[1.0, 1.0])]
    {
        assert!(matches!(fit(&census, areas, categories), Err(Error::Invalid(_))));
    }
    assert!(Table::new(2, vec![1.0, -1.0]).is_err() && Table::new(2, vec![1.0]).is_err());
}

#[test]
fn the_most_changed_quarter_counts_shrinking_too_and_is_rounded_up() {
    let marked = most_changed(&[100.0, 1000.0, 100.0, 100.0, 100.0], &[110.0, 1200.0, 60.0, 130.0, 100.0]);
    assert_eq!(marked, [false, false, true, true, false]);
    assert_eq!(
        most_changed(&[0.3, 5.0, 5.0, 5.0, 5.0], &[0.1 + 0.2, 5.0, 5.0, 5.0, 6.0]),
        [false, false, false, false, true]
    );
}
