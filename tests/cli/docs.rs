//! The manual against the program: its examples are valid, its links lead somewhere, and it names every key.

use std::path::{Path, PathBuf};

use crate::support::Project;

pub fn pages() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let docs = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    pages.chain([root.join("README.md")]).map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

pub fn blocks<'a>(text: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    text.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

#[test]
fn every_configuration_loads() {
    let project = Project::new();
    let mut count = 0;
    for (page, text) in pages() {
        // A manifest for a Rust program is TOML too.
        for block in blocks(&text, "toml").filter(|block| !block.contains("[dependencies]")) {
            project.write("cellstat.toml", block);
            let run = project.run(&["sql", "-c", "SELECT 1"]);
            assert_eq!(run.status, Some(0), "{}: {}", page.display(), run.stderr);
            count += 1;
        }
    }
    assert!(count > 10);
}

#[test]
fn every_command_is_valid_usage() {
    let project = Project::new();
    let mut count = 0;
    for (page, text) in pages() {
        for block in blocks(&text, "sh") {
            for line in block.replace("\\\n", " ").lines().filter_map(|line| line.strip_prefix("cellstat ")) {
                // Quoted text is one argument, and the shell's own operators end the command.
                let pieces = line.split('"').enumerate().map(|(at, piece)| if at % 2 == 0 { piece } else { "text" });
                let line: String = pieces.collect();
                let words = line.split(['#', '>', '<', '|', '&']).next().unwrap().split_whitespace();
                let run = project.run(&words.chain(["--help"]).collect::<Vec<_>>());
                assert_eq!(run.status, Some(0), "{}: {line}: {}", page.display(), run.stderr);
                count += 1;
            }
        }
    }
    assert!(count > 10);
}

#[test]
fn every_link_leads_to_a_file_and_heading() {
    let anchor = |heading: &str| -> String {
        let kept = heading.trim_start_matches('#').trim().chars().filter(|c| c.is_alphanumeric() || " -_".contains(*c));
        kept.collect::<String>().to_lowercase().replace(' ', "-")
    };
    for (page, text) in pages() {
        let prose: String = text.split("```").step_by(2).collect();
        let links = prose.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(target.exists(), "{}: {link}", page.display());
            let has_heading = || {
                let text = std::fs::read_to_string(&target).unwrap();
                text.lines().any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            assert!(heading.is_empty() || has_heading(), "{}: {link}", page.display());
        }
    }
}

/// The keys under these table headers, which the program lists when it is given a wrong one.
fn keys_under(project: &Project, headers: &str) -> Vec<String> {
    project.write("cellstat.toml", format!("{headers}\nno_such_key = 1"));
    let message = project.run(&["refresh"]).stderr;
    let listed = message.split_once("unknown key `no_such_key`").and_then(|(_, rest)| rest.split_once("Expected"));
    listed.map_or(Vec::new(), |(_, keys)| keys.split('`').skip(1).step_by(2).map(str::to_owned).collect())
}

#[test]
fn every_key_is_in_the_manual() {
    let manual: String = pages().into_iter().map(|(_, text)| text).collect();
    let project = Project::new();
    let (mut pending, mut count, mut missing) = (vec![(String::new(), String::new())], 0, Vec::new());
    while let Some((headers, prefix)) = pending.pop() {
        for key in keys_under(&project, &headers) {
            let name = format!("{prefix}{key}");
            let forms = [format!("`{key}`"), format!("`{key} ="), format!("[{name}]"), format!(".{key}`")];
            if !forms.iter().any(|form| manual.contains(form)) {
                missing.push(name.clone());
            }
            count += 1;
            // It is a table source within a table source, so its keys would never end.
            if key == "crosswalk" {
                continue;
            }
            for header in [format!("[{name}]"), format!("[[{name}]]")] {
                pending.push((format!("{headers}\n{header}"), format!("{name}.")));
            }
        }
    }
    assert!(count > 100 && missing.is_empty(), "of {count} keys, the manual lacks {missing:?}");
}
