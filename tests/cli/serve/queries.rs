//! Queries, parameters and the catalogue.

use std::sync::Arc;

use arrow_flight::sql::{CommandGetPrimaryKeys, CommandGetTables};
use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array, RecordBatch, StringArray};
use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::ipc::convert::try_schema_from_ipc_buffer;

use super::{Server, ask, fetch, refreshed, refused, text};
use crate::cluster::lake::{query, site, write_traffic};
use crate::cluster::servers::{Site, succeeded};

/// What `cellstat sql` gives, without the header.
fn in_shell(site: &Site, sql: &str) -> String {
    succeeded(site.run(&query(sql))).stdout.split_once('\n').unwrap().1.to_owned()
}

#[tokio::test]
async fn queries_have_our_functions_and_see_the_latest_refresh() {
    let site = refreshed();
    let server = Server::start(&site, &[]);
    let client = &mut server.client();
    let sql = "SELECT tower, og_calls, round(haversine_km(0, 0, 1, 0)) FROM tower_covariates ORDER BY tower";
    let before = ask(client, sql).await.unwrap();
    assert!(before.contains(",111.0\n") && before == in_shell(&site, sql), "{before}");
    write_traffic(&site.project, "lake/voice/late.parquet", 1, 500);
    succeeded(site.run(&["refresh"]));
    let after = ask(client, sql).await.unwrap();
    assert!(after != before && after == in_shell(&site, sql), "{after}");
    // The project's working hours end at 13:00.
    let sql =
        "SELECT work_ratio(t) FROM (VALUES (TIMESTAMP '2013-04-03 08:00:00'), (TIMESTAMP '2013-04-03 14:00:00')) v(t)";
    assert_eq!(ask(client, sql).await.unwrap(), "0.5\n");
    assert_eq!(ask(client, "SELECT count(*) FROM datafusion.public.tower_covariates;").await.unwrap(), "12\n");
    assert_eq!(ask(client, "SELECT 1 AS a UNION ALL SELECT 2.5 ORDER BY 1").await.unwrap(), "1.0\n2.5\n");
    assert!(ask(client, "SHOW TABLES").await.unwrap().contains("area_covariates"));
    assert!(ask(client, "DESCRIBE weights").await.unwrap().contains("tower,"));
    refused(ask(client, "SELECT 1 / (value - 19999) FROM range(20000)").await, "ivide by zero");
    refused(ask(client, &format!("SELECT 1{}", "+1".repeat(100_000))).await, "operators in one chain");
}

#[tokio::test]
async fn a_prepared_statement_takes_new_values_each_time() {
    let site = refreshed();
    let server = Server::start(&site, &["--lake"]);
    let mut client = server.client();
    let sql = "SELECT count(*) FROM traffic WHERE \"from\" = ? AND events < ? AND time >= ?";
    let mut prepared = client.prepare(sql.into(), None).await.unwrap();
    assert_eq!(prepared.parameter_schema().unwrap().field(0).data_type(), &DataType::Utf8);
    refused(prepared.execute().await, "has 3 parameters, and got 0");
    // A fraction must not be cut to the column's whole numbers, and a quote must stay a part of its text.
    for (tower, most, day) in [("3", 9.5, "2013-03-30"), ("4", 4.5, "2013-03-31"), ("' OR ''='", 9.5, "2013-03-30")] {
        let word = |word| Arc::new(StringArray::from(vec![word])) as ArrayRef;
        let values = [("a", word(tower)), ("b", Arc::new(Float64Array::from(vec![most]))), ("c", word(day))];
        prepared.set_parameters(RecordBatch::try_from_iter(values).unwrap()).unwrap();
        let found = text(&fetch(&mut client, prepared.execute().await.unwrap()).await.unwrap());
        let written = [format!("'{}'", tower.replace('\'', "''")), most.to_string(), format!("'{day}'")];
        assert_eq!(
            found,
            in_shell(&site, &written.iter().fold(sql.to_owned(), |sql, value| sql.replacen('?', value, 1)))
        );
        assert_eq!(found == "0\n", tower.len() > 1);
    }
    let two_rows = [("a", Arc::new(StringArray::from(vec!["1", "2"])) as ArrayRef)];
    prepared.set_parameters(RecordBatch::try_from_iter(two_rows).unwrap()).unwrap();
    refused(prepared.execute().await, "one row of parameters");
    prepared.close().await.unwrap();
}

#[tokio::test]
async fn the_catalogue_lists_tables_with_their_columns() {
    let site = refreshed();
    site.project.write("out/estimates/damaged.parquet", "no Parquet");
    let server = Server::start(&site, &[]);
    let client = &mut server.client();
    let pattern = Some("%a%".to_owned());
    let tables = CommandGetTables { table_name_filter_pattern: pattern, include_schema: true, ..Default::default() };
    let info = client.get_tables(tables).await.unwrap();
    let tables = fetch(client, info).await.unwrap().remove(0);
    let names: Vec<_> = tables["table_name"].as_string::<i32>().iter().flatten().collect();
    assert!(names.contains(&"estimates/damaged") && !names.contains(&"weights"), "{names:?}");
    let row = names.iter().position(|name| *name == "tower_covariates").unwrap();
    let columns = try_schema_from_ipc_buffer(tables["table_schema"].as_binary::<i32>().value(row)).unwrap();
    assert_eq!(columns.fields().len(), site.project.rows("out/tower_covariates.csv")[0].len());
    refused(ask(client, "SELECT * FROM \"estimates/damaged\"").await, "damaged.parquet");
    for (info, expected) in [
        (client.get_catalogs().await, "datafusion\n"),
        (client.get_db_schemas(Default::default()).await, "datafusion,public\n"),
        (client.get_table_types().await, "TABLE\n"),
        (client.get_primary_keys(CommandGetPrimaryKeys::default()).await, ""),
        (client.get_imported_keys(Default::default()).await, ""),
    ] {
        assert_eq!(text(&fetch(client, info.unwrap()).await.unwrap()), expected);
    }
}

#[tokio::test]
async fn the_lake_is_read_on_a_cluster_over_tls() {
    let mut site = site(2, 50);
    crate::cluster::certificates::write_all(&site.project);
    site.environment = crate::cluster::certificates::environment("member");
    let cluster = site.cluster(2, &[]);
    let server = Server::start(&site, &cluster.args(&["--lake", "--no-client-cert"]));
    let sql = "SELECT \"from\", sum(events) FROM traffic GROUP BY 1 ORDER BY 1";
    assert_eq!(ask(&mut super::access::over_tls(&site, &server, None), sql).await.unwrap(), in_shell(&site, sql));
    assert_eq!(cluster.rows_scanned(), [50, 50]);
}
