use std::io::Write;
use std::path::Path;

use anyhow::Result;
use clap::CommandFactory;

/// Print the script that completes commands in a shell
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cellstat completions bash > ~/.local/share/bash-completion/completions/cellstat
  cellstat completions zsh > ~/.zfunc/_cellstat
  cellstat completions fish > ~/.config/fish/completions/cellstat.fish")]
pub struct Args {
    /// The shell that will load it
    shell: clap_complete::Shell,
}

pub async fn run(args: Args, _config: Option<&Path>) -> Result<()> {
    // The generator panics if it cannot write, as into a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut super::Cli::command(), "cellstat", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}
