//! Background processes, and a cluster made of them.

use std::fs::File;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::NamedTempFile;

use crate::support::{Project, Run, finish};

/// Waits for `found`. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn eventually<T>(what: impl Fn() -> String, mut found: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = found() {
            return value;
        }
        assert!(start.elapsed() < Duration::from_secs(180), "waited in vain for {}", what());
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// Killed when dropped.
pub struct Process {
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        let to = |file: &NamedTempFile| File::create(file.path()).unwrap();
        let child = command.stdin(Stdio::null()).stdout(to(&stdout)).stderr(to(&stderr)).spawn().unwrap();
        Self { child, stdout, stderr }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.stderr.path()).unwrap()
    }

    /// The rest of the first log line that has `phrase`.
    #[track_caller]
    pub fn says(&self, phrase: &str) -> String {
        let rest = || Some(self.log().split_once(phrase)?.1.split_once('\n')?.0.to_owned());
        eventually(|| format!("{phrase:?} in: {}", self.log()), rest)
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: libc::c_int) {
        // SAFETY: the id is that of our own child, which has not been waited for.
        assert_eq!(unsafe { libc::kill(self.id() as libc::pid_t, signal) }, 0);
    }

    #[track_caller]
    pub fn wait(&mut self) -> Run {
        let log = self.stderr.path().to_owned();
        let what = || format!("the end of: {}", std::fs::read_to_string(&log).unwrap());
        let status = eventually(what, || self.child.try_wait().unwrap()).code();
        Run { status, stdout: std::fs::read_to_string(self.stdout.path()).unwrap(), stderr: self.log() }
    }

    /// What an executor's finished tasks have read.
    pub fn rows_scanned(&self) -> u64 {
        let log = self.log();
        log.split(": scanned ").skip(1).map(|rest| rest.split(' ').next().unwrap().parse::<u64>().unwrap()).sum()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// A project whose commands see only the variables given here, and so no real credential or proxy.
pub struct Site {
    pub project: Project,
    pub environment: Vec<(&'static str, String)>,
}

impl Site {
    pub fn new(project: Project) -> Self {
        Self { project, environment: Vec::new() }
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = self.project.command(args);
        command.env_clear().env("TMPDIR", self.project.path("tmp")).envs(self.environment.clone());
        command
    }

    pub fn start(&self, args: &[&str]) -> Process {
        Process::start(&mut self.command(args))
    }

    pub fn run(&self, args: &[&str]) -> Run {
        finish(&mut self.command(args))
    }

    /// Executors have one slot each, and their folders in `work`.
    pub fn cluster(&self, executors: usize, options: &[&str]) -> Cluster {
        self.cluster_with(&[], executors, options)
    }

    pub fn cluster_with(&self, scheduler_options: &[&str], executors: usize, options: &[&str]) -> Cluster {
        let scheduler = self.start(&[&["scheduler", "--port", "0"], scheduler_options].concat());
        let url = scheduler.says("listening on ");
        let args = [&["executor", "--scheduler", &url, "--threads", "1", "--work-dir", "work"], options].concat();
        let executors: Vec<_> = (0..executors).map(|_| self.start(&args)).collect();
        let joined = || (scheduler.log().matches("joined").count() == executors.len()).then_some(());
        eventually(|| executors.iter().map(Process::log).collect(), joined);
        Cluster { executors, scheduler, url }
    }
}

pub struct Cluster {
    pub executors: Vec<Process>,
    pub scheduler: Process,
    pub url: String,
}

impl Cluster {
    /// `args`, to be run on this cluster.
    pub fn args<'a>(&'a self, args: &[&'a str]) -> Vec<&'a str> {
        [args, &["--cluster", &self.url]].concat()
    }

    /// Starts a client, and returns as soon as the first executor has a task.
    pub fn occupy(&self, site: &Site, args: &[&str]) -> Process {
        let mut client = site.start(&self.args(args));
        let busy = || {
            assert!(client.child.try_wait().unwrap().is_none(), "{}", client.log());
            self.executors[0].log().contains(": started").then_some(())
        };
        eventually(|| "a task".into(), busy);
        client
    }

    pub fn rows_scanned(&self) -> Vec<u64> {
        self.executors.iter().map(Process::rows_scanned).collect()
    }
}

#[track_caller]
pub fn succeeded(run: Run) -> Run {
    assert_eq!(run.status, Some(0), "{}", run.stderr);
    run
}

#[track_caller]
pub fn failed(run: &Run, status: i32, phrase: &str) {
    assert!(
        run.status == Some(status) && run.stderr.contains(phrase),
        "{:?}, no {phrase:?}: {}",
        run.status,
        run.stderr
    );
    assert!(!run.stderr.contains("panicked"), "{}", run.stderr);
}
