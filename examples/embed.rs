//! Refreshes a project, runs SQL on it and estimates.
//!
//!     cargo run -- demo --no-run
//!     cargo run --example embed demo/cellstat.toml literacy

use cellstat::{Project, RefreshOptions};

#[tokio::main]
async fn main() -> cellstat::Result<()> {
    let mut arguments = std::env::args().skip(1);
    let project = Project::open(arguments.next().unwrap_or("demo/cellstat.toml".into()))?;

    let run = project.refresh(RefreshOptions::default()).await?;
    println!("{run}");
    for finding in &run.findings {
        println!("warning: {}", finding.message);
    }

    let session = project.session().await?;
    let busiest = "SELECT area, og_calls FROM area_covariates ORDER BY og_calls DESC NULLS LAST LIMIT 3";
    session.sql(busiest).await?.show().await?;

    for estimates in project.estimate(&arguments.next().unwrap_or("literacy".into())).await? {
        println!("{estimates}");
    }
    println!("The report is {}", project.report().await?);
    Ok(())
}
