//! A store's errors, worded for the user.

use anyhow::anyhow;
use object_store::Error;
use object_store::client::{HttpError, HttpErrorKind};

use crate::base::secrets::without_credentials;

pub fn failure(error: Error) -> anyhow::Error {
    anyhow!(explain(&error))
}

/// A store's error on one line. Of the server's answer only the code and the message are kept,
/// because the rest may echo the request with its session token.
pub fn explain(error: &Error) -> String {
    let mut text = match error {
        Error::Generic { source, .. } => source.to_string(),
        other => other.to_string(),
    };
    if let Some(start) = text.find("<?xml").or_else(|| text.find("<Error")) {
        let answer = text.split_off(start);
        let element = |tag| answer.split_once(tag).and_then(|(_, rest)| rest.split(['<', '\n']).next());
        text += &["<Code>", "<Message>"].into_iter().filter_map(element).collect::<Vec<_>>().join(": ");
    }
    if text.contains("403 Forbidden") || text.contains("401 Unauthorized") || text.contains("/latest/api/token") {
        text = format!("{}. Check the credentials in this process's environment", text.trim_end_matches(['.', ' ']));
    }
    if let Error::Generic { store, .. } = error
        && is_timeout(error)
    {
        let prefix = match *store {
            "S3" => "AWS",
            "GCS" => "GOOGLE",
            _ => "AZURE",
        };
        text += &format!(". The request timed out; allow it more time, as with {prefix}_TIMEOUT=120s");
    }
    let variables = std::env::vars_os();
    without_credentials(&text, variables.filter_map(|(name, it)| name.into_string().ok().zip(it.into_string().ok())))
}

fn is_timeout(error: &Error) -> bool {
    let mut causes = std::iter::successors(Some(error as &dyn std::error::Error), |&cause| cause.source());
    causes.any(|cause| cause.downcast_ref::<HttpError>().is_some_and(|it| it.kind() == HttpErrorKind::Timeout))
}
