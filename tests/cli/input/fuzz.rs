//! Seeded tests of table sniffing.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{CLEAN, gzip, read_all, utf16};
use crate::support::Project;

const WORDS: [&str; 10] =
    ["Thiès", "a, b", "x;y", "p|q", "say \"hi\"", "two\nlines", "tab\there", "Nan", "d'Or", "12 rue"];

fn write_csv(rows: &[Vec<String>], builder: &mut csv::WriterBuilder) -> String {
    let mut writer = builder.from_writer(Vec::new());
    rows.iter().for_each(|row| writer.write_record(row).unwrap());
    String::from_utf8(writer.into_inner().unwrap()).unwrap()
}

/// A random table as the `csv` crate writes it plainly, and in a random dialect.
fn table_and_dialect(random: &mut ChaCha8Rng) -> (String, Vec<u8>) {
    let kinds: Vec<u8> = (0..random.random_range(2..6)).map(|_| random.random_range(0..3)).collect();
    let delimiter = *b",;\t|".choose(random).unwrap();
    let mark = if random.random_bool(0.5) { "," } else { "." };
    let header: Vec<_> = (0..kinds.len()).map(|number| format!("c{number}")).collect();
    let (mut plain, mut written) = (vec![header.clone()], vec![header]);
    for row in 0..random.random_range(1..30) {
        let cells = kinds.iter().enumerate().map(|(column, kind)| match kind {
            _ if row > 0 && column > 0 && random.random_bool(0.1) => {
                (String::new(), ["", "NA"].choose(random).unwrap().to_string())
            }
            0 => [random.random_range(-5000..5000).to_string()].map(|text| (text.clone(), text))[0].clone(),
            1 => {
                let text = (f64::from(random.random_range(-9000..9000)) + 0.0625).to_string();
                (text.clone(), text.replace('.', mark))
            }
            _ => WORDS.choose(random).map(|word| (word.to_string(), word.to_string())).unwrap(),
        });
        let (left, right) = cells.unzip();
        plain.push(left);
        written.push(right);
    }
    let style = *[csv::QuoteStyle::Necessary, csv::QuoteStyle::Always].choose(random).unwrap();
    let end = *[csv::Terminator::CRLF, csv::Terminator::Any(b'\n')].choose(random).unwrap();
    let text = write_csv(&written, csv::WriterBuilder::new().delimiter(delimiter).quote_style(style).terminator(end));
    let text = format!("{}{text}", ["", "Survey of 2013\n\n", "# one\n# two\n"].choose(random).unwrap());
    let bytes = match random.random_range(0..4) {
        0 => utf16(&format!("\u{FEFF}{text}"), u16::to_le_bytes),
        1 => encoding_rs::WINDOWS_1252.encode(&text).0.into(),
        2 => gzip(text.as_bytes()),
        _ => text.into(),
    };
    (write_csv(&plain, &mut csv::WriterBuilder::new()), bytes)
}

#[test]
fn random_tables_survive_random_dialects() {
    let (project, mut random) = (Project::new(), ChaCha8Rng::seed_from_u64(1));
    let tables: Vec<_> = (0..200).map(|_| table_and_dialect(&mut random)).collect();
    let files: Vec<_> = (0..tables.len()).map(|number| format!("{number}.csv")).collect();
    files.iter().zip(&tables).for_each(|(file, (_, bytes))| project.write(file, bytes));
    for (result, (expected, bytes)) in read_all(&project, "SELECT *", &files).iter().zip(&tables) {
        assert_eq!(result, expected, "{}", String::from_utf8_lossy(bytes));
    }
}

fn damage(cases: usize) {
    let (project, mut random) = (Project::new(), ChaCha8Rng::seed_from_u64(2));
    let samples: [&[u8]; 4] = [
        CLEAN.as_bytes(),
        include_bytes!("files/stata12.dta"),
        include_bytes!("files/stata14.dta"),
        include_bytes!("files/towers.xlsx"),
    ];
    for case in 0..cases {
        let mut bytes = samples[case % samples.len()].to_vec();
        for _ in 0..random.random_range(1..6) {
            // Headers are where a reader decides how much to allocate.
            let reach = if random.random_bool(0.5) { bytes.len().min(300) } else { bytes.len() };
            bytes[random.random_range(0..reach)] = *b"\",;\n\r\0\xFF\xC3\x7F 9.".choose(&mut random).unwrap();
        }
        project.write("t.dat", &bytes);
        let run = project.run(&["sql", "-c", "SELECT * FROM 't.dat'"]);
        let is_named = run.status == Some(1) && run.stderr.contains("t.dat");
        assert!(run.status == Some(0) || is_named, "case {case}: {:?} {}", run.status, run.stderr);
    }
}

#[test]
fn damaged_files_are_read_or_named() {
    damage(24);
}

#[test]
#[ignore = "starts the program 600 times"]
fn many_damaged_files_are_read_or_named() {
    damage(600);
}
