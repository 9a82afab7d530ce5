//! How a failure is worded, and whether it is a fault of usage.

/// A fault in the command line or the configuration, which exits with status 2.
#[derive(Debug)]
pub struct UsageError(pub String);

impl std::fmt::Display for UsageError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for UsageError {}

/// Like `anyhow::bail!`, for a [`UsageError`].
macro_rules! bail_usage {
    ($($message:tt)*) => {
        return Err($crate::base::error::UsageError(format!($($message)*)).into())
    };
}
pub(crate) use bail_usage;

/// The failure and its causes as one message. Many errors repeat their cause, so repeats are dropped.
pub fn describe(failure: &anyhow::Error) -> String {
    let mut message = String::new();
    for cause in failure.chain().map(ToString::to_string) {
        if !message.contains(&cause) {
            message += if message.is_empty() { "" } else { ": " };
            message += &cause;
        }
    }
    super::secrets::without_signatures(&message)
}

/// The candidate that `word` most resembles, for "did you mean" hints.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let likeness = |other: &str| strsim::jaro_winkler(&word.to_lowercase(), &other.to_lowercase());
    candidates.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}
