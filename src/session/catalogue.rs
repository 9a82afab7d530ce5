//! The project's tables in a plain DataFusion session, for programs that embed cellstat.

use std::sync::Arc;

use anyhow::Result;
use async_trait::async_trait;
use datafusion::catalog::{MemorySchemaProvider, SchemaProvider, TableProvider};
use datafusion::error::{DataFusionError, Result as QueryResult};
use datafusion::prelude::SessionContext;
use itertools::Itertools;
use tokio::sync::Mutex;

use super::Session;
use crate::base::error::describe;

/// Opens a table whenever a statement names it, so each statement sees the latest refresh.
struct ProjectTables {
    session: Mutex<Session>,
    /// As they were when the session began.
    names: Vec<String>,
    created: MemorySchemaProvider,
}

impl Session {
    pub async fn into_context(self) -> Result<SessionContext> {
        let context = self.engine.another_lake_session();
        let names = self.table_names().await?;
        let tables = ProjectTables { session: Mutex::new(self), names, created: MemorySchemaProvider::new() };
        let defaults = context.copied_config().options().catalog.clone();
        let catalog = context.catalog(&defaults.default_catalog).ok_or_else(|| anyhow::anyhow!("no catalogue"))?;
        catalog.register_schema(&defaults.default_schema, Arc::new(tables))?;
        Ok(context)
    }

    async fn provider(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        if !self.lake_tables().contains(&name) {
            return Ok(self.open_or_find(name).await?.map(|table| table.into_view()));
        }
        self.register_lake_tables(&[name], "").await?;
        Ok(Some(self.engine.lake().table_provider(name).await?))
    }
}

impl std::fmt::Debug for ProjectTables {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("ProjectTables").field(&self.names).finish()
    }
}

#[async_trait]
impl SchemaProvider for ProjectTables {
    fn table_names(&self) -> Vec<String> {
        self.names.iter().cloned().chain(self.created.table_names()).unique().collect()
    }

    async fn table(&self, name: &str) -> QueryResult<Option<Arc<dyn TableProvider>>> {
        if let Some(created) = self.created.table(name).await? {
            return Ok(Some(created));
        }
        let opened = self.session.lock().await.provider(name).await;
        opened.map_err(|failure| DataFusionError::Plan(describe(&failure)))
    }

    fn register_table(
        &self,
        name: String,
        table: Arc<dyn TableProvider>,
    ) -> QueryResult<Option<Arc<dyn TableProvider>>> {
        self.created.register_table(name, table)
    }

    fn deregister_table(&self, name: &str) -> QueryResult<Option<Arc<dyn TableProvider>>> {
        self.created.deregister_table(name)
    }

    fn table_exist(&self, name: &str) -> bool {
        self.created.table_exist(name) || self.names.iter().any(|known| known == name)
    }
}
