//! The files in deploy/.

use std::path::Path;
use std::process::Command;

use super::certificates;
use super::lake::{answer, files_under, query, site};
use super::servers::{Site, failed, succeeded};
use crate::support::{Project, Run, finish};

const DEPLOY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/deploy");

/// Stops the cluster even if the test fails.
struct Script<'a>(&'a Site);

impl Script<'_> {
    fn run(&self, action: &str) -> Run {
        let mut script = Command::new(format!("{DEPLOY}/local-cluster.sh"));
        script.arg(action).current_dir(self.0.project.path(""));
        finish(script.env("CELLSTAT", env!("CARGO_BIN_EXE_cellstat")).env("PORT", "0").envs(self.0.environment.clone()))
    }
}

impl Drop for Script<'_> {
    fn drop(&mut self) {
        self.run("stop");
    }
}

#[test]
fn the_script_starts_and_stops_a_cluster() {
    let site = site(2, 10);
    let script = Script(&site);
    let url = succeeded(script.run("start")).stdout;
    failed(&script.run("start"), 1, "running already");
    let count = [&query("SELECT count(*) AS n FROM traffic")[..], &["--cluster", url.trim()]].concat();
    assert_eq!(answer(&site, &count)[0]["n"], "20");
    succeeded(script.run("stop"));
    let left = std::fs::read_dir(site.project.path(".cellstat-cluster")).unwrap().map(|entry| entry.unwrap().path());
    assert_eq!(left.map(|file| file.extension().is_some_and(|kind| kind == "log")).collect::<Vec<_>>(), [true; 3]);
}

#[test]
#[ignore = "needs openssl"]
fn the_scripts_certificates_secure_a_cluster() {
    let mut site = site(2, 10);
    // The second run must keep the authority of the first.
    for member in ["server,cluster.example,192.0.2.1", "client"] {
        succeeded(finish(
            Command::new(format!("{DEPLOY}/make-certificates.sh")).arg(site.project.path("")).arg(member),
        ));
    }
    site.environment = certificates::environment("server");
    let script = Script(&site);
    let url = succeeded(script.run("start")).stdout;
    let count = [&query("SELECT count(*) AS n FROM traffic")[..], &["--cluster", url.trim()]].concat();
    failed(&site.project.run(&count), 1, "it needs TLS");
    assert_eq!(succeeded(finish(site.command(&count).envs(certificates::environment("client")))).stdout, "n\n20\n");
}

#[test]
#[ignore = "needs shellcheck, hadolint, check-jsonschema, kubernetes-validate and systemd-analyze"]
fn the_files_pass_their_validators() {
    for line in [
        "shellcheck local-cluster.sh make-certificates.sh",
        "hadolint Dockerfile",
        "check-jsonschema --builtin-schema vendor.compose-spec compose.yaml",
        "kubernetes-validate --strict kubernetes.yaml",
    ] {
        let words: Vec<_> = line.split(' ').collect();
        let run = finish(Command::new(words[0]).args(&words[1..]).current_dir(DEPLOY));
        assert_eq!(run.status, Some(0), "{line}: {}{}", run.stdout, run.stderr);
    }
    // The check wants the program to exist.
    let units = Project::new();
    for unit in files_under(&Path::new(DEPLOY).join("systemd")) {
        let text = std::fs::read_to_string(&unit).unwrap();
        let name = unit.file_name().unwrap().to_str().unwrap();
        units.write(name, text.replace("/usr/local/bin/cellstat", env!("CARGO_BIN_EXE_cellstat")));
    }
    let mut verify = Command::new("systemd-analyze");
    let run = succeeded(finish(verify.args(["verify", "--man=no"]).args(files_under(&units.path("")))));
    assert!(!run.stderr.contains("cellstat-"), "{}", run.stderr);
}
