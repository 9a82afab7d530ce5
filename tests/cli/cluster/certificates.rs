//! Certificates for the tests, written into a project's folder.

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa, KeyPair, date_time_ymd,
};

use crate::support::Project;

pub struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    /// Writes `FILE.crt`.
    pub fn new(project: &Project, file: &str, name: &str) -> Self {
        let mut facts = CertificateParams::default();
        facts.distinguished_name.push(DnType::CommonName, name);
        facts.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let authority = CertifiedIssuer::self_signed(facts, KeyPair::generate().unwrap()).unwrap();
        project.write(&format!("{file}.crt"), authority.pem());
        Self(authority)
    }

    /// Writes `FILE.crt` and `FILE.key` for 127.0.0.1, as changed by `change`.
    pub fn issue(&self, project: &Project, file: &str, change: impl FnOnce(&mut CertificateParams)) {
        let mut facts = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
        facts.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
        change(&mut facts);
        let key = KeyPair::generate().unwrap();
        project.write(&format!("{file}.crt"), facts.signed_by(&key, &self.0).unwrap().pem());
        project.write(&format!("{file}.key"), key.serialize_pem());
    }
}

/// Writes the authority `ca` with its `member` and an `expired` one, the authority `other` with its `stranger`, and
/// a `lookalike` from an authority that has only the name of `ca`.
pub fn write_all(project: &Project) -> Authority {
    let authority = Authority::new(project, "ca", "ours");
    authority.issue(project, "member", |_| ());
    authority.issue(project, "expired", |facts| facts.not_after = date_time_ymd(2001, 1, 1));
    Authority::new(project, "other", "theirs").issue(project, "stranger", |_| ());
    Authority::new(project, "namesake", "ours").issue(project, "lookalike", |_| ());
    authority
}

/// The environment of a process that trusts `ca` and shows the certificate `name`.
pub fn environment(name: &str) -> Vec<(&'static str, String)> {
    vec![
        ("CELLSTAT_TLS_CA", "ca.crt".into()),
        ("CELLSTAT_TLS_CERT", format!("{name}.crt")),
        ("CELLSTAT_TLS_KEY", format!("{name}.key")),
    ]
}
