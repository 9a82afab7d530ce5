use super::read_all;
use crate::support::Project;

#[test]
fn the_rest_of_a_table_says_what_a_mark_means() {
    let cases = [
        ("x;y\n1.234,5;a\n2.345;b\n", "1234.5 2345.0"),
        ("x;y\n1,234;a\n2,5;b\n", "1.234 2.5"),
        ("x;y\n12.345;0,25\n678;0,5\n", "12345 678"),
        ("x;y\n1.099;0.0265\n2;0.5\n", "1.099 2.0"),
        ("x,y\n\"36,739\",0.25\n812,0.5\n", "36739 812"),
        ("x,y\n1.234,a\n2,b\n", "1.234 2.0"),
        ("x;y\n14,123;a\n15,456;b\n", "14.123 15.456"),
        ("x;y\n1\u{A0}234,5;a\n1'000;b\n", "1234.5 1000.0"),
        ("x,y\n\u{2212}1.5E-3,a\n45.1%,b\n", "-0.0015 0.451"),
        ("x,y\n－１５．５,a\n١٢٫٥,b\n2.25-,c\n", "-15.5 12.5 -2.25"),
        ("x;y\n12,34,567;a\n1,000;b\n", "1234567 1000"),
        ("x,y\n(km),-\n7,1\n", "7"),
        // No float holds these.
        ("x,y\n01320102,a\n7,b\n", "01320102 7"),
        ("x,y\n9007199254740993,a\n7,b\n", "9007199254740993 7"),
    ];
    let project = Project::new();
    let files: Vec<_> = (0..cases.len()).map(|number| format!("{number}.csv")).collect();
    files.iter().zip(cases).for_each(|(file, (text, _))| project.write(file, text));
    for (result, (text, expected)) in read_all(&project, "SELECT x", &files).iter().zip(cases) {
        assert_eq!(result.lines().skip(1).collect::<Vec<_>>().join(" "), expected, "{text}");
    }
}

#[test]
fn a_mark_that_nothing_explains_asks_for_the_setting() {
    let project = Project::new();
    for text in ["x;y\n812;a\n12.345;b\n", "x,y\n812,a\n\"12,345\",b\n"] {
        project.write("t.csv", text);
        project.fails(
            &["sql", "-c", "SELECT * FROM 't.csv'"],
            1,
            &["t.csv, line 3", "345` in column `x`", "decimal ="],
        );
    }
}

#[test]
fn a_workbooks_texts_and_true_numbers_each_keep_their_meaning() {
    let project = Project::new();
    project.write("t.xlsx", include_bytes!("files/mixed.xlsx"));
    assert_eq!(read_all(&project, "SELECT *", &["t.xlsx".into()]), ["x,y\n1826.5,14.123\n2130.0,14.125\n1.234,2.0\n"]);
}
