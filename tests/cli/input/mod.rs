//! Small tables as people have them. `files/` was written by openpyxl and pandas, from the rows of `CLEAN`, and by
//! `files/write.py`.

mod formats;
mod fuzz;
mod numbers;
mod settings;
mod surveys;

use crate::support::Project;

const CLEAN: &str =
    "tower,lon,lat,name\n2367,-17.525,14.7468,Thiès\n2368,-16.25,12.5,\"Kédougou, est\"\n2369,,13.0,'=1+1\n";

/// Runs one query on each file, in one process, and returns the results as CSV.
fn read_all(project: &Project, query: &str, files: &[String]) -> Vec<String> {
    let script: String = files.iter().map(|file| format!("{query} FROM '{file}'; SELECT 0 AS __end;")).collect();
    project.write("all.sql", script);
    let printed = project.succeeds(&["sql", "--format", "csv", "-f", "all.sql"]).stdout;
    let results: Vec<_> = printed.split_terminator("__end\n0\n").map(str::to_owned).collect();
    assert_eq!(results.len(), files.len());
    results
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}
