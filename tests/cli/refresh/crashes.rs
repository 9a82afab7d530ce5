//! A killed job, a full disk and a second job leave whole files, and the next run is right.

use std::collections::BTreeMap;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use super::fixture::*;
use crate::support::{Project, finish};

type Files = BTreeMap<String, Vec<u8>>;

fn write_lake(project: &Project, events: i32) {
    for month in 1..=4 {
        write(
            project,
            &format!("voice/{month}.parquet"),
            &[row(&format!("2013-0{month}-10 10:00"), 1, 3, events + month)],
        );
    }
}

/// A project, and its outputs for each of two lakes.
fn two_versions() -> (Project, [Files; 2], Duration) {
    let project = project(VOICE);
    let start = Instant::now();
    let outputs = [0, 1].map(|version| {
        write_lake(&project, 10 * version);
        refresh(&project);
        snapshot(&project, "out")
    });
    (project, outputs, start.elapsed() / 2)
}

fn assert_whole_then_right(project: &Project, outputs: &[Files; 2], version: usize) {
    let now = snapshot(project, "out");
    for name in outputs[0].keys() {
        match name.as_str() {
            "run.json" => drop(project.json("out/run.json")),
            "report.html" => assert!(project.read("out/report.html").trim_end().ends_with("</html>")),
            _ => assert!(outputs.iter().any(|whole| whole[name] == now[name]), "{name} is torn"),
        }
    }
    refresh(project);
    let after = snapshot(project, "out");
    assert!(after.keys().eq(outputs[version].keys()), "{:?}", after.keys());
    assert_eq!(after["area_covariates.csv"], outputs[version]["area_covariates.csv"]);
    assert_eq!(snapshot(project, "state/rollups").len(), 4);
}

#[test]
fn killed_at_any_point() {
    const POINTS: u32 = 12;
    let (project, outputs, duration) = two_versions();
    let mut killed = 0;
    for point in 0..POINTS {
        let version = point as usize % 2;
        write_lake(&project, 10 * version as i32);
        let mut job = project.command(&["refresh"]).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(duration * point / (POINTS - 1));
        job.kill().unwrap();
        killed += u32::from(!job.wait().unwrap().success());
        assert_whole_then_right(&project, &outputs, version);
    }
    assert!(killed > 0);
}

#[test]
fn a_disk_that_fills_up() {
    let (project, outputs, _) = two_versions();
    // A cap on the size of files stops the first rollup, then the manifest, then an output.
    for (point, blocks) in [0, 1, 8].into_iter().enumerate() {
        let version = point % 2;
        write_lake(&project, 10 * version as i32);
        let script = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" refresh");
        let run = finish(
            Command::new("sh").args(["-c", &script, env!("CARGO_BIN_EXE_cellstat")]).current_dir(project.path("")),
        );
        assert!(run.status == Some(1) && run.stderr.contains("cannot"), "{}", run.stderr);
        assert_whole_then_right(&project, &outputs, version);
    }
}

#[test]
fn a_second_refresh_is_refused_until_the_first_is_gone() {
    let project = project(VOICE);
    write_lake(&project, 0);
    refresh(&project);
    // The first job holds the lock while it waits to read its manifest from a pipe.
    let manifest = project.path("state/manifest.json");
    std::fs::remove_file(&manifest).unwrap();
    assert!(Command::new("mkfifo").arg(&manifest).status().unwrap().success());
    let mut first = project.command(&["refresh"]).stderr(Stdio::null()).spawn().unwrap();
    let pipe = std::fs::File::options().write(true).open(&manifest).unwrap();
    std::fs::remove_file(&manifest).unwrap();
    let second = project.run(&["refresh"]);
    first.kill().unwrap();
    first.wait().unwrap();
    drop(pipe);
    assert!(second.status == Some(1) && second.stderr.contains(&first.id().to_string()), "{}", second.stderr);
    refresh(&project);
    assert_eq!(value(&project, "1", "og_calls"), Some(10.0));
}
