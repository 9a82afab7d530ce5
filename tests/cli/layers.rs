//! `src` flows one way: the order of docs/architecture.md between folders, and no circle inside one.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

type Module = Vec<String>;
/// Each module's code, without comments and unit tests.
type Sources = BTreeMap<Module, String>;

fn read(folder: &Path, module: &Module, sources: &mut Sources) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let child = [&module[..], &[stem.to_owned()]].concat();
        if path.is_dir() {
            read(&path, &child, sources);
        } else if path.extension().is_some_and(|ending| ending == "rs") && stem != "main" {
            let text = std::fs::read_to_string(&path).unwrap();
            let lines = text.lines().take_while(|line| *line != "mod tests {");
            let code = lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n");
            sources.insert(if ["mod", "lib"].contains(&stem) { module.clone() } else { child }, code);
        }
    }
}

fn sources() -> Sources {
    let mut sources = Sources::new();
    read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Module::new(), &mut sources);
    sources
}

/// The paths that `a::{b, c::d}` at the start of `text` stands for.
fn expand(text: &mut &str, mut path: Module, paths: &mut Vec<Module>) {
    loop {
        *text = text.trim_start();
        if let Some(rest) = text.strip_prefix('{') {
            *text = rest;
            loop {
                expand(text, path.clone(), paths);
                let end = text.find([',', '}']).unwrap();
                let is_last = text[end..].starts_with('}');
                *text = &text[end + 1..];
                if is_last {
                    return;
                }
            }
        }
        let (name, rest) = text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
        path.push(name.to_owned());
        match rest.strip_prefix("::") {
            Some(rest) => *text = rest,
            None => {
                *text = rest;
                return paths.extend((!name.is_empty()).then_some(path));
            }
        }
    }
}

/// From the crate's root, each path in `code` that starts with one of `starts`.
fn paths(module: &Module, code: &str, starts: &[&str]) -> Vec<Module> {
    let mut written = Vec::new();
    for (at, start) in starts.iter().flat_map(|start| code.match_indices(start)) {
        if !code[..at].ends_with(':') {
            expand(&mut &code[at + start.rfind(' ').unwrap_or(0)..], Module::new(), &mut written);
        }
    }
    let absolute = |path: Module| {
        path.into_iter().fold(module.clone(), |mut whole, name| {
            match name.as_str() {
                "crate" => whole.clear(),
                "super" => drop(whole.pop()),
                "self" => {}
                _ => whole.push(name),
            }
            whole
        })
    };
    written.into_iter().map(absolute).collect()
}

/// The module that defines the item, even if a parent passes it on.
fn home(sources: &Sources, path: &[String]) -> Module {
    let depth = (0..=path.len()).rfind(|&depth| sources.contains_key(&path[..depth])).unwrap();
    let module = path[..depth].to_vec();
    let passed_on = paths(&module, &sources[&module], &["use self::"]);
    match passed_on.iter().find(|other| other.last() == path.get(depth) && other.len() > depth + 1) {
        Some(other) => home(sources, other),
        None => module,
    }
}

/// Pairs of modules with one parent, of which the first uses the second. Parent and child may use each other.
fn uses(sources: &Sources) -> BTreeSet<(Module, Module)> {
    let mut pairs = BTreeSet::new();
    for (module, code) in sources {
        for used in paths(module, code, &["crate::", "super::"]).iter().map(|path| home(sources, path)) {
            if let Some(fork) = module.iter().zip(&used).position(|(ours, theirs)| ours != theirs) {
                pairs.insert((module[..=fork].to_vec(), used[..=fork].to_vec()));
            }
        }
    }
    pairs
}

fn in_circles(mut pairs: BTreeSet<(Module, Module)>) -> Vec<String> {
    loop {
        let (users, used): (BTreeSet<_>, BTreeSet<_>) = pairs.iter().cloned().unzip();
        let before = pairs.len();
        pairs.retain(|(from, to)| used.contains(from) && users.contains(to));
        if pairs.len() == before {
            return pairs.iter().map(|(from, to)| format!("{} uses {}", from.join("/"), to.join("/"))).collect();
        }
    }
}

fn against_the_direction(layers: &[&str], pairs: &BTreeSet<(Module, Module)>) -> Vec<String> {
    let place = |module: &Module| {
        layers.iter().position(|layer| *layer == module[0]).unwrap_or_else(|| panic!("{} is no layer", module[0]))
    };
    let wrong = pairs.iter().filter(|(from, to)| from.len() == 1 && place(from) < place(to));
    wrong.map(|(from, to)| format!("{} uses {}", from[0], to[0])).collect()
}

#[test]
fn each_layer_uses_only_those_above_it() {
    let page = include_str!("../../docs/architecture.md");
    let table = page.split("\n## ").find(|section| section.starts_with("Layers")).unwrap();
    let layers: Vec<_> = table.lines().filter_map(|line| line.strip_prefix("| `")?.split(['`', '.']).next()).collect();
    let pairs = uses(&sources());
    assert!(pairs.len() > 100);
    assert_eq!(against_the_direction(&layers, &pairs), [""; 0]);
}

#[test]
fn files_form_no_circle() {
    assert_eq!(in_circles(uses(&sources())), [""; 0]);
}

#[test]
fn a_wrong_import_is_noticed_however_it_is_written() {
    let sources = [
        ("", ""),
        ("low", "pub use self::a::{First, Other};"),
        ("low/a", "use super::b::Second;"),
        ("low/b", "use super::{\n    First,\n};\nfn f() { crate::high::run() }"),
        ("high", "use crate::{low::First};"),
    ];
    let module = |path: &str| path.split_terminator('/').map(String::from).collect();
    let pairs = uses(&sources.into_iter().map(|(path, code)| (module(path), code.to_owned())).collect());
    assert_eq!(against_the_direction(&["low", "high"], &pairs), ["low uses high"]);
    assert_eq!(in_circles(pairs), ["high uses low", "low uses high", "low/a uses low/b", "low/b uses low/a"]);
}

#[test]
fn only_the_command_line_prints_and_no_warning_escapes_its_result() {
    let outside = |module: &Module| module.first().is_none_or(|layer| layer != "cli");
    for (module, code) in sources().into_iter().filter(|(module, _)| outside(module)) {
        for word in ["println!", "print!", "stdout()", "stderr()", "clap::"] {
            assert!(!code.contains(word), "{} has {word}; return a value instead", module.join("/"));
        }
        let is_kept = !code.contains("tracing::warn") || module == ["base", "warnings"];
        assert!(is_kept, "{} logs a warning without keeping it; use `warning!`", module.join("/"));
    }
}
