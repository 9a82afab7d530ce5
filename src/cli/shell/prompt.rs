//! The interactive shell.

use std::io::Write;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;

use super::{Format, Shell, statements};
use crate::base::error::describe;
use crate::base::words::grouped;
use crate::cli::log::print_line;
use crate::tables::check_sql;

const SHOWN_ROWS: usize = 200;
const HELP: &str = "End a statement with a semicolon. SHOW TABLES; lists the tables, DESCRIBE towers; their columns.
A file is a table too: SELECT * FROM 'towers.csv';   Ctrl-C stops a query, \\q or Ctrl-D leaves.";

impl Shell {
    pub async fn converse(&mut self, format: Format) -> Result<()> {
        let mut editor = DefaultEditor::with_config(rustyline::Config::builder().max_history_size(1000)?.build())?;
        // A history that cannot be kept is no reason to refuse the shell.
        let history = history_file().unwrap_or_default();
        let _ = editor.load_history(&history);
        print_line(HELP);
        let mut typed = String::new();
        loop {
            let line = match editor.readline(if typed.is_empty() { "cellstat> " } else { "        > " }) {
                Ok(line) => line,
                Err(ReadlineError::Interrupted) => {
                    typed.clear();
                    continue;
                }
                Err(ReadlineError::Eof) => return Ok(()),
                Err(error) => return Err(error.into()),
            };
            match line.trim().trim_end_matches(';') {
                "\\q" | "quit" | "exit" if typed.is_empty() => return Ok(()),
                "\\?" | "help" if typed.is_empty() => print_line(HELP),
                _ => typed += &(line + "\n"),
            }
            if let (complete, None) = statements::split(&typed) {
                let _ = editor.add_history_entry(typed.trim()).and_then(|_| editor.append_history(&history));
                if let Err(failure) = self.answer(&complete, format).await {
                    print_line(&format!("error: {}", describe(&failure)));
                }
                typed.clear();
            }
        }
    }

    async fn answer(&mut self, statements: &[&str], format: Format) -> Result<()> {
        for statement in statements {
            let started = Instant::now();
            check_sql(statement)?;
            let Some(query) = self.plan(statement).await? else { continue };
            let rows = self.print_some(query, SHOWN_ROWS, Some(format), &mut std::io::stdout()).await?;
            std::io::stdout().flush()?;
            let count = match rows {
                1 => "1 row".to_owned(),
                ..=SHOWN_ROWS => format!("{} rows", grouped(rows as u64)),
                _ => format!("The first {SHOWN_ROWS} rows; COPY (…) TO 'file.csv' saves them all"),
            };
            print_line(&format!("{count} ({:.2} s)", started.elapsed().as_secs_f64()));
        }
        Ok(())
    }
}

/// rustyline makes the file private, which matters: a statement may name a subscriber.
fn history_file() -> Option<PathBuf> {
    Some(std::env::home_dir()?.join(".cellstat_history"))
}
