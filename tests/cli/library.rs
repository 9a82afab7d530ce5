//! The library, as another program uses it.

use cellstat::datafusion::arrow::array::AsArray;
use cellstat::datafusion::arrow::datatypes::Int64Type;
use cellstat::{Project, RefreshOptions};

use crate::refresh::fixture::{VOICE, project, row, write};

#[tokio::test(flavor = "multi_thread")]
async fn a_refresh_returns_its_warnings_and_a_session_sees_the_next_one() {
    let folder = project(VOICE);
    folder.write("towers.csv", "tower,lon,lat\n1,0.25,0.5\n2,0.75,0.25\n3,2.9,0.5\n");
    write(&folder, "voice/1.parquet", &[row("2013-01-07 10:00", 1, 2, 5), row("2013-01-07 12:00", 2, 3, 1)]);
    let project = Project::open(folder.path("cellstat.toml")).unwrap();
    let in_background = project.clone();
    let run =
        tokio::spawn(async move { in_background.refresh(RefreshOptions::default()).await }).await.unwrap().unwrap();
    assert_eq!((run.files_read, run.rows_used, run.towers, run.areas), (1, 2, 3, Some(2)));
    assert!(run.findings.iter().any(|finding| finding.code == "missing_hours"));
    assert!(run.warnings.iter().any(|warning| warning.contains("outside all areas")), "{:?}", run.warnings);
    assert_eq!(folder.json("out/run.json")["warnings"], serde_json::json!(run.warnings));

    let session = project.session().await.unwrap();
    let sums = async || {
        let sql = "SELECT sum(events), (SELECT sum(og_calls)::BIGINT FROM tower_covariates),
            (SELECT sum(sent)::BIGINT FROM days WHERE measure = 'calls') FROM traffic";
        let batches = session.sql(sql).await.unwrap().collect().await.unwrap();
        [0, 1, 2].map(|column| batches[0].column(column).as_primitive::<Int64Type>().value(0))
    };
    assert_eq!(sums().await, [6, 6, 6]);
    write(&folder, "voice/2.parquet", &[row("2013-01-07 13:00", 1, 2, 10)]);
    assert_eq!(sums().await, [16, 6, 6]);
    assert_eq!(project.refresh(RefreshOptions::default()).await.unwrap().files_read, 1);
    assert_eq!(sums().await, [16, 16, 16]);
    assert!(session.sql("SELECT * FROM nothing").await.is_err());
}
