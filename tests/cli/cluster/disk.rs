//! Listing and writing on a local disk.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;

use super::lake::{answer, query, site, write_traffic};
use super::servers::{Site, failed, succeeded};

const COUNT: &str = "SELECT count(events) AS n FROM traffic";

fn rows_at(site: &Site, path: &str) -> String {
    site.project.write("cellstat.toml", site.project.read("local.toml").replace("lake/voice", path));
    answer(site, &query(COUNT))[0]["n"].clone()
}

#[test]
fn any_file_name_is_read_here_and_on_a_cluster() {
    let site = site(1, 3);
    let folder = site.project.path("lake/voice");
    let names: [&[u8]; 6] = [b"a b%20c", b"part#12", b"[x]*?{y}", b"two\nlines", b"f\xe9vrier", "Thiès".as_bytes()];
    for name in names {
        fs::copy(folder.join("0.parquet"), folder.join(OsStr::from_bytes(name))).unwrap();
    }
    assert_eq!(answer(&site, &query(COUNT))[0]["n"], "21");
    assert_eq!(answer(&site, &site.cluster(1, &[]).args(&query(COUNT)))[0]["n"], "21");
}

#[test]
fn globs_and_links_select_what_a_shell_would() {
    let site = site(0, 0);
    // Each file's rows are a bit of their own in the count.
    let files = ["2012/a.parquet", "2013/a.parquet", "2013/deep/b.parquet", "_x=1/c", "[old]/d", "../disk2/e"];
    for (bit, file) in files.iter().enumerate() {
        write_traffic(&site.project, &format!("lake/{file}"), 0, 1 << bit);
    }
    for hidden in ["_SUCCESS", ".a.crc", "_temporary/0/a.parquet", "2013/b.parquet._COPYING_", "2013_$folder$"] {
        site.project.write(&format!("lake/{hidden}"), "no Parquet");
    }
    symlink("../disk2", site.project.path("lake/linked")).unwrap();
    symlink("..", site.project.path("lake/2013/loop")).unwrap();
    for (path, rows) in [
        ("lake", "63"),
        ("lake/*/a.parquet", "3"),
        ("lake/201[3-9]", "6"),
        ("lake/**/*.parquet", "7"),
        ("lake/[old]", "16"),
        ("./lake/linked/../lake/2012/a.parquet", "1"),
    ] {
        assert_eq!(rows_at(&site, path), rows, "{path}");
    }
    rows_at(&site, "lake");
    fs::remove_dir_all(site.project.path("disk2")).unwrap();
    failed(&site.run(&["refresh"]), 1, "the link lake/linked leads nowhere");
}

#[test]
fn unfinished_files_are_removed_unless_their_writer_lives() {
    let site = site(1, 10);
    let [dead, alive] = ["dead", "alive"].map(|name| format!("out/.cellstat-unfinished-{name}"));
    site.project.write(&dead, "half");
    site.project.write(&alive, "half");
    let writer = File::open(site.project.path(&alive)).unwrap();
    writer.lock().unwrap();
    succeeded(site.run(&["refresh"]));
    assert!(!site.project.path(&dead).exists() && site.project.path(&alive).exists());
}
