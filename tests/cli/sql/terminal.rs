//! The shell, on a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::FromRawFd;
use std::os::unix::fs::PermissionsExt;
use std::process::Child;
use std::ptr::null_mut;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use crate::support::Project;

struct Shell {
    process: Child,
    keyboard: File,
    screen: Receiver<u8>,
}

impl Shell {
    fn start(project: &Project) -> Self {
        let (mut ours, mut theirs) = (0, 0);
        // SAFETY: `openpty` fills in two descriptors that nothing else owns.
        let (keyboard, terminal) = unsafe {
            assert_eq!(libc::openpty(&mut ours, &mut theirs, null_mut(), null_mut(), null_mut()), 0);
            (File::from_raw_fd(ours), File::from_raw_fd(theirs))
        };
        let end = || terminal.try_clone().unwrap();
        let mut command = project.command(&["sql"]);
        command.env("HOME", project.path("")).env("TERM", "xterm").stdin(end()).stdout(end()).stderr(end());
        let (sender, screen) = channel();
        let printed = std::io::BufReader::new(keyboard.try_clone().unwrap());
        std::thread::spawn(move || printed.bytes().map_while(Result::ok).try_for_each(|byte| sender.send(byte)));
        Self { process: command.spawn().unwrap(), keyboard, screen }
    }

    fn wait_for(&mut self, text: &str) {
        let mut seen = Vec::new();
        while !seen.ends_with(text.as_bytes()) {
            let byte = self.screen.recv_timeout(Duration::from_secs(120));
            seen.push(byte.unwrap_or_else(|_| panic!("no {text:?} in {}", String::from_utf8_lossy(&seen))));
        }
    }

    fn enter(&mut self, keys: &str, answer: &str) {
        self.wait_for("cellstat> ");
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self.wait_for(answer);
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

#[test]
fn the_shell_outlives_a_fault_and_remembers_across_sessions() {
    let project = Project::new();
    let mut shell = Shell::start(&project);
    shell.enter("SELECT nope;\r", "error: ");
    shell.enter("SELECT * FROM range(1000000000);\r", "The first 200 rows");
    shell.enter("SELECT 600\r", "        > ");
    shell.keyboard.write_all(b"* 7 AS answer;\r").unwrap();
    shell.wait_for("| 4200");
    shell.enter("\\q\r", "\n");
    assert!(shell.process.wait().unwrap().success());
    assert_eq!(project.path(".cellstat_history").metadata().unwrap().permissions().mode() & 0o077, 0);
    let up_and_enter = "\x1b[A\r";
    Shell::start(&project).enter(up_and_enter, "| 4200");
}
