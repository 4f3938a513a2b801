//! A database's certificate authority, and the certificates that it signs.

use std::time::Duration;

use anyhow::Result;
use k8s_openapi::jiff::Timestamp;
use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    Issuer, KeyPair, KeyUsagePurpose,
};
use time::OffsetDateTime;

/// A third of this is more than the longest life of a certificate, so none outlives its authority.
pub const AUTHORITY_LIFETIME: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

/// A certificate starts this long ago, for clients whose clocks are behind.
const BACKDATING: Duration = Duration::from_secs(3600);

/// Both are in PEM.
#[derive(Clone)]
pub struct Pair {
    pub certificate: String,
    pub key: String,
}

impl Pair {
    /// Given the old key, the new authority has the same name and key. Clients that still hold the
    /// old certificate then trust all that the new one signs, until the old one expires.
    pub fn authority(cluster: &str, key: Option<&str>, now: Timestamp) -> Result<Self> {
        let key = match key.map(KeyPair::from_pem) {
            Some(Ok(key)) => key,
            _ => KeyPair::generate()?,
        };
        let name = format!("dsql authority of {cluster}");
        let mut parameters = parameters(&name, Vec::new(), AUTHORITY_LIFETIME, now)?;
        // The default serial number follows from the key, so a renewal would repeat it.
        parameters.serial_number = Some(now.as_second().unsigned_abs().into());
        parameters.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        parameters.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        Ok(Self {
            certificate: parameters.self_signed(&key)?.pem(),
            key: key.serialize_pem(),
        })
    }

    pub fn issue(
        &self,
        cluster: &str,
        hosts: &[String],
        lifetime: Duration,
        now: Timestamp,
    ) -> Result<Self> {
        let issuer = Issuer::from_ca_cert_pem(&self.certificate, KeyPair::from_pem(&self.key)?)?;
        let mut parameters = parameters(cluster, hosts.to_vec(), lifetime, now)?;
        parameters.is_ca = IsCa::ExplicitNoCa;
        parameters.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        parameters.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        parameters.use_authority_key_identifier_extension = true;
        let key = KeyPair::generate()?;
        Ok(Self {
            certificate: parameters.signed_by(&key, &issuer)?.pem(),
            key: key.serialize_pem(),
        })
    }

    /// How long it is until two thirds of `lifetime` have passed. `None` if they have, or if the
    /// pair cannot be read.
    pub fn time_to_renewal(&self, lifetime: Duration, now: Timestamp) -> Option<Duration> {
        KeyPair::from_pem(&self.key).ok()?;
        let left = Duration::try_from(expiry(&self.certificate)?.duration_since(now)).ok()?;
        left.checked_sub(lifetime / 3)
    }
}

pub fn expiry(certificate: &str) -> Option<Timestamp> {
    let (_, pem) = x509_parser::pem::parse_x509_pem(certificate.as_bytes()).ok()?;
    Timestamp::from_second(pem.parse_x509().ok()?.validity().not_after.timestamp()).ok()
}

fn parameters(
    name: &str,
    hosts: Vec<String>,
    lifetime: Duration,
    now: Timestamp,
) -> Result<CertificateParams> {
    let now = OffsetDateTime::from_unix_timestamp(now.as_second())?;
    let mut parameters = CertificateParams::new(hosts)?;
    parameters.distinguished_name = DistinguishedName::new();
    parameters.distinguished_name.push(DnType::CommonName, name);
    parameters.not_before = now - BACKDATING;
    parameters.not_after = now + lifetime;
    Ok(parameters)
}
