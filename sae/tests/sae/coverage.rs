//! From the records of cluster surveys to intervals.

use cellstat_sae::simulate::{Coverage, Scenario};

fn coverage(design: &str, model: &str, surveys: usize) -> Coverage {
    let scenario = Scenario::all().into_iter().find(|it| (it.design(), it.model()) == (design, model));
    scenario.unwrap().coverage(surveys, 1, &|| ()).unwrap()
}

#[test]
fn default_intervals_hold_the_truth_for_areas_regions_and_ranks() {
    for (design, model) in
        [("Share of 40%", "arcsin"), ("Income", "log"), ("Mean", "no transform"), ("Share of 4%", "binomial")]
    {
        let it = coverage(design, model, 40);
        let shares = [it.sampled, it.unsampled, it.benchmarked, it.ranks];
        // Regions share nothing here, but their intervals allow for the chance that they do.
        assert!((0.92..0.99).contains(&it.regions), "{design}: {it:?}");
        assert!(shares.iter().all(|share| (0.91..0.98).contains(share)) && it.mse_ratio > 0.8, "{design}: {it:?}");
    }
}

#[test]
fn the_choice_of_covariates_is_part_of_the_error() {
    let [plain, default] = ["arcsin, reml", "arcsin"].map(|model| coverage("60 candidates, 150 areas", model, 30));
    assert!(plain.unsampled < 0.88 && default.unsampled > 0.92 && default.sampled > 0.92, "{plain:?} {default:?}");
}

#[test]
fn regional_intervals_allow_for_effects_that_a_region_shares() {
    let it = coverage("Regions differ", "arcsin", 30);
    assert!((0.9..0.99).contains(&it.regions), "{it:?}");
}

#[test]
fn one_cluster_in_each_area_errs_on_the_wide_side() {
    let it = coverage("One cluster in each area", "arcsin", 20);
    assert!(it.sampled > 0.95 && it.unsampled > 0.95, "{it:?}");
}

#[test]
fn the_further_models_hold_the_truth_in_the_countries_that_they_were_made_for() {
    for (design, model) in [
        ("Four rounds, 12 months on", "temporal"),
        ("Four rounds, 6 months on", "spatio_temporal"),
        ("No wild areas", "robust"),
        ("A curved effect", "spline"),
        ("A drifting effect", "nonstationary"),
        ("Area means", "nested_error"),
        ("Census, headcount", "log, nested_error"),
        ("Census, mean", "m_quantile"),
    ] {
        let it = coverage(design, model, 12);
        // Twelve surveys leave a few points of chance; the manual's table has more.
        assert!((0.89..0.99).contains(&it.sampled) && it.unsampled > 0.87, "{design}, {model}: {it:?}");
    }
}
