use super::*;

#[test]
fn a_seed_repeats_a_release_but_is_written_nowhere() {
    let project = project(&format!("{GEOMASK}seed = 987654321"));
    let first = release(&project);
    let warnings = project.succeeds(&["release", "r", "--threads", "1"]).stderr;
    assert!(warnings.contains("guesses `seed`") && warnings.contains("masked before"), "{warnings}");
    assert_eq!(project.rows("out/releases/r.csv"), first);
    for file in std::fs::read_dir(project.path("out/releases")).unwrap() {
        let text = String::from_utf8_lossy(&std::fs::read(file.unwrap().path()).unwrap()).into_owned();
        assert!(!text.contains("987654321") && !text.contains("seed"));
    }
    configure(&project, GEOMASK);
    assert_ne!(release(&project), release(&project));
}

#[test]
fn the_private_folder_cannot_be_inside_output() {
    let project = project(SYNTHETIC);
    std::fs::create_dir(project.path("out")).unwrap();
    std::os::unix::fs::symlink(project.path("out"), project.path("link")).unwrap();
    for folder in ["out", "out/deep/er", "link/new", "nowhere/../out"] {
        configure(&project, &format!("{SYNTHETIC}private = '{folder}'"));
        project.fails(&["release"], 2, &["would be handed over"]);
    }
    assert_eq!(std::fs::read_dir(project.path("out")).unwrap().count(), 0);
}

#[test]
fn one_survey_cannot_be_released_by_both_methods() {
    let second = format!("[[release]]\nname = 's'\nsurvey = {{ path = './survey.csv' }}\n{SYNTHETIC}");
    let project = project(&format!("{GEOMASK}{second}"));
    project.fails(&["release", "s"], 2, &["`r` releases ./survey.csv by the other method"]);
    configure(&project, GEOMASK);
    release(&project);
    configure(&project, SYNTHETIC);
    project.fails(&["release"], 2, &["r.json releases survey.csv by the other method"]);
}

#[test]
fn attributes_that_locate_a_record_are_refused() {
    let project = project(SYNTHETIC);
    for method in ["synthetic", "geomask"] {
        for (attribute, status, phrase) in
            [("LON", 2, "the geography"), ("altitude", 1, "give away the cluster"), ("person", 1, "give away")]
        {
            configure(&project, &format!("method = '{method}'\nattributes = ['age', '{attribute}']"));
            project.fails(&["release"], status, &[&format!("`{attribute}`"), phrase]);
        }
    }
}

#[test]
fn a_stratum_must_be_able_to_hide_its_records() {
    let project = project(SYNTHETIC);
    project.write("survey.csv", project.read("survey.csv").replace("s0,c0,", "s9,c0,"));
    project.fails(&["release"], 1, &["stratum s9 has only one cluster"]);
    project.write("survey.csv", project.read("survey.csv").replace("s0,c1,", "s9,c1,"));
    assert!(project.succeeds(&["release"]).stderr.contains("stratum s9 lies in one area"));
}

#[test]
fn faulty_settings_are_usage_errors() {
    let project = project(SYNTHETIC);
    for (keys, phrase) in [
        ("method = 'synthetic'".to_owned(), "`attributes`"),
        (format!("{SYNTHETIC}urban_km = 3.0"), "`urban_km` belongs to the other"),
        (format!("{GEOMASK}rural_km = 0.0"), "`rural_km`"),
        (format!("{GEOMASK}keys = ['sex']"), "`sex`"),
    ] {
        configure(&project, &keys);
        project.fails(&["release"], 2, &[phrase]);
    }
}
