//! Certificates: whom this process trusts, how it proves itself, and why a connection was refused.

use std::io;
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use tokio_rustls::rustls::client::{WebPkiServerVerifier, verify_server_cert_signed_by_trust_anchor};
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use tokio_rustls::rustls::{
    AlertDescription, CertificateError, ClientConfig, ClientConnection, DigitallySignedStruct, Error, RootCertStore,
    ServerConfig, SignatureScheme, StreamOwned,
};
use tonic::transport::{ClientTlsConfig, Endpoint, Identity};

use crate::address::SILENCE;

/// Mutual TLS: each side of a connection shows a certificate from one authority.
#[derive(Clone)]
pub struct Tls(Arc<Loaded>);

struct Loaded {
    own: Own,
    members: Arc<AnyMember>,
    client: Arc<ClientConfig>,
    gate: Gate,
}

/// The server's side of TLS.
#[derive(Clone)]
pub struct Gate(pub(crate) TlsAcceptor);

impl Gate {
    /// Encrypts, and asks clients for no certificate.
    pub fn for_anyone(certificate: &Path, key: &Path) -> Result<Self> {
        Own::read(certificate, key)?.gate(None)
    }
}

impl std::fmt::Debug for Tls {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Tls").field(&self.0.own.file).finish()
    }
}

impl Tls {
    /// From the files of `--tls-ca`, `--tls-cert` and `--tls-key`.
    pub fn load(authority: &Path, certificate: &Path, key: &Path) -> Result<Self> {
        let mut roots = RootCertStore::empty();
        for root in certificates("--tls-ca", authority, &read("--tls-ca", authority)?)? {
            roots.add(root).with_context(|| format!("--tls-ca {} has a damaged certificate", authority.display()))?;
        }
        let (roots, own) = (Arc::new(roots), Own::read(certificate, key)?);
        let gate = own.gate(Some(roots.clone()))?;
        let by_name = WebPkiServerVerifier::builder_with_provider(roots.clone(), provider()).build()?;
        let client = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()?
            .with_webpki_verifier(by_name.clone())
            .with_client_auth_cert(own.chain.clone(), own.key.clone_key())?;
        let members = Arc::new(AnyMember { roots, by_name });
        Ok(Self(Arc::new(Loaded { own, members, client: Arc::new(client), gate })))
    }

    /// Lets in only clients with a certificate from the authority.
    pub fn gate(&self) -> Gate {
        self.0.gate.clone()
    }

    /// Whether the others will accept this process as a server.
    pub(crate) fn check_own(&self) -> Result<()> {
        let Loaded { own, members, .. } = &*self.0;
        members.check(&own.chain[0], &own.chain[1..], UnixTime::now()).map_err(|error| {
            let fault = if let Error::InvalidCertificate(cause) = &error { fault(cause) } else { error.to_string() };
            anyhow!("the others will refuse --tls-cert {}, which {fault}", own.file.display())
        })
    }

    /// The scheduler's certificate must have the name by which it is called.
    pub(crate) fn to_scheduler(&self, address: &str) -> Result<Endpoint, tonic::transport::Error> {
        self.endpoint(address, self.0.members.by_name.clone())
    }

    pub(crate) fn to_executor(&self, address: &str) -> Result<Endpoint, tonic::transport::Error> {
        self.endpoint(address, self.0.members.clone())
    }

    fn endpoint(&self, address: &str, trust: Arc<dyn ServerCertVerifier>) -> Result<Endpoint, tonic::transport::Error> {
        let settings = ClientTlsConfig::new().identity(self.0.own.identity.clone()).timeout(SILENCE);
        Endpoint::from_shared(format!("https://{address}"))?.tls_config_with_verifier(settings, trust)
    }

    /// For blocking requests to the scheduler at `host`.
    pub(crate) fn wrap(&self, host: &str, socket: TcpStream) -> io::Result<StreamOwned<ClientConnection, TcpStream>> {
        let name = ServerName::try_from(host.trim_matches(['[', ']']).to_owned()).map_err(io::Error::other)?;
        Ok(StreamOwned::new(ClientConnection::new(self.0.client.clone(), name).map_err(io::Error::other)?, socket))
    }
}

/// This process's certificate and key.
struct Own {
    file: PathBuf,
    chain: Vec<CertificateDer<'static>>,
    key: PrivateKeyDer<'static>,
    identity: Identity,
}

impl Own {
    fn read(certificate: &Path, key_file: &Path) -> Result<Self> {
        let (chain_text, key_text) = (read("--tls-cert", certificate)?, read("--tls-key", key_file)?);
        let chain = certificates("--tls-cert", certificate, &chain_text)?;
        // The parser's own message may quote the file.
        let key = PrivateKeyDer::from_pem_slice(&key_text).map_err(|_| {
            anyhow!("--tls-key {} has no private key; it must be in PEM form, without a password", key_file.display())
        })?;
        Ok(Self { file: certificate.into(), chain, key, identity: Identity::from_pem(chain_text, key_text) })
    }

    fn gate(&self, clients_from: Option<Arc<RootCertStore>>) -> Result<Gate> {
        let clients = match clients_from {
            Some(roots) => WebPkiClientVerifier::builder_with_provider(roots, provider()).build()?,
            None => WebPkiClientVerifier::no_client_auth(),
        };
        let settings = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(clients)
            .with_single_cert(self.chain.clone(), self.key.clone_key());
        let file = self.file.display();
        let mut settings = settings.map_err(|error| match error {
            Error::InconsistentKeys(_) => anyhow!("--tls-key is not the key of --tls-cert {file}"),
            Error::InvalidCertificate(cause) => anyhow!("--tls-cert {file} {}", fault(&cause)),
            other => anyhow!("cannot use --tls-cert {file} with its key: {other}"),
        })?;
        settings.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        Ok(Gate(Arc::new(settings).into()))
    }
}

#[allow(deprecated, reason = "the other provider has post-quantum algorithms, but needs a second C library")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

/// Without the mark that Windows' editors put in front of a text.
fn read(flag: &str, file: &Path) -> Result<Vec<u8>> {
    let bytes = std::fs::read(file).with_context(|| format!("cannot read {flag} {}", file.display()))?;
    Ok(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).to_vec())
}

fn certificates(flag: &str, file: &Path, text: &[u8]) -> Result<Vec<CertificateDer<'static>>> {
    let found: Vec<_> = CertificateDer::pem_slice_iter(text).collect::<Result<_, _>>().unwrap_or_default();
    ensure!(
        !found.is_empty(),
        "{flag} {} has no certificate in PEM form, which starts with -----BEGIN CERTIFICATE-----",
        file.display()
    );
    Ok(found)
}

/// Accepts any certificate from the authority, whatever its names.
///
/// Executors come and go at addresses that no certificate can list. A check of their names would keep nobody out,
/// since any holder of a certificate may join the cluster.
#[derive(Debug)]
struct AnyMember {
    roots: Arc<RootCertStore>,
    by_name: Arc<WebPkiServerVerifier>,
}

impl AnyMember {
    fn check(&self, own: &CertificateDer, issuers: &[CertificateDer], now: UnixTime) -> Result<(), Error> {
        let algorithms = provider().signature_verification_algorithms.all;
        verify_server_cert_signed_by_trust_anchor(
            &ParsedCertificate::try_from(own)?,
            &self.roots,
            issuers,
            now,
            algorithms,
        )
    }
}

impl ServerCertVerifier for AnyMember {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        issuers: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.check(own, issuers, now).map(|()| ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.by_name.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.by_name.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.by_name.supported_verify_schemes()
    }
}

/// Why TLS with the other side failed, which the words call "it". `None` if the fault is not one of TLS.
pub fn refusal(error: &io::Error) -> Option<String> {
    use AlertDescription::{
        BadCertificate, CertificateExpired, CertificateRequired, DecryptError, UnknownCA, UnsupportedCertificate,
    };
    let ours = "it refuses this process's certificate (--tls-cert), which";
    Some(match error.get_ref()?.downcast_ref::<Error>()? {
        Error::InvalidCertificate(cause) => format!("its certificate {}", fault(cause)),
        Error::NoCertificatesPresented => "it has no certificate".into(),
        Error::InvalidMessage(_) => "it does not use TLS; give the --tls options to every process, or to none".into(),
        Error::AlertReceived(CertificateExpired) => format!("{ours} has expired or is not valid yet"),
        // An authority of the same name with another key shows as a bad signature.
        Error::AlertReceived(UnknownCA | DecryptError) => format!("{ours} is from another authority than it trusts"),
        Error::AlertReceived(UnsupportedCertificate) => format!("{ours} is not made for clients (clientAuth)"),
        Error::AlertReceived(CertificateRequired) => "it needs a certificate, and got none".into(),
        Error::AlertReceived(alert @ (BadCertificate | AlertDescription::CertificateUnknown)) => {
            format!("{ours} is not valid for it ({alert:?}); its log says why")
        }
        other => format!("TLS failed: {other}"),
    })
}

/// Continues a sentence about a certificate.
fn fault(cause: &CertificateError) -> String {
    use CertificateError as Fault;
    match cause {
        Fault::Expired | Fault::ExpiredContext { .. } => "has expired".into(),
        Fault::NotValidYet | Fault::NotValidYetContext { .. } => "is not valid yet; check the clocks".into(),
        Fault::UnknownIssuer | Fault::BadSignature => "is from another authority than --tls-ca".into(),
        Fault::NotValidForNameContext { expected, .. } => {
            format!("is not made for the name {}; call it by a name in its subjectAltName", expected.to_str())
        }
        Fault::InvalidPurpose | Fault::InvalidPurposeContext { .. } => {
            "is not made for this use; give it the extended key usages serverAuth and clientAuth".into()
        }
        other => format!("is not valid: {other}"),
    }
}
