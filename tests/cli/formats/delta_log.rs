//! Writes the log of a Delta table, for tests that make their own Parquet files.

use serde_json::{Value, json};

use crate::support::Project;

pub struct DeltaLog {
    folder: String,
    version: u64,
    /// What the first commit has to say.
    opening: Vec<Value>,
}

impl DeltaLog {
    /// `columns` are names and Delta types.
    pub fn new(folder: &str, columns: &[(&str, &str)]) -> Self {
        let field = |(name, kind): &(&str, &str)| json!({"name": name, "type": kind, "nullable": true, "metadata": {}});
        let schema = json!({"type": "struct", "fields": columns.iter().map(field).collect::<Vec<_>>()});
        let features = ["timestampNtz"];
        let protocol = json!({
            "minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": features, "writerFeatures": features,
        });
        let metadata = json!({
            "id": "00000000-0000-0000-0000-000000000001",
            "format": {"provider": "parquet", "options": {}},
            "schemaString": schema.to_string(),
            "partitionColumns": [],
            "configuration": {},
        });
        Self {
            folder: folder.into(),
            version: 0,
            opening: vec![json!({"protocol": protocol}), json!({"metaData": metadata})],
        }
    }

    /// `operation` is `WRITE`, `DELETE` or `OPTIMIZE`. The added files must be in the table's folder.
    pub fn commit(&mut self, project: &Project, operation: &str, removed: &[String], added: &[String]) {
        let changes_data = operation != "OPTIMIZE";
        let mut actions = vec![json!({"commitInfo": {"operation": operation}})];
        actions.append(&mut self.opening);
        actions.extend(removed.iter().map(|name| json!({"remove": {"path": name, "dataChange": changes_data}})));
        actions.extend(added.iter().map(|name| {
            let size = project.path(&format!("{}/{name}", self.folder)).metadata().unwrap().len();
            json!({"add": {
                "path": name, "size": size, "partitionValues": {}, "modificationTime": 0, "dataChange": changes_data,
            }})
        }));
        let lines: String = actions.iter().map(|action| format!("{action}\n")).collect();
        project.write(&format!("{}/_delta_log/{:020}.json", self.folder, self.version), lines);
        self.version += 1;
    }
}
