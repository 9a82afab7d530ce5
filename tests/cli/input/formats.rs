use super::{CLEAN, gzip, read_all, utf16};
use crate::support::Project;

fn with_delimiter(delimiter: &str) -> String {
    CLEAN.replace(", ", "\0").replace(',', delimiter).replace('\0', ", ")
}

#[test]
fn every_form_of_a_table_reads_the_same() {
    let french = with_delimiter(";").replace('.', ",");
    let with_header = |header: &str| CLEAN.replace("tower,lon,lat,name", header);
    let mut forms: Vec<(&str, Vec<u8>)> = vec![
        ("clean", CLEAN.into()),
        ("bom", format!("\u{FEFF}{CLEAN}").into()),
        ("utf16", utf16(&format!("\u{FEFF}{}", with_delimiter("\t")), u16::to_le_bytes)),
        ("utf16-without-bom", utf16(CLEAN, u16::to_be_bytes)),
        ("windows-1252", encoding_rs::WINDOWS_1252.encode(&french).0.into()),
        ("pipes", with_delimiter("|").into()),
        ("excel-hint", format!("sep=;\r\n{french}").into()),
        ("crlf", CLEAN.replace('\n', "\r\n").into()),
        ("cr", CLEAN.replace('\n', "\r").into()),
        ("no-last-line-end", CLEAN.trim_end().into()),
        ("title", format!("Sites in service;;;\n\n# exported by hand\n{french}").into()),
        ("empty-rows", CLEAN.replace('\n', "\n\n,,,\n").into()),
        ("padded", with_delimiter(" , ").into()),
        ("trailing-delimiter", CLEAN.replace('\n', ",\n").into()),
        ("header-again", CLEAN.replace("2368", "tower,lon,lat,name\n2368").into()),
        ("totals-and-source", format!("{CLEAN}Total,,40.2468,\n\nSource: the operator\n").into()),
        ("float-identifiers", with_header("\"tower\",lon,lat,name").replace("2367", "2367.0").into()),
        ("separate-accents", CLEAN.replace('è', "e\u{300}").into()),
        ("padded-with-zeros", CLEAN.replace("Thiès", "Thiès\0\0").into()),
        ("code-fence", format!("```csv\n{CLEAN}```\n").into()),
        ("gzip", gzip(CLEAN.as_bytes())),
        ("zstd", zstd::encode_all(CLEAN.as_bytes(), 1).unwrap()),
        ("stata12", include_bytes!("files/stata12.dta").into()),
        ("stata14", include_bytes!("files/stata14.dta").into()),
    ];
    for (name, missing) in [("na", "NA"), ("null", "NULL"), ("hive", "\\N"), ("dot", "."), ("error", "#DIV/0!")] {
        forms.push((name, CLEAN.replace(",,", &format!(",{missing},")).into()));
    }
    let project = Project::new();
    forms.iter().for_each(|(name, bytes)| project.write(&format!("{name}.csv"), bytes));
    let files: Vec<_> = forms.iter().map(|form| format!("{}.csv", form.0)).collect();
    for (file, result) in files.iter().zip(read_all(&project, "SELECT tower, lon, lat, name", &files)) {
        assert_eq!(result, CLEAN, "{file}");
    }
}

#[test]
fn workbooks_and_stata_give_their_dates() {
    let project = Project::new();
    project.write("towers.xlsx", include_bytes!("files/towers.xlsx"));
    project.write("survey.dta", include_bytes!("files/stata14.dta"));
    assert_eq!(
        read_all(&project, "SELECT *", &["towers.xlsx".into(), "survey.dta".into()]),
        [
            "Tower,Lon,LAT,name,since\n2367,-17.525,14.7468,Thiès,2013-01-31\n2368,-16.25,12.5,\"Kédougou, est\",\n\
             2369,,13.0,'=1+1,2014-02-01\n",
            "tower,lon,lat,name,since,urban\n2367,-17.525,14.7468,Thiès,2013-01-31,1\n\
             2368,-16.25,12.5,\"Kédougou, est\",,0\n2369,,13.0,'=1+1,2014-02-01,1\n"
        ]
    );
}

#[test]
fn our_own_guard_against_formulas_is_taken_off() {
    let project = Project::new();
    project.write("t.csv", "name,code\n'=1+1,=\"007\"\n'tis,008\n");
    let printed = project.succeeds(&["sql", "--format", "json", "-c", "SELECT * FROM 't.csv'"]).stdout;
    assert_eq!(printed.trim(), r#"[{"name":"=1+1","code":"007"},{"name":"'tis","code":"008"}]"#);
}

#[test]
fn the_files_of_a_folder_are_one_table() {
    let project = Project::new();
    project.write("parts/a.csv", "x,y\n1,2\n");
    project.write("parts/b.csv", "Y;X\n4;3\n");
    project.write("parts/_SUCCESS", "");
    assert_eq!(read_all(&project, "SELECT *", &["parts/".into()]), ["x,y\n1,2\n3,4\n"]);
    project.write("parts/c.csv", "x,z\n5,6\n");
    project.fails(&["sql", "-c", "SELECT * FROM 'parts/'"], 1, &["c.csv has other columns than", "a.csv"]);
}

#[test]
fn files_that_cannot_be_read_say_why() {
    let cut = |bytes: &[u8]| bytes[..bytes.len() - 20].to_vec();
    let cases: [(Vec<u8>, &str); 10] = [
        (b"$FL2@(#) IBM SPSS STATISTICS".into(), "SPSS file is damaged"),
        (cut(&gzip(CLEAN.as_bytes())), "cut short"),
        (include_bytes!("files/stata14.dta")[..1500].into(), "Stata file is damaged"),
        (cut(include_bytes!("files/towers.xlsx")), "workbook that is damaged"),
        (b"\n\n".into(), "is empty"),
        (b"a,b\n1,2\n3,4,5\n".into(), "line 3 has 3 fields where the header has 2"),
        (b"a,b,c\n1,2,3\n4,5".into(), "line 3 has 2 fields"),
        (b"a,b\n1,\"x\n2,y\n".into(), "line 2 opens a quote"),
        (b"{\"type\": \"FeatureCollection\"}".into(), "JSON"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR".into(), "no table"),
    ];
    let project = Project::new();
    for (bytes, cause) in cases {
        project.write("t.csv", bytes);
        project.fails(&["sql", "-c", "SELECT * FROM 't.csv'"], 1, &["t.csv", cause]);
    }
}
