//! Lists the files in `sql/traffic`, so that a new one needs no line of Rust.

use std::path::PathBuf;

fn main() -> std::io::Result<()> {
    println!("cargo::rerun-if-changed=sql/traffic");
    let mut names = Vec::new();
    for entry in std::fs::read_dir("sql/traffic")? {
        names.extend(entry?.file_name().into_string().ok().filter(|name| name.ends_with(".sql")));
    }
    names.sort();
    let entries: String = names.iter().map(|name| format!("sql_file!(\"traffic/{name}\"),")).collect();
    let folder = PathBuf::from(std::env::var_os("OUT_DIR").unwrap_or_default());
    std::fs::write(folder.join("traffic_files.rs"), format!("[{entries}]"))
}
