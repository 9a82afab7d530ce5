//! Warnings that are kept with the result they concern.

use super::warnings::warning;

#[derive(Clone, Default)]
pub struct Notes {
    /// What each logged line begins with; `None` logs nothing.
    subject: Option<String>,
    pub warnings: Vec<String>,
}

impl Notes {
    pub fn about(subject: &str) -> Self {
        Self { subject: Some(subject.to_owned()), warnings: Vec::new() }
    }

    /// Continues under another subject, keeping the warnings so far.
    pub fn branch(&self, subject: &str) -> Self {
        Self { warnings: self.warnings.clone(), ..Self::about(subject) }
    }

    pub fn warn(&mut self, warning: String) {
        if let Some(subject) = &self.subject {
            warning!("{subject}: {warning}");
        }
        self.warnings.push(warning);
    }

    /// A progress bar, hidden when nothing is logged.
    pub fn bar(&self, replicates: usize) -> indicatif::ProgressBar {
        let shown = |subject| super::progress::bar(subject, replicates as u64, "replicates");
        self.subject.as_deref().map_or_else(indicatif::ProgressBar::hidden, shown)
    }
}
