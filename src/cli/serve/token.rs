//! The secret that clients must show. It has no `Debug` or `Display`, so that it cannot get into a log.

use anyhow::Result;
use base64::Engine;
use base64::alphabet::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use subtle::ConstantTimeEq;
use tonic::Status;
use tonic::metadata::{AsciiMetadataValue, MetadataMap};

use crate::base::error::bail_usage;

pub const TOKEN_VARIABLE: &str = "CELLSTAT_TOKEN";

/// Go's Flight client leaves the padding out.
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

#[derive(Clone)]
pub struct Token {
    secret: String,
    header: AsciiMetadataValue,
}

impl Token {
    pub fn from_environment() -> Result<Option<Self>> {
        let Some(text) = std::env::var_os(TOKEN_VARIABLE) else { return Ok(None) };
        // A secret that comes from a file often ends in a line break.
        let secret = text.to_string_lossy().trim().to_owned();
        if secret.is_empty() || !secret.bytes().all(|byte| byte.is_ascii_graphic()) {
            bail_usage!(
                "{TOKEN_VARIABLE} must be ASCII without blanks, and not empty; `openssl rand -hex 32` makes one"
            );
        }
        let mut header: AsciiMetadataValue = format!("Bearer {secret}").parse()?;
        header.set_sensitive(true);
        Ok(Some(Self { secret, header }))
    }

    /// Takes a bearer token, or any user name with the token as its password, which is all that some tools offer.
    pub fn check(&self, headers: &MetadataMap) -> Result<(), Status> {
        let Some(header) = headers.get("authorization") else {
            return Err(Status::unauthenticated("this server needs a token; send it as a bearer token or a password"));
        };
        let shown = header.to_str().ok().and_then(secret_in).unwrap_or_default();
        if bool::from(shown.as_bytes().ct_eq(self.secret.as_bytes())) {
            return Ok(());
        }
        tracing::info!("refused a wrong token");
        Err(Status::unauthenticated("the token is wrong"))
    }

    /// What a client that has logged in with a password sends from then on.
    pub fn header(&self) -> AsciiMetadataValue {
        self.header.clone()
    }
}

fn secret_in(header: &str) -> Option<String> {
    let (scheme, value) = header.split_once(' ')?;
    match scheme.to_lowercase().as_str() {
        "bearer" => Some(value.trim().to_owned()),
        "basic" => Some(String::from_utf8(BASE64.decode(value.trim()).ok()?).ok()?.split_once(':')?.1.to_owned()),
        _ => None,
    }
}
