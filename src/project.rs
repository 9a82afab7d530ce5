//! The public interface. Whatever is public here stays supported, so it is kept small.

use std::path::Path;

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use datafusion::prelude::SessionContext;

use crate::base::error::UsageError;
use crate::config::Config;
use crate::covariates::quality::{Finding, Quality};
use crate::covariates::{self, Run};
use crate::engine;
use crate::lake::ingest;
use crate::report;
use crate::session::Session;
use crate::statistics::{estimate, release, update};

/// A `cellstat.toml`, and the lake, state and output that it names.
///
/// Its methods return values and print nothing. They need Tokio's multi-threaded runtime.
#[derive(Clone, Debug)]
pub struct Project {
    pub(crate) config: Config,
    pub(crate) engine: engine::Options,
}

/// How [`Project::refresh`] works. By default it reads only what is new.
#[derive(Clone, Debug, Default)]
pub struct RefreshOptions {
    full: bool,
}

impl RefreshOptions {
    /// With `true`, reads every file again instead of trusting the stored rollups.
    pub fn full(self, full: bool) -> Self {
        Self { full }
    }
}

/// One result of an `[[estimate]]`: that for everyone, or for one subgroup.
///
/// Displaying it gives the line that `cellstat estimate` prints.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimates {
    /// The stem of its files in `output/estimates`, such as `literacy` or `literacy_female`.
    pub name: String,
    /// A row for each area, with the columns of `estimates/NAME.csv`.
    pub table: RecordBatch,
    /// The model, its diagnostics and its settings, as in `estimates/NAME.json`.
    pub summary: serde_json::Value,
    /// Read these before you publish.
    pub warnings: Vec<String>,
    headline: String,
}

impl std::fmt::Display for Estimates {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.headline)
    }
}

impl Project {
    /// Reads a configuration. Relative paths in it start from its folder.
    ///
    /// ```
    /// # fn main() -> cellstat::Result<()> {
    /// # let (_folder, file) = cellstat::cli::sample_project()?;
    /// let project = cellstat::Project::open(file)?.with_memory_limit("2GB")?;
    /// assert!(project.with_cluster("df://no host").is_err());
    /// # Ok(()) }
    /// ```
    pub fn open(file: impl AsRef<Path>) -> Result<Self> {
        Config::load(Some(file.as_ref())).map(Self::new)
    }

    pub(crate) fn new(config: Config) -> Self {
        Self { config, engine: engine::Options::default() }
    }

    /// Reads the lake on the cluster whose scheduler is at `address`, such as `df://10.0.0.5:50050`.
    pub fn with_cluster(mut self, address: &str) -> Result<Self> {
        self.engine.cluster = Some(address.parse().map_err(|fault| UsageError(format!("`{address}`: {fault}")))?);
        Ok(self)
    }

    /// Reaches the cluster with mutual TLS. The files are those of `--tls-ca`, `--tls-cert` and `--tls-key`.
    pub fn with_tls(
        mut self,
        authority: impl AsRef<Path>,
        certificate: impl AsRef<Path>,
        key: impl AsRef<Path>,
    ) -> Result<Self> {
        self.engine.tls = Some(cellstat_cluster::Tls::load(authority.as_ref(), certificate.as_ref(), key.as_ref())?);
        Ok(self)
    }

    /// Limits the memory of this process's queries to a size such as `2GB`. What does not fit spills to `TMPDIR`.
    pub fn with_memory_limit(mut self, size: &str) -> Result<Self> {
        self.engine.memory_limit = Some(size.parse().map_err(|fault| UsageError(format!("`{size}`: {fault}")))?);
        Ok(self)
    }

    /// What is wrong with the data, worst first. Writes nothing.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> cellstat::Result<()> {
    /// # let (_folder, file) = cellstat::cli::sample_project()?;
    /// let findings = cellstat::Project::open(file)?.check().await?;
    /// assert!(findings.iter().all(|finding| finding.severity == cellstat::Severity::Warning));
    /// # Ok(()) }
    /// ```
    pub async fn check(&self) -> Result<Vec<Finding>> {
        Ok(self.quality().await?.findings)
    }

    /// Brings `state` up to date with the lake, and writes the covariates to `output`.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> cellstat::Result<()> {
    /// # let (_folder, file) = cellstat::cli::sample_project()?;
    /// use cellstat::{Project, RefreshOptions};
    ///
    /// let project = Project::open(file)?;
    /// let first = project.refresh(RefreshOptions::default().full(true)).await?;
    /// assert!(first.rows_used > 0 && first.areas == Some(40));
    /// assert_eq!(project.refresh(RefreshOptions::default()).await?.files_read, 0);
    /// # Ok(()) }
    /// ```
    pub async fn refresh(&self, options: RefreshOptions) -> Result<Run> {
        covariates::refresh(&self.config, &self.engine, options.full).await
    }

    /// A DataFusion session with our functions and the tables of `cellstat sql`.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> cellstat::Result<()> {
    /// # let (_folder, file) = cellstat::cli::sample_project()?;
    /// let session = cellstat::Project::open(file)?.session().await?;
    /// let sql = "SELECT kind, work_ratio(time, events) AS at_work FROM traffic GROUP BY kind";
    /// assert_eq!(session.sql(sql).await?.count().await?, 2);
    /// # Ok(()) }
    /// ```
    pub async fn session(&self) -> Result<SessionContext> {
        Session::start(&self.config, &self.engine).await?.into_context().await
    }

    /// Runs the `[[estimate]]` of this name and writes its files. With `by`, there is a result for each subgroup too.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> cellstat::Result<()> {
    /// # let (_folder, file) = cellstat::cli::sample_project()?;
    /// let project = cellstat::Project::open(file)?;
    /// project.refresh(Default::default()).await?;
    /// let literacy = &project.estimate("literacy").await?[0];
    /// assert_eq!(literacy.table.num_rows(), 40);
    /// assert!(literacy.table.column_by_name("lower").is_some());
    /// assert!(project.report().await?.ends_with("report.html"));
    /// # Ok(()) }
    /// ```
    pub async fn estimate(&self, name: &str) -> Result<Vec<Estimates>> {
        self.estimate_all(&[name.to_owned()]).await
    }

    /// Writes `report.html` from what is in `output`, and returns its path or URL.
    pub async fn report(&self) -> Result<String> {
        report::write(&self.config.geography(), &self.config.estimate, &self.config.report).await?;
        Ok(self.config.workspace().output()?.join(report::FILE).to_string())
    }

    pub(crate) async fn quality(&self) -> Result<Quality> {
        covariates::check(&self.config, &self.engine).await
    }

    /// Without names, every job runs.
    pub(crate) async fn estimate_all(&self, names: &[String]) -> Result<Vec<Estimates>> {
        let results = estimate::run(&self.config.geography(), &self.config.estimate, names).await?;
        let output = self.config.workspace().output()?;
        let public = results.into_iter().map(|(summary, table)| {
            let (headline, json) = (estimate::headline(&summary, &output), serde_json::to_value(&summary)?);
            Ok(Estimates { name: summary.name, table, summary: json, warnings: summary.warnings, headline })
        });
        public.collect()
    }

    pub(crate) async fn ingest(&self, full: bool) -> Result<ingest::Outcome> {
        ingest::run(&self.config.workspace(), &self.config.quality, &self.config.ingest, full).await
    }

    pub(crate) async fn update(&self, names: &[String]) -> Result<Vec<String>> {
        update::run(&self.config.geography(), &self.config.update, names).await
    }

    pub(crate) async fn release(&self, names: &[String]) -> Result<String> {
        release::run(&self.config.geography(), &self.config.release, names).await
    }
}
