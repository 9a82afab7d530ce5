//! Keeps credentials out of messages.

/// Without the password and the query of any web address, since a signed request has its token there.
pub fn without_signatures(text: &str) -> String {
    let mut pieces = text.split("://");
    let mut shown = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let is_web = shown.ends_with("http") || shown.ends_with("https");
        let end = piece.find(|c: char| c.is_whitespace() || "\"`<>".contains(c)).unwrap_or(piece.len());
        let (mut address, rest) = piece.split_at(end);
        if is_web {
            address = address.split('?').next().unwrap_or_default();
            let host = address.split('/').next().unwrap_or_default();
            address = &address[host.rfind('@').map_or(0, |at| at + 1)..];
        }
        shown.extend(["://", address, rest]);
    }
    shown
}

/// Without the stores' credentials among these environment variables, which a server may echo in any place.
pub fn without_credentials(text: &str, variables: impl IntoIterator<Item = (String, String)>) -> String {
    let mut shown = without_signatures(text);
    for (name, value) in variables {
        let is_store = ["AWS_", "AZURE_", "GOOGLE_"].iter().any(|start| name.starts_with(start));
        let is_secret = ["KEY", "KEY_ID", "TOKEN", "SECRET"].iter().any(|end| name.ends_with(end));
        // The content of a key file, given in place of its path.
        if is_store && (is_secret || value.trim_start().starts_with('{')) {
            let query = value.trim_start_matches('?');
            let raw = query.split('&').filter_map(|pair| pair.strip_prefix("sig=")).map(str::to_owned);
            let decoded = url::form_urlencoded::parse(query.as_bytes()).filter(|(key, _)| key == "sig");
            let secrets = [value.clone()].into_iter().chain(raw).chain(decoded.map(|(_, it)| it.into_owned()));
            // A shorter one would also hide ordinary words.
            secrets.filter(|secret| secret.len() >= 8).for_each(|secret| shown = shown.replace(&secret, "(hidden)"));
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_lose_their_secrets_and_keep_their_paths() {
        let text = "PUT https://me:pw@host:1/a@b/c.csv?sv=1&sig=abc in 3 ms; abfss://box@account/day=?/x";
        assert_eq!(without_signatures(text), "PUT https://host:1/a@b/c.csv in 3 ms; abfss://box@account/day=?/x");
    }

    #[test]
    fn credentials_are_hidden_wherever_they_are_echoed() {
        let variables = [
            ("AZURE_STORAGE_SAS_TOKEN", "?sv=1&sig=abcd%2Fefgh"),
            ("AWS_SESSION_TOKEN", "0123456789"),
            ("GOOGLE_SERVICE_ACCOUNT", "{\"private_key\": 1}"),
            ("AWS_REGION", "eu-central-1"),
        ];
        let text = "abcd/efgh abcd%2Fefgh 0123456789 {\"private_key\": 1} eu-central-1";
        let shown = without_credentials(text, variables.map(|(name, value)| (name.into(), value.into())));
        assert_eq!(shown, "(hidden) (hidden) (hidden) (hidden) eu-central-1");
    }
}
